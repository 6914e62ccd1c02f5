"""Thunder (Ren, Zhao and Li 2020, Algorithms 1 and 2)."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from typing import ClassVar

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.inner.descent import Descent
from sparseglm.engine.screening import distances, nearest, radius
from sparseglm.engine.solvers.sequential import Run, Sequential


@dataclass(frozen=True)
class Thunder(Sequential):
    """An active set that recruits and screens as descent goes on, until it is proved complete.

    The paper gives the first two defaults. It leaves the others open.

    Parameters
    ----------
    first_size
        Columns in the first active set, beside the last solution's.
    near_share
        The share of the remaining columns that is searched for recruits.
    period
        Epochs between screenings, the paper's K1.
    shrink_every
        Screenings between divisions of the remaining columns into near and far, the paper's K2.
    sample_size, overlap
        Recruits are accepted if, in a sample of this size, less than the share `overlap` of the
        other columns could still overtake the weakest of them.
    seed
        Seeds the samples.

    Examples
    --------
    >>> from sparseglm import solvers
    >>> solvers.Thunder(seed=1).first_size
    50
    """

    first_size: int = 50
    near_share: float = 1 / 3
    period: int = 10
    shrink_every: int = 10
    sample_size: int = 100
    overlap: float = 0.5
    seed: int = 0

    name: ClassVar[str] = "thunder"
    _may_be_zero: ClassVar[tuple[str, ...]] = ("seed",)

    def _solve(self, run: Run) -> None:
        problem, lam, rng = run.problem, run.lam, np.random.default_rng(self.seed)
        scores = np.where(run.in_use, -np.inf, run.distances(run.verdict.u))
        active = nearest(scores, int(run.in_use.sum()) + self.first_size)
        descent = Descent(*run.on(active), self.period, depth=5)
        near, recruiting = None, True
        for turn in count():
            # Once recruiting has stopped the active set's optimum is the whole problem's.
            verdict = run.step(descent)
            run.accept(verdict)
            sub, reach = descent.sub, float(radius(problem, verdict.certificate))
            recruits = np.empty(0, np.intp)
            if recruiting:
                settled = run.finished
                scores = np.full(len(problem.norms), np.inf)
                if near is not None and turn % self.shrink_every and not settled:
                    pull = near.penalty.sizes(near.X.correlate(verdict.theta))
                    scores[near.blocks] = distances(near, pull, lam)
                    scores[sub.blocks] = np.inf
                if scores.min() > reach:  # the near set has nothing to offer, or is out of date
                    scores = run.distances(problem.X.correlate(verdict.theta))
                    scores[sub.blocks] = np.inf
                    recruiting = bool(scores.min() <= reach)  # Lemma 1
                    if settled and scores.min() >= 0:  # theta is feasible for all blocks
                        return
                    if run.budget <= 0:
                        run.accept(run.judge(guesses=[verdict.theta]))
                        return
                    if recruiting and (near is None or turn % self.shrink_every == 0):
                        size = int(np.ceil(self.near_share * np.isfinite(scores).sum()))
                        near = problem.restrict(nearest(scores, size))
                recruits = self._recruits(scores, reach, len(sub.blocks), rng, force=settled)
            elif run.finished:
                return
            kept = np.flatnonzero(distances(sub, sub.penalty.sizes(verdict.u), lam) <= reach)
            if len(recruits):
                active = np.union1d(sub.blocks[kept], recruits)
                descent = Descent(*run.on(active), self.period, depth=5)
            elif len(kept) < 0.95 * len(sub.blocks):
                descent.keep(kept)

    def _recruits(
        self, scores: Floats, reach: float, active: int, rng: np.random.Generator, *, force: bool
    ) -> Indices:
        """Return the best half as many blocks as are active, if they stand out from a sample."""
        best = nearest(np.where(scores <= reach, scores, np.inf), (active + 1) // 2 or 1)
        rest = np.isfinite(scores)
        rest[best] = False
        if force or not len(best) or not rest.any():
            return best
        sample = rng.choice(scores[rest], self.sample_size)
        rivals = sample - reach <= scores[best].max() + reach
        return best if rivals.mean() < self.overlap else best[:0]
