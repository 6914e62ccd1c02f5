"""Coefficients and predictions as labelled frames."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sparseglm.arrays import Floats
from sparseglm.design import NewData
from sparseglm.engine import Data
from sparseglm.errors import Notices, SparseGLMError, check_choice
from sparseglm.selection.coefficients import INTERCEPT, Coefficients
from sparseglm.selection.measures import likeliest, score
from sparseglm.selection.record import Record


def is_single(s: Any) -> bool:
    """Tell one lambda from a list of them, or from the whole path."""
    return s is not None and not np.iterable(s)


def coefficients(record: Record, solutions: Coefficients, single: bool) -> Any:
    """Label the intercepts and coefficients."""
    values, names = solutions.dense(), list(record.schema.names)
    if record.model.intercept:
        values = np.concatenate([solutions.intercepts[:, None], values], axis=1)
        names = [INTERCEPT, *names]
    return _labelled(record, values.transpose(1, 0, 2), pd.Index(names), solutions, single)


def new_rows(record: Record, newdata: Any, offset: Any, unseen: str, notices: Notices) -> NewData:
    """Code new rows as in fitting; `None` stands for the rows that were fitted."""
    if newdata is not None:
        return record.schema.replay(newdata, notices, offset=offset, unseen=unseen)
    if offset is not None:
        raise SparseGLMError("offset= goes with newdata. The fitted rows keep their own offset.")
    design = record.training("predict without newdata")
    missing = np.zeros(len(design.y), dtype=bool)
    return NewData(X=design.X, missing=missing, offset=design.offset, index=design.index)


def predictions(
    record: Record, solutions: Coefficients, rows: NewData, kind: str, single: bool
) -> Any:
    """Predict on a scale, with a missing value for each row that cannot be scored."""
    check_choice("type", kind, ("response", "link", "class"))
    family = record.model.family
    if kind == "class" and family.response not in ("binary", "classes"):
        raise SparseGLMError(
            f"type='class' does not apply to family {family.name!r}, which has no classes. Use "
            "'response' or 'link'."
        )
    values = solutions.linear_predictor(rows.X, rows.offset)
    if kind != "link":
        values[..., ~rows.missing] = family.mean(values[..., ~rows.missing])
    if kind == "class":
        labels = pd.Index(record.schema.response.labels, tupleize_cols=False).to_numpy()
        classes = labels[likeliest(values).T]
        if rows.missing.any():
            classes = classes.astype(object)
            classes[rows.missing] = None
        if single:
            return pd.Series(classes[:, 0], index=rows.index)
        return pd.DataFrame(classes, index=rows.index, columns=_lambda_index(solutions))
    values[..., rows.missing] = np.nan
    return _labelled(record, values.transpose(2, 1, 0), rows.index, solutions, single)


def scorable(record: Record, rows: NewData, notices: Notices) -> Data:
    """Return the new rows that are complete and have a weight."""
    assert rows.y is not None
    family, n = record.model.family, len(rows.missing)
    weights = np.ones(n) if rows.weights is None else rows.weights
    usable = np.flatnonzero(~rows.missing & (weights > 0))
    if not usable.size:
        raise SparseGLMError("newdata has no complete row with a positive weight to assess.")
    if rows.missing.any():
        notices.add(f"{rows.missing.sum():,} of {n:,} rows cannot be scored, and were left out.")
    data = Data(rows.X, rows.y, weights, rows.offset).rows(usable)
    if family.response == "numeric":
        # Only the range matters here: counts that are all zero cannot be fitted, but can be scored.
        y = data.y.T
        family.check(y if y.any() else np.array([[0.0, 1.0]]), record.schema.response.name)
    return data


def assessment(
    record: Record, solutions: Coefficients, rows: NewData, single: bool, notices: Notices
) -> Any:
    """Score held-out rows by each of the family's measures."""
    family, data = record.model.family, scorable(record, rows, notices)
    scores = {name: score(name, family, data, solutions) for name in family.measures}
    table = pd.DataFrame(scores, index=_lambda_index(solutions))
    return table.iloc[0] if single else table


def _lambda_index(solutions: Coefficients) -> pd.Index:
    return pd.Index(solutions.lambdas, name="lambda")


def _labelled(
    record: Record, values: Floats, index: pd.Index, solutions: Coefficients, single: bool
) -> Any:
    """Label rows x responses x lambdas, without the axes that the user did not ask about."""
    columns = _lambda_index(solutions)
    if record.responses is not None:
        responses = pd.Index(record.responses, name=record.response_word)
        columns = responses if single else pd.MultiIndex.from_product([responses, columns])
    elif single:
        return pd.Series(values[:, 0, 0], index=index)
    return pd.DataFrame(values.reshape(len(index), len(columns)), index=index, columns=columns)
