"""The part that the papers' solvers share: one lambda at a time, each from the last."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.engine.control import Control
from sparseglm.engine.inner.base import Inner, Verdict, judge
from sparseglm.engine.problem import Problem, Subproblem
from sparseglm.engine.screening import distances
from sparseglm.engine.solvers.base import Solutions, Solver, Start
from sparseglm.families import Family
from sparseglm.penalties import Penalty


class Run:
    """The iterate on the whole problem, which inner solvers improve a working set at a time."""

    def __init__(self, problem: Problem, start: Start, control: Control) -> None:
        self.problem, self.control = problem, control
        self.sub = problem.restrict(start.blocks)
        self.coef = np.zeros((problem.width, problem.X.size))
        self.coef[:, self.sub.variables] = start.coef
        self.eta = self.sub.predictor(start.coef)
        self.lam, self.epochs = start.lam, 0
        self.screened = False  # whether a verdict at this lambda has left blocks out
        self.verdict = Verdict(np.inf, np.inf, np.inf, start.theta, start.u)

    @property
    def budget(self) -> int:
        """The epochs that are left for this lambda."""
        return self.control.max_iter - self.epochs

    @property
    def finished(self) -> bool:
        """Whether the point is certified, or no epochs are left."""
        return not self.verdict.certificate > self.control.tol or self.budget <= 0

    @property
    def in_use(self) -> Mask:
        """Which blocks are nonzero or unpenalised."""
        penalty = self.problem.penalty
        return ((penalty.sizes(self.coef) > 0) | penalty.free) & (self.problem.norms > 0)

    def distances(self, u: Floats) -> Floats:
        """Return every block's d_j, for the dual point whose X'theta is u."""
        return distances(self.problem, self.problem.penalty.sizes(u), self.lam)

    def on(self, blocks: Indices) -> tuple[Subproblem, float, Floats]:
        """Return what an inner solver needs to work on some blocks. The others become zero."""
        whole = len(blocks) == len(self.problem.usable)
        sub = self.problem.whole if whole else self.problem.restrict(blocks)
        return sub, self.lam, self.coef[:, sub.variables]

    def adopt(self, inner: Inner, epochs: int) -> None:
        """Take over an inner solver's iterate, which has cost this many more epochs."""
        self.coef[:, self.sub.variables] = 0.0
        self.coef[:, inner.sub.variables] = inner.coef
        self.sub, self.eta, self.epochs = inner.sub, inner.eta, self.epochs + epochs

    def step(self, inner: Inner) -> Verdict:
        """Let an inner solver take one step, and return its verdict on the working set."""
        before = inner.epochs
        verdict = inner.step(self.budget)
        self.adopt(inner, inner.epochs - before)
        return verdict

    def judge(self, guesses: Sequence[Floats], alive: Indices | None = None) -> Verdict:
        """Certify the iterate against all blocks, or all that are not proved to be zero."""
        if alive is None or len(alive) > len(self.problem.norms) / 5:
            return judge(self.problem, self.lam, self.coef, self.eta, guesses)
        sub, u, self.screened = self.problem.restrict(alive), np.zeros_like(self.coef), True
        verdict = judge(sub, self.lam, self.coef[:, sub.variables], self.eta, guesses)
        u[:, sub.variables] = verdict.u
        return verdict._replace(u=u)

    def accept(self, verdict: Verdict) -> None:
        """Record the verdict on the iterate."""
        self.verdict, coef = verdict, self.coef[:, self.sub.variables]
        self.control.record(
            self.sub, self.lam, coef, self.epochs, verdict.objective, verdict.certificate
        )


@dataclass(frozen=True)
class Sequential(Solver):
    """A solver that counts epochs, and needs a bound on the loss's curvature."""

    _max_iter: ClassVar[int] = 100_000
    _takes_concave: ClassVar[bool] = False

    def _obstacle(self, family: Family, penalty: Penalty, groups: bool, limits: bool) -> str | None:
        if family.smoothness is None:
            return f"the {family.name} family, whose curvature has no bound"
        if not (penalty.convex or self._takes_concave):
            return f"penalty={penalty.name!r}, which has no dual problem"
        return None

    @abstractmethod
    def _solve(self, run: Run) -> None:
        """Improve `run` until it is finished."""

    def _walk(
        self, problem: Problem, lambdas: Floats, start: Start, control: Control
    ) -> Iterator[Solutions]:
        run = Run(problem, start, control)
        for lam in lambdas:
            run.lam, run.epochs = float(lam), 0
            last = run.verdict
            if run.screened or last.u.shape != run.coef.shape:  # blocks come back with a new lambda
                last, run.screened = last._replace(u=problem.X.correlate(last.theta)), False
            run.accept(judge(problem, run.lam, run.coef, run.eta, same=last))
            if not run.finished:
                self._solve(run)
            blocks = np.flatnonzero(run.in_use)
            variables, verdict = problem.penalty.variables(blocks), run.verdict
            figures = (np.array([x]) for x in (verdict.loss, verdict.certificate, run.epochs))
            yield Solutions(blocks, variables, run.coef[None][..., variables], *figures)
