"""Logistic regression."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats, Mask
from sparseglm.families.base import ROUNDING, RowFamily, x_log_x


class Binomial(RowFamily):
    """Events or proportions, with the logit link."""

    name = "binomial"
    response = "binary"
    measures = ("deviance", "class", "auc", "mse", "mae")
    ratio = "odds ratio"
    smoothness = 0.25
    has_dual = True
    can_separate = True

    def link(self, mean: Floats) -> Floats:
        return np.log(mean) - np.log1p(-mean)

    def mean(self, eta: Floats) -> Floats:
        return 1 / (1 + np.exp(np.minimum(-eta, 700)))

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return np.maximum(eta, 0) - y * eta + np.log1p(np.exp(-np.abs(eta)))

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        odds = np.exp(-np.minimum(np.abs(eta), 100))
        return odds / (1 + odds) ** 2

    def conjugate(self, y: Floats, r: Floats) -> Floats:
        return x_log_x(y - r) + x_log_x(1 - y + r)

    def admits(self, y: Floats, r: Floats) -> Mask:
        return np.minimum(y - r, 1 - y + r) >= -ROUNDING
