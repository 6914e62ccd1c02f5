"""Coordinate descent on a quadratic in residual form: the kernel, with its arguments prepared."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine.problem import Subproblem
from sparseglm.kernels.descent import residual_sweeps
from sparseglm.penalties import BlockPenalty


def sweep_terms(penalty: BlockPenalty, curvature: Floats, coef: Floats, lam: float) -> Floats:
    """Return each block's curvature, level and ridge.

    A concave penalty is replaced by its tangent at the block's present size. The tangent lies
    above it, so each update descends however small the curvature, and the fixed points are the
    stationary points.
    """
    return np.array([curvature, penalty.slopes(penalty.sizes(coef), lam), lam * penalty.l2])


def scratch(penalty: BlockPenalty, width: int) -> Floats:
    """Return room for the largest block."""
    return np.empty((width, penalty.counts.max(initial=1)))


class Sweeper:
    """Sweeps over a subproblem's blocks for the Hessian X' diag(h) X."""

    def __init__(self, sub: Subproblem, h: Floats) -> None:
        self.sub, self.h = sub, np.atleast_2d(h)
        self._packed = sub.X.packed()
        self.squares = np.maximum(sub.X.squares(h), 1e-300)
        self.curvature = self.squares
        if not sub.penalty.single:  # two bounds on the largest eigenvalue of a block's Hessian
            trace = sub.penalty.total(self.squares[None])
            self.curvature = np.minimum(trace, (h / sub.loss.v).max() * sub.norms**2)
        self._h_sums = np.broadcast_to(self.h.sum(axis=1), len(sub.offset))
        self._h_dot = np.zeros(sub.X.size)
        if self._packed.shift.any():
            shifted = sub.X.correlate(np.broadcast_to(h, sub.offset.shape))[0]
            self._h_dot = shifted + self._packed.shift * self._h_sums[self._packed.lanes]
        self._scratch = scratch(sub.penalty, sub.width)

    def run(
        self, penalty: BlockPenalty, lam: float, coef: Floats, residual: Floats, epochs: int
    ) -> None:
        """Update `coef`, and the quadratic's `residual`, in place."""
        at_once = max(epochs, 1) if penalty.shape.convex else 1
        for _ in range(epochs // at_once):
            sums = np.array([np.zeros(len(residual)), residual.sum(axis=1), self._h_sums])
            residual_sweeps(
                *self._packed,
                self.h,
                self._h_dot,
                residual,
                coef,
                penalty.starts,
                sweep_terms(penalty, self.curvature, coef, lam),
                penalty.box,
                self._scratch,
                sums,
                at_once,
            )
