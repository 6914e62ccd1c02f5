"""Whether a solution is on its way to infinity."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.problem import Problem

_LARGEST = 1000  # variables; beyond that the test would cost more than the fit


def runs_off(problem: Problem, blocks: Indices, coef: Floats, lam: float, ones: Indices) -> bool:
    """Return whether the loss keeps falling along blocks on which the penalty is flat.

    Near a finite optimum Newton's steps shrink quadratically. Under separation each one moves some
    rows' predictors as far as the last did.
    """
    penalty = problem.penalty.take(blocks)
    flat = (penalty.slopes(penalty.sizes(coef), lam) == 0) & (lam * penalty.l2 == 0)
    if penalty.limits is not None:
        towards = np.where(coef > 0, penalty.limits[1], np.where(coef < 0, penalty.limits[0], 0))
        flat &= penalty.total(np.isfinite(towards) * 1.0) == 0
        flat |= np.isin(blocks, ones)
    if np.isin(blocks[flat], ones).all() or penalty.counts[flat].sum() > _LARGEST:
        return False
    eta, sub = problem.restrict(blocks).predictor(coef), problem.restrict(blocks[flat])
    unit, rank = 1 / sub.penalty.spread(sub.norms)[0], 0
    for _ in range(5):
        hessian = sub.loss.curvature(eta).gram(sub.X, sub.X) * np.outer(unit, unit)
        if not np.isfinite(hessian).all():
            return True
        values, vectors = np.linalg.eigh(hessian)
        kept = values > 1e-14 * values[-1]
        if kept.sum() < rank:  # a direction has lost all its curvature
            return True
        rank, basis = kept.sum(), vectors[:, kept] * unit[:, None]
        pull = sub.X.correlate(sub.loss.residual(eta))
        move = sub.X.dot((pull @ basis / values[kept]) @ basis.T)
        if np.abs(move).max() < 0.05:
            return False
        eta = eta + move
    return True
