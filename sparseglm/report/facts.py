"""The statements at the head of a summary."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.inference.mfdr import expected_false_at
from sparseglm.report.blocks import count, number
from sparseglm.selection import measures
from sparseglm.selection.coefficients import Coefficients, neighbours
from sparseglm.selection.curves import Validation
from sparseglm.selection.record import Record

Statements: TypeAlias = Iterator[tuple[str, str]]

PENALTY_NAMES = {"mcp": "MCP", "scad": "SCAD", "log_sum": "log-sum"}
FAMILY_NAMES = {"mgaussian": "multitask Gaussian"}
LONGEST_CALL = 400
MOST_LISTED = 12


def title(record: Record) -> str:
    """Name the model: "Binomial elastic net"."""
    family = FAMILY_NAMES.get(record.model.family.name, record.model.family.name)
    return f"{family[0].upper()}{family[1:]} {penalty_name(record)}"


def call(record: Record) -> tuple[str, str]:
    """State the call, without the middle of a very long formula."""
    text, half = record.call, LONGEST_CALL // 2
    return "Call", text if len(text) <= LONGEST_CALL else f"{text[:half]} ... {text[-half:]}"


def about_model(record: Record, validation: Validation | None) -> Statements:
    """State what was fitted to what."""
    model, census = record.model, record.census
    yield call(record)
    rows = f"{census.nobs:,} used"
    if census.n_missing:
        rows += f"; {census.n_missing:,} dropped for missing values"
    if census.n_zero_weight:
        rows += f"; {census.n_zero_weight:,} dropped for zero weight"
    yield "Rows", rows
    yield "Response", _response(record, census.outcomes)
    parts = [penalty_name(record), f"alpha = {model.alpha:g}"]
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
    if validation is not None and (error := cv_error(record, validation, s, blend)):
        how = describe_folds(validation) + ("; interpolated" if between else "")
        measure = f"{measures.TITLES[validation.measure]} {number(error[0])}"
        yield "CV measure", f"{measure}, standard error {number(error[1], 2)} ({how})"
    share, precise = explained(record, solution, blend)
    yield "Deviance", f"{'' if precise else 'about '}{percent(share)} explained on the fitted rows"
    yield "Selected", _selected(record, solution)
    expected = expected_false_at(record, float(s[0]))
    chosen = len(selected_columns(record, solution))
    if expected is not None and chosen:
        rate = f"marginal false discovery rate {expected / chosen:.1%}"
        size = few(expected) if expected < chosen else f"up to {chosen:,}"  # it is capped there
        yield "Likely noise", f"{size} expected false selections ({rate})"
    elif chosen and record.model.alpha > 0:
        yield "Likely noise", "not estimated for this model; stability() bounds false selections"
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


def few(expected: float) -> str:
    """Format an expected count."""
    return "<0.01" if expected < 0.005 else f"{expected:,.2f}"


def selected_columns(record: Record, solution: Coefficients) -> Indices:
    """Return the penalised columns that are in the model."""
    support = solution.support()
    return support[record.path.penalty_factor[support] > 0]


def explained(record: Record, solution: Coefficients, blend: float) -> tuple[float, bool]:
    """Return the share of deviance that is explained, and whether it is precise."""
    (above,), (below,), _ = neighbours(record.path.lambdas, solution.lambdas)
    if (above != below or blend < 1) and record.path.null_deviance > 0:
        return record.explained(solution, blend)
    return float(record.path.dev_ratio[above]), True


def cv_error(
    record: Record, validation: Validation, s: Floats, blend: float
) -> tuple[float, float] | None:
    """Return cvm and cvsd at one lambda, for a blend that was tried."""
    for curve in validation.curves:
        if (curve.alpha, curve.blend) == (record.model.alpha, blend):
            (above,), (below,), (share,) = neighbours(curve.lambdas, s)
            cvm, cvsd = (
                v[above] if above == below else share * v[above] + (1 - share) * v[below]
                for v in (curve.cvm, curve.cvsd)
            )
            return float(cvm), float(cvsd)
    return None


def listed(items: Iterable[Any]) -> str:
    """Join items with commas, and count those that are too many."""
    texts = list(map(str, items))
    more = f" and {len(texts) - MOST_LISTED:,} more" if len(texts) > MOST_LISTED else ""
    return ", ".join(texts[:MOST_LISTED]) + more


def penalty_name(record: Record) -> str:
    """Name the penalty: "relaxed group lasso"."""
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


def _response(record: Record, outcomes: tuple[int, ...]) -> str:
    response = record.schema.response
    if response.kind == "binary":
        if not outcomes:
            return f"{response.name}; the share of successes in each row"
        (other, event), rows = response.labels, count(outcomes[0], "row")
        return f"{response.name}; the event is {event!r} ({rows}), against {other!r}"
    if response.kind == "classes":
        classes = zip(response.labels, outcomes, strict=True)
        return f"{response.name}; classes {listed(f'{c!r} ({size:,})' for c, size in classes)}"
    if response.kind == "survival":
        strata = f" in {len(response.labels)} strata" if len(response.labels) > 1 else ""
        return f"{response.name}; {count(outcomes[0], 'event')}{strata}"
    return listed(response.labels) if response.kind == "matrix" else response.name


def _selected(record: Record, solution: Coefficients) -> str:
    factors, chosen = record.path.penalty_factor, selected_columns(record, solution)
    candidates = np.flatnonzero((factors > 0) & np.isfinite(factors))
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
