"""Gamma regression."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.families.base import LogLinked, refuse_values


class Gamma(LogLinked):
    """A positive response whose spread grows with its mean, with the log link."""

    name = "gamma"
    ratio = "mean ratio"

    def check(self, y: Floats, name: str) -> None:
        refuse_values(y, y <= 0, name, "family='gamma' needs values above 0")

    def loss(self, y: Floats, eta: Floats) -> Floats:
        excess = np.log(y) - eta
        return np.expm1(excess) - excess

    def residual(self, y: Floats, eta: Floats) -> Floats:
        return y * np.exp(-eta) - 1

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return y * np.exp(-eta)

    def first_intercept(self, y: Floats, v: Floats, offset: Floats) -> Floats:
        least = offset.min()
        return np.log((y * np.exp(least - offset)) @ v) - least
