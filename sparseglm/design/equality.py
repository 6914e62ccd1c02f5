"""`==` and `%in%` in a formula, which compare numbers with text as R does."""

from __future__ import annotations

import contextlib
import numbers
from typing import Any

import numpy as np
import pandas as pd

from sparseglm.design.factors import undeclared
from sparseglm.design.values import as_level


def equal(left: Any, right: Any) -> Any:
    """Return `left == right`, where as in R the number 2 equals the text '2'."""
    left, right = undeclared(left), undeclared(right)
    return _like(left, right) == _like(right, left)


def among(x: Any, values: Any) -> Any:
    """Return R's `x %in% values`."""
    x = undeclared(x)
    column = pd.Series(x)
    values = values if pd.api.types.is_list_like(values) else [values]
    held = _held(column)
    found = column.isin([_as_held(value, held) for value in values])
    return found if np.ndim(x) else bool(found.iloc[0])


def _like(value: Any, other: Any) -> Any:
    return _as_held(value, _held(other)) if np.isscalar(value) and np.ndim(other) == 1 else value


def _held(column: Any) -> str:
    """Return what pandas calls a column's values, or a category's levels."""
    return pd.api.types.infer_dtype(getattr(getattr(column, "dtype", None), "categories", column))


def _as_held(value: Any, held: str) -> Any:
    """Return a number as text for a column of text, and the other way round."""
    if held == "string" and isinstance(value, numbers.Real) and pd.notna(value):
        return str(as_level(value))
    if isinstance(value, str) and held in ("floating", "integer", "mixed-integer-float", "boolean"):
        with contextlib.suppress(ValueError):
            return float({"TRUE": 1, "FALSE": 0}.get(value.upper(), value))
    return value
