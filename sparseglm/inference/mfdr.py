"""Breheny's marginal false discovery rate.

A column that is independent of the response enters when its score passes the penalty's slope at
zero. That score is close to normal, so the chance is a tail area.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy

from sparseglm.arrays import Floats, Indices
from sparseglm.errors import SparseGLMError
from sparseglm.families import RowFamily
from sparseglm.inference.columns import NO_SELECTION, candidates, selects, weighted_squares
from sparseglm.inference.noted import noted
from sparseglm.inference.wald import can_overdisperse
from sparseglm.inference.weights import are_relative
from sparseglm.selection.coefficients import Coefficients, neighbours
from sparseglm.selection.measures import BLOCK
from sparseglm.selection.record import Record, training_data

FAMILIES = ("gaussian", "binomial", "poisson", "cox")
NOTE = (
    "expected_false estimates how many selected columns are independent of the response, and mfdr "
    "is their share; a column that is merely correlated with a true predictor does not count as "
    "false. It assumes independent rows, and it is conservative when the noise columns are "
    "correlated. Except in a Gaussian model, whole-number weights count observations."
)


def mfdr_table(record: Record) -> pd.DataFrame:
    """Return `lambda`, `selected`, `expected_false` and `mfdr` along the path."""
    expected = expected_false(record)
    if expected is None:
        raise SparseGLMError(f"mfdr does not apply to {_obstacle(record)}")
    selected = _selected(record)
    columns = {
        "lambda": record.path.lambdas.copy(),
        "selected": selected,
        "expected_false": expected.copy(),
        "mfdr": expected / np.maximum(selected, 1),
    }
    return noted(columns, note=NOTE)


def expected_false(record: Record) -> Floats | None:
    """Return the expected number of false selections at each lambda, or None if there is none."""
    return _at_points(record, np.arange(len(record.path.lambdas)))


def expected_false_at(record: Record, lam: float) -> float | None:
    """Return `expected_false` at one lambda, from the two grid points beside it."""
    above, below, share = neighbours(record.path.lambdas, np.array([lam], dtype=float))
    values = _at_points(record, np.r_[above, below])
    return None if values is None else float(values @ np.r_[share, 1 - share])


def _obstacle(record: Record) -> str | None:
    """Say what rules the estimate out, and what to use in its place."""
    model, instead = record.model, "Use stability(), which bounds the false selections too."
    if not selects(record):
        return NO_SELECTION
    if model.family.name not in FAMILIES:
        return f"family {model.family.name!r}, only to {', '.join(FAMILIES)}. {instead}"
    if model.groups is not None:
        return f"a group penalty. {instead}"
    if model.adaptive:
        return f"the adaptive lasso, whose penalty factors depend on the response. {instead}"
    return None


def _selected(record: Record) -> Indices:
    """Count the penalised columns in the model at each lambda."""
    return np.asarray((record.path.beta[0] != 0).T @ candidates(record).astype(np.intp))


def _at_points(record: Record, points: Indices) -> Floats | None:
    if record.expected_false is not None:
        return record.expected_false[points]
    if _obstacle(record):
        return None
    model, path, columns = record.model, record.path, candidates(record)
    # A limit of zero closes one of the two tails.
    tails = np.zeros(len(columns))
    for limit in (model.lower, model.upper):
        tails += 1 if limit is None else limit != 0
    entry = model.penalty.slope(np.zeros(1), model.alpha * path.penalty_factor[columns])
    if model.standardize:
        entry = entry * path.scales[columns]
    step = max(BLOCK // max(len(record.training("mfdr").y), len(columns)), 1)
    totals = []
    for part in np.split(points, np.arange(step, len(points), step)):
        variance = _score_variance(record, part)[:, columns]
        with np.errstate(divide="ignore", invalid="ignore"):
            z = np.nan_to_num(path.lambdas[part, None] * entry / np.sqrt(variance))
        totals.append(scipy.special.ndtr(-z) @ tails[columns])
    return np.minimum(np.concatenate(totals), _selected(record)[points])


def _score_variance(record: Record, points: Indices) -> Floats:
    """Return lambdas x columns: the variance of a noise column's score, on the data's scale."""
    design, model, path = record.training("mfdr"), record.model, record.path
    total = design.weights.sum()
    v, centred = design.weights / total, model.intercept or model.family.response == "survival"
    if model.family.quadratic:
        squares = path.scales**2 if centred else weighted_squares(design.X, v[None], None)[0]
        rss = path.null_deviance * np.maximum(1 - path.dev_ratio[points], 0)
        spare = len(v) - path.df[points] - model.intercept
        dispersion = np.divide(rss, spare, out=np.full(len(points), np.inf), where=spare > 0)
        return np.outer(dispersion / total, np.maximum(squares, np.finfo(float).tiny))
    loss = model.family.bind(np.ascontiguousarray(design.y.T), v)
    etas = Coefficients.of(path).take(points).linear_predictor(design.X, design.offset)
    if are_relative(training_data(design), model.family):
        working = np.concatenate([loss.residual(eta) ** 2 for eta in etas])
    else:
        working = np.stack([loss.curvature(eta).diagonal for eta in etas])
        working *= _overdispersion(record) / total
    return weighted_squares(design.X, working, v if centred else None)


def _overdispersion(record: Record) -> float:
    """Return Pearson's dispersion of counts, if it is beyond what their family allows; else 1.

    It is that of the path's last model with ten rows to a column, which is too small to fit noise.
    """
    design, family, path = record.training("mfdr"), record.model.family, record.path
    y = design.y[:, 0]
    if not (isinstance(family, RowFamily) and can_overdisperse(y, family)):
        return 1.0
    point = np.flatnonzero(np.r_[True, 10 * path.df[1:] <= len(y)])[-1:]
    eta = Coefficients.of(path).take(point).linear_predictor(design.X, design.offset)[0, 0]
    curvature = np.maximum(family.curvature(y, eta), np.finfo(float).eps)
    pearson = float(design.weights @ (family.residual(y, eta) ** 2 / curvature))
    spare = len(y) - int(path.df[point][0]) - record.model.intercept
    return pearson / spare if spare > 0 and pearson > scipy.special.chdtri(spare, 1e-3) else 1.0
