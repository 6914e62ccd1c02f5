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
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.record import Record, on_grid, training_data

VERB = "infer(method='split')"


def split(
    record: Record, lam: float, seed: int, notices: Notices
) -> tuple[Indices, wald.Estimates]:
    """Return the columns that one half selects, and their estimates from the other."""
    design, model = record.training("infer"), record.model
    data = training_data(design)
    if model.family.name not in wald.FAMILIES:
        refit.check_expressible(data, model, VERB, "Use stability().")
    first, second = halves(design, model, seed, VERB)
    # The noise in a score is sqrt(2) times as large on half of the rows, and lambda keeps pace.
    path = fit_half(data, first, on_grid(model, np.array([lam * np.sqrt(2)])))
    if not path.converged.all():
        notices.add(
            f"The selection on half of the rows missed tol={model.tol:g}. Raise max_iter or tol.",
            ConvergenceWarning,
        )
    columns = np.sort(roles.in_model(record, Coefficients.of(path).support()))
    if not columns.size:
        notices.add("The first half of the rows selects no column at this s. Pass a smaller one.")
        return columns, wald.Estimates(np.zeros(0), np.zeros(0), np.zeros(0))
    refit.require_rows(len(columns), len(second), VERB)
    rest = replace(data, X=data.X[:, columns]).rows(second)
    if model.family.name in wald.FAMILIES:
        return columns, wald.estimates(rest, model, np.arange(len(columns)))
    return columns, _by_statsmodels(rest, model, notices)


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
