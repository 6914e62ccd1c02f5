"""The null model, which sets the scale of certificates, and the solution at the top of the path."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.control import Control
from sparseglm.engine.newton import ProxNewton
from sparseglm.engine.problem import Problem
from sparseglm.engine.solvers.base import Solutions, Start
from sparseglm.errors import SparseGLMError


@dataclass(frozen=True, eq=False)
class Top:
    """Where a path begins."""

    problem: Problem  # with the scale of its certificates set
    start: Start
    solution: Solutions  # of the one lambda `start.lam`
    null_loss: float
    pull: Floats  # on each block at the start; 0 where it is only rounding


def find_top(problem: Problem, ones: Indices) -> Top:
    """Fit the intercept, whose blocks are `ones`, and then all unpenalised blocks."""
    loss, penalty = problem.loss, problem.penalty
    if not np.isfinite(loss.value(problem.offset)):
        raise SparseGLMError(
            f"The {problem.family.name} model has no finite deviance with all coefficients at 0. "
            "Check that the offset is on the scale of the link (log exposure, for a log link), "
            "and keep the intercept if the link cannot be 0."
        )
    blocks = ones
    coef, eta = _fit(problem, blocks, np.zeros((problem.width, penalty.counts[ones].sum())))
    null_loss, theta = max(float(loss.value(eta)), 0.0), loss.residual(eta)
    u = problem.X.correlate(theta)
    # Rounding in the residual is in proportion to the fitted values, however small it is itself.
    fitted = loss.curvature(eta).diagonal * (1 + np.abs(eta)) * (not problem.family.quadratic)
    noise = 1e-12 * np.sqrt(((theta**2 + (1e-2 * fitted) ** 2) / loss.v).sum()) * problem.norms
    if null_loss <= 4 * loss.rounding:
        null_loss = 0.0
    scale = null_loss
    if problem.family.smoothness is not None:
        # Outliers can swell a robust loss without bound, and would make any fit look accurate.
        scale = min(scale, 50 * float((theta**2 / loss.v).sum()) / problem.family.smoothness)
    problem = replace(problem, null_objective=scale or 1.0)
    if not (problem.family.has_dual and penalty.shape.convex):
        problem = replace(problem, gauge=_gauge(problem, np.maximum(penalty.sizes(u), noise)))

    free = np.flatnonzero(penalty.free & (problem.norms > 0))
    if len(free) > len(ones) and null_loss > 0:
        blocks = np.concatenate([ones, np.setdiff1d(free, ones)])
        zeros = np.zeros((problem.width, penalty.counts[blocks].sum() - coef.shape[1]))
        coef, eta = _fit(problem, blocks, np.hstack([coef, zeros]))
        theta = loss.residual(eta)
        u = problem.X.correlate(theta)

    pull = penalty.sizes(u)
    pull = np.where((pull > noise) & ~penalty.free & (null_loss > 0), pull, 0.0)
    lam = float(np.where(pull > 0, pull / penalty.entry, 0.0).max())
    sub, value = problem.restrict(blocks), loss.value(eta[None])
    own = u[None][..., sub.variables]
    if problem.gauge is None:
        dual = sub.dual(theta[None], coef[None], eta[None], np.ones(1), u=own)
        certificate = sub.gap(value, dual.value)
    else:
        certificate = sub.stationarity(coef[None], own, np.ones(1))
    certificate *= null_loss > 0
    solution = Solutions(blocks, sub.variables, coef[None], value, certificate, np.ones(1, int))
    return Top(problem, Start(lam, blocks, coef, theta, u), solution, null_loss, pull)


def _gauge(problem: Problem, pull: Floats) -> Floats:
    """Return 1 / the largest null gradient, raised for columns on a smaller scale than the rest."""
    norms = np.where(problem.norms > 0, problem.norms, np.inf)
    if not pull.any():
        return 1 / norms
    return np.maximum(1 / pull.max(), 1 / (norms * (pull / norms).max()))


def _fit(problem: Problem, blocks: Indices, coef: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients and predictor of some unpenalised blocks, almost to rounding."""
    if not len(blocks):
        return coef, problem.offset
    sub = problem.restrict(blocks)
    eta, norms = sub.predictor(coef), np.where(problem.norms > 0, problem.norms, np.inf)
    # Each later solve starts at the tolerance, and takes a step that clears most of what is left.
    for _ in range(6):
        residual = problem.loss.residual(eta)
        gauge = 1 / (np.sqrt((residual**2 / problem.loss.v).sum()) * norms)
        violations = sub.penalty.violations(coef, sub.X.correlate(residual), 1.0)
        if not (violations * gauge[blocks]).max() > 1e-14:
            break
        scaled = replace(problem, gauge=gauge, null_objective=float(problem.loss.value(eta)))
        newton = ProxNewton(scaled, blocks, Control(1e-11, 200))
        coef = newton.solve(np.ones(1), coef[None], fresh=True).coef[0]
        eta = sub.predictor(coef)
    return coef, eta
