"""From data and settings to the engine's problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.model import Data, Model
from sparseglm.engine.problem import Problem
from sparseglm.errors import SparseGLMError
from sparseglm.matrix import Matrix, Standardised, standardised
from sparseglm.matrix.grouped import Grouped
from sparseglm.matrix.stacked import Stacked
from sparseglm.penalties import BlockPenalty


@dataclass(frozen=True, eq=False)
class Formulation:
    """A problem, with what it takes to report its solutions on the data's scale."""

    problem: Problem
    view: Standardised
    y: Floats  # responses x rows, as the loss has it
    intercepts: Floats  # the part of them that is already in the problem's offset or response
    ones: Indices  # the intercept's blocks
    levels: Floats  # each block's l1, were alpha 1
    penalty_factor: Floats
    spread: float  # what the ridge part is divided by


def formulate(data: Data, model: Model) -> Formulation:
    """Standardise, arrange the variables in blocks, and weigh their penalties."""
    family, v = model.family, data.weights / data.weights.sum()
    y = np.ascontiguousarray(data.y.T)
    width = family.width(y)
    given = None if data.offset is None else data.offset.T
    offset = np.zeros((width, len(v)))
    if given is not None:
        offset += given

    intercepts, spread = np.zeros(width), 1.0
    if family.quadratic:  # centring takes the place of the intercept
        size, y, offset = np.abs(y).max(axis=1), y - offset, 0 * offset
        if model.intercept:
            for _ in range(2):  # the second pass clears the rounding of a large mean
                intercepts = intercepts + (mean := y @ v)
                y = y - mean[:, None]
            y[np.abs(y).max(axis=1) <= 1e-15 * size] = 0.0
        if not np.isfinite(np.vdot(y, y)):
            raise SparseGLMError(
                "The response has values so large that their squares overflow. "
                "Divide it by a power of ten."
            )
        if family.response == "numeric":
            spread = float(np.sqrt(y[0] ** 2 @ v)) or 1.0
    elif model.intercept:
        intercepts = family.first_intercept(y, v, offset)
        offset += intercepts[:, None]

    # A partial likelihood ignores a shift of the predictor, so its columns may be centred too.
    centre = model.intercept or family.response == "survival"
    view = standardised(data.X, v, centre=centre, scale=model.standardize)
    factor = _rescaled(model.penalty_factor, view.size - 1)
    view.leave_out(np.append(np.isinf(factor), family.quadratic or not model.intercept))
    X: Matrix = view
    levels = np.append(np.where(np.isinf(factor), 1.0, factor), 0.0)
    norms, counts = view.norms, np.ones(view.size, np.intp)
    ranks, limits = counts, _limits(model, view)
    if model.groups is not None:
        X = grouped = Grouped(view, model.groups, norms[:-1] > 0, v, whiten=model.standardize)
        levels, norms, counts = levels[grouped.leaders], grouped.norms, grouped.sizes
        ranks = grouped.ranks
    ridge = (1 - model.alpha) / spread * levels
    levels, ones = levels * np.sqrt(ranks), np.array([len(levels) - 1])

    if family.response == "classes":
        X, block = _stack(X, counts, width, together=family.grouped)
        counts = counts * width if family.grouped else counts[block]
        levels, ridge, norms, width = levels[block], ridge[block], norms[block], 1
        limits = None if limits is None else limits[:, X.source]
        ones = np.flatnonzero(block == ones[0])

    penalty = BlockPenalty(model.penalty, model.alpha * levels, ridge, counts, limits)
    problem = Problem(X, family, family.bind(y, v, given), offset, penalty, norms, width)
    return Formulation(problem, view, y, intercepts, ones[norms[ones] > 0], levels, factor, spread)


def _rescaled(factor: Floats | None, columns: int) -> Floats:
    """Return penalty factors that sum to the number of columns, an infinite one counting as 1."""
    if factor is None:
        return np.ones(columns)
    total = np.where(np.isinf(factor), 1.0, factor).sum()
    return factor * (columns / total) if total > 0 else factor.copy()


def _limits(model: Model, view: Standardised) -> Floats | None:
    """Return the limits on the standardised scale."""
    limits = np.array([[-np.inf], [np.inf]]).repeat(view.size, axis=1)
    for row, given in zip(limits, (model.lower, model.upper), strict=True):
        if given is not None:
            row[:-1] = given / np.where(view.factor[:-1] > 0, view.factor[:-1], 1.0)
    return None if np.isinf(limits).all() else limits


def _stack(X: Matrix, counts: Indices, classes: int, *, together: bool) -> tuple[Stacked, Indices]:
    """Give each class its own variables. Return them with the old block of each new one."""
    owner = np.repeat(np.arange(len(counts)), counts)
    source, lanes = np.tile(np.arange(X.size), classes), np.repeat(np.arange(classes), X.size)
    order = np.argsort(owner[source], kind="stable")  # by block, then class, then variable
    block = np.repeat(np.arange(len(counts)), 1 if together else classes)
    return Stacked(X, source[order], lanes[order], classes), block
