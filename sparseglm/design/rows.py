"""The one mask of rows in use, and the arguments that have a value for each row."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.design.columns import Column, read_column
from sparseglm.design.foreign import foreign_column, foreign_frame, is_dask
from sparseglm.design.table import UNNAMED, Table
from sparseglm.design.text import check_not_numbers
from sparseglm.design.values import counted, listed, quoted, row_label
from sparseglm.errors import Notices, SparseGLMError
from sparseglm.matrix import RowBlocks


class Rows:
    """Which input rows are still in use. Rows go by position, never by label.

    If `refusal` is given, a missing value is an error that ends with it.
    """

    def __init__(self, index: pd.Index, refusal: str | None = None) -> None:
        self._index, self._refusal = index, refusal
        self.kept: Mask = np.ones(len(index), dtype=bool)
        self._weightless: Mask = np.zeros(len(index), dtype=bool)
        self._gaps: dict[str, int] = {}
        #: Positions of the kept rows, or `None` while all are kept.
        self.positions: Indices | None = None

    @property
    def index(self) -> pd.Index:
        return self._index if self.positions is None else self._index[self.positions]

    @property
    def count(self) -> int:
        return len(self._index if self.positions is None else self.positions)

    @property
    def n_zero_weight(self) -> int:
        return int(np.count_nonzero(self._weightless))

    @property
    def n_missing(self) -> int:
        return len(self._index) - self.count - self.n_zero_weight

    def spread(self, values: Any) -> Any:
        """Return the kept rows' values among zeros, with a row for each input row."""
        if self.positions is None:
            return values
        if isinstance(values, RowBlocks):
            return values.spread(self.kept)
        shape = (len(self.kept), *values.shape[1:])
        if sparse.issparse(values):
            rows = self.positions.astype(values.indices.dtype)[values.indices]
            return sparse.csc_array((values.data, rows, values.indptr), shape=shape)
        full = np.zeros(shape, dtype=values.dtype)
        full[self.positions] = values
        return full

    def drop_weightless(self, mask: Mask) -> None:
        if mask.any():
            self._weightless |= mask
            self._drop(mask)

    def drop_missing(self, name: str, mask: Mask) -> None:
        if not mask.any() or not (mask := mask & ~self._weightless).any():
            return
        self._gaps[name] = int(mask.sum())
        if self._refusal is not None:
            raise SparseGLMError(
                f"{name!r} is missing (NaN) in {counted(self._gaps[name], 'row')}, first in "
                f"{row_label(self._index, mask.argmax())}. {self._refusal}"
            )
        self._drop(mask)

    def _drop(self, mask: Mask) -> None:
        self.kept &= ~mask
        self.positions = np.flatnonzero(self.kept)

    def require_some(self) -> None:
        """Raise an error that names the cause if no rows are left."""
        if self.count:
            return
        if not self._gaps:
            cause = "Every row has a weight of zero" if len(self.kept) else "The data has no rows"
            raise SparseGLMError(f"{cause}, so there is nothing to fit.")
        empty = [name for name, count in self._gaps.items() if count == self.n_missing]
        if not empty:
            raise SparseGLMError(
                f"Every row has a missing value ({self._worst()}). Fill them in, or leave out "
                "the columns that have the most."
            )
        fix = f"Fill it in, or leave it out ('- {quoted(empty[0])}' in a formula)."
        if not empty[0] or UNNAMED.fullmatch(empty[0]):
            fix += " The file's lines seem to end in a separator."
        elif not isinstance(self._index, pd.RangeIndex):
            fix += " If the file's rows end in a separator, read it with index_col=False."
        raise SparseGLMError(
            f"Every value of {listed(empty)} is missing, so no rows are left. {fix}"
        )

    def report(self, notices: Notices) -> None:
        if self._gaps and self.n_missing:
            notices.add(
                f"Dropped {self.n_missing:,} of {len(self.kept):,} rows with missing values "
                f"({self._worst()})."
            )

    def _worst(self) -> str:
        worst = sorted(self._gaps.items(), key=lambda gap: -gap[1])
        shown = ", ".join(f"{count:,} in {name!r}" for name, count in worst[:5])
        return shown + (f", and {counted(len(worst) - 5, 'more column')}" if worst[5:] else "")


def per_row(argument: str, value: Any, table: Table | None, n: int) -> list[Column]:
    """Return the columns of an argument: a column's name, an array, or a Series or frame."""
    if isinstance(value, str):
        if table is None:
            raise SparseGLMError(
                f"{argument}={value!r} names a column, but X has no names. Pass the values."
            )
        try:
            return [table.column(value)]
        except SparseGLMError as error:
            raise SparseGLMError(f"{argument}={value!r}: {error}") from None
    if is_dask(value):
        value = value.compute()
    if isinstance(value, pd.Series | pd.DataFrame):
        if table is not None and table.labelled:
            value = _aligned(argument, value, table.index)
    elif (series := foreign_column(value)) is not None:  # these have no index, so go by position
        value = series
    elif (frame := foreign_frame(value)) is not None:
        value = frame
    elif not isinstance(value, pd.api.extensions.ExtensionArray):
        value = as_array(argument, value)
    if value.ndim not in (1, 2) or len(value) != n or 0 in value.shape[1:]:
        raise SparseGLMError(
            f"{argument} has shape {value.shape}, but the data has {counted(n, 'row')}. "
            "Give one value for each row."
        )
    if isinstance(value, pd.DataFrame):
        return [read_column(str(name), series) for name, series in value.items()]
    if value.ndim == 1:
        name = getattr(value, "name", None) if argument == "y" else None
        return [read_column(argument if name is None else str(name), value)]
    if value.shape[1] == 1:
        return [read_column(argument, value[:, 0])]
    return [read_column(f"{argument}{k}", value[:, k]) for k in range(value.shape[1])]


def one_per_row(argument: str, value: Any, table: Table | None, n: int) -> Column | None:
    """Return the single column of an argument, if it was given."""
    if value is None:
        return None
    first, *more = per_row(argument, value, table, n)
    if more:
        raise SparseGLMError(
            f"{argument} has {len(more) + 1} columns. Give one value for each row."
        )
    return first


def as_array(argument: str, value: Any) -> Any:
    """Return `value` as an array, in which masked entries are missing."""
    if type(value) is np.ndarray:
        return value
    if sparse.issparse(value):
        return value.toarray()
    if isinstance(value, np.ma.MaskedArray):
        wide: Any = value.astype(np.float64 if value.dtype.kind in "fiub" else object)
        return np.asarray(wide.filled(np.nan))
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise SparseGLMError(f"The rows of {argument} differ in length. Pass an array.") from error
    # NumPy would turn a NaN among strings into the text 'nan'.
    return np.asarray(value, dtype=object) if array.dtype.kind == "U" else array


def _aligned(argument: str, value: Any, index: pd.Index) -> Any:
    if value.index.equals(index):
        return value
    if value.index.is_unique and value.index.nlevels == index.nlevels:
        positions = value.index.get_indexer(index)
        if (positions >= 0).all():
            return value.iloc[positions]
        problem = f"has no {row_label(index, positions.argmin())}"
    else:
        problem = "differs from the data's and cannot be matched label by label"
    raise SparseGLMError(
        f"{argument} is aligned with the data by index, but its index {problem}. "
        f"Pass {argument}.to_numpy() to match rows by position."
    )


def numbers(role: str, column: Column, index: pd.Index) -> Floats:
    """Return a column that must be finite numbers."""
    if not column.is_numeric:
        check_not_numbers(column, otherwise=f", since {role} must be numbers")
        raise SparseGLMError(
            f"{role[0].upper()}{role[1:]} must be numbers, but {column.name!r} has "
            f"{listed(column.as_factor().levels, 3)}."
        )
    return column.finite(index)


def checked_weights(column: Column | None, rows: Rows) -> Floats:
    """Return the kept rows' weights."""
    if column is None:
        return np.ones(rows.count)
    index = rows.index
    weights = numbers("weights", column.take(rows.positions), index)
    if (weights < 0).any():
        raise SparseGLMError(
            f"weights must not be negative, but {row_label(index, weights.argmin())} has "
            f"{weights.min():g}. Use 0 to leave a row out."
        )
    return weights.copy()


def total_offset(parts: list[list[Column]], index: pd.Index, width: int) -> Floats | None:
    """Return the sum of the offsets, each of one column or of one per linear predictor."""
    total = None
    for columns in parts:
        offset = np.column_stack([numbers("the offset", column, index) for column in columns])
        if offset.shape[1] not in (1, width):
            needed = (
                "one" if width == 1 else f"one, or one for each of {width} responses or classes"
            )
            raise SparseGLMError(f"The offset has {offset.shape[1]} columns, but needs {needed}.")
        total = offset if total is None else total + offset
    return total
