"""Cyclic coordinate descent with dual extrapolation (Massias et al. 2020, Algorithm 1)."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.inner.base import Inner
from sparseglm.engine.linalg import extrapolation_weights
from sparseglm.engine.problem import Subproblem
from sparseglm.engine.sweeps import Sweeper


def extrapolated_residual(sub: Subproblem, etas: Sequence[Floats]) -> list[Floats]:
    """Return the residual at the limit that successive predictors point to, if they do."""
    iterates = np.array(etas).reshape(len(etas), -1)
    weights = extrapolation_weights(iterates)
    if weights is None:
        return []
    return [sub.loss.residual((weights @ iterates[1:]).reshape(etas[0].shape))]


class Descent(Inner):
    """Steps of `period` epochs. The dual point is extrapolated from the last `depth` steps.

    Each epoch sweeps a quadratic that touches the loss from above, and is the loss itself for
    squared error. So one kernel serves every smooth family, and no update raises the objective.
    """

    def __init__(
        self, sub: Subproblem, lam: float, coef: Floats, period: int = 10, depth: int = 0
    ) -> None:
        super().__init__(sub, lam, coef)
        assert sub.family.smoothness is not None
        self._h, self._period, self._depth = sub.family.smoothness * sub.loss.v, period, depth
        self._history = deque([self.eta], maxlen=depth + 1)
        self._residual = np.empty_like(self.eta)
        self._prepare()

    def _prepare(self) -> None:
        sweeper = Sweeper(self.sub, self._h)
        self._run = sweeper.prepare(self.sub.penalty, self.lam, self.coef, self._residual)

    def sweep(self, epochs: int) -> Floats:
        """Run some epochs, and return the predictor."""
        at_once = epochs if self.sub.family.quadratic else 1
        for _ in range(epochs // at_once):
            self._residual[:] = before = self.sub.loss.residual(self.eta)
            self._run(at_once)
            self.eta = self.eta + (before - self._residual) / self._h
        self.epochs += epochs
        return self.eta

    def _advance(self, most: int) -> None:
        self.sweep(min(self._period, most))
        if self.epochs % (20 * self._period) == 0:  # clears the rounding of many small updates
            self.eta = self.sub.predictor(self.coef)
        self._history.append(self.eta)

    def _guesses(self) -> list[Floats]:
        full = len(self._history) > self._depth > 0
        return extrapolated_residual(self.sub, self._history) if full else []

    def keep(self, blocks: Indices) -> None:
        """Set all blocks of the working set but these to zero, and work on them no more."""
        old, sub = self.sub, self.sub.narrow(blocks)
        variables = old.penalty.variables(blocks)
        self.sub, self.coef = sub, np.ascontiguousarray(self.coef[:, variables])
        self.eta = sub.predictor(self.coef)
        self._prepare()
        if self.verdict is not None:
            self.verdict = self.verdict._replace(u=self.verdict.u[:, variables])
