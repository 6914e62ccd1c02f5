"""What the inner solvers share: their state, their certificate and their loop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine.problem import Dual, Problem, Subproblem


class Verdict(NamedTuple):
    """How good a point is. For a certificate of stationarity, theta is the residual."""

    loss: float
    objective: float
    certificate: float
    theta: Floats
    u: Floats


def judge(
    problem: Problem,
    lam: float,
    coef: Floats,
    eta: Floats,
    guesses: Sequence[Floats] = (),
    known: Verdict | None = None,
) -> Verdict:
    """Certify a point by the best dual point among its residual, `guesses` and a `known` one."""
    loss, residual = float(problem.loss.value(eta)), problem.loss.residual(eta)
    objective = loss + float(problem.penalty.value(coef, lam))
    if problem.gauge is not None:
        u = problem.X.correlate(residual)
        return Verdict(loss, objective, float(problem.stationarity(coef, u, lam)), residual, u)

    def duals(thetas: Floats, u: Floats | None = None) -> Dual:
        coefs, etas = (np.broadcast_to(a, (len(thetas), *a.shape)) for a in (coef, eta))
        return problem.dual(thetas, coefs, etas, np.full(len(thetas), lam), u=u)

    candidates = list(zip(*duals(np.array([residual, *guesses])), strict=True))
    if known is not None:
        candidates += zip(*duals(known.theta[None], known.u[None]), strict=True)
    theta, u, value = max(candidates, key=lambda candidate: candidate[2])
    return Verdict(loss, objective, float(problem.gap(np.array(objective), value)), theta, u)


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
        self.verdict = judge(self.sub, self.lam, self.coef, self.eta, guesses, self.verdict)
        return self.verdict

    def solve(self, tol: float, max_epochs: int, after_step: Callable[[], object]) -> Verdict:
        """Step until the certificate is within `tol`, or the epochs are spent."""
        while True:
            verdict = self.step(max_epochs - self.epochs)
            after_step()
            if not verdict.certificate > tol or self.epochs >= max_epochs:
                return verdict
