"""Coordinate descent with momentum, whose sweeps grow only as the root of the condition number."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.kernels.lanes import zeros_like
from sparseglm.kernels.momentum import coast

_STAGE = 0.02  # the most by which the error is expected to fall between two looks at it


def glide(
    sweep: Callable[[], None],
    coef: np.ndarray,
    state: np.ndarray,
    curvature: Floats,
    excess: Callable[[], Floats],
    order: int,
    epochs: int,
) -> Floats:
    """Sweep until every lambda's `excess`, its error over what is allowed, is at most 1.

    `sweep` updates the coefficients and a state that is linear in them, which may be in lanes.
    The error is dear to compute, so between looks it is taken to fall as this power, `order`, of
    the length of a sweep's step. Returns the last excess.
    """
    earlier, before = zeros_like(coef, 2, *coef.shape), zeros_like(state, *state.shape)
    earlier[:], before[:] = coef, state
    marks = zeros_like(coef, 3)
    _, length, goal = marks.view(float).reshape(3, -1)
    goal[:] = np.inf
    for left in reversed(range(epochs)):
        sweep()
        if not left:
            break
        if not coast(curvature, coef, earlier, state, before, marks):
            error = excess()
            if not (error > 1).any():
                return error
            fall = np.clip(0.8 / error, _STAGE, 2.0) ** (2 / order)
            goal[: len(error)] = length[: len(error)] * fall
            if not coast(curvature, coef, earlier, state, before, marks):  # at a fixed point
                return error
    return excess()
