"""Small pieces of linear algebra that several solvers use."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from sparseglm.arrays import Floats
from sparseglm.threads import factoring


def inner(a: Floats, b: Floats) -> Floats:
    """Return the dot product over the last two axes."""
    rows = np.vecdot(a, b)
    return rows[..., 0] if rows.shape[-1] == 1 else rows.sum(axis=-1)


def cholesky(matrix: Floats) -> Floats | None:
    """Overwrite a C-ordered symmetric matrix's upper triangle with R, R'R being the matrix.

    Return None if it is not positive definite.
    """
    with factoring(len(matrix)):
        factor, info = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    return factor.T if info == 0 else None


def cholesky_solve(factor: Floats, rows: Floats) -> Floats:
    """Solve R'R x = row for each row."""
    return lapack.dpotrs(factor.T, rows.T, lower=True)[0].T


def square_root(gram: Floats) -> Floats:
    """Return an L with L L' = gram, which has as many columns as that has rank (at least one)."""
    scale = np.sqrt(np.maximum(gram.diagonal(), 0))
    unit = 1 / np.where(scale > 0, scale, np.inf)
    floor = 4 * np.finfo(float).eps
    with factoring(len(gram)):
        factor, pivots, rank, _ = lapack.dpstrf(gram * np.outer(unit, unit), tol=floor, lower=True)
    root = np.zeros((len(gram), max(rank, 1)))
    root[pivots - 1, :rank] = np.tril(factor)[:, :rank]
    return root * scale[:, None]


def conjugate_gradients(
    times: Callable[[Floats], Floats],
    rhs: Floats,
    precondition: Callable[[Floats], Floats],
    reduction: float,
    max_iter: int,
) -> Floats:
    """Solve times(x) = rhs until the residual, in the preconditioner's norm, falls by `reduction`.

    Stops at a direction without positive curvature, and returns what it had before it.
    """
    x, residual = np.zeros_like(rhs), rhs.copy()
    direction = precondition(residual)
    size = np.vdot(residual, direction)
    goal = size * reduction**2
    for _ in range(max_iter):
        if not size > goal:
            break
        product = times(direction)
        curvature = np.vdot(direction, product)
        if not curvature > 0:
            break
        x += (size / curvature) * direction
        residual -= (size / curvature) * product
        smoothed = precondition(residual)
        size, previous = np.vdot(residual, smoothed), size
        direction = smoothed + (size / previous) * direction
    return x


def extrapolation_weights(iterates: Floats) -> Floats | None:
    """Return weights for all iterates (rows) but the first whose mean estimates their limit.

    They sum to 1 and give the shortest combination of the differences, which is exact for a
    linear recurrence of low order (Massias, Gramfort and Salmon 2018, Definition 1).
    """
    steps = iterates[1:] - iterates[:-1]
    gram = steps @ steps.T
    gram.flat[:: len(gram) + 1] *= 1 + 1e-13
    factor = cholesky(gram)
    if factor is None:
        return None
    weights = cholesky_solve(factor, np.ones(len(gram)))
    weights /= weights.sum()
    return weights if np.isfinite(weights).all() else None
