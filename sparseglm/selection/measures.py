"""Measures of prediction error. `y` is responses x rows; `eta` is lambdas x responses x rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from sparseglm.arrays import Floats, Indices, RawMatrix
from sparseglm.engine import Data
from sparseglm.errors import SparseGLMError, check_choice
from sparseglm.families import Family
from sparseglm.families.base import RowFamily
from sparseglm.matrix import RowBlocks
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.ranking import auc, concordance

TITLES = {
    "mse": "mean squared error",
    "deviance": "mean deviance",
    "mae": "mean absolute error",
    "class": "misclassification rate",
    "auc": "area under the ROC curve",
    "C": "concordance (Harrell's C)",
}
HIGHER_IS_BETTER = ("auc", "C")
#: Where a survival response keeps its status and its stratum.
STATUS, STRATUM = 2, 3
#: As in glmnet: one confident mistake must not outweigh all the other rows.
LEAST_PROBABILITY = 1e-5
#: Linear predictors are formed this many numbers at a time.
BLOCK = 2**21
#: On Dask data, where each batch is a pass, they are formed for at least this many lambdas.
LAMBDAS_PER_PASS = 32


def resolve_measure(measure: Any, family: Family) -> str:
    """Return a measure that suits the family; its default for `None`."""
    if measure is None:
        return family.measures[0]
    name = check_choice("measure", measure, TITLES)
    if name not in family.measures:
        raise SparseGLMError(
            f"measure={name!r} does not apply to family {family.name!r}. Choose from "
            f"{', '.join(map(repr, family.measures))}."
        )
    return name


def is_row_mean(measure: str, family: Family) -> bool:
    """Tell whether a measure is a weighted mean of a loss for each row."""
    return measure not in HIGHER_IS_BETTER and family.response != "survival"


def row_losses(measure: str, family: Family, y: Floats, eta: Floats) -> Floats:
    """Return lambdas x rows, for a measure that `is_row_mean`."""
    # A wild prediction may overflow: its loss is then infinite, and its lambda is not chosen.
    with np.errstate(over="ignore"):
        mean = family.mean(eta)
        if measure == "mse":
            losses = (y - mean) ** 2
        elif measure == "mae":
            losses = np.abs(y - mean)
        elif measure == "class":
            return np.asarray(1 - class_shares(y)[likeliest(mean), np.arange(y.shape[1])])
        elif family.response in ("binary", "classes"):
            shares = class_shares(y)
            chances = class_shares(mean).clip(LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
            losses = 2 * (scipy.special.xlogy(shares, shares) - shares * np.log(chances))
        else:
            assert isinstance(family, RowFamily)
            return family.deviance(y, eta)
    return np.asarray(losses.sum(axis=-2))


def score(measure: str, family: Family, data: Data, solutions: Coefficients) -> Floats:
    """Return a measure on some rows, for each lambda."""
    y, weights = data.y.T, data.weights
    if measure == "auc":
        return in_blocks(lambda eta: auc(y[0], weights, eta[:, 0]), data, solutions)
    if measure == "C":
        return in_blocks(lambda eta: concordance(y, weights, eta[:, 0]), data, solutions)
    if family.response == "survival":
        events = weights @ y[STATUS]
        if not events:
            return np.full(len(solutions.lambdas), np.nan)
        return np.asarray(deviance(family, data, solutions) / events)
    v = weights / weights.sum()
    if isinstance(data.X, RowBlocks):  # one pass, from which only the sums come back
        offset = () if data.offset is None else (data.offset.T,)
        return data.X.total(partial(_share_of_score, measure, family, solutions), y, v, *offset)
    return in_blocks(lambda eta: row_losses(measure, family, y, eta) @ v, data, solutions)


def _share_of_score(
    measure: str,
    family: Family,
    solutions: Coefficients,
    X: RawMatrix,
    y: Floats,
    v: Floats,
    offset: Floats | None = None,
) -> Floats:
    rows = Data(X, y.T, v, None if offset is None else offset.T)
    return score(measure, family, rows, solutions) * v.sum()


def deviance(family: Family, data: Data, solutions: Coefficients) -> Floats:
    """Return the total deviance with the raw weights, unclipped, for each lambda."""
    total = data.weights.sum()
    loss = family.bind(data.y.T, data.weights / total)
    return np.asarray(2 * total * in_blocks(loss.value, data, solutions))


def in_blocks(function: Callable[[Floats], Floats], data: Data, solutions: Coefficients) -> Floats:
    """Apply a function to the linear predictors, for as many lambdas at a time as is frugal."""
    count = len(solutions.lambdas)
    size = max(1, BLOCK // (len(data.y) * len(solutions.beta)))
    if isinstance(data.X, RowBlocks):
        size = max(size, LAMBDAS_PER_PASS)
    if size >= count:
        return function(solutions.linear_predictor(data.X, data.offset))
    blocks = (solutions.take(np.arange(k, min(k + size, count))) for k in range(0, count, size))
    return np.concatenate([function(b.linear_predictor(data.X, data.offset)) for b in blocks])


def class_shares(shares: Floats) -> Floats:
    """Give the non-event its own row, if the second-last axis has only the event's."""
    return np.concatenate([1 - shares, shares], axis=-2) if shares.shape[-2] == 1 else shares


def likeliest(probabilities: Floats) -> Indices:
    """Return the position of the most probable class; the first one in a tie."""
    return np.asarray(class_shares(probabilities).argmax(axis=-2))
