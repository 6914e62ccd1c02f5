"""Fitting and scoring the folds, in parallel."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparseglm.arrays import Floats, Indices, RawMatrix
from sparseglm.engine import Data, Model, fit_path
from sparseglm.engine.moments import Moments, moments, stand_in, worth_pooling
from sparseglm.errors import ConvergenceWarning, Notices, SparseGLMError
from sparseglm.matrix import RowBlocks
from sparseglm.progress import Progress
from sparseglm.selection import measures
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.curves import Curve, Validation, choose, pool
from sparseglm.selection.folds import Folds
from sparseglm.selection.record import Record, on_grid, training_data
from sparseglm.selection.relax import BLENDS, refit_supports
from sparseglm.threads import one_blas_thread

#: Held-out linear predictors are kept up to this many numbers (40 MB).
MOST_KEPT = 5_000_000
#: With fewer rows per fold, each row counts as a fold in the standard error.
ROWS_PER_FOLD = 3
#: A fit to fewer stored entries is mostly Python, and threads would only queue for its lock.
WORTH_THREADS = 300_000


@dataclass(frozen=True, eq=False)
class Plan:
    """What to do in every fold."""

    model: Model
    measure: str
    blends: tuple[float, ...]
    by_row: bool
    keep: bool


@dataclass(frozen=True, eq=False)
class FoldScore:
    """A fold's losses. Its units are the fold as a whole, or each of its rows."""

    totals: Floats  # blends x lambdas x units: weight times mean loss
    weights: Floats  # units
    eta: Floats | None  # blends x lambdas x responses x held-out rows
    converged: bool
    separated: bool


def workers(data: Data, n_jobs: int | None) -> Any:
    """Return the joblib runner for fits to subsets of these rows."""
    from joblib.parallel import Parallel, get_active_backend

    if isinstance(data.X, RowBlocks):  # each pass uses the whole cluster already
        return Parallel(n_jobs=1, backend="sequential")
    if n_jobs is None:
        backend, _ = get_active_backend(prefer="threads")
        on_threads = getattr(backend, "uses_threads", False)  # not every backend says
        n_jobs = 1 if on_threads and data.X.size < WORTH_THREADS else -1
    return Parallel(n_jobs=n_jobs, prefer="threads")


def cross_validate(
    records: list[Record],
    folds: Folds,
    measure: str,
    n_jobs: int | None,
    progress: Progress,
    notices: Notices,
) -> Validation:
    """Score each record's grid on the same folds, and choose among them all."""
    from joblib import delayed

    first = records[0]
    data, n = training_data(first.training("cv_sparse_glm")), len(folds.codes)
    blends = BLENDS[:1] if first.refits is None else BLENDS
    by_row = n < ROWS_PER_FOLD * len(folds) and measures.is_row_mean(measure, first.model.family)
    keep = n * len(blends) * sum(record.path.intercepts.size for record in records) <= MOST_KEPT
    plans = [Plan(on_grid(r.model, r.path.lambdas), measure, blends, by_row, keep) for r in records]
    parallel = workers(data, n_jobs)
    # The arrays go as top-level arguments, since only those are scattered to a Dask cluster.
    arrays, each = (data.X, data.y, data.weights, data.offset), range(len(folds))
    with one_blas_thread():
        parts: list[Moments] = []
        if len(blends) == 1 and all(worth_pooling(data, plan.model, len(folds)) for plan in plans):
            parts = parallel(delayed(fold_moments)(*arrays, folds.rows(k)) for k in each)
        scores: list[FoldScore] = parallel(
            delayed(score_fold)(*arrays, folds.rows(k), parts[:k] + parts[k + 1 :], plan, progress)
            for plan in plans
            for k in each
        )
    _report_trouble(scores, first.model, notices)
    curves = [
        curve
        for k, record in enumerate(records)
        for curve in _curves(record, blends, folds, scores[k * len(folds) : (k + 1) * len(folds)])
    ]
    return choose(curves, measure, folds)


def fold_moments(
    X: RawMatrix, y: Floats, weights: Floats, offset: Floats | None, rows: Indices
) -> Moments:
    """Return all that the other folds' least-squares fits need of these rows."""
    with one_blas_thread():
        return moments(Data(X, y, weights, offset).rows(rows))


def score_fold(
    X: RawMatrix,
    y: Floats,
    weights: Floats,
    offset: Floats | None,
    held_out: Indices,
    others: list[Moments],
    plan: Plan,
    progress: Progress,
) -> FoldScore:
    """Fit on all the other rows, or on their moments, and score the held-out ones."""
    data = Data(X, y, weights, offset)
    with one_blas_thread():
        if others:
            training = stand_in(others, X.shape[1])
        else:
            training = data.rows(np.delete(np.arange(len(y)), held_out))
        try:
            path = fit_path(training, plan.model, progress.advance)
        except SparseGLMError as error:
            raise SparseGLMError(f"In the training rows of a fold: {error}") from error
        candidates, converged = [Coefficients.of(path)], path.converged.all()
        if len(plan.blends) > 1:
            refits = refit_supports(training, plan.model, path, progress.advance)
            candidates = [candidates[0].blend(refits.coefficients, b) for b in plan.blends]
            converged &= refits.converged.all()
        test = data.rows(held_out)
        losses = [_losses(plan, data, training, test, solutions) for solutions in candidates]
        eta = None
        if plan.keep:
            eta = np.stack([each.linear_predictor(test.X, test.offset) for each in candidates])
    totals = np.stack([total for total, _ in losses])
    return FoldScore(totals, losses[0][1], eta, bool(converged), path.separated)


def _losses(
    plan: Plan, data: Data, training: Data, test: Data, solutions: Coefficients
) -> tuple[Floats, Floats]:
    """Return weighted losses as lambdas x units, and the units' weights."""
    family = plan.model.family
    if plan.by_row:
        eta = solutions.linear_predictor(test.X, test.offset)
        return measures.row_losses(plan.measure, family, test.y.T, eta) * test.weights, test.weights
    if family.response == "survival" and plan.measure == "deviance":
        # A fold's own risk sets are too small, so take what its rows add to the deviance.
        whole, part = (measures.deviance(family, rows, solutions) for rows in (data, training))
        return (whole - part)[:, None], np.array([test.weights @ test.y[:, measures.STATUS]])
    weight = test.weights.sum(keepdims=True)
    return measures.score(plan.measure, family, test, solutions)[:, None] * weight, weight


def _curves(
    record: Record, blends: tuple[float, ...], folds: Folds, scores: list[FoldScore]
) -> list[Curve]:
    totals = np.concatenate([score.totals for score in scores], axis=-1)
    cvm, cvsd = pool(totals, np.concatenate([score.weights for score in scores]))
    curves = [
        Curve(record.model.alpha, blend, record.path.lambdas, record.path.df, cvm[k], cvsd[k])
        for k, blend in enumerate(blends)
    ]
    parts = [score.eta for score in scores if score.eta is not None]
    if not parts:
        return curves
    eta = np.empty((*parts[0].shape[:-1], len(folds.codes)))
    for fold, part in enumerate(parts):
        eta[..., folds.rows(fold)] = part
    return [replace(curve, held_out=eta[k]) for k, curve in enumerate(curves)]


def _report_trouble(scores: list[FoldScore], model: Model, notices: Notices) -> None:
    missed = sum(not score.converged for score in scores)
    if missed:
        notices.add(
            f"In {missed} of {len(scores)} cross-validation fits, some lambdas missed "
            f"tol={model.tol:g}. Raise max_iter or tol.",
            ConvergenceWarning,
        )
    separated = sum(score.separated for score in scores)
    if separated:
        notices.add(
            f"In {separated} of {len(scores)} cross-validation fits the columns separate the "
            "outcomes, so the errors at the smallest lambdas mean little. A ridge part "
            "(alpha < 1) keeps penalised coefficients finite.",
            ConvergenceWarning,
        )
