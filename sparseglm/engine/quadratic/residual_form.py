"""`SupportNewton` without a Gram matrix, for supports too large to factor."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.linalg import extrapolation_weights
from sparseglm.engine.problem import Subproblem
from sparseglm.engine.quadratic.support import Face, SupportNewton
from sparseglm.engine.sweeps import Sweeper
from sparseglm.families import Curvature
from sparseglm.matrix import Columns
from sparseglm.penalties import BlockPenalty

_EPOCHS = 5


class ResidualForm(SupportNewton):
    """Coordinate descent with extrapolation, and Newton steps by conjugate gradients."""

    def __init__(self, sub: Subproblem, curvature: Curvature) -> None:
        super().__init__(sub, curvature)
        self._sweeper = Sweeper(sub, curvature.diagonal)

    def regroup(self, sub: Subproblem, kept: Indices | None, added: Columns | None) -> None:
        self.sub, self._sweeper = sub, Sweeper(sub, self.curvature.diagonal)

    def _start(self, residual: Floats) -> None:
        self._theta = residual.copy()

    def _sweep(self, penalty: BlockPenalty, lam: float) -> None:
        iterates, residuals = [self.b.copy()], [self._theta.copy()]
        for _ in range(_EPOCHS):
            self._sweeper.run(penalty, lam, self.b, self._theta, 1)
            if self.curvature.coupled:  # the sweep saw only a diagonal above the Hessian
                self._theta = residuals[-1] - self._probe(self.b - iterates[-1])[1]
            iterates.append(self.b.copy())
            residuals.append(self._theta.copy())
        self.u = self.sub.X.correlate(self._theta)

        weights = extrapolation_weights(residuals)
        if weights is not None:
            guess = np.tensordot(weights, iterates[1:], axes=1)
            guess = penalty.clip(guess * penalty.spread(penalty.total(guess * self.b) > 0))
            curved, change = self._probe(guess - self.b)
            gain = np.vdot(self.u, guess - self.b) - curved / 2
            if gain > penalty.value(guess, lam) - penalty.value(self.b, lam):
                self.b = guess
                self._commit(change)

    def _probe(self, step: Floats) -> tuple[float, Floats]:
        move = self.sub.X.dot(step)
        change = self.curvature.apply(move)
        return float(np.vdot(move, change)), change

    def _commit(self, change: Floats) -> None:
        self._theta -= change
        self.u = self.sub.X.correlate(self._theta)

    def _direction(self, face: Face, rhs: Floats, reduction: float) -> Floats | None:
        X, H = self.sub.X.take(face.variables), self.curvature
        diagonal = self._sweeper.squares[face.variables]
        d = face.solve(lambda d: X.correlate(H.apply(X.dot(d))), diagonal, rhs, reduction)
        return d if d.any() else None
