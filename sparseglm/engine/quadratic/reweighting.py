"""Newton's method for a penalty on blocks' norms, seen as a ridge whose weights are unknown.

level |b| is the least of (|b|^2 / s + level^2 s) / 2 over s >= 0. For given s the coefficients
solve a ridge problem, whose value is smooth and convex in s. So blocks enter and leave through the
bounds of a quadratic programme, many at once, however correlated they are.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from sparseglm.arrays import Floats
from sparseglm.engine.linalg import cholesky, cholesky_solve
from sparseglm.engine.quadratic.active_set import nonnegative_minimiser
from sparseglm.kernels.active_set import PIVOT_FLOOR
from sparseglm.penalties import BlockPenalty


def block_sums(penalty: BlockPenalty, matrix: Floats) -> Floats:
    """Sum a matrix over the variables of each block, in both directions."""
    for axis in () if penalty.single else (0, 1):
        matrix = np.add.reduceat(matrix, penalty.starts[:-1], axis=axis)
    return matrix


def reweighted_step(
    G: Floats, penalty: BlockPenalty, lam: float, b: Floats, u: Floats
) -> Floats | None:
    """Return a step that lowers the objective whose loss has Hessian G and pull u at b, or None.

    A concave penalty is replaced by its tangent. G is overwritten.
    """
    t, ridge = penalty.sizes(b), penalty.spread(lam * penalty.l2)[0]
    level = penalty.slopes(t, lam)
    G.flat[:: len(G) + 1] += ridge + PIVOT_FLOOR * G.diagonal()
    u, held = u - ridge * b, level > 0

    def ridge_fit(s: Floats) -> tuple[Floats, Floats, Floats] | None:
        weight = penalty.spread(1 / s)[0]
        inside = np.flatnonzero(weight < np.inf)
        rows, step = G[inside], -b * (weight == np.inf)
        factor = cholesky(rows[:, inside] + np.diag(weight[inside]))
        if factor is None:
            return None
        if len(inside):
            pull = u[:, inside] - weight[inside] * b[:, inside] - step @ rows.T
            step[:, inside] = cholesky_solve(factor, pull)
        return step, factor, rows

    s = np.where(held, t / level, np.inf)
    if (first := ridge_fit(s)) is None:
        return None
    step, factor, rows = first
    pull = u - step @ G
    seen = solve_triangular(factor, rows, trans="T", check_finite=False) if len(rows) else rows
    hessian = block_sums(penalty, (G - seen.T @ seen) * (pull.T @ pull))[np.ix_(held, held)]
    slope = (penalty.sizes(pull) ** 2 - level**2)[held] / 2
    target = nonnegative_minimiser(hessian, slope, s[held])

    for length in (1.0, 0.3, 0.05, 0.0):
        trial = s.copy()
        trial[held] += length * (target - s[held])
        if (fit := ridge_fit(trial)) is not None:
            step = fit[0]
            if np.vdot(u - step @ G / 2, step) > level @ (penalty.sizes(b + step) - t):
                return step
    return None
