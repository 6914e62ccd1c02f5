"""The statements at the head of a summary."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.report.blocks import count, number
from sparseglm.selection import measures
from sparseglm.selection.coefficients import Coefficients, neighbours
from sparseglm.selection.curves import Validation
from sparseglm.selection.record import Record, training_data

Statements: TypeAlias = Iterator[tuple[str, str]]

PENALTY_NAMES = {"mcp": "MCP", "scad": "SCAD", "log_sum": "log-sum"}
FAMILY_NAMES = {"mgaussian": "multitask Gaussian"}
LONGEST_CALL = 400
MOST_LISTED = 12


def title(record: Record) -> str:
    """Name the model: "Binomial elastic net"."""
    family = FAMILY_NAMES.get(record.model.family.name, record.model.family.name)
    return f"{family[0].upper()}{family[1:]} {_penalty_name(record)}"


def call(record: Record) -> tuple[str, str]:
    """State the call, without the middle of a very long formula."""
    text, half = record.call, LONGEST_CALL // 2
    return "Call", text if len(text) <= LONGEST_CALL else f"{text[:half]} ... {text[-half:]}"


def about_model(record: Record, validation: Validation | None) -> Statements:
    """State what was fitted to what."""
    design, model = record.design, record.model
    yield call(record)
    rows = f"{len(design.y):,} used"
    if design.n_missing:
        rows += f"; {design.n_missing:,} dropped for missing values"
    if design.n_zero_weight:
        rows += f"; {design.n_zero_weight:,} dropped for zero weight"
    yield "Rows", rows
    yield "Response", _response(record)
    parts = [_penalty_name(record), f"alpha = {model.alpha:g}"]
    if validation is not None and len(validation.alphas) > 1:
        parts[-1] += f" (the best of {listed(f'{alpha:g}' for alpha in validation.alphas)})"
    if model.penalty.gamma is not None:
        parts.append(f"gamma = {model.penalty.gamma:g}")
    parts.append("on standardized columns" if model.standardize else "on the columns' own scale")
    if model.lower is not None or model.upper is not None:
        parts.append("within limits")
    yield "Penalty", ", ".join(parts)


def about_path(record: Record) -> Statements:
    """State the path's extent and its worst certificate."""
    path = record.path
    first, last = map(number, path.lambdas[[0, -1]])
    yield "Path", f"{count(len(path.lambdas), 'lambda')}, from {first} to {last}"
    yield "End of path", path.stop_reason
    yield "Certificate", _certificate(record, path.certificate, "at every lambda")


def about_point(
    record: Record,
    validation: Validation | None,
    solution: Coefficients,
    blend: float,
    choice: str | None,
) -> Statements:
    """State the lambda, why it was taken, and how good the model is there."""
    path, s = record.path, solution.lambdas
    above, below, _ = neighbours(path.lambdas, s)
    around, between = np.r_[above, below], above[0] != below[0]
    reason = "as given, interpolated between grid points" if between else "as given"
    if choice == "min":
        reason = "lambda_min: the best in cross-validation"
    elif choice == "1se":
        reason = "lambda_1se: the largest within one standard error of the best in cross-validation"
    yield "Lambda", f"{number(s[0])} ({reason})"
    if record.refits is not None:
        yield "Blend", f"{blend:g} of the penalised fit, {1 - blend:g} of the unpenalised refit"
    if validation is not None:
        yield from _cv_error(record, validation, s, blend)
    explained = path.dev_ratio[above[0]]
    if (between or blend < 1) and path.null_deviance > 0:
        deviance = measures.deviance(record.model.family, training_data(record.design), solution)
        explained = 1 - deviance[0] / path.null_deviance
    yield "Deviance", f"{percent(explained)} explained on the fitted rows"
    yield "Selected", _selected(record, solution)
    where = "at the two nearest grid points" if between else ""
    where += " for the penalised fit" if blend < 1 else ""
    yield "Certificate", _certificate(record, path.certificate[around], where.strip())
    if path.separated:
        yield "End of path", path.stop_reason


def describe_folds(validation: Validation) -> str:
    """Say how many folds there were, and where they came from."""
    folds = validation.folds
    return (
        f"{len(folds)} given folds"
        if folds.seed is None
        else f"{len(folds)} folds, seed {folds.seed}"
    )


def percent(share: float) -> str:
    """Format a share, without a sign on a rounded zero."""
    return f"{share:z.2%}"


def listed(items: Iterable[Any]) -> str:
    """Join items with commas, and count those that are too many."""
    texts = list(map(str, items))
    more = f" and {len(texts) - MOST_LISTED:,} more" if len(texts) > MOST_LISTED else ""
    return ", ".join(texts[:MOST_LISTED]) + more


def _penalty_name(record: Record) -> str:
    model = record.model
    name = PENALTY_NAMES.get(model.penalty.name)
    if name is None:
        name = {0.0: "ridge", 1.0: "lasso"}.get(model.alpha, "elastic net")
    elif model.alpha < 1:
        name += " with ridge"
    kinds = {
        "relaxed": record.refits is not None,
        "adaptive": model.adaptive,
        "group": model.groups is not None,
    }
    return " ".join([*(kind for kind, holds in kinds.items() if holds), name])


def _response(record: Record) -> str:
    response, y = record.schema.response, record.design.y
    if response.kind == "binary":
        other, event = response.labels
        rows = f" ({count(int(y.sum()), 'row')})" if np.isin(y, (0, 1)).all() else ""
        return f"{response.name}; the event is {event!r}{rows}, against {other!r}"
    if response.kind == "classes":
        sizes = zip(response.labels, y.sum(axis=0), strict=True)
        return f"{response.name}; classes {listed(f'{c!r} ({size:,.0f})' for c, size in sizes)}"
    if response.kind == "survival":
        strata = len(np.unique(y[:, measures.STRATUM]))
        events = count(int(y[:, measures.STATUS].sum()), "event")
        return f"{response.name}; {events}" + (f" in {strata} strata" if strata > 1 else "")
    return listed(response.labels) if response.kind == "matrix" else response.name


def _cv_error(record: Record, validation: Validation, s: Floats, blend: float) -> Statements:
    """State the error where it was measured: on the grid, for a blend that was tried."""
    for curve in validation.curves:
        if (curve.alpha, curve.blend) == (record.model.alpha, blend):
            (above,), (below,), (share,) = neighbours(curve.lambdas, s)
            cvm, cvsd = (share * v[above] + (1 - share) * v[below] for v in (curve.cvm, curve.cvsd))
            how = describe_folds(validation) + ("" if above == below else "; interpolated")
            measure = measures.TITLES[validation.measure]
            yield "CV measure", f"{measure} {number(cvm)}, standard error {number(cvsd, 2)} ({how})"


def _selected(record: Record, solution: Coefficients) -> str:
    factors, support = record.path.penalty_factor, solution.support()
    candidates = np.flatnonzero((factors > 0) & np.isfinite(factors))
    chosen = np.intersect1d(support, candidates)
    text = f"{len(chosen):,} of {count(len(candidates), 'column')}"
    groups = record.model.groups
    units = np.array(record.schema.terms) if groups is None else groups
    total = len(np.unique(units[candidates]))
    if total < len(candidates):
        unit = "term" if groups is None else "group"
        text += f", from {len(np.unique(units[chosen])):,} of {count(total, unit)}"
    if (factors == 0).any():
        text += f"; {np.sum(factors == 0):,} forced in"
    if np.isinf(factors).any():
        text += f"; {np.isinf(factors).sum():,} left out"
    return text


def _certificate(record: Record, values: Floats, where: str) -> str:
    worst, tol = values.max(), record.model.tol
    verdict = "converged" if worst <= tol else "NOT converged"
    size = f"at most {worst:.1e} {where}" if where else f"{worst:.1e}"
    return f"{record.path.certificate_kind} {size} ({verdict}; tol={tol:g})"
