"""The debiased lasso, in its refitted form.

With z the residual of column j on the other columns, the Gaussian estimate is

    b_j + z'(y - X b) / z'x_j,

and what remains of its bias is the sum over k of (beta_k - b_k) z'x_k / z'x_j. Here z is exactly
orthogonal to the columns where that sum could be large: those with a strong effect, and those that
a nodewise lasso finds to explain x_j. The estimate is then j's coefficient in an unpenalised fit on
these columns, which is known as double selection, and that is how it is computed, for every family.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparseglm.arrays import Floats, Indices, Mask, RawMatrix
from sparseglm.engine import Data, Model, fit_path
from sparseglm.families.gaussian import Gaussian
from sparseglm.inference import columns as roles
from sparseglm.inference.strong import strong_columns
from sparseglm.inference.wald import Estimates, estimates
from sparseglm.inference.weights import effective_rows
from sparseglm.progress import Progress
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.record import Record, training_data
from sparseglm.threads import one_blas_thread

#: With this many rows to a column, the nodewise regressions need no penalty ...
ROWS_PER_COLUMN = 10
#: ... provided that X, as a dense block, has no more numbers than this.
LARGEST_BLOCK = 50_000_000
#: A nodewise lasso walks down this stretch of lambdas, and if need be down further ones.
_STRETCH = 0.8 ** np.arange(1, 5)
_MOST_STRETCHES = 10
_COLUMNS_PER_TASK = 16


@dataclass(frozen=True, eq=False)
class Plan:
    """What the regressions for all columns share."""

    model: Model
    usable: Mask
    strong: Indices  # the columns that every regression adjusts for
    terms: Indices  # a label for each column's term
    squares: Floats  # each column's mean square, weighted by the information


def debias(
    record: Record, solution: Coefficients, wanted: Indices, n_jobs: int, progress: bool | None
) -> Estimates:
    """Return the estimates of the `wanted` columns."""
    from joblib import Parallel, delayed

    data, model = training_data(record.training("infer")), record.model
    usable, rows = roles.usable(record), effective_rows(data, model.family)
    every = np.flatnonzero(usable)
    with one_blas_thread():
        if ROWS_PER_COLUMN * len(every) <= rows and len(data.y) * len(every) <= LARGEST_BLOCK:
            positions = np.where(usable, usable.cumsum() - 1, -1)
            return estimates(data, model, every).take(positions[wanted])
        strong, information = strong_columns(record, data, solution)
        terms = np.unique(record.schema.terms, return_inverse=True)[1]
        v = information / information.sum()
        squares = roles.weighted_squares(data.X, v[None], v if model.intercept else None)[0]
        plan = Plan(model, usable, strong, terms, squares)
        arrays = data.y, data.weights, data.offset
        batches = np.split(wanted, np.arange(_COLUMNS_PER_TASK, len(wanted), _COLUMNS_PER_TASK))
        with Progress(len(wanted) * len(_STRETCH), progress) as bar:
            parts = Parallel(n_jobs=n_jobs, prefer="threads")(
                delayed(debias_columns)(data.X, *arrays, information, batch, plan, bar)
                for batch in batches
            )
    *values, converged = np.concatenate(parts).T
    return Estimates(values[0], values[1], values[2], bool(converged.all()))


def debias_columns(
    X: RawMatrix,
    y: Floats,
    weights: Floats,
    offset: Floats | None,
    information: Floats,
    batch: Indices,
    plan: Plan,
    progress: Progress,
) -> Floats:
    """Return a row of estimate, standard error, degrees of freedom and convergence per column."""
    data, out = Data(X, y, weights, offset), np.tile([np.nan] * 3 + [1.0], (len(batch), 1))
    with one_blas_thread():
        for row, j in zip(out, batch.tolist(), strict=True):
            if plan.usable[j]:
                others = _neighbours(X, information, j, plan)
                found = estimates(data, plan.model, np.append(others, j))
                row[:] = found.estimate[-1], found.std_error[-1], found.df[-1], found.converged
            progress.advance(len(_STRETCH))
    return out


def _neighbours(X: RawMatrix, information: Floats, j: int, plan: Plan) -> Indices:
    """Return the columns to adjust for: the strong ones, j's own term, and a nodewise lasso's.

    Its lambda is sigma sqrt(log p / n), for the residual sd sigma at that very lambda (the scaled
    lasso). The strong columns are not penalised in it, and the others are
    scaled by what those leave of them: else a near copy of j would have no pull.
    """
    n, intercept = len(information), plan.model.intercept
    known = plan.strong[plan.strong != j]
    term = np.setdiff1d(np.flatnonzero(plan.usable & (plan.terms == plan.terms[j])), j)
    if len(term) <= (n - len(known)) // 4:
        known = np.union1d(known, term)
    v, x = information / information.sum(), roles.dense(X, np.array([j]))
    basis = np.linalg.qr(roles.weighted(X, known, v, intercept))[0]
    target = roles.weighted(X, np.array([j]), v, intercept)
    whole, sigma = np.linalg.norm(target), np.linalg.norm(target - basis @ (basis.T @ target))
    left = plan.squares - roles.explained(X, basis, v)
    offered = plan.usable & (left > 1e-12 * plan.squares)
    offered[np.append(known, j)] = False
    if sigma <= roles.ALIASED * whole or not offered.any():
        return known

    factor = np.sqrt(np.where(offered, left, np.inf))
    factor[known] = 0.0
    rescaling = np.where(np.isinf(factor), 1.0, factor).mean()  # undoes the engine's
    rate = np.sqrt(np.log(plan.usable.sum()) / n)
    chosen, most, top = known, (n + len(known)) // 2 - 1, sigma * rate
    for _ in range(_MOST_STRETCHES):
        lambdas = top * _STRETCH
        # Only the support is used, so a loose tolerance will do.
        lasso = Model(
            Gaussian(),
            penalty_factor=factor,
            standardize=False,
            intercept=intercept,
            lambdas=lambdas * rescaling,
            tol=max(1e-4 * float(top / rate / whole) ** 2, 1e-12),
        )
        path = fit_path(Data(X, x, information), lasso)
        sigmas = whole * np.sqrt(np.maximum(1 - path.dev_ratio, 0))
        for point, lam in enumerate(lambdas):
            columns = np.union1d(known, Coefficients.of(path).support(point))
            if len(columns) > most:
                return chosen
            chosen = columns
            if lam <= rate * sigmas[point]:
                return chosen
        top = lambdas[-1]
    return chosen
