"""Comparisons and logic in a formula, by R's rules.

A number equals its text, and a comparison with a missing value is neither true nor false. Such a
result is a Series of pandas' nullable "boolean", whose `&`, `|` and `~` are R's.
"""

from __future__ import annotations

import contextlib
import numbers
from typing import Any

import numpy as np
import pandas as pd

from sparseglm.design.columns import read_column
from sparseglm.design.factors import undeclared
from sparseglm.design.values import as_level

_NUMERIC = ("floating", "integer", "mixed-integer-float", "boolean")


def equal(left: Any, right: Any) -> Any:
    left, right = undeclared(left), undeclared(right)
    return _like(left, right) == _like(right, left)


def among(x: Any, values: Any) -> Any:
    """Return R's `x %in% values`."""
    x = undeclared(x)
    column = pd.Series(x)
    values = values if pd.api.types.is_list_like(values) else [values]
    held = _held(column)
    found = column.isin([_as_held(value, held) for value in values if pd.notna(value)])
    if any(map(pd.isna, values)):
        found |= column.isna()
    return found if np.ndim(x) else bool(found.iloc[0])


def is_missing(x: Any) -> Any:
    return pd.isna(undeclared(x))


def undecided(result: Any, *sides: Any) -> Any:
    """Return truth values, made missing wherever one of the `sides` is."""
    if np.ndim(result) != 1:
        return result
    gaps = np.zeros(len(result), dtype=bool)
    for side in sides:
        gaps |= np.asarray(is_missing(side))
    return pd.Series(result, dtype="boolean").mask(gaps) if gaps.any() else result


def truth(value: Any) -> Any:
    """Return a condition as truth values. Text is refused: Python would take 'no' for true."""
    if np.ndim(value) != 1:
        if np.asarray(value).dtype.kind not in "fiub":
            raise TypeError("a condition must be truth values or numbers")
        if np.isnan(value).any():
            raise TypeError("NA is not a condition; test for it with is.na(x)")
        return np.asarray(value, dtype=bool)[()]
    series = pd.Series(value)
    column = read_column("", series)
    if not column.is_numeric:
        raise TypeError("a condition must be truth values or numbers, as in g == 'yes'")
    return undecided(pd.Series(column.values != 0, series.index), series)


def ifelse(test: Any, yes: Any, no: Any) -> pd.Series:
    test = pd.Series(truth(test), dtype="boolean")
    chosen = np.where(test.to_numpy(bool, na_value=False), _branch(yes), _branch(no))
    if chosen.shape != test.shape:
        raise ValueError("its test must have a value for each row")
    chosen[test.isna().to_numpy() | pd.isna(chosen)] = np.nan
    return pd.Series(chosen).infer_objects()


def _branch(value: Any) -> Any:
    return np.asarray(undeclared(value), dtype=object)


def _like(value: Any, other: Any) -> Any:
    return _as_held(value, _held(other)) if np.isscalar(value) and np.ndim(other) == 1 else value


def _held(column: Any) -> str:
    """Return what pandas calls a column's values, or a category's levels."""
    return pd.api.types.infer_dtype(getattr(getattr(column, "dtype", None), "categories", column))


def _as_held(value: Any, held: str) -> Any:
    """Return a number as text for a column of text, and text as what the column holds."""
    if held == "string" and isinstance(value, numbers.Real) and pd.notna(value):
        return str(as_level(value))
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            if held in _NUMERIC:
                return float({"TRUE": 1, "FALSE": 0}.get(value.upper(), value))
            if held == "date":
                return pd.Timestamp(value).date()
    return value
