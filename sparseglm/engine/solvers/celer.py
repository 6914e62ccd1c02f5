"""Celer and Newton-Celer (Massias, Vaiter, Gramfort and Salmon 2020, Algorithms 2 and 3)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sparseglm.arrays import Indices
from sparseglm.engine.inner.base import Inner
from sparseglm.engine.inner.descent import Descent
from sparseglm.engine.inner.newton_descent import NewtonDescent
from sparseglm.engine.screening import nearest, radius
from sparseglm.engine.solvers.sequential import Run, Sequential


@dataclass(frozen=True)
class Celer(Sequential):
    """Working sets of the columns nearest to their dual constraint, with dual extrapolation.

    Parameters
    ----------
    prune
        Whether each working set is twice the support and is solved roughly. Otherwise sets only
        grow, doubling each time, and each is solved to ``tol``.
    first_size
        Columns in the first working set, if there is no support to start from.
    inner_share
        With pruning, the share of the whole problem's gap to which a working set is solved.
    depth
        Iterates that the dual point is extrapolated from, the paper's K; 0 for none.
    period
        Epochs between those iterates.

    Examples
    --------
    >>> from sparseglm import solvers
    >>> solvers.Celer(prune=False).depth
    5
    """

    prune: bool = True
    first_size: int = 100
    inner_share: float = 0.3
    depth: int = 5
    period: int = 10

    name: ClassVar[str] = "celer"
    _may_be_zero: ClassVar[tuple[str, ...]] = ("depth",)

    def _inner(self, run: Run, blocks: Indices) -> Inner:
        return Descent(*run.on(blocks), self.period, self.depth)

    def _solve(self, run: Run) -> None:
        problem, tol = run.problem, run.control.tol
        free = int(problem.penalty.free[problem.usable].sum())
        blocks, latest = np.empty(0, np.intp), run.verdict
        discarded = np.zeros(len(problem.norms), bool)
        while not run.finished:
            discarded |= run.distances(run.verdict.u) > radius(problem, run.verdict.certificate)
            # Rank by the latest dual point: an older one, though better, would repeat a set.
            scores = np.where(discarded, np.inf, run.distances(latest.u))
            scores[in_use := run.in_use] = -np.inf
            support = int(in_use.sum()) - free
            if not support and not len(blocks):
                size = self.first_size
            elif self.prune or not len(blocks):
                size = max(2 * support, 10)
            else:
                scores[blocks], size = -np.inf, 2 * len(blocks)
            blocks = nearest(scores, size + free)

            inner = self._inner(run, blocks)
            goal = self.inner_share * (run.verdict.certificate if self.prune else tol)
            verdict = inner.solve(goal, run.budget, run.control.heartbeat)
            run.adopt(inner, inner.epochs)
            # The best of three dual points: the residual, the inner solver's, and the last.
            alive = np.flatnonzero(~discarded | run.in_use)
            latest, last = run.judge([verdict.theta], alive), run.verdict
            older = last.certificate + (latest.objective - last.objective) / problem.null_objective
            if 0 < older < latest.certificate:
                run.accept(latest._replace(certificate=older, theta=last.theta, u=last.u))
            else:
                run.accept(latest)


@dataclass(frozen=True)
class NewtonCeler(Celer):
    """`Celer` with prox-Newton steps on each working set.

    Parameters
    ----------
    prune, first_size, inner_share
        As for `Celer`.
    depth
        Coordinate passes on the support from which each dual point is extrapolated.
    period
        The most epochs that one Newton direction may take.

    Examples
    --------
    >>> from sparseglm import solvers
    >>> solvers.NewtonCeler().period
    20
    """

    period: int = 20

    name: ClassVar[str] = "newton_celer"

    def _inner(self, run: Run, blocks: Indices) -> Inner:
        return NewtonDescent(*run.on(blocks), self.period, self.depth)
