"""Poisson regression."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.errors import SparseGLMError
from sparseglm.families.base import LogLinked, refuse_values, x_log_x


class Poisson(LogLinked):
    """Counts, with the log link."""

    name = "poisson"
    ratio = "rate ratio"
    has_dual = True
    can_separate = True

    def check(self, y: Floats, name: str) -> None:
        refuse_values(y, y < 0, name, "family='poisson' needs counts of 0 or more")
        if not y.any():
            raise SparseGLMError(
                f"The response {name!r} is 0 in every row, so there is no rate to fit. "
                "family='poisson' needs at least one event."
            )

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return np.exp(eta) - y * eta

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return np.exp(np.maximum(eta, -300))

    def conjugate(self, y: Floats, r: Floats) -> Floats:
        return x_log_x(y - r) - (y - r)

    def first_intercept(self, y: Floats, v: Floats, offset: Floats) -> Floats:
        top = offset.max()
        return np.log(y @ v) - np.log(np.exp(offset - top) @ v) - top
