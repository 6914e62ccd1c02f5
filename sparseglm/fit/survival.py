"""Survival curves of a Cox model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sparseglm.arrays import Floats, Indices
from sparseglm.design import Design, NewData
from sparseglm.errors import Notices, SparseGLMError
from sparseglm.families import Cox
from sparseglm.fit.frames import new_rows
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.digest import Baseline, Digest, read_table
from sparseglm.selection.measures import STRATUM
from sparseglm.selection.record import Record

#: A loaded fit warns if its interpolated hazards may be off by this share.
_ROUGH = 0.01


def curves(
    record: Record, newdata: Any, s: Any, offset: Any, unseen: str, blend: Any, notices: Notices
) -> pd.DataFrame:
    """Return exp(-baseline hazard x relative risk), as event times x rows."""
    family, design = record.model.family, record.design
    if not isinstance(family, Cox):
        raise SparseGLMError(
            f"survival_curves applies to family='cox', not to {family.name!r}. Use predict."
        )
    solution = record.one_solution("survival_curves", s, blend, notices)
    rows, row_strata = _with_strata(record, newdata, offset, unseen, notices)
    present = np.unique(row_strata[~rows.missing]).astype(np.intp)
    if isinstance(design, Digest):
        assert design.baseline is not None
        clock, lam, blend = design.baseline.times, solution.lambdas[0], record.check_blend(blend)
        logs = _saved_baseline(design.baseline, record.path.lambdas, lam, blend, present, notices)
    else:
        clock, logs = _fitted_baseline(family, design, solution, present)
    eta = solution.linear_predictor(rows.X, rows.offset)[0, 0]
    survival = np.full((len(clock), len(eta)), np.nan)
    for stratum, log_hazard in zip(present, logs, strict=True):
        members = (row_strata == stratum) & ~rows.missing
        with np.errstate(over="ignore", invalid="ignore"):
            survival[:, members] = np.exp(-np.exp(log_hazard[:, None] + eta[members]))
    return pd.DataFrame(survival, index=pd.Index(clock, name="time"), columns=rows.index)


def _fitted_baseline(
    family: Cox, design: Design, solution: Coefficients, wanted: Indices
) -> tuple[Floats, list[Floats]]:
    """Return the event times, and the log of some strata's cumulative hazards there."""
    fitted = solution.linear_predictor(design.X, design.offset)[0, 0]
    # The baseline is taken at the mean predictor: at zero it could overflow.
    centre = fitted.mean()
    strata, times, hazards = family.baseline(design.y.T, design.weights, fitted - centre)
    clock, logs = np.unique(times), []
    for stratum in wanted:
        own = strata == stratum
        hazard = np.r_[0, hazards[own]][np.searchsorted(times[own], clock, side="right")]
        with np.errstate(divide="ignore"):
            logs.append(np.log(hazard) - centre)
    return clock, logs


def _saved_baseline(
    baseline: Baseline, lambdas: Floats, lam: float, blend: float, wanted: Indices, notices: Notices
) -> list[Floats]:
    """Return the log of some strata's cumulative hazards, at the saved times."""
    logs, error = read_table(baseline.log_hazards, lambdas, lam, blend)
    if not len(logs):
        raise SparseGLMError(
            "survival_curves needs the training rows here: the fit had too few events in each "
            "stratum for a saved baseline hazard, which pools them. Use the fit from before it "
            "was saved."
        )
    if error.max() > _ROUGH:
        notices.add(
            f"A loaded fit interpolates its baseline hazard, which here may be off by up to "
            f"{error.max():.0%}. Take s from lambdas, and blend in quarters."
        )
    # The marks for a withheld value and for no hazard, -2 and -1, index from the end.
    return list(np.r_[logs, np.nan, -np.inf][baseline.steps[wanted]])


def _with_strata(
    record: Record, newdata: Any, offset: Any, unseen: str, notices: Notices
) -> tuple[NewData, Floats]:
    rows, schema = new_rows(record, newdata, offset, unseen, notices), record.schema
    if newdata is None:
        return rows, record.training("survival_curves without newdata").y[:, STRATUM]
    n = len(rows.index)
    if not schema.response.labels:
        return rows, np.zeros(n)
    # Strata are coded as part of the response, so lend each row a time and a status.
    outcome = np.tile([1.0, schema.response.event_status], (n, 1))
    rows = schema.replay(
        newdata,
        notices,
        offset=offset,
        weights=np.ones(n),
        y=outcome,
        unseen=unseen,
        with_response=True,
    )
    assert rows.y is not None
    return rows, rows.y[:, STRATUM]
