"""Predictions for rows that a model was not fitted to: each fold's own, or new ones."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine import Data, fit_path
from sparseglm.errors import ConvergenceWarning, Notices, SparseGLMError
from sparseglm.families import Cox
from sparseglm.fit import frames
from sparseglm.progress import Progress
from sparseglm.report.calibration import HeldOut
from sparseglm.selection.coefficients import Coefficients, neighbours
from sparseglm.selection.curves import Validation
from sparseglm.selection.measures import STRATUM
from sparseglm.selection.record import Record, on_grid, training_data
from sparseglm.selection.relax import refit_supports
from sparseglm.threads import one_blas_thread


def has_classes(record: Record) -> bool:
    """Tell whether a model predicts probabilities, and so has a ROC curve."""
    return record.schema.response.kind in ("binary", "classes")


def predictions(
    record: Record,
    validation: Validation | None,
    verb: str,
    newdata: Any,
    s: Any,
    blend: Any,
    coding: dict[str, Any],
    time: Any,
    notices: Notices,
) -> HeldOut:
    """Predict `newdata`, which `coding` helps to read, or else each row from its fold's model."""
    solution = record.one_solution(verb, s, blend, notices)
    family = record.model.family
    if time is not None and not isinstance(family, Cox):
        raise SparseGLMError(f"time= applies to family='cox', not to {family.name!r}.")
    if newdata is not None:
        rows = record.schema.replay(newdata, notices, with_response=True, **coding)
        data = frames.scorable(record, rows, notices)
        time, source = _horizon(record, data, time), "new data"
        training = None if time is None else training_data(record.training(verb))
        predicted = _predict(record, solution, training, data, time)
    elif validation is None:
        raise SparseGLMError(
            f"{verb} needs rows that were not fitted. Pass newdata, or use cv_sparse_glm, whose "
            "result draws it from the folds."
        )
    elif given := [key for key in ("y", "weights", "offset") if coding.get(key) is not None]:
        raise SparseGLMError(f"{given[0]}= goes with newdata. The fitted rows keep their own.")
    else:
        data = training_data(record.training(f"{verb} without newdata"))
        time, source = _horizon(record, data, time), "cross-validated"
        at = solution.lambdas, record.check_blend(blend)
        eta = None if time is not None else _kept(record, validation, *at)
        predicted = np.empty((len(solution.beta), len(data.y))) if eta is None else family.mean(eta)
        if eta is None:
            for own, training, fold in _refitted(record, validation, data, *at, notices):
                predicted[:, own] = _predict(record, fold, training, data.rows(own), time)
    if not np.isfinite(predicted).all():
        raise SparseGLMError(
            f"{verb} cannot draw predictions that overflow. Check the rows for extreme values, or "
            "use a larger s."
        )
    return HeldOut(data.y.T, data.weights, predicted, source, time)


def _kept(record: Record, validation: Validation, s: Floats, blend: float) -> Floats | None:
    """Return the linear predictors that cross-validation left, if it did."""
    for curve in validation.curves:
        if (curve.alpha, curve.blend) == (record.model.alpha, blend) and curve.held_out is not None:
            (above,), (below,), (share,) = neighbours(curve.lambdas, s)
            return np.asarray(share * curve.held_out[above] + (1 - share) * curve.held_out[below])
    return None


def _refitted(
    record: Record, validation: Validation, data: Data, s: Floats, blend: float, notices: Notices
) -> Iterator[tuple[Indices, Data, Coefficients]]:
    """Yield each fold's rows, and its training rows with their solution at `s`."""
    # From the top of the grid, so that a non-convex penalty finds the solution that was scored.
    grid, folds = record.path.lambdas, validation.folds
    grid = grid[: neighbours(grid, s)[1][0] + 1]
    model, steps = on_grid(record.model, grid), len(folds) * len(grid) * (1 + (blend < 1))
    with Progress(steps, None) as bar, one_blas_thread():
        for own in map(folds.rows, range(len(folds))):
            training = data.rows(np.delete(np.arange(len(data.y)), own))
            path = fit_path(training, model, bar.advance)
            if not path.converged[-1]:
                message = f"In some folds the fit missed tol={model.tol:g}. Raise max_iter or tol."
                notices.add(message, ConvergenceWarning)
            solutions = Coefficients.of(path)
            if blend < 1:
                refits = refit_supports(training, model, path, bar.advance)
                solutions = solutions.blend(refits.coefficients, blend)
            yield own, training, solutions.interpolate(s)


def _predict(
    record: Record, solution: Coefficients, training: Data | None, rows: Data, time: float | None
) -> Floats:
    family, eta = record.model.family, solution.linear_predictor(rows.X, rows.offset)[0]
    if training is not None and time is not None:
        assert isinstance(family, Cox)
        fitted = solution.linear_predictor(training.X, training.offset)[0, 0]
        centre = fitted.mean()
        strata, times, hazards = family.baseline(training.y.T, training.weights, fitted - centre)
        stratum, reached = rows.y[:, STRATUM].astype(np.intp), times <= time
        hazard = np.zeros(int(max(stratum.max(), strata.max())) + 1)
        np.maximum.at(hazard, strata[reached].astype(np.intp), hazards[reached])
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(-np.expm1(-np.exp(np.log(hazard[stratum]) + eta - centre)))
    with np.errstate(over="ignore"):
        return family.mean(eta)


def _horizon(record: Record, data: Data, time: Any) -> float | None:
    """Return the time at which a Cox model is judged: by default that of the middle event."""
    if record.schema.response.kind != "survival":
        return None
    _, stop, status, _ = data.y.T
    events = np.sort(stop[status > 0])
    if not events.size:
        raise SparseGLMError("newdata has no events, so there is no risk to observe.")
    if time is None:
        return float(events[len(events) // 2])
    if not (isinstance(time, numbers.Real) and events[0] <= float(time) <= stop.max()):
        raise SparseGLMError(
            f"time must be a number from the first event ({events[0]:g}) to the end of follow-up "
            f"({stop.max():g}); got {time!r}."
        )
    return float(time)
