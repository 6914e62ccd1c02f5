"""Smaller problems that have the same objective as a large one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.linalg import square_root
from sparseglm.engine.problem import EPS, Problem
from sparseglm.matrix import DenseColumns, Matrix
from sparseglm.matrix.dense import Dense
from sparseglm.penalties import BlockPenalty
from sparseglm.threads import factoring


class _Root(DenseColumns):
    """Stand-in rows for the variables of another matrix."""

    def __init__(self, values: Floats, original: Matrix) -> None:
        super().__init__(values)
        self.restore = original.restore  # type: ignore[method-assign]


def fewer_rows(problem: Problem, y: Floats) -> Problem:
    """Replace the rows of a tall least-squares problem by a square root of their Gram matrix.

    Squared error sees the data only through that matrix, so X is read once for the whole path.
    """
    X = problem.X
    if not (problem.family.quadratic and X.size <= 2000 and X.rows >= 1.5 * (X.size + len(y))):
        return problem
    if X.rows * X.size < 20_000:
        return problem
    root = square_root(X.gram_with(problem.loss.v, y))
    rows = root.shape[1]
    root *= np.sqrt(rows)
    return replace(
        problem,
        X=_Root(root[: X.size], X),
        loss=problem.family.bind(root[X.size :], np.full(rows, 1 / rows)),
        offset=np.zeros((len(y), rows)),
        gram_error=8 * EPS,
    )


class _RowSpace(DenseColumns):
    """The unpenalised variables of another matrix, and principal components of the rest."""

    def __init__(self, problem: Problem, free: Indices) -> None:
        self._original, self._free = problem.X, free
        root = np.sqrt(problem.loss.v)
        ridge = problem.penalty.l2
        self._inverse = (problem.norms > 0) / np.where(ridge > 0, ridge, np.inf)
        kernel = np.zeros((len(root), len(root)))
        for top in range(0, problem.X.size, 2048):
            variables = np.arange(top, min(top + 2048, problem.X.size))
            by_row = DenseColumns(problem.X.take(variables).toarray().T)
            kernel += by_row.cross(self._inverse[variables], by_row)
        with factoring(len(kernel)):
            values, vectors = np.linalg.eigh(kernel * np.outer(root, root))
        kept = values > 10 * EPS * values[-1]
        self.spread, vectors = np.sqrt(values[kept]), vectors[:, kept].T
        self._to_theta = vectors * root / self.spread[:, None]
        components = vectors / root * self.spread[:, None]
        super().__init__(np.vstack([problem.X.take(free).toarray(), components]))

    def restore(self, variables: Indices, coef: Floats) -> tuple[Indices, Floats]:
        full = np.zeros((*coef.shape[:-1], self.size))
        full[..., variables] = coef
        own, components = np.split(full, [len(self._free)], axis=-1)
        coef = self._original.correlate(components @ self._to_theta) * self._inverse
        coef[..., self._free] = own
        return self._original.restore(np.arange(self._original.size), coef)


def fewer_columns(problem: Problem, least: float) -> Problem:
    """Replace the columns of a wide ridge problem, whose solutions lie in the span of X's rows.

    The unpenalised variables come first in the result, in their order. `least` is the last lambda.
    """
    X, penalty = problem.X, problem.penalty
    ridge_only = not penalty.l1.any() and penalty.has_ridge and penalty.limits is None
    if not (ridge_only and isinstance(X, Dense) and X.rows <= 3000 and X.size > 1.5 * X.rows):
        return problem
    # The components are good to EPS of the largest, which must be negligible beside the penalty.
    variance = (problem.norms**2 / np.where(penalty.l2 > 0, penalty.l2, np.inf)).sum()
    curvature = (problem.loss.curvature(problem.offset).diagonal / problem.loss.v).max()
    if problem.gauge is not None or not 0 < variance * curvature < 1e8 * least:
        return problem
    free = np.flatnonzero(penalty.free & (problem.norms > 0))
    space = _RowSpace(problem, free)
    ridge = np.where(np.arange(space.size) < len(free), 0.0, 1.0)
    return replace(
        problem,
        X=space,
        penalty=BlockPenalty(penalty.shape, 0 * ridge, ridge, np.ones(space.size, np.intp)),
        norms=np.concatenate([problem.norms[free], space.spread]),
        gram_error=8 * EPS * curvature,
    )
