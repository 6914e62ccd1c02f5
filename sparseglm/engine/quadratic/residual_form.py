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
_TRIM_EPOCHS = 4
_TRIM_GAIN = 15  # the factor by which trimming is expected to lower the error
_MOST_ROWS = 50_000  # for residuals in lanes to stay in cache


def side_by_side(sub: Subproblem) -> bool:
    """Return whether a sweep for LANES lambdas costs little more than a sweep for one."""
    plain = sub.penalty.shape.convex and sub.family.response in ("numeric", "binary")
    thin = sub.X.entries < sub.X.size * sub.X.rows / 4
    return plain and thin and sub.X.rows <= _MOST_ROWS


def _pack(array: Floats) -> np.ndarray:
    """Return a copy that the kernels can sweep: in lanes, unless there is one lambda."""
    return to_lanes(array) if len(array) > 1 else array[0].copy()


def _unpack(array: np.ndarray, count: int) -> Floats:
    return from_lanes(array, count) if count > 1 else array[None]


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
        if not (len(at.coef) == len(lams) <= LANES and side_by_side(self.sub)):
            return super().minimise(penalty, at, lams, accuracy, max_rounds)
        b, u, theta = at.coef.copy(), at.pull.copy(), at.residual.copy()
        coef, residual = _pack(b), _pack(theta)
        trims = self.sub.gauge is None and not penalty.has_ridge and penalty.limits is None

        def look(coef: Floats, residual: np.ndarray) -> Floats:
            b[:], theta[:] = coef, _unpack(residual, len(lams))
            u[:] = self.sub.X.correlate(theta)
            return self._error(penalty, b, u, lams) / accuracy

        def excess() -> Floats:
            error = look(_unpack(coef, len(lams)), residual)
            if not trims or error.max() <= 1:
                return error
            if error.max() > 15 * _TRIM_GAIN:  # too far off to be worth trying
                return error / _TRIM_GAIN
            return look(*self._trimmed(penalty, lams, b, theta, accuracy))

        sweep = _lazily(self._sweeper.prepare(penalty, lams, coef, residual))
        epochs = min(_PATIENCE, 10 * max_rounds)
        left = glide(sweep, coef, residual, self._diagonal, excess, self._order, epochs) > 1
        self.stalled = False
        if left.any():
            at = Expansion(b[left], theta[left], u[left])
            b[left], u[left] = super().minimise(penalty, at, lams[left], accuracy, max_rounds)
        return b, u

    def _trimmed(
        self, penalty: BlockPenalty, lams: Floats, b: Floats, theta: Floats, accuracy: float
    ) -> tuple[Floats, np.ndarray]:
        """Return coefficients, and their packed residual, that pull on no block much too hard.

        The gap charges every block for the worst pull, which is far above the rest. So the residual
        is projected on the dual constraints, a little widened. That projection is the same problem
        again, from zero and with the residual as its response, and few blocks enter it.
        """
        widening = 0.4 * accuracy * self.sub.null_objective / penalty.value(b, lams)
        step, residual = _pack(0 * b), _pack(theta)
        wider = lams * (1 + np.minimum(widening, 0.1))
        self._sweeper.prepare(penalty, wider, step, residual)(_TRIM_EPOCHS)
        return b + _unpack(step, len(lams)), residual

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
