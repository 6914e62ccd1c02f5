"""Sample splitting: select on one half of the rows, and estimate on the other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from sparseglm.arrays import Indices
from sparseglm.engine import Data, Model
from sparseglm.errors import ConvergenceWarning, Notices
from sparseglm.inference import columns as roles
from sparseglm.inference import refit, wald
from sparseglm.inference.halves import fit_half, halves
from sparseglm.inference.weights import effective_rows
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.record import Record, on_grid, training_data

VERB = "infer(method='split')"
#: The noise in a score is sqrt(2) times as large on half of the rows, and lambda keeps pace. The
#: runners-up enter on the way down from there.
_FACTORS = np.sqrt(2) * 0.8 ** np.arange(6)
#: Runners-up are added while the second half has this many rows, or events, to a column.
_ROWS_PER_COLUMN = 3


def split(
    record: Record, lam: float, seed: int, notices: Notices
) -> tuple[Indices, int, wald.Estimates]:
    """Return the columns that one half selects, a count of runners-up, and the estimates."""
    design, model = record.training("infer"), record.model
    data = training_data(design)
    if model.family.name not in wald.FAMILIES:
        refit.check_expressible(data, model, VERB, "Use stability().")
    first, second = halves(design, model, seed, VERB)
    path = fit_half(data, first, on_grid(model, lam * _FACTORS if lam else np.zeros(1)))
    if not path.converged.all():
        notices.add(
            f"The selection on half of the rows missed tol={model.tol:g}. Raise max_iter or tol.",
            ConvergenceWarning,
        )
    solutions = Coefficients.of(path)
    tested = np.sort(roles.in_model(record, solutions.support(0)))
    if not tested.size:
        notices.add("The first half of the rows selects no column at this s. Pass a smaller one.")
        return tested, 0, wald.Estimates(np.zeros(0), np.zeros(0), np.zeros(0))
    refit.require_rows(len(tested), len(second), VERB)
    # An effect that the selection missed biases the rest, so adjust for the runners-up too.
    most, columns = effective_rows(data, model.family) / 2 / _ROWS_PER_COLUMN, tested
    for point in range(1, len(path.lambdas)):
        wider = np.append(columns, np.setdiff1d(solutions.support(point), columns))
        if len(wider) > most:
            break
        columns = wider
    rest = replace(data, X=data.X[:, columns]).rows(second)
    # A runner-up that is a combination of other columns would leave those without an estimate.
    kept = roles.independent(roles.dense(rest.X, np.arange(len(columns))), refit.is_centred(model))
    kept[: len(tested)] = True
    rest = replace(rest, X=rest.X[:, np.flatnonzero(kept)])
    if model.family.name in wald.FAMILIES:
        # Effects that are left out add a variance that grows with the square of a count's mean.
        sandwich = model.family.name == "poisson"
        found = wald.estimates(rest, model, np.arange(kept.sum()), sandwich)
    else:
        found = _by_statsmodels(rest, model, notices)
    return tested, int(kept.sum()) - len(tested), found.take(np.arange(len(tested)))


def _by_statsmodels(data: Data, model: Model, notices: Notices) -> wald.Estimates:
    block, centred = roles.dense(data.X, np.arange(data.X.shape[1])), refit.is_centred(model)
    kept = roles.independent(block, centred)
    found = wald.Estimates(np.zeros(0), np.zeros(0), np.zeros(0))
    if kept.any():
        frame = pd.DataFrame(block[:, kept]).add_prefix("x")
        result = refit.unpenalised(frame, data, model, "y", notices)
        coef, error = (np.asarray(part)[-kept.sum() :] for part in (result.params, result.bse))
        found = wald.Estimates(
            coef, error, np.full(len(coef), result.df_resid if result.use_t else np.inf)
        )
    return found.take(np.where(roles.identified(block, kept, centred), kept.cumsum() - 1, -1))
