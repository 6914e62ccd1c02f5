"""Coordinate descent with Gap Safe screening (Fercoq, Gramfort and Salmon 2015)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.inner.base import Verdict
from sparseglm.engine.inner.descent import Descent
from sparseglm.engine.problem import Problem
from sparseglm.engine.screening import distances, dome_survivors, radius
from sparseglm.engine.solvers.sequential import Run, Sequential
from sparseglm.errors import check_choice
from sparseglm.families import Family
from sparseglm.penalties import Penalty


@dataclass(frozen=True)
class GapSafe(Sequential):
    """Coordinate descent that discards the columns which its duality gap proves to be zero.

    It screens before the first epoch of each lambda, from the last solution (sequential
    screening), and again at every certificate (dynamic screening).

    Parameters
    ----------
    region
        ``"sphere"``, or for the Gaussian family the smaller ``"dome"``.
    extrapolate
        Whether to extrapolate the dual point, as Celer does.
    period
        Epochs between screenings.

    Examples
    --------
    >>> from sparseglm import solvers
    >>> solvers.GapSafe(region="dome")
    GapSafe(region='dome', extrapolate=False, period=10)
    """

    region: str = "sphere"
    extrapolate: bool = False
    period: int = 10

    name: ClassVar[str] = "gap_safe"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("region", self.region, ["sphere", "dome"])

    def _obstacle(self, family: Family, penalty: Penalty, groups: bool, limits: bool) -> str | None:
        if self.region == "dome" and (family.name != "gaussian" or groups or limits):
            return "region='dome' here: it is for the gaussian family without groups or limits"
        return super()._obstacle(family, penalty, groups, limits)

    def _solve(self, run: Run) -> None:
        problem = run.problem
        y = problem.loss.residual(problem.offset)
        Xy = problem.X.correlate(y) if self.region == "dome" else np.zeros_like(run.coef)
        blocks = self._survivors(problem, run.lam, run.verdict, y, Xy)
        descent = Descent(*run.on(blocks), self.period, 5 * self.extrapolate)
        while True:
            # The problem on the survivors has the same optimum, so its gap is a true bound.
            run.accept(run.step(descent))
            if run.finished:
                return
            sub = descent.sub
            blocks = self._survivors(sub, run.lam, run.verdict, y, Xy[:, sub.variables])
            if len(blocks) < 0.95 * len(sub.blocks):  # a smaller gain does not pay for the copy
                descent.keep(blocks)

    def _survivors(
        self, problem: Problem, lam: float, verdict: Verdict, y: Floats, Xy: Floats
    ) -> Indices:
        slack = distances(problem, problem.penalty.sizes(verdict.u), lam)
        alive = slack <= radius(problem, verdict.certificate)
        if self.region == "dome":
            theta, u = verdict.theta, verdict.u[0]
            alive &= dome_survivors(problem, y, Xy[0], theta, u, lam, verdict.certificate)
        return np.flatnonzero(alive)
