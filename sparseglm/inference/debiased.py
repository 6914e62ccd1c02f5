"""The debiased lasso (Zhang and Zhang 2014; van de Geer et al. 2014), in its refitted form.

With z the residual of column j on the other columns, the Gaussian estimate is

    b_j + z'(y - X b) / z'x_j,

and what remains of its bias is the sum over k of (beta_k - b_k) z'x_k / z'x_j. Here z is exactly
orthogonal to the columns where that sum could be large: those with a strong effect, and those that
a nodewise lasso finds to explain x_j. The estimate is then j's coefficient in an unpenalised fit on
these columns, as in the double selection of Belloni, Chernozhukov and Hansen (2014), and that is
how it is computed, for every family.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices, Mask, RawMatrix
from sparseglm.engine import Data, Model, fit_path
from sparseglm.errors import SparseGLMError
from sparseglm.families.gaussian import Gaussian
from sparseglm.inference import columns as roles
from sparseglm.inference.wald import Estimates, estimates, small_fit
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


def debias(
    record: Record, solution: Coefficients, wanted: Indices, n_jobs: int, progress: bool | None
) -> Estimates:
    """Return the estimates of the `wanted` columns."""
    from joblib import Parallel, delayed

    data, model = training_data(record.training("infer")), record.model
    if not (isinstance(data.X, np.ndarray) or sparse.issparse(data.X)):
        raise SparseGLMError(
            "infer(method='debiased') needs X in memory, and this X is a Dask array. Use "
            "method='split' or stability(), or fit on X.compute()."
        )
    usable, rows = roles.usable(record), _effective_rows(data, model)
    every = np.flatnonzero(usable)
    with one_blas_thread():
        if ROWS_PER_COLUMN * len(every) <= rows and len(data.y) * len(every) <= LARGEST_BLOCK:
            positions = np.where(usable, usable.cumsum() - 1, -1)
            return estimates(data, model, every).take(positions[wanted])
        strong, information = _strong_columns(record, data, solution)
        terms = np.unique(record.schema.terms, return_inverse=True)[1]
        plan, arrays = Plan(model, usable, strong, terms), (data.y, data.weights, data.offset)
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


def _effective_rows(data: Data, model: Model) -> float:
    """Count the rows, or the events if they are fewer: they carry the information."""
    if model.family.quadratic:
        return len(data.y)
    events = float(data.weights @ data.y[:, 0])
    if model.family.response == "binary":
        events = min(events, data.weights.sum() - events)
    return min(len(data.y), events)


def _strong_columns(record: Record, data: Data, solution: Coefficients) -> tuple[Indices, Floats]:
    """Return the forced-in and the clearly needed selected columns, and the rows' information.

    A column that was selected for fitting the noise would take a share of each true effect and
    shrink the residuals. So the weakest goes, until all are beyond what noise would reach.
    """
    model, always, support = record.model, roles.forced(record), solution.support()
    if always.sum() > len(data.y) - 4:
        raise SparseGLMError(
            f"infer needs more rows than the {always.sum():,} forced-in columns leave "
            f"(there are {len(data.y):,}). Force fewer columns in, or use stability()."
        )
    sizes = np.abs(solution.dense(support)[0, :, 0]) * record.path.scales[support]
    columns = roles.in_model(record, support[np.argsort(-sizes, kind="stable")])
    columns = columns[: (always.sum() + len(data.y)) // 2 - 1]
    block = roles.dense(data.X, columns)
    kept = np.flatnonzero(roles.independent(block, model.intercept))
    bar = 2 * np.log(roles.candidates(record).sum())
    while True:
        fit = small_fit(block[:, kept], data, model)
        coef, covariance = fit.coef.copy(), fit.covariance.copy()
        stays, droppable = np.ones(len(kept), dtype=bool), ~always[columns[kept]]
        # Each removal is a rank-one update. After a quarter of them, the fit is made afresh.
        for _ in range(-(-droppable.sum() // 4)):
            open_ = np.flatnonzero(stays & droppable)
            with np.errstate(divide="ignore", invalid="ignore"):
                squares = coef[open_] ** 2 / covariance.diagonal()[open_]
            if not squares.min() < bar:
                break
            k = open_[squares.argmin()]
            along, stays[k] = covariance[k] / covariance[k, k], False
            coef -= along * coef[k]
            covariance -= np.outer(along, covariance[k])
        if stays.all():
            return columns[kept], fit.information
        kept = kept[stays]


def _neighbours(X: RawMatrix, information: Floats, j: int, plan: Plan) -> Indices:
    """Return the columns to adjust for: the strong ones, j's own term, and a nodewise lasso's.

    Its lambda is sigma sqrt(log p / n), for the residual sd sigma at that very lambda (the scaled
    lasso of Sun and Zhang 2012). The strong columns are not penalised in it.
    """
    n, intercept = len(information), plan.model.intercept
    known = plan.strong[plan.strong != j]
    term = np.setdiff1d(np.flatnonzero(plan.usable & (plan.terms == plan.terms[j])), j)
    if len(term) <= (n - len(known)) // 4:
        known = np.union1d(known, term)
    factor = np.where(plan.usable, 1.0, np.inf)
    factor[known], factor[j] = 0.0, np.inf
    if not (factor == 1).any():
        return known

    x, root = roles.dense(X, np.array([j])), np.sqrt(information / information.sum())[:, None]
    block, target = roles.dense(X, known), x
    if intercept:
        block, target = block - root.T**2 @ block, x - root.T**2 @ x
    basis = np.linalg.qr(block * root)[0]
    target = target * root
    whole, sigma = np.linalg.norm(target), np.linalg.norm(target - basis @ (basis.T @ target))
    if sigma <= roles.ALIASED * whole:
        return known
    rate = np.sqrt(np.log(plan.usable.sum()) / n)
    rescaling = np.count_nonzero(factor) / len(factor)  # undoes the engine's, of the factors
    chosen, most, top = known, (n + len(known)) // 2 - 1, sigma * rate
    for _ in range(_MOST_STRETCHES):
        lambdas = top * _STRETCH
        # Only the support is used, so a loose tolerance will do.
        lasso = Model(
            Gaussian(),
            penalty_factor=factor,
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
