"""Proximal gradient descent with Barzilai-Borwein steps: GIST (Gong et al. 2013)."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine.inner.base import Inner
from sparseglm.engine.problem import Subproblem

_PERIOD = 10
_DECREASE = 1e-4  # the share of a step's own quadratic by which the objective must fall


class Gist(Inner):
    """The monotone variant: a step is halved until the objective falls enough."""

    def __init__(self, sub: Subproblem, lam: float, coef: Floats) -> None:
        super().__init__(sub, lam, coef)
        self._curvature = 1.0  # along the last step, in units of each block's squared norm

    def _advance(self, most: int) -> None:
        sub, lam, penalty = self.sub, self.lam, self.sub.penalty
        objective, residual = sub.objective(self.coef, self.eta, lam), sub.loss.residual(self.eta)
        for _ in range(min(_PERIOD, most)):
            self.epochs += 1
            pull = sub.X.correlate(residual)
            for _ in range(100):
                step = 1 / (self._curvature * sub.norms**2)
                coef = penalty.prox(self.coef + pull * penalty.spread(step), lam, step)
                eta, length = (
                    sub.predictor(coef),
                    penalty.sizes(coef - self.coef) ** 2 @ sub.norms**2,
                )
                value = sub.objective(coef, eta, lam)
                if value <= sub.ceiling(objective) - _DECREASE * self._curvature * length / 2:
                    break
                self._curvature *= 2
            else:
                return
            previous, residual = residual, sub.loss.residual(eta)
            bend = np.vdot(previous - residual, eta - self.eta) / length
            self._curvature = float(np.clip(bend, 1e-8, 1e8)) if bend > 0 else 1.0
            self.coef, self.eta, objective = coef, eta, value
