"""The coefficient paths."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from sparseglm.arrays import Floats, Indices
from sparseglm.errors import Notices, SparseGLMError, check_choice
from sparseglm.report import axes
from sparseglm.selection.coefficients import Coefficients, neighbours
from sparseglm.selection.record import Record

#: More grey curves than this go into a vector file as one image.
MOST_VECTOR_CURVES = 2000


def plot_paths(
    record: Record,
    xvar: str,
    ax: Any,
    s: Any,
    standardized: bool,
    responses: Sequence[Any] | None,
    labels: int,
) -> Any:
    """Draw a panel for each response or class."""
    check_choice("xvar", xvar, ("lambda", "norm", "dev"))
    if not isinstance(labels, int | np.integer) or labels < 0:
        raise SparseGLMError(f"labels must be the number of curves to name; got {labels!r}.")
    path, marks = record.path, record.marks
    if s is not None:
        lam = float(record.one_solution("plot", s, None, Notices()).lambdas[0])
        marks = {f"s = {lam:.4g}": lam}
    wanted = axes.chosen_responses(record, responses)
    solutions = Coefficients.of(path)
    columns = solutions.support()
    values = solutions.dense(columns) * (path.scales[columns, None] if standardized else 1)
    x = {"lambda": path.lambdas, "dev": path.dev_ratio, "norm": np.abs(values).sum(axis=(0, 1))}[
        xvar
    ]
    above, below, share = neighbours(path.lambdas, np.array(list(marks.values())))
    marked = dict(zip(marks, share * x[above] + (1 - share) * x[below], strict=True))

    drawn = axes.panels(ax, len(wanted), 2, (8, 5) if len(wanted) == 1 else (6.5, 4.2))
    styles: dict[int, int] = {}  # a column keeps its look from panel to panel
    for panel, k in zip(drawn, wanted, strict=True):
        if xvar == "lambda":
            axes.lambda_axis(panel, x)
        else:
            panel.set_xlabel("L1 norm" if xvar == "norm" else "Share of deviance explained")
        used = values[k].any(axis=1)
        _draw_curves(panel, record, x, values[k][used], columns[used], labels, styles)
        axes.df_axis(panel, x, np.count_nonzero(values[k], axis=0))
        axes.mark(panel, marked)
        panel.set_ylabel("Standardized coefficient" if standardized else "Coefficient")
    return axes.finish(record, drawn, ax, responses)


def _draw_curves(
    ax: Axes,
    record: Record,
    x: Floats,
    curves: Floats,
    columns: Indices,
    labels: int,
    styles: dict[int, int],
) -> None:
    """Colour and name the leading columns, or groups, and draw the others in grey."""
    groups = record.model.groups
    units = columns if groups is None else groups[columns]
    names = record.group_names or record.schema.names
    # The area under a curve favours those that enter early as well as those that end large.
    sizes = np.abs(curves).sum(axis=1)
    totals = np.bincount(units, sizes)
    leading = np.argsort(-totals, kind="stable")[: min(labels, axes.room_for_labels(ax))]
    leading = leading[totals[leading] > 0]

    ax.axhline(0, color="0.5", linewidth=0.6)
    rest = curves[~np.isin(units, leading)]
    if len(x) == 1:
        ax.plot(np.repeat(x, len(rest)), rest[:, 0], ".", color=axes.GREY)
    elif len(rest):
        segments = list(np.stack(np.broadcast_arrays(x, rest), axis=-1))
        lines = LineCollection(segments, colors=axes.GREY, linewidths=0.7)
        lines.set_rasterized(len(rest) > MOST_VECTOR_CURVES)
        ax.add_collection(lines, autolim=False)
        ax.update_datalim([(x.min(), rest.min()), (x.max(), rest.max())])
    ends = []
    for unit in leading:
        members, style = curves[units == unit], axes.style(styles.setdefault(unit, len(styles)))
        ax.plot(x, members.T, marker="o" if len(x) == 1 else "", linewidth=1.5, **style)
        last = members[np.abs(members[:, -1]).argmax(), -1]
        ends.append((names[unit], x[-1], last, style["color"]))
    if not len(curves):
        ax.plot(x, np.zeros(len(x)), color=axes.GREY)
    ax.margins(x=0.045)
    ax.autoscale_view()
    axes.label_ends(ax, ends)
