"""`SupportNewton` without a Gram matrix, for supports too large to factor."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.problem import Subproblem
from sparseglm.engine.quadratic.base import Expansion
from sparseglm.engine.quadratic.momentum import glide
from sparseglm.engine.quadratic.support import Face, SupportNewton
from sparseglm.engine.sweeps import Sweeper
from sparseglm.families import Curvature
from sparseglm.kernels.lanes import LANES, from_lanes, to_lanes
from sparseglm.matrix import Columns
from sparseglm.penalties import BlockPenalty

_PATIENCE = 400  # epochs
_MOST_ROWS = 50_000  # for residuals in lanes to stay in cache


def side_by_side(sub: Subproblem) -> bool:
    """Return whether a sweep for LANES lambdas costs little more than a sweep for one."""
    plain = sub.penalty.shape.convex and sub.family.response in ("numeric", "binary")
    sparse = sub.X.entries < sub.X.size * sub.X.rows / 4
    return plain and sparse and sub.X.rows <= _MOST_ROWS


def _lazily(sweep: Callable[..., None]) -> Callable[[], None]:
    """After the first epochs, when few blocks are left to enter, visit those at zero seldom."""
    epochs = count()
    return lambda: sweep(1, (k := next(epochs)) < 3 or k % 5 == 0)


class ResidualForm(SupportNewton):
    """Coordinate descent with momentum, and Newton steps by conjugate gradients."""

    def __init__(self, sub: Subproblem, curvature: Curvature) -> None:
        super().__init__(sub, curvature)
        self.regroup(sub, None, None)

    def regroup(self, sub: Subproblem, kept: Indices | None, added: Columns | None) -> None:
        self.sub, self._sweeper = sub, Sweeper(sub, self.curvature.diagonal)
        self._diagonal = self._sweeper.squares

    def minimise(
        self, penalty: BlockPenalty, at: Expansion, lams: Floats, accuracy: float, max_rounds: int
    ) -> tuple[Floats, Floats]:
        if not (1 < len(at.coef) <= LANES and side_by_side(self.sub)):
            return super().minimise(penalty, at, lams, accuracy, max_rounds)
        coef, residual = to_lanes(at.coef), to_lanes(at.residual)
        b, u, theta = at.coef.copy(), at.pull.copy(), from_lanes(residual, len(lams))

        def excess() -> Floats:
            b[:], u[:] = from_lanes(coef, len(lams)), self.sub.X.correlate(theta)
            return self._error(penalty, b, u, lams) / accuracy

        sweep = _lazily(self._sweeper.prepare(penalty, lams, coef, residual))
        epochs = min(_PATIENCE, 10 * max_rounds)
        left = glide(sweep, coef, residual, self._diagonal, excess, self._order, epochs) > 1
        self.stalled = False
        if left.any():
            at = Expansion(b[left], theta[left], u[left])
            b[left], u[left] = super().minimise(penalty, at, lams[left], accuracy, max_rounds)
        return b, u

    def _start(self, residual: Floats) -> None:
        self._theta = residual.copy()

    def _sweeps(self, penalty: BlockPenalty, lam: float) -> tuple[Callable[[], None], Floats]:
        sweep = self._sweeper.prepare(penalty, lam, self.b, self._theta)

        def corrected() -> None:  # a sweep sees only a diagonal above the Hessian
            b, theta = self.b.copy(), self._theta.copy()
            sweep()
            self._theta[:] = theta - self._probe(self.b - b)[1]

        if self.curvature.coupled:
            return corrected, self._theta
        return _lazily(sweep) if penalty.shape.convex else sweep, self._theta

    def _refresh(self) -> None:
        self.u = self.sub.X.correlate(self._theta)

    def _patience(self) -> int:
        return _PATIENCE

    def _probe(self, step: Floats) -> tuple[float, Floats]:
        move = self.sub.X.dot(step)
        change = self.curvature.apply(move)
        return float(np.vdot(move, change)), change

    def _commit(self, change: Floats) -> None:
        self._theta -= change
        self._refresh()

    def _along(self, own: BlockPenalty, variables: Indices, e: Floats) -> Floats | None:
        X, size = self.sub.X, len(own.counts)
        if len(self._theta) > 1 or size**2 * (X.rows + size) > 300 * X.entries:
            return None
        rays = X.mixed(sparse.csc_array((e[0], variables, own.starts), (X.size, size)))
        return self.curvature.gram(rays, rays)

    def _direction(self, face: Face, rhs: Floats, reduction: float) -> Floats | None:
        X, H = self.sub.X.take(face.variables), self.curvature
        diagonal = self._diagonal[face.variables]
        d = face.solve(lambda d: X.correlate(H.apply(X.dot(d))), diagonal, rhs, reduction)
        return d if d.any() else None
