"""Frames and columns of polars, Arrow and Dask, recognised without importing those libraries."""

from __future__ import annotations

import sys
from typing import Any

import pandas as pd

from sparseglm.design.values import level_order
from sparseglm.errors import SparseGLMError


def _is(value: Any, module: str, *names: str) -> bool:
    """If the library has not been imported, the value cannot be one of its objects."""
    library = sys.modules.get(module)
    return any(isinstance(value, getattr(library, name, ())) for name in names)


def is_dask_array(value: Any) -> bool:
    return _is(value, "dask.array", "Array")


def is_dask_frame(value: Any) -> bool:
    return _is(value, "dask.dataframe", "DataFrame")


def is_dask(value: Any) -> bool:
    return is_dask_array(value) or _is(value, "dask.dataframe", "DataFrame", "Series")


def foreign_frame(data: Any) -> pd.DataFrame | None:
    """Return another library's frame in memory as a pandas frame, and anything else as `None`."""
    if _is(data, "polars", "LazyFrame"):
        data = data.collect()
    if _is(data, "polars", "DataFrame"):
        return _from_polars(data)
    try:
        convertible = hasattr(data, "to_pandas") and hasattr(data, "columns")
        return data.to_pandas() if convertible else None
    except UnicodeDecodeError as error:  # Arrow reads a header without decoding it
        raise SparseGLMError(
            f"The table has text that is not UTF-8 ({error.object[:20]!r}). Read the file with "
            "its encoding, as in ReadOptions(encoding='utf-16')."
        ) from error


def foreign_column(value: Any) -> pd.Series | None:
    """Return a polars or Arrow column as a Series, with its categories in their order."""
    if _is(value, "polars", "Series"):
        return _from_polars(value.to_frame()).iloc[:, 0].rename(value.name or None)
    if _is(value, "pyarrow", "Array", "ChunkedArray"):
        return value.to_pandas()
    return None


def _from_polars(data: Any) -> pd.DataFrame:
    import polars as pl

    try:
        frame = data.to_pandas()
    except ImportError as error:
        raise SparseGLMError(
            "Reading polars data needs pyarrow. Install it with: pip install pyarrow"
        ) from error
    # An Enum has an order. A Categorical's depends on which strings the process met first.
    for name, dtype in data.schema.items():
        if dtype == pl.Categorical:
            levels = sorted(frame[name].cat.categories, key=level_order)
            frame[name] = frame[name].cat.reorder_categories(levels)
    return frame
