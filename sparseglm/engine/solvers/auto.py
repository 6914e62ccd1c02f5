"""The default solver: prox-Newton on Celer's working sets, checked for many lambdas at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.control import Control
from sparseglm.engine.newton import Iterates, ProxNewton, padded
from sparseglm.engine.outside import Check, check, reach, without_screened
from sparseglm.engine.problem import Problem
from sparseglm.engine.quadratic.active_set import ActiveSet
from sparseglm.engine.quadratic.residual_form import ResidualForm
from sparseglm.engine.screening import distances, nearest
from sparseglm.engine.solvers.base import Solutions, Solver, Start

_SPAN = 0.7  # a stretch of the path ends at this share of the lambda where it began
_SMALL = 64  # variables up to which all are worked on
_SMALL_REMOTE = 1024  # the same where passes are the cost: a check of the others would be one more
_SHARING = 6  # lambdas that share each such pass; further apart, one Hessian serves them badly
_BATCH = 2**21  # the most entries in an array with a row for each lambda
_REMEMBERED = 9  # solutions


@dataclass(frozen=True)
class Auto(Solver):
    """The solver that is fastest for the problem's shape. It takes every model.

    Examples
    --------
    >>> from sparseglm import solvers
    >>> solvers.Auto().name
    'auto'
    """

    name: ClassVar[str] = "auto"
    _max_iter: ClassVar[int] = 1000

    def _walk(
        self, problem: Problem, lambdas: Floats, start: Start, control: Control
    ) -> Iterator[Solutions]:
        walk = _Walk(problem, start, control)
        while len(lambdas):
            solved = walk.advance(lambdas)
            sub, lambdas = walk.newton.sub, lambdas[len(solved.lambdas) :]
            yield Solutions(
                sub.blocks,
                sub.variables,
                solved.coef,
                solved.loss,
                solved.certificate,
                solved.steps,
            )


class _Walk:
    """The state that one stretch of the path hands to the next."""

    def __init__(self, problem: Problem, start: Start, control: Control) -> None:
        self.problem, self.control = problem, control
        self.newton = ProxNewton(problem, start.blocks, control)
        self._lambdas, self._coef = np.array([start.lam]), start.coef[None]  # the last solutions
        self._theta = start.theta  # at the last lambda
        self._checked = [(start.lam, start.u)] * 2  # X'theta there, and a little before
        self._wary = False  # whether an extrapolated start has been slow to converge

    @property
    def _complete(self) -> bool:
        return len(self.newton.sub.blocks) == len(self.problem.usable)

    @property
    def _exact(self) -> bool:
        """Whether one Newton step from anywhere is the solution."""
        return self.problem.family.quadratic and self.newton.form is ActiveSet

    @property
    def _margin(self) -> float:
        """A block joins when its pull is expected within this share of its level."""
        # Sweeps side by side must all be made again for one block that was missed.
        return 0.15 if self.newton.form is ResidualForm and self.newton.stride > 1 else 0.06

    def advance(self, lambdas: Floats) -> Iterates:
        """Solve for the first few lambdas."""
        problem, convex = self.problem, self.problem.penalty.shape.convex
        horizon = lambdas[0] * _SPAN
        count = int(np.count_nonzero(lambdas >= horizon))
        if problem.X.remote and convex:
            count = min(_SHARING, len(lambdas))
        if not self._complete:
            # A local solution must not depend on how far the caller's grid goes on.
            self._recruit(lambdas[count - 1] if convex else horizon)
        if self._complete and self._exact:
            count = max(count, 2**23 // max(problem.X.size, 1) ** 2)
        if self.newton.form is ResidualForm and (lanes := self.newton.stride) > 1:
            # Idle lanes cost as much as busy ones, and the last lambdas are the dearest.
            count = (len(lambdas) - 1) % lanes + 1
        room = _BATCH // max(problem.offset.size, problem.X.size // 4)
        if problem.X.remote:
            room = max(room, _SHARING)
        solved = self._follow(lambdas[: max(min(count, room), 1)])
        if not self._complete:
            solved = self._settle(solved) if convex else self._settle_in_order(solved)
        self._lambdas = np.concatenate([self._lambdas, solved.lambdas])[-_REMEMBERED:]
        self._coef = np.concatenate([self._coef, solved.coef[-_REMEMBERED:]])[-_REMEMBERED:]
        return solved

    def _regroup(self, kept: Indices | None, added: Indices) -> None:
        variables = self.newton.regroup(kept, added)
        coef = self._coef if variables is None else self._coef[..., variables]
        self._coef = padded(coef, self.newton.sub.X.size)

    def _recruit(self, lam: float) -> None:
        """Choose the working set for a stretch that ends at `lam`."""
        problem, sub, X = self.problem, self.newton.sub, self.problem.X
        small = X.size <= _SMALL or (self._exact and X.size * X.entries <= 4e7 and X.size < 400)
        small = small or (X.remote and X.size <= _SMALL_REMOTE)
        if small or lam == 0 or not problem.penalty.l1.any():
            self._regroup(None, np.setdiff1d(problem.usable, sub.blocks, assume_unique=True))
            return
        (earlier, before), (last, u) = self._checked
        if earlier > last:  # the pull is linear in lambda for as long as the support stays
            u = u + (u - before) * min((last - lam) / (earlier - last), 3.0)
        pull = problem.penalty.sizes(u)
        in_use = (sub.penalty.sizes(self._coef[-1]) > 0) | sub.penalty.free
        wanted = in_use | (pull[sub.blocks] > lam * (1 - 2 * self._margin) * sub.penalty.entry)
        kept = np.flatnonzero(wanted) if len(wanted) > _SMALL and wanted.mean() < 0.8 else None
        scores = distances(problem, pull, lam * (1 - self._margin))
        scores[sub.blocks] = np.inf
        added = nearest(scores, _room(int(in_use.sum())), below=0.0)
        if kept is not None or len(added):
            self._regroup(kept, added)

    def _follow(self, lambdas: Floats) -> Iterates:
        """Solve on the working set, each lambda from the solutions before it."""
        if self._exact:
            return self.newton.solve(lambdas, self._coef[-1:])
        known, coef, parts, stride = self._lambdas, self._coef, [], self.newton.stride
        for top in range(0, len(lambdas), stride):
            lams = lambdas[top : top + stride]
            parts.append(self.newton.solve(lams, self._guess(known, coef, lams)))
            self._wary |= len(lams) == 1 and parts[-1].steps[0] > 3
            known = np.concatenate([known, lams])[-_REMEMBERED:]
            coef = np.concatenate([coef, parts[-1].coef])[-_REMEMBERED:]
        return Iterates.join(parts)

    def _guess(self, known: Floats, coef: Floats, lams: Floats) -> Floats:
        """Return a start for each lambda, or the last solution as the start for all."""
        sub, last = self.newton.sub, coef[-1:]
        if not sub.penalty.shape.convex:
            return last
        guess = _extrapolate(known, coef, lams)
        moving = (sub.penalty.total(guess * last) > 0) | sub.penalty.free
        guess = sub.penalty.clip(guess * sub.penalty.spread(moving))
        if sub.family.bounded or self._wary:
            # Among nearly collinear columns, zeroing one may undo a balance of large terms.
            both = np.concatenate([guess, last])
            values = sub.objective(both, sub.predictor(both), lams[-1])
            if not (np.isfinite(values).all() and values[-2] <= values[-1]):
                return last
        return guess

    def _check(self, solved: Iterates) -> tuple[Check, Floats]:
        """Return the outside's first verdict on a stretch, and a bound on every block's pull."""
        problem, inside, lambdas = self.problem, self.newton.sub.blocks, solved.lambdas
        if problem.width < 4 or len(lambdas) < 3 or not self._checked[1][0] > lambdas[0]:
            verdict = check(problem, inside, solved, None)
            return verdict, verdict.pull
        # With many responses the product is dear, but theta keeps near the chord between its ends.
        (last, u), end = self._checked[1], problem.X.correlate(solved.theta[-1])
        share = ((last - lambdas) / (last - lambdas[-1]))[:, None]
        chord = self._theta + share[..., None] * (solved.theta[-1] - self._theta)
        pull = (1 - share) * problem.penalty.sizes(u) + share * problem.penalty.sizes(end)
        pull += reach(problem, solved.theta, chord) * problem.norms
        verdict = check(
            problem, inside, solved, (pull > lambdas[:, None] * problem.penalty.entry).any(axis=0)
        )
        pull[:, verdict.blocks] = verdict.pull
        verdict.u = end[None]
        return verdict, pull

    def _remember(self, solved: Iterates, u: Floats) -> None:
        """Keep X'theta, which `u` holds for the last lambdas of a stretch."""
        before = (solved.lambdas[-4], u[-4]) if len(u) >= 4 else self._checked[1]
        self._checked, self._theta = [before, (solved.lambdas[-1], u[-1])], solved.theta[-1].copy()

    def _failed(self, solved: Iterates, certificate: Floats) -> Indices:
        """Return the lambdas that fail because of blocks outside, and may be tried again."""
        failed = certificate > np.maximum(solved.certificate, self.control.tol)
        return np.flatnonzero(failed & (solved.steps < self.control.max_iter))

    def _settle(self, solved: Iterates) -> Iterates:
        """Admit the blocks that object to a convex problem's solutions, and solve those again."""
        problem, (verdict, pull) = self.problem, self._check(solved)
        self._remember(solved, verdict.u)
        certificate = verdict.certificate
        rows = failed = self._failed(solved, certificate)
        if len(failed):
            first = solved.theta[failed]
            known = without_screened(problem, solved.lambdas[rows], pull[rows], certificate[rows])
            pull = known
        while len(rows):
            self._admit(pull, solved.lambdas[rows])
            solved.coef = padded(solved.coef, self.newton.sub.X.size)
            again = self._solve_again(solved[rows])
            again.steps += solved.steps[rows]
            solved[rows] = again
            # A block can now object only if theta has moved far enough since the first check.
            own = np.searchsorted(failed, rows)
            bound = known[own] + reach(problem, again.theta, first[own]) * problem.norms
            doubtful = (bound - again.lambdas[:, None] * problem.penalty.entry).max(axis=0) > 0
            verdict = check(problem, self.newton.sub.blocks, again, doubtful)
            certificate[rows], still = verdict.certificate, self._failed(again, verdict.certificate)
            rows, pull = rows[still], np.zeros((len(still), len(doubtful)))
            pull[:, verdict.blocks] = verdict.pull[still]
        solved.certificate = certificate
        return solved

    def _settle_in_order(self, solved: Iterates) -> Iterates:
        """Return a concave problem's solutions up to the first wrong one, which the rest follow."""
        while True:
            verdict = check(self.problem, self.newton.sub.blocks, solved, None)
            failed = self._failed(solved, verdict.certificate)
            count = failed[0] if len(failed) else len(solved.lambdas)
            if count:
                solved.certificate = verdict.certificate
                self._remember(solved[:count], verdict.u[:count])
                if len(failed):
                    self._admit(verdict.pull[count, None], solved.lambdas[count, None])
                    solved.coef = padded(solved.coef, self.newton.sub.X.size)
                return solved[:count]
            self._admit(verdict.pull[:1], solved.lambdas[:1])
            steps, solved = solved.steps[0], self._follow(solved.lambdas)
            solved.steps[0] += steps

    def _solve_again(self, solved: Iterates) -> Iterates:
        if self._exact:
            return self.newton.solve(solved.lambdas, solved.coef[-1:])
        stride = self.newton.stride
        parts = (solved[top : top + stride] for top in range(0, len(solved.lambdas), stride))
        return Iterates.join([self.newton.solve(part.lambdas, part.coef) for part in parts])

    def _admit(self, pull: Floats, lambdas: Floats) -> None:
        """Add the blocks that are past their level at some lambda, and then those close to it."""
        blocks, entry = self.newton.sub.blocks, self.problem.penalty.entry
        scores = 1 - np.where(pull > 0, pull / (lambdas[:, None] * entry), 0).max(axis=0)
        scores[blocks] = np.inf
        self._regroup(None, nearest(scores, _room(len(blocks)), below=self._margin / 2))


def _room(size: int) -> int:
    """Return how many blocks may join at once: as in Celer, the set at most doubles."""
    return max(100, size)


def _extrapolate(lambdas: Floats, coef: Floats, ahead: Floats) -> Floats:
    """Return the parabola in log lambda through three earlier solutions, at the lambdas ahead."""
    if not (ahead[-1] > 0 and lambdas[0] < np.inf):
        return coef[-1:]
    at, x = np.log(lambdas / ahead[-1]).tolist(), np.log(ahead / ahead[-1]).tolist()
    # Points that are close together, for the distance ahead, would magnify their own errors.
    nodes = [len(at) - 1]
    for k in reversed(range(len(at) - 1)):
        if len(nodes) < 3 and at[k] - at[nodes[-1]] > 0.7 * at[-1]:
            nodes.append(k)
    weights = [
        [math.prod((t - at[j]) / (at[i] - at[j]) for j in nodes if j != i) for i in nodes]
        for t in x
    ]
    return (np.array(weights) @ coef[nodes].reshape(len(nodes), -1)).reshape(
        len(x), *coef.shape[1:]
    )
