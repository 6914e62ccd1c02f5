"""One column of any dtype, read as numbers or as categories."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, Literal

import numpy as np
import pandas as pd

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.design.values import as_level, level_order, listed, quoted, row_label
from sparseglm.errors import SparseGLMError

#: "category" was declared to be a factor, "text" only looks like one, "other" is mostly dates.
Kind = Literal["number", "boolean", "text", "category", "other"]


@dataclass(frozen=True, eq=False)
class Column:
    """Values in one of a few forms, with every marker of a missing value turned into one mask.

    Numbers are float64 (integers too long for that stay as they are) and may be a matrix.
    Text and categories are codes into `levels`.
    """

    name: str
    kind: Kind
    values: Any
    missing: Mask
    levels: list[Any] = field(default_factory=list)
    ordered: bool = False

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "boolean")

    @property
    def is_factor(self) -> bool:
        return self.kind in ("text", "category")

    def take(self, rows: Indices | None) -> Column:
        """Return these rows; `None` stands for all."""
        if rows is None:
            return self
        return replace(self, values=self.values[rows], missing=self.missing[rows])

    def floats(self) -> Floats:
        """Return a numeric column's values, NaN where they are missing."""
        if self.values.dtype == np.float64:
            return self.values
        return np.where(self.missing, np.nan, self.values)

    def finite(self, index: pd.Index) -> Floats:
        """Return a numeric column's values, or raise an error that names a row."""
        values = self.floats()
        if not np.isfinite(values).all():
            first = np.argwhere(~np.isfinite(values))[0]
            raise not_finite(self.name, values[tuple(first)], row_label(index, first[0]))
        return values

    def as_factor(self) -> Column:
        """Return the column as categories, with only the levels that occur."""
        if not self.is_factor:
            values = self.values[~self.missing]
            found, uniques = pd.factorize(values.astype(bool) if self.kind == "boolean" else values)
            codes = np.full(len(self.missing), -1)
            codes[~self.missing] = found
            return _coded(self.name, "category", codes, uniques, sort=True)
        used = self.counts() > 0
        if used.all():
            return self
        codes = np.append(np.cumsum(used) - 1, -1)[self.values]
        return replace(self, values=codes, levels=[self.levels[k] for k in np.flatnonzero(used)])

    def counts(self) -> Indices:
        """Return the number of rows at each level."""
        return np.bincount(self.values + 1, minlength=len(self.levels) + 1)[1:]

    def codes_in(self, levels: Sequence[Any]) -> tuple[Indices, list[Any]]:
        """Return each row's position in `levels` (-1 if none), and the values that have none."""
        factor = self.as_factor()
        # A file of new rows may read as 1 what was '1' beside '3+', and the other way round.
        position = {str(level): k for k, level in enumerate(levels)}
        position.update({level: k for k, level in enumerate(levels)})
        found = [position.get(v, position.get(str(v), -1)) for v in factor.levels]
        unseen = [level for level, k in zip(factor.levels, found, strict=True) if k < 0]
        return np.array([*found, -1])[factor.values], unseen

    def series(self) -> pd.Series:
        """Return a copy for code in a formula to work on."""
        if self.kind == "category":
            dtype = pd.CategoricalDtype(pd.Index(self.levels, dtype=object), self.ordered)
            return pd.Series(pd.Categorical.from_codes(self.values, dtype=dtype), copy=True)
        if self.kind == "text":
            return pd.Series(np.array([*self.levels, None], object)[self.values], dtype=object)
        if self.is_numeric and self.missing.any():
            return pd.Series(self.floats(), copy=True)
        return pd.Series(
            self.values.astype(bool) if self.kind == "boolean" else self.values, copy=True
        )


def not_finite(name: str, value: float, where: str) -> SparseGLMError:
    """Return the error for an infinite or undefined value."""
    return SparseGLMError(
        f"{name!r} is {value} in {where}, and only finite numbers can be used. Correct or remove "
        "such rows, or use a transform that is defined for them."
    )


def read_column(name: str, data: Any) -> Column:
    """Return a Series or an array as a `Column`, by what its values are and not by its dtype."""
    if isinstance(data, np.ndarray) and data.dtype.kind in "fb":
        values = np.asarray(data, dtype=np.float64)
        missing: Any = np.isnan(values) if values.ndim == 1 else np.isnan(values).any(axis=1)
        return Column(name, "boolean" if data.dtype.kind == "b" else "number", values, missing)
    if isinstance(data, np.ndarray) and data.dtype.kind in "iu" and _fits_a_float(data):
        return read_column(name, data.astype(np.float64))
    series = data if isinstance(data, pd.Series) else pd.Series(data)
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        column = _coded(name, "category", series.cat.codes.to_numpy(), dtype.categories, sort=False)
        return replace(column, ordered=bool(dtype.ordered))
    if isinstance(dtype, pd.SparseDtype):
        return read_column(name, np.asarray(series))
    if dtype.kind in "fiub":
        values = series.to_numpy(dtype=np.float64, na_value=np.nan)
        missing = np.isnan(values)
        if dtype.kind in "iu" and not _fits_a_float(values[~missing]):
            values = series.fillna(0).to_numpy(dtype=f"{dtype.kind}8")
        return Column(name, "boolean" if dtype.kind == "b" else "number", values, missing)
    if dtype.kind in "mMc":
        return Column(name, "other", series.array, series.isna().to_numpy())
    return _read_objects(name, series)


def _fits_a_float(integers: Any) -> bool:
    return integers.size == 0 or (integers.max() < 2**53 and integers.min() > -(2**53))


def _read_objects(name: str, series: pd.Series) -> Column:
    try:
        codes, uniques = pd.factorize(series)
    except (TypeError, NotImplementedError):  # lists and other values that cannot be hashed
        return Column(name, "other", series.array, series.isna().to_numpy())
    uniques = uniques.tolist()
    types = set(map(type, uniques))
    if all(issubclass(t, numbers.Real | Decimal | np.bool_) for t in types):
        values = np.array([*uniques, np.nan], dtype=np.float64)[codes]
        missing = np.isnan(values)
        if all(issubclass(t, bool | np.bool_) for t in types):
            return Column(name, "boolean", values, missing)
        if types == {int} and 2**53 <= max(map(abs, uniques)) < 2**63:
            values = np.array([*uniques, 0])[codes]
        return Column(name, "number", values, missing)
    timelike = datetime.date | datetime.time | datetime.timedelta | pd.Period | np.datetime64
    if any(issubclass(t, timelike | complex) for t in types if not issubclass(t, str)):
        return Column(name, "other", series.infer_objects().array, codes < 0)
    if bytes in types:
        uniques = [_decoded(name, value) for value in uniques]
    return _coded(name, "text", codes, uniques, sort=True)


def _decoded(name: str, value: Any) -> Any:
    """Arrow leaves a column as bytes if a file has another encoding than it was told."""
    try:
        return value.decode() if isinstance(value, bytes) else value
    except UnicodeDecodeError:
        raise SparseGLMError(
            f"Column {name!r} holds bytes that are not UTF-8, such as {listed([value])}. Read the "
            "file with its encoding, such as 'cp1252', or decode the column."
        ) from None


def _coded(name: str, kind: Kind, codes: Any, uniques: Any, *, sort: bool) -> Column:
    found = [as_level(value) for value in uniques]
    if kind == "text":
        found = [str(value) for value in found]
    levels = sorted(set(found), key=level_order) if sort else list(dict.fromkeys(found))
    position = {level: k for k, level in enumerate(levels)}
    recode = np.array([*(position[value] for value in found), -1], dtype=np.int32)
    return Column(name, kind, recode[codes], codes < 0, levels)


def as_numbers(column: Column) -> Column:
    """Return new data's column as numbers, which it was in fitting."""
    if column.is_numeric:
        return column
    factor = column.as_factor()
    # Dask turns a column of truth values with gaps into text.
    levels = [{"True": 1, "False": 0}.get(level, level) for level in factor.levels]
    values = pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce").to_numpy(float)
    if np.isnan(values).any():
        odd = [factor.levels[k] for k in np.flatnonzero(np.isnan(values))]
        raise SparseGLMError(
            f"Column {column.name!r} held numbers in fitting, but here it has {listed(odd)}. "
            "Correct these values, or read them as missing with na_values=."
        )
    return read_column(column.name, np.append(values, np.nan)[factor.values])


def describe(column: Column) -> dict[str, Any]:
    """Return what `conform` needs to give new data this column's form."""
    if column.kind == "category":
        return {"kind": column.kind, "levels": list(column.levels), "ordered": column.ordered}
    return {"kind": column.kind}


def conform(column: Column, description: dict[str, Any]) -> Column:
    """Return new data's column in the form that it had in fitting."""
    kind = description["kind"]
    if kind in ("number", "boolean"):
        column = as_numbers(column)
        if kind == "boolean" and np.isin(column.values[~column.missing], (0, 1)).all():
            return replace(column, kind="boolean")
        return replace(column, kind="number")
    if kind == "text" and column.kind != "text":
        factor = column.as_factor()
        return _coded(column.name, "text", factor.values, factor.levels, sort=True)
    if kind == "category":
        levels = [*description["levels"], *column.codes_in(description["levels"])[1]]
        codes = column.codes_in(levels)[0]
        return Column(column.name, kind, codes, column.missing, levels, description["ordered"])
    return column


def unusable(column: Column) -> SparseGLMError:
    """Return the error for a column that is neither numbers nor categories."""
    present = column.values[~column.missing]
    first, name = present[0] if len(present) else None, quoted(column.name)
    if isinstance(first, datetime.timedelta):
        what, fix = "durations", f"Convert it, as in I({name}.dt.total_seconds())"
    elif isinstance(first, datetime.date | pd.Period):
        what = "dates"
        fix = f"Convert it with pd.to_datetime and take a number, as in I({name}.dt.year)"
    else:
        what, fix = f"values of type {type(first).__name__}", "Convert it to numbers or text"
    return SparseGLMError(
        f"Column {column.name!r} holds {what}, which are neither numbers nor categories. "
        f"{fix}, or leave it out with '- {name}'."
    )
