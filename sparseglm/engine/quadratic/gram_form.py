"""`SupportNewton` on a cached Gram matrix, with Newton steps by Cholesky's method."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.linalg import cholesky, cholesky_solve
from sparseglm.engine.problem import Subproblem
from sparseglm.engine.quadratic.base import Gram
from sparseglm.engine.quadratic.reweighting import block_sums, reweighted_step
from sparseglm.engine.quadratic.support import Face, SupportNewton
from sparseglm.engine.sweeps import scratch, sweep_terms
from sparseglm.families import Curvature
from sparseglm.kernels.active_set import PIVOT_FLOOR
from sparseglm.kernels.descent import gram_sweep
from sparseglm.matrix import Columns
from sparseglm.penalties import BlockPenalty

_RUN = 64  # blocks
_LARGEST_JOINT = 1000  # coefficients


class GramForm(SupportNewton):
    """For groups, several responses and concave penalties, while the Gram matrix is affordable."""

    def __init__(self, sub: Subproblem, curvature: Curvature) -> None:
        super().__init__(sub, curvature)
        self.gram = Gram(sub.X, curvature)
        self._bound_blocks()
        self._resizings, self._hard = 3, False

    def regroup(self, sub: Subproblem, kept: Indices | None, added: Columns | None) -> None:
        self.sub = sub
        self.gram.regroup(sub.X, kept, added)
        self._bound_blocks()

    def _bound_blocks(self) -> None:
        """Bound the largest eigenvalue of each block's Hessian by its largest row sum."""
        penalty, G = self.sub.penalty, self.gram.matrix
        bound = G.diagonal()
        if not penalty.single:
            rows, columns = _pairs(penalty)
            sums = np.bincount(rows, np.abs(G[rows, columns]))
            bound = np.maximum.reduceat(sums, penalty.starts[:-1])
        self._curvature = np.maximum(bound, 1e-300)
        self._diagonal = G.diagonal().copy()

    def _start(self, residual: Floats) -> None:
        pass

    def _sweeps(self, penalty: BlockPenalty, lam: float) -> tuple[Callable[[], None], Floats]:
        terms, room = sweep_terms(penalty, self._curvature, self.b, lam), scratch(penalty, self.b)

        b, u, G, blocks = self.b, self.u, self.gram.matrix, len(penalty.counts)
        arrays = self.gram.buffer, u, b, penalty.starts, terms, penalty.box, room

        def sweep() -> None:
            if not penalty.shape.convex:
                terms[1] = penalty.slopes(penalty.sizes(b), lam)
            if len(b) < 4 or blocks <= 2 * _RUN:
                gram_sweep(*arrays, 0, blocks)
                return
            # With several responses, a run of blocks tells the others in one matrix product.
            for begin in range(0, blocks, _RUN):
                end = min(begin + _RUN, blocks)
                own = slice(penalty.starts[begin], penalty.starts[end])
                before, pull = b[:, own].copy(), u[:, own].copy()
                gram_sweep(*arrays, begin, end)
                u[:, own], step = pull, b[:, own] - before
                moved = np.flatnonzero(step.any(axis=0))
                u[:] -= step[:, moved] @ G[own][moved]

        return sweep, self.u

    def _refresh(self) -> None:
        pass

    def _patience(self) -> int:
        if self._hard:
            return 0
        # In multiplications of a sweep. LAPACK is several times faster, and Python's cost is fixed.
        width, size = self.b.shape
        active = np.count_nonzero(self.b.any(axis=0))
        newton = active**3 / (10 if width == 1 else 2) + 30 * active**2 + 4e6
        return int(newton / (width * size * active / min(width, 4) + 5e4))

    def _probe(self, step: Floats) -> tuple[float, Floats]:
        change = step @ self.gram.matrix
        return float(np.vdot(step, change)), change

    def _commit(self, change: Floats) -> None:
        self.u -= change

    def _newton(self, penalty: BlockPenalty, lam: float, reduction: float) -> None:
        # Once sweeps have been too slow they stay so, as conditioning worsens along a path.
        self._resizings, self._hard = 0, True
        if self.b.size == len(penalty.counts) or penalty.limits is not None:
            super()._newton(penalty, lam, reduction)
            return
        wanted = (penalty.sizes(self.b) > 0) | (penalty.sizes(self.u) >= lam * penalty.entry)
        blocks = np.flatnonzero(wanted)
        variables, own = penalty.variables(blocks), penalty.take(blocks)
        b, u = self.b[:, variables], self.u[:, variables]
        step = reweighted_step(self.gram.block(variables), own, lam, b, u)
        if step is not None:
            self.b[:, variables] += step
            self._commit(step @ self.gram.matrix[variables])
        if step is None or not penalty.shape.convex:
            super()._newton(penalty, lam, reduction)

    def _along(self, own: BlockPenalty, variables: Indices, e: Floats) -> Floats:
        return block_sums(own, self.gram.block(variables) * (e.T @ e))

    def _direction(self, face: Face, rhs: Floats, reduction: float) -> Floats | None:
        G = self.gram.block(face.variables)
        width, size = rhs.shape
        # With limits each response has its own loose variables, so all must be factored as one.
        joint = width > 1 and face.loose is not None
        if joint and rhs.size > _LARGEST_JOINT:
            return face.solve(lambda d: d @ G, G.diagonal(), rhs, reduction)
        G.flat[:: size + 1] += PIVOT_FLOOR * G.diagonal() + face.stiffness
        if joint:
            G = np.asarray(np.kron(np.eye(width), G), float)
        elif width > 1 and face.radial is not None:
            return _woodbury(G, face.radial, face.penalty, rhs)
        if face.radial is not None:
            rows, columns = _pairs(face.penalty)
            outer = face.radial.T[rows, :, None] * face.radial.T[columns, None]
            G.reshape(width, size, width, size)[:, rows, :, columns] -= outer
        if face.loose is not None:
            held = np.flatnonzero(face.loose == 0)
            G[held] = G[:, held] = 0.0
            G[held, held], rhs = 1.0, rhs * face.loose
        factor = cholesky(G)
        return None if factor is None else cholesky_solve(factor, rhs.ravel()).reshape(width, size)


def _pairs(penalty: BlockPenalty) -> tuple[Indices, Indices]:
    """Return the rows and columns of the diagonal blocks' entries."""
    owner = np.repeat(np.arange(len(penalty.counts)), penalty.counts)
    return np.repeat(np.arange(len(owner)), penalty.counts[owner]), penalty.variables(owner)


def _woodbury(K: Floats, radial: Floats, penalty: BlockPenalty, rhs: Floats) -> Floats | None:
    """Solve (K for every response, less radial radial' for every block) d = rhs.

    The work is that of one response, however many there are.
    """
    if cholesky(K) is None:
        return None
    upper = np.triu(lapack.dpotri(K.T, lower=True, overwrite_c=True)[0].T)
    inverse = upper + upper.T
    inverse.flat[:: len(K) + 1] /= 2
    capacity = block_sums(penalty, -(radial.T @ radial) * inverse)
    capacity.flat[:: len(capacity) + 1] += 1 + PIVOT_FLOOR
    factor = cholesky(capacity)
    if factor is None:
        return None
    d = rhs @ inverse
    return (
        d + (radial * penalty.spread(cholesky_solve(factor, penalty.total(radial * d)))) @ inverse
    )
