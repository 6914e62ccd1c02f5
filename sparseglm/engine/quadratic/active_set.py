"""Exact minimisation for the elastic net, with one Cholesky factor kept along the whole path."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.linalg import cholesky
from sparseglm.engine.problem import Subproblem
from sparseglm.engine.quadratic.base import Expansion, Gram, Quadratic
from sparseglm.families import Curvature
from sparseglm.kernels.active_set import PIVOT_FLOOR, solve_in_turn
from sparseglm.matrix import Columns
from sparseglm.penalties import BlockPenalty

_LAPACK_FROM = 64  # active variables from which LAPACK factors faster than the kernel


class ActiveSet(Quadratic):
    """For convex penalties on single coefficients. Correlation between columns costs it nothing."""

    def __init__(self, sub: Subproblem, curvature: Curvature) -> None:
        super().__init__(sub, curvature)
        self.gram = Gram(sub.X, curvature)
        self._x: Floats | None = None  # the last minimiser, which the factor belongs to
        self._order = np.empty(0, np.intp)
        self._count = 0
        self._factor = np.empty((0, 0))
        self._factored = False

    def regroup(self, sub: Subproblem, kept: Indices | None, added: Columns | None) -> None:
        self.gram.regroup(sub.X, kept, added)
        if self._x is not None:
            if kept is not None:
                position = np.full(len(self._x), -1)
                position[kept] = np.arange(len(kept))
                order = position[self._order[: self._count]]
                self._factored &= bool((order >= 0).all())
                self._x, self._order = self._x[kept], order[order >= 0]
                self._count = len(self._order)
            self._x = np.concatenate([self._x, np.zeros(sub.X.size - len(self._x))])
        self.sub = sub

    def _make_room(self, size: int) -> None:
        if len(self._order) < size:
            self._order = np.concatenate([self._order, np.zeros(size - len(self._order), np.intp)])
        if len(self._factor) < size:
            old, count = self._factor, self._count
            self._factor = np.empty_like(self.gram.buffer)
            if self._factored:
                self._factor[:count, :count] = old[:count, :count]

    def _refactor(self, ridge: Floats) -> bool:
        """Factor the active block with LAPACK, unless it needs the kernel's floor on pivots."""
        active = self._order[: self._count]
        block = self.gram.block(active)
        block.flat[:: len(block) + 1] += ridge[active]
        floor = PIVOT_FLOOR * block.diagonal()
        factor = cholesky(block)
        if factor is None or (factor.diagonal() ** 2 < floor).any():
            return False
        self._factor[: len(active), : len(active)] = factor
        return True

    def minimise(
        self, penalty: BlockPenalty, at: Expansion, lams: Floats, accuracy: float, max_rounds: int
    ) -> tuple[Floats, Floats]:
        size = self.sub.X.size
        origins, pulls = np.ascontiguousarray(at.coef[:, 0]), np.ascontiguousarray(at.pull[:, 0])
        if self._x is None:
            x = self._x = penalty.clip(origins[0]).copy()
            self._order = np.flatnonzero((x != 0) & (penalty.box[0] < x) & (x < penalty.box[1]))
            self._count = len(self._order)
        self._make_room(size)
        active = np.zeros(size, bool)
        active[self._order[: self._count]] = True
        terms = np.array([penalty.l1, penalty.l2, *penalty.box])
        noise = 4e-15 * np.sqrt(self.sub.null_objective)
        work, moved = np.empty((8, size)), np.empty(size, np.intp)

        # A ridge part moves with lambda, so each lambda needs a new factor.
        step = 1 if penalty.has_ridge and size >= _LAPACK_FROM else len(lams)
        results = np.empty((len(lams) // step, 2, step, size))
        for first, out in zip(range(0, len(lams), step), results, strict=True):
            if not self._factored and self._count >= _LAPACK_FROM:
                self._factored = self._refactor(lams[first] * penalty.l2)
            own = slice(first, first + step) if len(origins) > 1 else slice(1)
            self._count = solve_in_turn(
                self.gram.buffer,
                origins[own],
                pulls[own],
                lams[first : first + step].copy(),
                terms,
                noise,
                max_rounds,
                self._x,
                active,
                self._order,
                self._factor,
                self._count,
                self._factored,
                work,
                moved,
                out,
            )
            self._factored = not penalty.has_ridge
        shape = len(lams), 1, size
        return results[:, 0].reshape(shape), results[:, 1].reshape(shape)


def nonnegative_minimiser(hessian: Floats, pull: Floats, start: Floats) -> Floats:
    """Return the x >= 0 that minimises d'Hd / 2 - pull'd, for d = x - start."""
    size, x = len(start), start.copy()
    terms, out = np.zeros((4, size)), np.empty((2, 1, size))
    terms[3] = np.inf
    problem = np.ascontiguousarray(hessian), start[None].copy(), pull[None].copy(), np.ones(1)
    state = x, x > 0, np.argsort(x == 0, kind="stable"), np.empty((size, size))
    room = np.empty((8, size)), np.empty(size, np.intp)
    solve_in_turn(*problem, terms, 0.0, 20, *state, int(np.count_nonzero(x)), False, *room, out)
    return x
