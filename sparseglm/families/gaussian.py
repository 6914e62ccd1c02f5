"""Squared error, for one response or several."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.families.base import RowFamily


class Gaussian(RowFamily):
    """A numeric response, with the identity link."""

    name = "gaussian"
    measures = ("mse", "deviance", "mae")
    smoothness = 1.0
    has_dual = True
    quadratic = True

    def link(self, mean: Floats) -> Floats:
        return mean

    def mean(self, eta: Floats) -> Floats:
        return eta

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return (y - eta) ** 2 / 2

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def conjugate(self, y: Floats, r: Floats) -> Floats:
        return r * (r / 2 - y)


class MultiGaussian(Gaussian):
    """Several numeric responses that select their columns together."""

    name = "mgaussian"
    response = "matrix"
