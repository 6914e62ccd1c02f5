"""Coordinate descent on a quadratic in residual form: the kernel, with its arguments prepared."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine.problem import Subproblem
from sparseglm.kernels.descent import residual_sweeps
from sparseglm.kernels.lanes import to_lanes, zeros_like
from sparseglm.penalties import BlockPenalty


def sweep_terms(penalty: BlockPenalty, curvature: Floats, coef: Floats, lam: float) -> Floats:
    """Return each block's curvature, level and ridge.

    A concave penalty is replaced by its tangent at the block's present size. The tangent lies
    above it, so each update descends however small the curvature, and the fixed points are the
    stationary points.
    """
    level = lam * penalty.l1 if penalty.shape.convex else penalty.slopes(penalty.sizes(coef), lam)
    return np.array([curvature, level, lam * penalty.l2])


def scratch(penalty: BlockPenalty, coef: np.ndarray) -> np.ndarray:
    """Return room for the largest block."""
    return zeros_like(coef, len(coef), 1 if penalty.single else int(penalty.counts.max()))


class Sweeper:
    """Sweeps over a subproblem's blocks for the Hessian X' diag(h) X."""

    def __init__(self, sub: Subproblem, h: Floats) -> None:
        self.squares = np.maximum(sub.X.squares(h), 1e-300)
        self.curvature = self.squares
        if not sub.penalty.single:  # two bounds on the largest eigenvalue of a block's Hessian
            trace = sub.penalty.total(self.squares[None])
            self.curvature = np.minimum(trace, (h / sub.loss.v).max() * sub.norms**2)
        packed, h = sub.X.packed(), np.atleast_2d(h)
        h_sums, h_dot = h.sum(axis=1) * np.ones(len(sub.offset)), np.zeros(sub.X.size)
        if packed.indices is not None:
            shifted = sub.X.correlate(h * np.ones((len(sub.offset), 1)))[0]
            h_dot = shifted + packed.shift * h_sums[packed.classes]
        self._matrix = (*packed, h, h_dot, h_sums)

    def prepare(
        self, penalty: BlockPenalty, lam: float | Floats, coef: np.ndarray, residual: np.ndarray
    ) -> Callable[..., None]:
        """Return a function that runs some epochs, on `coef` and the `residual` in place.

        For several lambdas, which need a convex penalty, these arrays are in lanes.
        """
        if isinstance(lam, np.ndarray):
            scale = to_lanes(lam[:, None]) if len(lam) > 1 else lam.copy()
            terms = np.array([self.curvature, penalty.l1, penalty.l2])
        else:
            scale, terms = np.ones(1), sweep_terms(penalty, self.curvature, coef, lam)
        room = scratch(penalty, coef), zeros_like(coef, 2, len(residual))
        arguments = *self._matrix, penalty.starts, terms, penalty.box, residual, coef, scale, *room

        def convex(epochs: int = 1, idle_too: bool = True) -> None:
            residual_sweeps(*arguments, epochs, idle_too)

        def concave(epochs: int = 1) -> None:
            for _ in range(epochs):
                terms[1] = penalty.slopes(penalty.sizes(coef), lam)
                residual_sweeps(*arguments, 1, True)

        return convex if penalty.shape.convex else concave
