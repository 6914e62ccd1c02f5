"""What the inner solvers share: their state, their certificate and their loop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine.problem import Problem, Subproblem


class Verdict(NamedTuple):
    """How good a point is. For a certificate of stationarity, theta is the residual."""

    loss: float
    objective: float
    certificate: float
    theta: Floats
    u: Floats
    dual: float = -np.inf  # the dual objective at theta


def judge(
    problem: Problem,
    lam: float,
    coef: Floats,
    eta: Floats,
    guesses: Sequence[Floats] = (),
    *,
    best: Verdict | None = None,
    same: Verdict | None = None,
) -> Verdict:
    """Certify a point by the best dual point among its residual, `guesses` and the `best` so far.

    The verdict on the `same` point at another lambda spares the products with X.
    """
    loss = float(problem.loss.value(eta))
    objective = loss + float(problem.penalty.value(coef, lam))
    if same is None:
        thetas, us = np.array([problem.loss.residual(eta), *guesses]), None
    else:
        thetas, us = same.theta[None], same.u[None]
    if problem.gauge is not None:
        u = problem.X.correlate(thetas[0]) if us is None else us[0]
        return Verdict(loss, objective, float(problem.stationarity(coef, u, lam)), thetas[0], u)

    count = len(thetas)
    coefs, etas = (a[None].repeat(count, axis=0) for a in (coef, eta))
    dual = problem.dual(thetas, coefs, etas, np.full(count, lam), u=us)
    k = dual.value.argmax()
    theta, u, value = dual.theta[k], dual.u[k], float(dual.value[k])
    if best is not None and best.dual > value:
        theta, u, value = best.theta, best.u, best.dual
    return Verdict(loss, objective, float(problem.gap(objective, value)), theta, u, value)


class Inner(ABC):
    """An iterate on a working set."""

    def __init__(self, sub: Subproblem, lam: float, coef: Floats) -> None:
        self.sub, self.lam, self.coef = sub, lam, np.array(coef, order="C")
        self.eta = sub.predictor(self.coef)
        self.epochs = 0
        self.verdict: Verdict | None = None

    @abstractmethod
    def _advance(self, most: int) -> None:
        """Improve the iterate, by at least one epoch and at most `most`."""

    def _guesses(self) -> list[Floats]:
        """Return estimates of the optimal residual that may beat the present one."""
        return []

    def step(self, most: int) -> Verdict:
        """Improve the iterate, and certify it on the working set."""
        self._advance(most)
        guesses = self._guesses() if self.sub.gauge is None else []
        self.verdict = judge(self.sub, self.lam, self.coef, self.eta, guesses, best=self.verdict)
        return self.verdict

    def solve(self, tol: float, max_epochs: int, after_step: Callable[[], object]) -> Verdict:
        """Step until the certificate is within `tol`, or the epochs are spent."""
        while True:
            verdict = self.step(max_epochs - self.epochs)
            after_step()
            if not verdict.certificate > tol or self.epochs >= max_epochs:
                return verdict
