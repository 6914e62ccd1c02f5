"""The cross-validation curve, and a solver's convergence."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sparseglm.errors import SparseGLMError
from sparseglm.report import axes, tables
from sparseglm.selection.coefficients import check_lambdas
from sparseglm.selection.curves import Validation
from sparseglm.selection.measures import TITLES
from sparseglm.selection.record import Record

#: A certificate of zero is drawn here, at the foot of the logarithmic axis.
SMALLEST_CERTIFICATE = 1e-16


def plot_validation(validation: Validation, ax: Any) -> Axes:
    """Draw the best curve with error bars, and as lines those for other blends or alphas."""
    (panel,) = axes.panels(ax, 1, 1, (7, 4.6))
    best = validation.choices["min"].curve
    # Vary one setting at a time: every blend at the best alpha, every alpha at the best blend.
    curves = [c for c in validation.curves if c.alpha == best.alpha or c.blend == best.blend]
    searched = {"alpha": len(validation.alphas) > 1, "blend": validation.relaxed}
    axes.lambda_axis(panel, np.concatenate([curve.lambdas for curve in curves]))
    for k, curve in enumerate(sorted(curves, key=lambda curve: curve is not best)):
        label = ", ".join(f"{key} = {getattr(curve, key):g}" for key, on in searched.items() if on)
        cvm, cvsd = np.where(np.isfinite(curve.cvsd), [curve.cvm, curve.cvsd], np.nan)
        if curve is best:
            bars: dict[str, Any] = {"ecolor": axes.GREY, "elinewidth": 0.9, "capsize": 1.5}
            panel.errorbar(
                curve.lambdas, cvm, cvsd, fmt="o", ms=3, color=axes.COLOURS[0], label=label, **bars
            )
        else:
            panel.plot(curve.lambdas, cvm, linewidth=1.2, label=label, **axes.style(k))
    if len(curves) > 1:
        panel.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    suffix = f" at alpha = {best.alpha:g}" if searched["alpha"] else ""
    axes.df_axis(panel, best.lambdas, best.df, f"Nonzero columns{suffix}")
    axes.mark(panel, {f"lambda_{name}": choice.lam for name, choice in validation.choices.items()})
    title = TITLES[validation.measure]
    panel.set_ylabel(f"{title[0].upper()}{title[1:]} ± standard error")
    return panel


def plot_convergence(record: Record, ax: Any, s: Any) -> Any:
    """Draw the certificate above the sizes of the working set and the support."""
    if record.path.trace is None:
        raise SparseGLMError("plot_convergence needs the solver's iterations. Fit with trace=True.")
    trace = tables.trace_table(record)
    label = "Iteration, counted along the path"
    if s is not None and len(trace):
        lambdas = trace["lambda"].to_numpy()
        nearest = lambdas[np.abs(lambdas - check_lambdas("s", s)[0]).argmin()]
        trace, label = trace[lambdas == nearest], rf"Iteration at $\lambda$ = {nearest:.4g}"
    upper, lower = axes.panels(ax, 2, 1, (7, 2.9))
    steps, kind = np.arange(1, len(trace) + 1), record.path.certificate_kind
    certificate = np.maximum(trace["certificate"].to_numpy(float), SMALLEST_CERTIFICATE)
    # The line breaks where a new lambda starts.
    starts = np.flatnonzero(np.diff(trace["lambda"].to_numpy(float))) + 1
    x, y = (np.insert(values.astype(float), starts, np.nan) for values in (steps, certificate))
    upper.plot(x, y, marker=".", markersize=4, linewidth=1, **axes.style(0))
    upper.axhline(record.model.tol, color="0.35", linestyle=":", linewidth=1, label="tol")
    upper.set(yscale="log", ylabel=kind.capitalize())
    for k, name in enumerate(("working_set", "support"), start=1):
        style: dict[str, Any] = axes.style(k) | {"marker": "." if len(trace) < 50 else ""}
        lower.step(steps, trace[name], where="mid", label=name.replace("_", " "), **style)
    lower.set(xlabel=label, ylabel="Columns", ylim=(0, None))
    lower.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    for panel in (upper, lower):
        panel.set_xlim(0.5, max(len(trace), 1) + 0.5)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panel.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    return np.array([upper, lower], dtype=object)
