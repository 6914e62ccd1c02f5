"""Gap Safe regions, which hold the optimal dual point, and what they say about each block.

Fercoq, Gramfort and Salmon (2015). A block is zero in every solution if its pull |X'theta| is
under its level for all theta in the region. Lengths of theta are weighted by 1 / v.
"""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.engine.problem import Problem


def radius(problem: Problem, certificate: Floats | float) -> Floats:
    """Return the radius of the safe sphere around a dual point that has this relative gap.

    A certificate is rounded up, so it is never 0, and active blocks survive at the optimum.
    """
    smoothness = problem.family.smoothness
    if smoothness is None or problem.gauge is not None:
        return np.full_like(certificate, np.inf, dtype=float)
    return np.sqrt(2 * smoothness * problem.null_objective * np.asarray(certificate))


def distances(problem: Problem, pull: Floats, lam: Floats | float) -> Floats:
    """Return d_j, how far theta is from each block's constraint; infinite for blocks left out.

    The safe sphere discards the blocks with d_j > radius, and Celer ranks blocks by it.
    """
    slack = np.multiply.outer(lam, problem.penalty.entry) - pull
    return np.where(problem.norms > 0, slack / problem.norms, np.inf)


def nearest(scores: Floats, count: int, below: float = np.inf) -> Indices:
    """Return the positions, in order, of the `count` least scores among those `below` a bound."""
    chosen = np.flatnonzero(scores < below)
    if count < len(chosen):
        chosen = chosen[np.sort(np.argpartition(scores[chosen], count)[:count])]
    return chosen


def dome_survivors(
    problem: Problem, y: Floats, Xy: Floats, theta: Floats, u: Floats, lam: float, gap: float
) -> Mask:
    """Return the variables that the safe dome cannot discard, for squared error.

    The optimal theta is the projection of the null residual y on the feasible set. So it lies in
    the ball whose diameter runs from theta to y, and by weak duality it is at least
    sqrt(|y - theta|^2 - 2 gap) from y: together, on one side of a plane. A ridge part is a
    further row for each variable (their appendix A.4).
    """
    level, ridge = lam * problem.penalty.l1, lam * problem.penalty.l2
    norms, held = np.sqrt(problem.norms**2 + ridge), u
    squared = float(((y - theta) ** 2 / problem.loss.v).sum())
    if problem.penalty.has_ridge:
        held = np.where(ridge > 0, np.clip(u, -level, level), u)
        squared += float(((u - held) ** 2 / np.where(ridge > 0, ridge, np.inf)).sum())
    diameter = np.sqrt(squared)
    depth = 4 * gap * problem.null_objective / squared  # of the dome, in radii of the ball
    if not depth < 2:
        return np.abs(Xy + held) / 2 + diameter / 2 * norms >= level * (1 - 1e-12)
    cos, sin = 1 - depth, np.sqrt(depth * (2 - depth))
    survivors = level == 0
    for sign in (1.0, -1.0):
        along = sign * (held - Xy) / diameter
        across = np.sqrt(np.maximum(norms**2 - along**2, 0) + 1e-15 * norms**2)
        reach = np.where(along >= cos * norms, norms, cos * along + sin * across)
        survivors |= sign * (Xy + held) / 2 + diameter / 2 * reach >= level * (1 - 1e-12)
    return survivors
