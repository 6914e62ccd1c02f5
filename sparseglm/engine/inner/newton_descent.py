"""Prox-Newton by coordinate descent (Massias et al. 2020, Algorithms 4 to 6)."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine.inner.base import Inner
from sparseglm.engine.inner.descent import Descent, extrapolated_residual
from sparseglm.engine.newton import line_search
from sparseglm.engine.problem import Subproblem
from sparseglm.engine.sweeps import Sweeper


class NewtonDescent(Inner):
    """Each step finds a Newton direction in at most `max_passes` epochs, and backtracks."""

    def __init__(
        self, sub: Subproblem, lam: float, coef: Floats, max_passes: int, depth: int
    ) -> None:
        super().__init__(sub, lam, coef)
        self._max_passes, self._depth = max_passes, depth

    def _advance(self, most: int) -> None:
        sub, lam, coef, eta = self.sub, self.lam, self.coef, self.eta
        sweeper = Sweeper(sub, sub.loss.curvature(eta).diagonal)
        target, residual, first = coef.copy(), sub.loss.residual(eta), 0.0
        sweep = sweeper.prepare(sub.penalty, lam, target, residual)
        for count in range(min(self._max_passes if self.epochs else 1, most)):  # a rough first one
            before = target.copy()
            sweep()
            self.epochs += 1
            change = float((((target - before) * sweeper.squares) ** 2).sum())
            first = first or change
            if count and change <= 1e-4 * first:
                break
        step = target - coef
        move, bar = sub.X.dot(step), float(sub.ceiling(sub.objective(coef, eta, lam)))
        if sub.objective(target, eta + move, lam) <= bar:
            self.coef, self.eta = target, eta + move
        else:
            length = line_search(sub, lam, coef, eta, step, move, bar)
            self.coef, self.eta = coef + length * step, eta + length * move

    def _guesses(self) -> list[Floats]:
        """Newton's iterates follow no linear recurrence, but descent on their support does."""
        penalty = self.sub.penalty
        blocks = np.flatnonzero((penalty.sizes(self.coef) > 0) | penalty.free)
        if not self._depth or not len(blocks):
            return []
        support = self.sub.restrict(blocks)
        descent = Descent(support, self.lam, self.coef[:, support.variables])
        etas = [descent.eta, *(descent.sweep(1) for _ in range(self._depth))]
        return extrapolated_residual(support, etas)
