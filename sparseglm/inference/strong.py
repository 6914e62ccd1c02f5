"""The columns whose effects are beyond what noise would reach, starting from a lasso's support.

A column that was selected for fitting the noise takes a share of each true effect and shrinks the
residuals, and one that a large lambda missed confounds the rest. The bar for both is |t| =
sqrt(2 log p), which the largest of p noise columns seldom passes.
"""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.engine import Data, Model
from sparseglm.errors import SparseGLMError
from sparseglm.inference import columns as roles
from sparseglm.inference.wald import SmallFit, small_fit
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.record import Record


def strong_columns(record: Record, data: Data, solution: Coefficients) -> tuple[Indices, Floats]:
    """Return these columns with the forced-in ones, and each row's information in their fit."""
    model, always, support = record.model, roles.forced(record), solution.support()
    if always.sum() > len(data.y) - 4:
        raise SparseGLMError(
            f"infer needs more rows than the {always.sum():,} forced-in columns leave "
            f"(there are {len(data.y):,}). Force fewer columns in, or use stability()."
        )
    offered, most = roles.candidates(record), int(always.sum() + len(data.y)) // 2 - 1
    bar = 2 * np.log(offered.sum())
    sizes = np.abs(solution.dense(support)[0, :, 0]) * record.path.scales[support]
    columns = roles.in_model(record, support[np.argsort(-sizes, kind="stable")])[:most]
    columns, fit = _prune(data, model, columns, always, bar)
    missed = _missed(data, model, columns, fit, offered, bar, most - len(columns))
    if missed:
        columns, fit = _prune(data, model, np.append(columns, missed), always, bar)
    return columns, fit.information


def _prune(
    data: Data, model: Model, columns: Indices, always: Mask, bar: float
) -> tuple[Indices, SmallFit]:
    """Drop the weakest column until every t^2 reaches the bar."""
    block = roles.dense(data.X, columns)
    kept = np.flatnonzero(roles.independent(block, model.intercept))
    while True:
        fit = small_fit(block[:, kept], data, model)
        coef, covariance = fit.coef.copy(), fit.covariance.copy()
        stays, droppable = np.ones(len(kept), dtype=bool), ~always[columns[kept]]
        # Each removal is a rank-one update. After a quarter of them, the fit is made afresh.
        for _ in range(-(-droppable.sum() // 4)):
            left = np.flatnonzero(stays & droppable)
            with np.errstate(divide="ignore", invalid="ignore"):
                squares = coef[left] ** 2 / covariance.diagonal()[left]
            if not squares.min() < bar:
                break
            k = left[squares.argmin()]
            along, stays[k] = covariance[k] / covariance[k, k], False
            coef -= along * coef[k]
            covariance -= np.outer(along, covariance[k])
        if stays.all():
            return columns[kept], fit
        kept = kept[stays]


def _missed(
    data: Data, model: Model, columns: Indices, fit: SmallFit, offered: Mask, bar: float, most: int
) -> list[int]:
    """Add the strongest column while its t^2 passes the bar, in the fit's least-squares problem."""
    X, h, root = data.X, fit.information, np.sqrt(fit.information)
    v = h / h.sum() if model.intercept else None
    basis = np.linalg.qr(roles.weighted(X, columns, h, model.intercept))[0]
    residual = fit.residual - basis @ (fit.residual @ basis)
    if v is not None:
        residual -= root * (root @ residual) / h.sum()
    whole = roles.weighted_squares(X, h[None], v)[0]
    unexplained = whole - roles.explained(X, basis, h)
    added: list[int] = []
    while len(added) < most:
        eligible = offered & (unexplained > 1e-8 * whole)
        gains = (X.T @ (root * residual)) ** 2 / np.where(eligible, unexplained, np.inf)
        j, spare = int(gains.argmax()), len(h) - basis.shape[1] - model.intercept - 1
        dispersion = fit.dispersion
        if model.family.quadratic:
            dispersion = max(residual @ residual - gains[j], 0) / spare
        if not gains[j] > bar * dispersion:
            break
        direction = roles.weighted(X, np.array([j]), h, model.intercept)[:, 0]
        direction -= basis @ (direction @ basis)
        direction /= np.linalg.norm(direction)
        basis = np.column_stack([basis, direction])
        residual -= direction * (direction @ residual)
        unexplained -= roles.explained(X, direction[:, None], h)
        added.append(j)
    return added
