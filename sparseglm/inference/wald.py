"""Estimates and standard errors for a few unpenalised columns of a canonical-link model.

Binomial and Poisson fits use Firth's adjusted score. It removes the leading bias of maximum
likelihood, which matters with few rows to a column, and stays finite under separation.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from sparseglm.arrays import Floats, Indices
from sparseglm.engine import Data, Model
from sparseglm.families import RowFamily
from sparseglm.inference.columns import dense, identified, independent
from sparseglm.inference.weights import are_relative, as_counts

FAMILIES = ("gaussian", "binomial", "poisson")
#: The squared length of the last step, in standard errors.
_TOLERANCE = 1e-12
_MOST_STEPS = 200


class Estimates(NamedTuple):
    """One entry for each column; NaN where the rows do not determine its coefficient."""

    estimate: Floats
    std_error: Floats
    df: Floats  # of the t distribution; infinite for the normal
    converged: bool = True

    def take(self, positions: Indices) -> Estimates:
        """Return some entries; position -1 gives NaN."""
        estimate, error, df = (np.append(part, np.nan)[positions] for part in self[:3])
        return Estimates(estimate, error, df, self.converged)


@dataclass(frozen=True, eq=False)
class SmallFit:
    """A fit on linearly independent columns."""

    coef: Floats
    covariance: Floats
    information: Floats  # each row's weight times its curvature
    residual: Floats  # Pearson's
    dispersion: float
    df: float
    converged: bool


def estimates(data: Data, model: Model, columns: Indices, sandwich: bool = False) -> Estimates:
    """Fit these columns without a penalty."""
    block = dense(data.X, columns)
    kept = independent(block, model.intercept)
    fit = small_fit(block[:, kept], data, model, sandwich)
    error = np.sqrt(fit.covariance.diagonal())
    found = Estimates(fit.coef, error, np.full(len(error), fit.df), fit.converged)
    return found.take(np.where(identified(block, kept, model.intercept), kept.cumsum() - 1, -1))


def small_fit(block: Floats, data: Data, model: Model, sandwich: bool = False) -> SmallFit:
    """Fit a block of independent columns to the response, weights and offset of `data`.

    The covariance is a sandwich estimate if that is asked for, or if the weights call for it.
    """
    family, y, lead = model.family, data.y[:, 0], int(model.intercept)
    w = as_counts(data, family)
    assert isinstance(family, RowFamily)
    offset = np.zeros(len(y)) if data.offset is None else data.offset[:, 0]
    if model.intercept:
        block = np.column_stack([np.ones(len(y)), block - block.mean(axis=0)])
    # In an orthonormal basis, collinear columns cost no accuracy in the steps.
    basis, triangle = np.linalg.qr(block * np.sqrt(w)[:, None])
    basis /= np.sqrt(w)[:, None]
    if family.quadratic:
        coef, root, converged = (w * (y - offset)) @ basis, np.eye(len(triangle)), True
    else:
        coef, root, converged = _firth(basis, y, w, offset, family)
    eta = basis @ coef + offset
    curvature, spare = family.curvature(y, eta), len(y) - len(coef)
    residual = family.residual(y, eta) * np.sqrt(w / curvature)
    pearson = residual @ residual / spare if spare else np.nan
    dispersion, df = 1.0, np.inf
    if family.quadratic or (can_overdisperse(y, family) and pearson > 1):
        dispersion, df = float(pearson), spare
    back = np.linalg.inv(triangle)[lead:]
    spread = back @ root
    covariance = dispersion * spread @ spread.T
    if sandwich or are_relative(data, family):
        # Each residual is divided by one minus its leverage (HC3).
        whitened = basis @ root * np.sqrt(w * curvature)[:, None]
        shares = np.maximum(1 - (whitened**2).sum(axis=1), 1e-8)
        influence = whitened * (residual / shares)[:, None] @ spread.T
        covariance, df = influence.T @ influence, spare
        # Rows that are all alike, as under separation, have no residuals to show their variance.
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), (spread**2).sum(axis=1)))
    return SmallFit(back @ coef, covariance, w * curvature, residual, dispersion, df, converged)


def can_overdisperse(y: Floats, family: RowFamily) -> bool:
    """Tell whether a response can vary more than its family says: a single trial cannot."""
    return family.response != "binary" or bool((y % 1).any())


def _firth(
    basis: Floats, y: Floats, w: Floats, offset: Floats, family: RowFamily
) -> tuple[Floats, Floats, bool]:
    """Minimise loss - log det(information) / 2. Return also R, where R R' is the covariance."""
    binary = family.response == "binary"

    def objective(coef: Floats) -> tuple[float, Floats]:
        eta = basis @ coef + offset
        with np.errstate(all="ignore"):
            information = (basis.T * (w * family.curvature(y, eta))) @ basis
            try:
                upper = linalg.cholesky(information)
            except (linalg.LinAlgError, ValueError):  # singular, or not finite
                return np.inf, information
            return w @ family.loss(y, eta) - np.log(upper.diagonal()).sum(), upper

    start = family.link((w * y + 0.5) / (w + binary))
    coef = (w * (start - offset)) @ basis
    value, upper = objective(coef)
    for _ in range(_MOST_STEPS):
        eta = basis @ coef + offset
        root = np.linalg.inv(upper).astype(float)
        mean = family.mean(eta)
        whitened = basis @ root
        leverage = w * family.curvature(y, eta) * (whitened**2).sum(axis=1)
        pull = (w * (y - mean) + leverage * (0.5 - binary * mean)) @ whitened
        if (gain := pull @ pull) < _TOLERANCE:
            return coef, root, True
        for length in 0.5 ** np.arange(40):
            trial = coef + length * (root @ pull)
            new, factor = objective(trial)
            if new <= value - length * gain / 4 + 1e-14 * abs(value):
                break
        else:
            break
        coef, value, upper = trial, new, factor
    return coef, root, bool(gain < 1e-6)
