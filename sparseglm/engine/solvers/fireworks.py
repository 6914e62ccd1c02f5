"""FireWorks (Rakotomamonjy, Flamary, Gasso and Salmon 2020, Algorithm 1)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine.inner.descent import Descent
from sparseglm.engine.inner.gist import Gist
from sparseglm.engine.screening import nearest
from sparseglm.engine.solvers.sequential import Run, Sequential
from sparseglm.errors import check_choice
from sparseglm.families import Family
from sparseglm.penalties import BlockPenalty, Penalty


@dataclass(frozen=True)
class FireWorks(Sequential):
    """Working sets for any penalty, chosen by a residual that is kept feasible.

    Parameters
    ----------
    inner
        ``"cd"``, coordinate descent, or ``"gist"``, proximal gradient descent.
    rule
        ``"feasible"`` adds the columns whose constraints are nearest to the feasible residual;
        ``"most_violated"`` those that the residual itself violates most; ``"all"`` adds every
        column, which runs the inner solver alone.
    add
        Columns that join at each iteration.
    prune
        Whether columns that come out zero leave the working set.
    inner_share
        The share of the whole problem's certificate to which a working set is solved.

    Examples
    --------
    >>> from sparseglm import solvers
    >>> solvers.FireWorks(inner="gist", rule="most_violated").add
    30
    """

    inner: str = "cd"
    rule: str = "feasible"
    add: int = 30
    prune: bool = True
    inner_share: float = 0.1

    name: ClassVar[str] = "fireworks"
    _takes_concave: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("inner", self.inner, ["cd", "gist"])
        check_choice("rule", self.rule, ["feasible", "most_violated", "all"])

    def _obstacle(self, family: Family, penalty: Penalty, groups: bool, limits: bool) -> str | None:
        if limits and self.inner == "gist":
            return "inner='gist' and limits together"
        return super()._obstacle(family, penalty, groups, limits)

    def _solve(self, run: Run) -> None:
        problem, penalty, tol = run.problem, run.problem.penalty, run.control.tol
        feasible = np.zeros_like(run.coef)  # X's, for the paper's s
        blocks = np.flatnonzero(run.in_use)
        while not run.finished:
            u = run.verdict.u
            if problem.gauge is None:  # the verdict's dual point is not the residual itself
                u = problem.X.correlate(problem.loss.residual(run.eta))
            u = penalty.unopposed(run.coef, u, run.lam)
            kept = run.in_use
            kept[blocks] |= not self.prune
            scores = violation = np.where(kept, np.inf, run.distances(u))
            if self.rule == "feasible":
                room = _room(penalty, feasible, u, run.lam * penalty.entry)
                feasible += room[~kept & (violation < 0)].min(initial=1.0) * (u - feasible)
                scores = np.where(kept, np.inf, run.distances(feasible))
                scores[violation.argmin()] = min(scores.min(), violation.min())  # ensures progress
            kept[nearest(scores, len(scores) if self.rule == "all" else self.add)] = True
            blocks = np.flatnonzero(kept)

            start = run.on(blocks)
            inner = Gist(*start) if self.inner == "gist" else Descent(*start, depth=5)
            goal = max(self.inner_share * run.verdict.certificate, tol / 2)
            goal = tol if self.rule == "all" else goal
            verdict = inner.solve(goal, run.budget, run.control.heartbeat)
            run.adopt(inner, inner.epochs)
            run.accept(run.judge(guesses=[verdict.theta]))


def _room(penalty: BlockPenalty, start: Floats, end: Floats, level: Floats) -> Floats:
    """Return, for each block, the largest a with |start + a (end - start)| <= level."""
    step = end - start
    a, b = penalty.total(step * step), penalty.total(start * step)
    c = np.minimum(penalty.total(start * start) - level**2, 0)
    return np.where(a > 0, (np.sqrt(b * b - a * c) - b) / a, 1.0).clip(0, 1)
