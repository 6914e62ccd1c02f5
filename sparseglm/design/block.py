"""Plain numeric columns, moved from a frame to the matrix in bulk."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sparseglm.arrays import Floats, Indices, RawMatrix
from sparseglm.design.columns import as_numbers
from sparseglm.design.matrices import finite_rows, surely_finite, take_rows
from sparseglm.design.rows import Rows
from sparseglm.design.table import Table

#: Columns are converted about this many cells at a time, which bounds the memory beside the result.
_CHUNK_CELLS = 2**20
#: A block of up to this many cells is converted once and kept.
_KEPT_CELLS = 2**23
_NUMBERS = ("floating", "integer", "mixed-integer-float")


class Block:
    """Numeric columns of a table, read in chunks. Sparse columns are never made dense."""

    def __init__(self, table: Table, names: Sequence[str]) -> None:
        self.table, self.names = table, names
        self._positions = table.locate(names)
        native = table.is_native[self._positions]
        self._groups: dict[str, Any] = {"native": np.flatnonzero(native)}
        for j in np.flatnonzero(~native):
            self._groups.setdefault(_storage(table.dtypes[self._positions[j]]), []).append(j)
        self._kept: dict[tuple[str, int], RawMatrix] = {}
        self._suspect = False

    def chunks(self) -> Iterator[tuple[Indices, RawMatrix]]:
        """Yield some columns' numbers within the block, and their values on all rows."""
        n = max(len(self.table), 1)
        for storage, members in self._groups.items():
            keep = storage == "sparse" or n * len(members) <= _KEPT_CELLS
            step = max(len(members) if keep else _CHUNK_CELLS // n, 1)
            for start in range(0, len(members), step):
                which = np.asarray(members[start : start + step])
                chunk = self._kept.get((storage, start))
                if chunk is None:
                    chunk = self._convert(storage, which)
                if keep:
                    self._kept[storage, start] = chunk
                yield which, chunk

    def _convert(self, storage: str, which: Indices) -> RawMatrix:
        positions = self._positions[which]
        if storage == "native" and self._is_wide_and_fragmented(positions):
            return self._by_whole_frame(positions)
        part = self.table.frame.iloc[:, _as_slice(positions)]
        if storage == "native":
            return part.to_numpy(dtype=np.float64)
        if storage == "other":
            objects = part.to_numpy(dtype=object)
            if pd.api.types.infer_dtype(objects.ravel(order="K"), skipna=False) in _NUMBERS:
                return objects.astype(np.float64)
            columns = (as_numbers(self.table.column(self.names[j])) for j in which)
            return np.array([column.floats() for column in columns]).T
        if storage == "nullable":
            return part.to_numpy(dtype=np.float64, na_value=np.nan)
        if len({dtype.subtype for dtype in part.dtypes}) > 1:  # truth values and numbers do not mix
            part = part.astype(pd.SparseDtype(np.float64, 0.0))
        matrix = sparse.csc_array(part.sparse.to_coo(), dtype=np.float64)
        matrix.eliminate_zeros()
        return matrix

    def _is_wide_and_fragmented(self, positions: Indices) -> bool:
        """Return whether these are nearly all of many columns, held apart as `read_csv` does."""
        if len(positions) < 0.98 * len(self.table.names) or len(positions) < 500:
            return False
        first, second = (self.table.frame.iloc[:, j].to_numpy() for j in positions[:2])
        return first.base is None or first.base is not second.base

    def _by_whole_frame(self, positions: Indices) -> Floats:
        """Convert the whole frame: selecting such columns costs pandas several times as much."""
        frame = self.table.frame
        if not self.table.is_native.all():
            frame = frame.copy(deep=False)
            for j in np.flatnonzero(~self.table.is_native):
                frame.isetitem(int(j), np.zeros(len(frame)))
        return frame.to_numpy(dtype=np.float64)[:, _as_slice(positions)]

    def drop_missing(self, rows: Rows) -> None:
        """Drop the rows that have a NaN."""
        for which, chunk in self.chunks():
            if not surely_finite(chunk):
                self._suspect = True
                finite_rows(chunk, [self.names[j] for j in which], rows, allow_inf=True)

    def check_finite(self, rows: Rows) -> None:
        """Raise an error for an infinity in a kept row. Call it when the rows are settled."""
        for which, chunk in self.chunks() if self._suspect else ():
            finite_rows(chunk, [self.names[j] for j in which], rows)

    def shows_nonzeros(self, count: float, rows: Rows) -> bool:
        """Return True if a look at the first columns finds more than `count` nonzeros."""
        for _, chunk in itertools.islice(self.chunks(), 1):
            if isinstance(chunk, np.ndarray) and chunk.size > count:
                first = chunk[:, : int(1.2 * count / rows.count) + 1]
                return bool(np.count_nonzero(take_rows(first != 0, rows)) > count)
        return False

    def count_nonzero(self, rows: Rows) -> Indices:
        counts = np.zeros(len(self.names), dtype=np.intp)
        for which, chunk in self.chunks():
            if sparse.issparse(chunk):
                counts[which] = np.diff(take_rows(chunk, rows).indptr)
            else:
                counts[which] = take_rows(chunk != 0, rows).sum(axis=0)
        return counts

    def write_dense(self, out: Floats, targets: Indices, rows: Rows) -> None:
        for which, chunk in self.chunks():
            chunk = take_rows(chunk, rows)
            values = chunk.toarray() if sparse.issparse(chunk) else chunk
            out.T[_as_slice(targets[which])] = values.T

    def entries(self, rows: Rows) -> Iterator[tuple[int, Any, Floats]]:
        """Yield each column's number, its nonzero rows and their values."""
        for which, chunk in self.chunks():
            chunk = take_rows(chunk, rows)
            for k, j in enumerate(which):
                if isinstance(chunk, np.ndarray):
                    nonzero = np.flatnonzero(chunk[:, k] != 0)
                    yield j, nonzero, chunk[nonzero, k]
                else:
                    span = slice(chunk.indptr[k], chunk.indptr[k + 1])
                    yield j, chunk.indices[span], chunk.data[span]


def _as_slice(positions: Indices) -> slice | Indices:
    """Return a run of positions as a slice, which selects without a copy."""
    in_a_run = (np.diff(positions) == 1).all()
    return slice(positions[0], positions[-1] + 1) if in_a_run else positions


def _storage(dtype: Any) -> str:
    if dtype.kind not in "fiub":
        return "other"
    if isinstance(dtype, pd.SparseDtype):
        return "sparse" if pd.notna(dtype.fill_value) and dtype.fill_value == 0 else "other"
    return "nullable"
