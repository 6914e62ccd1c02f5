"""Huber's robust regression."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.families.base import Loss, RowFamily, RowLoss


def _median(x: Floats, v: Floats) -> float:
    order = np.argsort(x)
    return float(x[order[np.searchsorted(v[order].cumsum(), 0.5 - 1e-12)]])


class Huber(RowFamily):
    """Squared error up to `delta`, and absolute error beyond it."""

    name = "huber"
    measures = ("mae", "mse")
    smoothness = 1.0
    has_dual = True

    def __init__(self, delta: float = np.inf) -> None:
        self.delta = delta

    def bind(self, y: Floats, v: Floats, offset: Floats | None = None) -> Loss:
        """Put the bend at 1.345 robust standard deviations of the response less its offset."""
        rest = y[0] if offset is None else (y - offset)[0]
        distance = np.abs(rest - _median(rest, v))
        spread = 1.4826 * _median(distance, v) or 1.2533 * float(distance @ v) or 1.0
        return RowLoss(Huber(1.345 * spread), y, v)

    def link(self, mean: Floats) -> Floats:
        return mean

    def mean(self, eta: Floats) -> Floats:
        return eta

    def loss(self, y: Floats, eta: Floats) -> Floats:
        held = self.residual(y, eta)
        return held * (y - eta - held / 2)

    def residual(self, y: Floats, eta: Floats) -> Floats:
        return np.clip(y - eta, -self.delta, self.delta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        distance = np.maximum(np.abs(y - eta) / self.delta, 1)
        return np.where(distance > 1, 1e-2 / distance, 1.0)  # not 0, which leaves no Newton step

    def conjugate(self, y: Floats, r: Floats) -> Floats:
        return np.where(np.abs(r) <= self.delta * (1 + 1e-15), r * (r / 2 - y), np.inf)

    def first_intercept(self, y: Floats, v: Floats, offset: Floats) -> Floats:
        return np.array([_median((y - offset)[0], v)])
