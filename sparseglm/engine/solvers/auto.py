"""The default solver: prox-Newton on Celer's working sets, checked for many lambdas at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.control import Control
from sparseglm.engine.linalg import inner
from sparseglm.engine.newton import Iterates, ProxNewton
from sparseglm.engine.problem import Problem
from sparseglm.engine.quadratic.active_set import ActiveSet
from sparseglm.engine.screening import distances, nearest, radius
from sparseglm.engine.solvers.base import Solutions, Solver, Start

_SPAN = 0.7  # a stretch of the path ends at this share of the lambda where it began
_MARGIN = 0.1  # a block joins when its pull is expected within this share of its level
_SMALL = 64  # variables up to which all are worked on
_BATCH = 2**21  # the most entries in an array with a row for each lambda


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
        self._pulls = [(start.lam, start.u)]  # X'theta at the last two lambdas that were checked

    @property
    def _complete(self) -> bool:
        return len(self.newton.sub.blocks) == len(self.problem.usable)

    def advance(self, lambdas: Floats) -> Iterates:
        """Solve for the first few lambdas."""
        problem, convex = self.problem, self.problem.penalty.shape.convex
        horizon = lambdas[0] * _SPAN
        count = np.count_nonzero(lambdas >= horizon)
        if not self._complete:
            # A local solution must not depend on how far the caller's grid goes on.
            self._recruit(lambdas[count - 1] if convex else horizon)
        if self._complete and problem.family.quadratic and self.newton.form is ActiveSet:
            count = max(count, 2**22 // max(problem.X.size, 1) ** 2)
        room = _BATCH // max(problem.offset.size, problem.width * problem.X.size // 4)
        solved = self._follow(lambdas[: max(min(count, room), 1)])
        if not self._complete:
            solved = self._check(solved)
        self._lambdas = np.concatenate([self._lambdas, solved.lambdas])[-3:]
        self._coef = np.concatenate([self._coef, solved.coef[-3:]])[-3:]
        return solved

    def _regroup(self, kept: Indices | None, added: Indices) -> None:
        variables = self.newton.regroup(kept, added)
        self._coef = self._padded(self._coef if variables is None else self._coef[..., variables])

    def _padded(self, coef: Floats, size: int | None = None) -> Floats:
        out = np.zeros((*coef.shape[:-1], self.newton.sub.X.size if size is None else size))
        out[..., : coef.shape[-1]] = coef
        return out

    def _recruit(self, lam: float) -> None:
        """Choose the working set for a stretch that ends at `lam`."""
        problem, sub, penalty = self.problem, self.newton.sub, self.problem.penalty
        if problem.X.size <= _SMALL or lam == 0 or not penalty.l1.any():
            self._regroup(None, np.setdiff1d(problem.usable, sub.blocks, assume_unique=True))
            return
        (earlier, before), (last, u) = self._pulls[0], self._pulls[-1]
        if earlier > last:  # the pull is linear in lambda for as long as the support stays
            u = u + (u - before) * min((last - lam) / (earlier - last), 3.0)
        scores = distances(problem, penalty.sizes(u), lam * (1 - _MARGIN))
        in_use = (sub.penalty.sizes(self._coef) > 0).any(axis=0) | sub.penalty.free
        near = distances(problem, penalty.sizes(u), lam * (1 - 2 * _MARGIN))[sub.blocks] < 0
        wanted = in_use | near
        kept = np.flatnonzero(wanted) if len(wanted) > _SMALL and wanted.mean() < 0.8 else None
        scores[sub.blocks] = np.inf
        added = nearest(scores, min(np.count_nonzero(scores < 0), self._room(in_use.sum())))
        if kept is not None or len(added):
            self._regroup(kept, added)

    @staticmethod
    def _room(size: int) -> int:
        """Return how many blocks may join at once: as in Celer, the set at most doubles."""
        return max(100, int(size))

    def _follow(self, lambdas: Floats) -> Iterates:
        """Solve on the working set, each lambda from the solutions before it."""
        sub = self.newton.sub
        if sub.family.quadratic and self.newton.form is ActiveSet:
            return self.newton.solve(lambdas, self._coef[-1:])
        known, coef, parts = self._lambdas, self._coef, []
        for k in range(len(lambdas)):
            guess = coef[-1:]
            if sub.penalty.shape.convex:
                guess = _extrapolate(known, coef, lambdas[k])[None]
                moving = sub.penalty.total(guess * coef[-1]) > 0
                guess = sub.penalty.clip(guess * sub.penalty.spread(moving | sub.penalty.free))
                if not sub.family.has_dual and not np.isfinite(
                    sub.loss.value(sub.predictor(guess))
                ):
                    guess = coef[-1:]  # a link may have a limited range
            parts.append(self.newton.solve(lambdas[k : k + 1], guess))
            known = np.append(known[-2:], lambdas[k])
            coef = np.concatenate([coef[-2:], parts[-1].coef])
        return Iterates.join(parts)

    def _check(self, solved: Iterates) -> Iterates:
        """Hold the solutions against all other blocks. Add those that object, and solve again."""
        problem, penalty, control = self.problem, self.problem.penalty, self.control
        while True:
            u = problem.X.correlate(solved.theta)
            pull = penalty.sizes(u)
            certificate, objectors = self._certify(solved, u, pull, np.arange(len(penalty.l1)))
            failed = (certificate > control.tol) & (certificate > solved.certificate)
            if penalty.shape.convex or not failed.any():
                break
            # Each local solution starts from the one before, so all after a wrong one must go.
            first = int(np.argmax(failed))
            if first > 0 or solved.steps[0] >= control.max_iter:
                solved, certificate, u = solved[: max(first, 1)], certificate[: max(first, 1)], u
                failed = np.zeros(len(certificate), bool)
                break
            self._admit(pull[:1], solved.lambdas[:1])
            steps, solved = solved.steps[0], self._follow(solved.lambdas)
            solved.steps[0] += steps
        last = len(certificate) - 1
        self._pulls = [self._pulls[-1], (solved.lambdas[last], u[last])]
        if last >= 3:
            self._pulls[0] = (solved.lambdas[last - 3], u[last - 3])

        # The first check bounds all later ones: a block can object only if theta moves far enough.
        reference, scores = solved.theta.copy(), None
        rows = np.flatnonzero(failed & (solved.steps < control.max_iter))
        if len(rows):
            scores = distances(problem, pull, solved.lambdas)
            scores[scores > radius(problem, certificate)[:, None]] = np.inf
        while len(rows):
            assert scores is not None
            self._admit(pull[rows], solved.lambdas[rows])
            solved.coef = self._padded(solved.coef)
            again = self._solve_again(solved[rows])
            again.steps += solved.steps[rows]
            solved[rows] = again
            moved = again.theta - reference[rows]
            reach = np.sqrt(inner(moved, moved / problem.loss.v))
            suspects = (scores[rows] <= reach[:, None]).any(axis=0)
            suspects[self.newton.sub.blocks] = True
            blocks = np.flatnonzero(suspects)
            if len(blocks) > len(suspects) / 5:
                blocks, u = np.arange(len(suspects)), problem.X.correlate(again.theta)
                near = penalty.sizes(u)
            else:
                outer = problem.restrict(blocks)
                u = outer.X.correlate(again.theta)
                near = outer.penalty.sizes(u)
            pull[rows] = 0.0
            pull[rows[:, None], blocks] = near
            certificate[rows], objectors = self._certify(again, u, near, blocks)
            failed = (certificate[rows] > control.tol) & (certificate[rows] > again.certificate)
            rows = rows[failed & (again.steps < control.max_iter)]
        solved.certificate = certificate
        return solved

    def _solve_again(self, solved: Iterates) -> Iterates:
        if self.problem.family.quadratic and self.newton.form is ActiveSet:
            return self.newton.solve(solved.lambdas, solved.coef[-1:])
        starts = zip(solved.lambdas[:, None], solved.coef[:, None], strict=True)
        return Iterates.join([self.newton.solve(lam, coef) for lam, coef in starts])

    def _admit(self, pull: Floats, lambdas: Floats) -> None:
        """Add the blocks that are past their level at some lambda, or close to it."""
        blocks = self.newton.sub.blocks
        scores = distances(self.problem, pull, lambdas * (1 - _MARGIN / 2)).min(axis=0)
        objecting = (pull > np.multiply.outer(lambdas, self.problem.penalty.entry)).any(axis=0)
        scores[objecting] += scores.min()  # so that these come first
        scores[blocks] = np.inf
        count = min(np.count_nonzero(scores < 0), self._room(len(blocks)))
        self._regroup(None, nearest(scores, count))

    def _certify(
        self, solved: Iterates, u: Floats, pull: Floats, blocks: Indices
    ) -> tuple[Floats, Indices]:
        """Extend the certificates from the working set to the sorted `blocks`, which hold it."""
        problem, sub, lambdas = self.problem, self.newton.sub, solved.lambdas
        penalty = problem.penalty
        among = penalty if len(blocks) == len(penalty.l1) else penalty.take(blocks)
        inside = np.searchsorted(blocks, sub.blocks)
        over = pull > np.multiply.outer(lambdas, among.entry)
        over[:, inside] = False
        objectors, rows = np.flatnonzero(over.any(axis=0)), np.flatnonzero(over.any(axis=1))
        certificate = solved.certificate.copy()
        if len(rows):
            both = np.concatenate([inside, objectors])
            wider, u = among.take(both), u[rows][..., among.variables(both)]
            coef, lambdas = self._padded(solved.coef[rows], u.shape[-1]), lambdas[rows]
            if problem.gauge is None:
                value = problem.dual_value(wider, solved.theta[rows], u, coef, lambdas)[1]
                extended = problem.gap(solved.objective[rows], np.fmax(value, 0))
            else:
                violations = wider.violations(coef, u, lambdas) * problem.gauge[blocks[both]]
                extended = violations[:, len(inside) :].max(axis=1)
            certificate[rows] = np.maximum(certificate[rows], extended)
        return certificate, blocks[objectors]


def _extrapolate(lambdas: Floats, coef: Floats, lam: float) -> Floats:
    """Return the polynomial in log lambda through the last solutions, at `lam`."""
    if lam == 0 or not np.isfinite(lambdas[0]):
        return coef[-1]
    at = np.log(lambdas / lam).tolist()
    # Points that are close together, for the distance ahead, would magnify their own errors.
    used = 1
    while used < len(at) and at[-used - 1] - at[-used] > 0.4 * at[-1]:
        used += 1
    at, weights = at[-used:], np.ones(used)
    for i, own in enumerate(at):
        for other in at[:i] + at[i + 1 :]:
            weights[i] *= other / (other - own)
    return (weights @ coef[-used:].reshape(used, -1)).reshape(coef.shape[1:])
