"""Survival curves of a Cox model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sparseglm.arrays import Floats
from sparseglm.design import NewData
from sparseglm.errors import Notices, SparseGLMError
from sparseglm.families import Cox
from sparseglm.fit.frames import new_rows
from sparseglm.selection.measures import STRATUM
from sparseglm.selection.record import Record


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
    fitted = solution.linear_predictor(design.X, design.offset)[0, 0]
    # The baseline is taken at the mean predictor: at zero it could overflow.
    centre = fitted.mean()
    strata, times, hazards = family.baseline(design.y.T, design.weights, fitted - centre)
    eta = solution.linear_predictor(rows.X, rows.offset)[0, 0] - centre

    clock = np.unique(times)
    survival = np.full((len(clock), len(eta)), np.nan)
    for stratum in np.unique(row_strata[~rows.missing]):
        own, members = strata == stratum, (row_strata == stratum) & ~rows.missing
        hazard = np.r_[0, hazards[own]][np.searchsorted(times[own], clock, side="right")]
        with np.errstate(divide="ignore", over="ignore"):
            survival[:, members] = np.exp(-np.exp(np.log(hazard)[:, None] + eta[members]))
    return pd.DataFrame(survival, index=pd.Index(clock, name="time"), columns=rows.index)


def _with_strata(
    record: Record, newdata: Any, offset: Any, unseen: str, notices: Notices
) -> tuple[NewData, Floats]:
    rows, schema = new_rows(record, newdata, offset, unseen, notices), record.schema
    if newdata is None:
        return rows, record.design.y[:, STRATUM]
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
