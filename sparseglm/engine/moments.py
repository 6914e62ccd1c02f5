"""Means and covariances, which are all that squared error sees of a set of rows.

Those of disjoint sets add up, so one Gram product serves every fold of a cross-validation.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine.linalg import square_root
from sparseglm.engine.model import Data, Model
from sparseglm.matrix import standardised


class Moments(NamedTuple):
    """Of the columns, followed by the responses less their offset."""

    weight: float
    mean: Floats
    covariance: Floats


def worth_pooling(data: Data, model: Model, parts: int) -> bool:
    """Return whether a model can be fitted from the moments of its parts, and more cheaply."""
    rows, size = data.X.shape[0], data.X.shape[1] + data.y.shape[1]
    # Without a penalty a fit may be too ill-conditioned to see through a Gram matrix alone.
    penalised = model.lambdas is not None and model.lambdas[-1] > 0
    cheaper = size <= 2000 and rows >= max(parts, 6) * size and rows * size >= 100_000
    return model.family.quadratic and not model.adaptive and bool(penalised) and cheaper


def moments(data: Data) -> Moments:
    """Return the weighted moments. A constant column has a variance of exactly 0."""
    weight = float(data.weights.sum())
    v, y = data.weights / weight, data.y if data.offset is None else data.y - data.offset
    view, centre = standardised(data.X, v, centre=True, scale=False), y[0] + v @ (y - y[0])
    gram = view.gram_with(v, np.ascontiguousarray((y - centre).T))
    for axis in (0, 1):  # the ones
        gram = np.delete(gram, view.size - 1, axis)
    return Moments(weight, np.concatenate([view.mean, centre]), gram)


def stand_in(parts: Sequence[Moments], columns: int) -> Data:
    """Return a few rows that have the moments of all these parts together."""
    weights, means = np.array([p.weight for p in parts]), np.array([p.mean for p in parts])
    v = weights / weights.sum()
    mean = means[0] + v @ (means - means[0])
    covariance = (v * (means - mean).T) @ (means - mean)
    for share, part in zip(v, parts, strict=True):
        covariance += share * part.covariance
    root, size = square_root(covariance), len(mean)
    spread = np.zeros((size, size))
    spread[:, : root.shape[1]] = root * np.sqrt(size)
    rows = (mean[:, None] + np.hstack([spread, -spread])).T
    return Data(rows[:, :columns], rows[:, columns:], np.full(2 * size, weights.sum() / (2 * size)))
