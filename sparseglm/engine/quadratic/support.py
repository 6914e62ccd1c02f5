"""Minimisation for any penalty: coordinate descent finds the support, and Newton solves on it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.linalg import cholesky, cholesky_solve, conjugate_gradients, inner
from sparseglm.engine.quadratic.base import Expansion, Quadratic
from sparseglm.engine.quadratic.momentum import glide
from sparseglm.penalties import BlockPenalty

_EPOCHS = 3  # between two Newton steps
_CHEAP = 1000  # coefficients
_MAX_ROUNDS = 50  # the Newton loop around this one judges whether more are worth making


@dataclass(frozen=True)
class Face:
    """The blocks on which the penalty is smooth, and its Hessian there.

    For a block with direction e that Hessian is stiffness I - radial e e'.
    """

    variables: Indices
    penalty: BlockPenalty
    stiffness: Floats  # for each variable
    radial: Floats | None  # sqrt(radial) e, shaped like the coefficients; None if all are 0
    loose: Floats | None  # 1 for the coefficients that no limit holds; None if all are

    def times(self, d: Floats) -> Floats:
        """Return the penalty's Hessian times d."""
        product = self.stiffness * d
        if self.radial is not None:
            product -= self.radial * self.penalty.spread(self.penalty.total(self.radial * d))
        return product

    def solve(
        self, times: Callable[[Floats], Floats], diagonal: Floats, rhs: Floats, reduction: float
    ) -> Floats:
        """Solve for the Newton step by conjugate gradients, given the loss's Hessian product."""
        loose = 1.0 if self.loose is None else self.loose
        inverse = loose / (diagonal + np.maximum(self.stiffness, 0))
        if self.radial is None:
            return conjugate_gradients(
                lambda d: times(d) + self.stiffness * d, rhs, lambda r: r * inverse, reduction, 500
            )
        # Invert each block's own Hessian, the loss's part made diagonal, by Sherman-Morrison.
        bent = self.radial * inverse
        gain = 1 / np.maximum(1 - self.penalty.total(self.radial * bent), 1e-3)

        def precondition(r: Floats) -> Floats:
            return r * inverse + bent * self.penalty.spread(gain * self.penalty.total(bent * r))

        return conjugate_gradients(
            lambda d: times(d) + self.times(d), rhs, precondition, reduction, 500
        )


class SupportNewton(Quadratic):
    """Sweeps, and where they are slow, Newton steps that are kept if they descend.

    A subclass holds the model in some form, with the coefficients `b` and the pull `u` there.
    """

    b: Floats
    u: Floats
    _diagonal: Floats  # of the loss's Hessian
    #: Whether the last minimisation ran out of rounds.
    stalled = False
    _resizings = 8  # the most steps in the blocks' sizes before a full one

    @abstractmethod
    def _start(self, residual: Floats) -> None:
        """Prepare to move from `b`, where the model has this residual."""

    @abstractmethod
    def _sweeps(self, penalty: BlockPenalty, lam: float) -> tuple[Callable[[], None], Floats]:
        """Return a function that runs an epoch, and the state besides `b` that it updates."""

    @abstractmethod
    def _refresh(self) -> None:
        """Bring `u` up to date after sweeps."""

    @abstractmethod
    def _patience(self) -> int:
        """Return the epochs that cost about as much as Newton's method would."""

    @abstractmethod
    def _direction(self, face: Face, rhs: Floats, reduction: float) -> Floats | None:
        """Return the Newton step on a face, or None if its Hessian is not positive definite."""

    @abstractmethod
    def _along(self, own: BlockPenalty, variables: Indices, e: Floats) -> Floats | None:
        """Return the loss's Hessian in these blocks' sizes, or None if it is too dear."""

    @abstractmethod
    def _probe(self, step: Floats) -> tuple[float, Floats]:
        """Return step' X'HX step, and what `_commit` needs to take the step."""

    @abstractmethod
    def _commit(self, change: Floats) -> None:
        """Update `u` for a step that was probed."""

    def minimise(
        self, penalty: BlockPenalty, at: Expansion, lams: Floats, accuracy: float, max_rounds: int
    ) -> tuple[Floats, Floats]:
        coef, pull = np.empty((2, len(lams), *at.coef.shape[1:]))
        for k, lam in enumerate(lams):
            if k < len(at.coef):
                self.b, self.u = at.coef[k].copy(), at.pull[k].copy()
                self._start(at.residual[k])
            self.stalled = not self._descend(penalty, lam, accuracy, min(max_rounds, _MAX_ROUNDS))
            coef[k], pull[k] = self.b, self.u
        return coef, pull

    def _descend(self, penalty: BlockPenalty, lam: float, accuracy: float, rounds: int) -> bool:
        def excess() -> Floats:
            self._refresh()
            return self._error(penalty, self.b, self.u, lam)[None] / accuracy

        plain = self.sub.gauge is None and not penalty.has_ridge and penalty.limits is None
        resizings = self._resizings if plain and self.b.size > len(penalty.counts) else 0
        for turn in range(rounds):
            sweep, state = self._sweeps(penalty, lam)
            if penalty.shape.convex:
                # Sweep for as long as the step that would follow takes.
                epochs = max(self._patience(), _EPOCHS) if turn <= resizings else _EPOCHS
                if turn < resizings:
                    epochs = min(epochs // 3 + 3, 11) * (1 + turn)
                error = glide(sweep, self.b, state, self._diagonal, excess, self._order, epochs)[0]
            else:  # momentum could carry it over to another local solution
                for _ in range(_EPOCHS):
                    sweep()
                error = excess()[0]
            if error <= 1:
                return True
            if turn >= resizings:
                self._newton(penalty, lam, float(np.clip(0.3 / error, 0.03, 0.3)))
            elif not self._resize(penalty, lam):
                resizings = turn + 1
            if self._error(penalty, self.b, self.u, lam) <= accuracy:
                return True
        return False

    @property
    def _order(self) -> int:
        """The power of the distance from the solution with which `_error` grows."""
        return 2 if self.sub.gauge is None and self.sub.penalty.has_ridge else 1

    def _error(self, penalty: BlockPenalty, b: Floats, u: Floats, lam: Floats | float) -> Floats:
        """Estimate what the model's inexactness adds to the certificate."""
        sub = self.sub
        if sub.gauge is not None:
            return (penalty.violations(b, u, lam) * sub.gauge).max(axis=-1, initial=0.0)
        scale, conjugate = penalty.conjugate(b, u, lam)
        gap = penalty.value(b, lam) + conjugate - scale * inner(u, b)
        return gap / sub.null_objective + (1 - scale) ** 2

    def _resize(self, penalty: BlockPenalty, lam: float) -> bool:
        """Take a Newton step in the blocks' sizes alone, and return whether it could be taken.

        Only the sizes' errors enter the duality gap at first order, and since the penalty has no
        curvature along them, they are what sweeps are slowest to remove.
        """
        t = penalty.sizes(self.b)
        # Blocks that are about to enter take part too, in the direction of their pull.
        blocks = np.flatnonzero((t > 0) | (penalty.sizes(self.u) > 0.999 * lam * penalty.l1))
        variables, own = penalty.variables(blocks), penalty.take(blocks)
        e = np.where(own.spread(t[blocks] > 0), self.b[:, variables], self.u[:, variables])
        e /= own.spread(own.sizes(e))
        hessian = self._along(own, variables, e) if len(blocks) else None
        if hessian is None or (factor := cholesky(hessian)) is None:
            return False
        rhs = own.total(e * self.u[:, variables]) - lam * own.l1
        # Blocks that would pass zero are held there, and the rest solved again.
        step = free = cholesky_solve(factor, rhs)
        held = np.empty(0, np.intp)
        for _ in range(5):
            passing = np.setdiff1d(np.flatnonzero((step < -t[blocks]) & (own.l1 > 0)), held)
            if not len(passing):
                break
            held = np.concatenate([held, passing])
            rows = cholesky_solve(factor, 1.0 * (held[:, None] == np.arange(len(blocks))))
            step = free - np.linalg.solve(rows[:, held], free[held] + t[blocks[held]]) @ rows
        step = np.where(own.l1 > 0, np.maximum(step, -t[blocks]), step)
        step[held] = -t[blocks[held]] * (1 + 1e-12)  # all the way to zero, despite rounding
        self._search(variables, own, lam, e * own.spread(step), extend=False)
        return True

    def _newton(self, penalty: BlockPenalty, lam: float, reduction: float) -> None:
        """Step on the support, and again at once on what is left if zeros cut the step short."""
        # Where blocks are nearly collinear, sweeps let in scores of them that must leave singly.
        for _ in range(100 if self.b.size <= _CHEAP else 10):
            t = penalty.sizes(self.b)
            blocks = np.flatnonzero((t > 0) | (lam * penalty.l1 == 0))
            if not len(blocks):
                return
            variables, own = penalty.variables(blocks), penalty.take(blocks)
            b, t = self.b[:, variables], t[blocks]
            rhs = self.u[:, variables] - own.gradient(b, lam)
            bend = own.shape.bend(t, lam * own.l1)
            d = self._direction(_face(variables, own, b, lam, bend), rhs, reduction)
            saddle = d is None and bool(bend.any())
            if saddle:
                d = self._direction(_face(variables, own, b, lam, 0 * bend), rhs, reduction)
            if d is None or not self._search(variables, own, lam, d, extend=saddle):
                return

    def _search(
        self, variables: Indices, own: BlockPenalty, lam: float, d: Floats, *, extend: bool
    ) -> bool:
        """Move along d; blocks stop at zero. Return whether one of them cut the step short."""
        b, step = self.b[:, variables], np.zeros_like(self.b)
        inward = -own.total(b * d) * (lam * own.l1 > 0)
        reach = np.where(inward > 0, own.total(b * b) / inward, np.inf)
        first = float(reach.min())
        if own.limits is not None:
            room = (np.where(d > 0, own.limits[1], own.limits[0]) - b) / d
            first = min(first, float(room[room > 0].min(initial=np.inf)) * (1 + 1e-15))
        before = own.value(b, lam)

        def attempt(length: float) -> tuple[float, Floats, Floats]:
            new = own.clip((b + length * d) * own.spread(reach > length))
            step[:, variables] = new - b
            curved, change = self._probe(step)
            gain = np.vdot(self.u, step) - curved / 2 + before - own.value(new, lam)
            return gain, new, change

        lengths = [length for length in (1.0, 0.5, 0.2) if length > first]
        lengths += [min(first, 1.0) * share for share in (1.0, 0.3, 0.05)]
        for length in lengths:
            gain, new, change = attempt(length)
            if gain > -1e-15 * before:
                break
        else:
            return False
        while extend and 1 <= length < 1e4 and (further := attempt(2 * length))[0] > gain:
            (gain, new, change), length = further, 2 * length
        self.b[:, variables] = new
        self._commit(change)
        return first <= length < 1


def _face(variables: Indices, own: BlockPenalty, b: Floats, lam: float, bend: Floats) -> Face:
    ridge, loose = lam * own.l2, None
    if own.limits is not None:
        loose = 1.0 * ((own.limits[0] < b) & (b < own.limits[1]))
    face = Face(variables, own, ridge, None, None if loose is None or loose.all() else loose)
    if own.single and len(b) == 1:
        return replace(face, stiffness=ridge + bend)
    t = own.sizes(b)
    inverse = 1 / np.where(t > 0, t, np.inf)
    across = own.slopes(t, lam) * inverse
    radial = b * own.spread(np.sqrt(across - bend) * inverse)
    return replace(face, stiffness=own.spread(across + ridge)[0], radial=radial)
