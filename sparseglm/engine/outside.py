"""Holds solutions on a working set against all the blocks outside it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.engine.linalg import inner
from sparseglm.engine.newton import Iterates, padded
from sparseglm.engine.problem import Problem
from sparseglm.engine.screening import distances, radius


@dataclass
class Check:
    """What some blocks, the working set's among them, say about a solution for each lambda."""

    blocks: Indices  # sorted; every other block is known to be content
    pull: Floats
    certificate: Floats  # for the whole problem
    u: Floats  # X'theta on those blocks


def check(problem: Problem, inside: Indices, solved: Iterates, suspects: Mask | None) -> Check:
    """Extend certificates from the blocks `inside` to the `suspects` (None for all blocks)."""
    among, blocks = problem, np.arange(len(problem.norms))
    if suspects is not None and np.count_nonzero(suspects) + len(inside) < len(blocks) / 4:
        blocks = np.union1d(np.flatnonzero(suspects), inside)
        among, inside = problem.restrict(blocks), np.searchsorted(blocks, inside)
    penalty, u = among.penalty, among.X.correlate(solved.theta)
    pull, certificate = penalty.sizes(u), solved.certificate.copy()

    # Few blocks pass even the last lambda's level, and only they are looked at closely.
    near = pull.max(axis=0) > solved.lambdas[-1] * penalty.entry
    near[inside] = False
    close = np.flatnonzero(near)
    over = pull[:, close] > solved.lambdas[:, None] * penalty.entry[close]
    rows = np.flatnonzero(over.any(axis=1))
    if len(rows):
        both = np.concatenate([inside, close[over.any(axis=0)]])
        wider, own = penalty.take(both), u[..., penalty.variables(both)][rows]
        coef, lambdas = padded(solved.coef[rows], own.shape[-1]), solved.lambdas[rows]
        if among.gauge is None:
            value = problem.dual_value(wider, solved.theta[rows], own, coef, lambdas).value
            extended = problem.gap(solved.objective[rows], np.fmax(value, 0))
        else:
            violations = wider.violations(coef, own, lambdas) * among.gauge[both]
            extended = violations[:, len(inside) :].max(axis=1)
        certificate[rows] = np.maximum(certificate[rows], extended)
    return Check(blocks, pull, certificate, u)


def reach(problem: Problem, theta: Floats, other: Floats) -> Floats:
    """Return the most by which the pulls of two dual points differ on a block of norm 1."""
    apart = theta - other
    return np.sqrt(inner(apart, apart / problem.loss.v))[:, None]


def without_screened(problem: Problem, lambdas: Floats, pull: Floats, gaps: Floats) -> Floats:
    """Return the pulls, with -inf wherever the Gap Safe sphere proves a block to be zero.

    The sphere's centre is theta scaled down to feasibility, whose pulls are no greater than these.
    """
    screened = distances(problem, pull, lambdas) > radius(problem, gaps)[:, None]
    return np.where(screened, -np.inf, pull)
