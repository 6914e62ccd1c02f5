"""A Dask frame as a `Table`, of which only a few columns are ever in memory.

One pass finds each column's kind, gaps and infinities, which is all that a design needs to know of
a numeric predictor. The values of the other columns come a few at a time, so that levels, knots
and every check on them are those of a frame in memory.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from sparseglm.design.block import Block
from sparseglm.design.columns import Column, Kind, read_column
from sparseglm.design.dask_array import check_unchanged, not_finite_entries, sampled_rows, stacked
from sparseglm.design.matrices import finite_rows, surely_finite
from sparseglm.design.rows import Rows
from sparseglm.design.table import Table
from sparseglm.matrix.row_blocks import Chunk, compute

#: Predictors whose values are held at once. The solver holds more vectors of that length.
AT_ONCE = 8


class _Survey(NamedTuple):
    """What one partition reports."""

    index: pd.Index
    fingerprint: int
    kinds: dict[str, Kind]  # of the columns that have values and are not plain numbers
    flaws: Any  # sparse: NaN where a value is missing, and the infinities
    fetched: dict[str, pd.Series]


class DaskTable(Table):
    """It knows only the names of its columns until `survey` is called."""

    def __init__(self, data: Any, what: str = "the data") -> None:
        super().__init__(pd.DataFrame(columns=data.columns), what)
        self.data = data

    def survey(
        self,
        held: Iterable[str],
        others: Iterable[str],
        coded: Iterable[str] = (),
        *,
        learning: bool = True,
    ) -> None:
        """Read the columns `held` for good, and look at the `others`. It takes one pass.

        `coded` are those others that code in a formula reads, so that their values matter. Unless
        a design is `learning` from the frame, the values of none of the others will be asked for.
        """
        held = [name for name in dict.fromkeys(held) if name in self]
        self._used = list(dict.fromkeys([*held, *others])) or self.names[:1]
        data = self.data[self.frame.columns[self.positions(self._used)].tolist()]
        self._coded, self._number = set(coded), {name: j for j, name in enumerate(self._used)}
        declared = {n for n, t in zip(self._used, data.dtypes, strict=True) if t.kind not in "fiub"}
        first = self._wanted(self._used[len(held) :], declared)[: AT_ONCE if learning else 0]
        partitions = [Chunk(part) for part in data.to_delayed()]
        found: list[_Survey] = compute(
            [p.task(_survey, self._used, held + first) for p in partitions]
        )

        pairs = zip(partitions, found, strict=True)
        self.partitions = [part.then(_checked, survey.fingerprint) for part, survey in pairs]
        self.starts = np.cumsum([0, *(len(survey.index) for survey in found)])
        indexes = [survey.index for survey in found if len(survey.index)] or [found[0].index]
        self.index = indexes[0].append(indexes[1:])
        self._flaws = stacked(survey.flaws for survey in found)
        self._kinds = _merged_kinds(found)
        self._text = {name for name, kind in self._kinds.items() if kind != "boolean"}
        self._read = {name: _joined(name, [s.fetched[name] for s in found]) for name in held}
        self._window = {name: _joined(name, [s.fetched[name] for s in found]) for name in first}

    def _wanted(self, names: Iterable[str], text: set[str]) -> list[str]:
        """Return those of these columns whose outline will not do."""
        return [name for name in names if name in text or name in self._coded]

    def fetch(self, names: Sequence[str]) -> None:
        """Have these columns' values in memory, and fill the room with those that come next."""
        names = self._wanted((name for name in names if name not in self._read), self._text)
        if all(name in self._window for name in names):
            return
        following = self._wanted(
            self._used[max(map(self._number.__getitem__, names)) :], self._text
        )
        names = list(dict.fromkeys([*names, *following]))[: max(len(names), AT_ONCE)]
        self._window = {}
        found = compute([part.task(_fetch, names) for part in self.partitions])
        self._window = {name: _joined(name, [part[name] for part in found]) for name in names}

    def not_numeric(self) -> set[str]:
        return set(self._text)

    def outline(self, name: str) -> Column:
        if name in self._read:
            return self._read[name]
        self.positions([name])
        j, values = self._number[name], np.zeros(len(self))
        span = slice(*self._flaws.indptr[j : j + 2])
        values[self._flaws.indices[span]] = self._flaws.data[span]
        return Column(name, self._kinds.get(name, "number"), values, np.isnan(values))

    def column(self, name: str) -> Column:
        """Return a column. A number that no code reads is 0 wherever it is finite."""
        self.fetch([name])
        return self._window[name] if name in self._window else self.outline(name)

    def flaws(self, names: Sequence[str]) -> Any:
        return self._flaws[:, [self._number[name] for name in names]]


class DaskBlock:
    """The checks of a `Block`, on the plain numeric columns of a `DaskTable`."""

    def __init__(self, table: DaskTable, names: Sequence[str]) -> None:
        self._flaws, self._names = table.flaws(names), names

    def drop_missing(self, rows: Rows) -> None:
        finite_rows(self._flaws, self._names, rows, allow_inf=True)

    def check_finite(self, rows: Rows) -> None:
        finite_rows(self._flaws, self._names, rows)


def _merged_kinds(found: list[_Survey]) -> dict[str, Kind]:
    """Return the kinds other than "number". Partitions may disagree, if the dtype is `object`."""
    kinds: dict[str, Kind] = {}
    for name, kind in chain.from_iterable(survey.kinds.items() for survey in found):
        if kinds.get(name, "boolean") == "boolean":
            kinds[name] = kind
    return kinds


def _joined(name: str, parts: list[pd.Series]) -> Column:
    """Return the pieces of a column as one."""
    dtypes = [part.dtype for part in parts if part.notna().any()] or [parts[0].dtype]
    if all(isinstance(dtype, pd.CategoricalDtype) for dtype in dtypes):
        own = [dtype.categories for dtype in dtypes]
        levels = own[0].append(own[1:]).unique()
        # Categories that each partition found for itself must not depend on where the cuts are.
        if all(categories.is_monotonic_increasing for categories in own):
            levels = levels.sort_values()
        codes = [_codes(part, levels) for part in parts]
        whole = pd.Categorical.from_codes(np.concatenate(codes), levels, dtypes[0].ordered)
        return read_column(name, pd.Series(whole))
    parts = [part for part in parts if len(part)] or parts[:1]
    if any(part.dtype != parts[0].dtype for part in parts):
        if all(part.dtype.kind in "fiu" for part in parts):
            parts = [pd.Series(part.to_numpy(np.float64, na_value=np.nan)) for part in parts]
        else:
            parts = [part.astype(object) for part in parts]
    return read_column(name, pd.concat(parts, ignore_index=True))


def _codes(part: pd.Series, levels: pd.Index) -> Any:
    if not isinstance(part.dtype, pd.CategoricalDtype):  # it has no values
        return np.full(len(part), -1, np.int32)
    recode = np.append(levels.get_indexer(part.cat.categories), -1).astype(np.int32)
    return recode[part.cat.codes.to_numpy()]


# What follows runs on the workers.


def _fingerprint(frame: pd.DataFrame) -> int:
    """Hash some rows of the first columns, where the response is, and of a few more."""
    width = frame.shape[1]
    columns = np.union1d(np.arange(min(width, 3)), np.arange(0, width, 1 + width // 8))
    sample = frame.iloc[:, columns].iloc[sampled_rows(len(frame))]
    value = zlib.crc32(repr(frame.shape).encode())
    for _, series in sample.items():
        if series.dtype.kind == "f":
            with np.errstate(all="ignore"):
                series = series.to_numpy(np.float64, na_value=np.nan).astype(np.float32)
        value = zlib.crc32(repr(series.tolist()).encode(errors="replace"), value)
    return value


def _checked(frame: pd.DataFrame, fingerprint: int) -> pd.DataFrame:
    check_unchanged(_fingerprint(frame), fingerprint)
    return frame


def _fetch(frame: pd.DataFrame, names: list[str]) -> dict[str, pd.Series]:
    """Return copies of some columns: a view would keep the whole partition alive."""
    pairs = zip(names, Table(frame).positions(names), strict=True)
    return {name: frame.iloc[:, j].reset_index(drop=True).copy() for name, j in pairs}


def _survey(frame: pd.DataFrame, used: list[str], fetch: list[str]) -> _Survey:
    table, kinds = Table(frame), dict[str, Kind]()
    entries = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
    native = table.is_native & np.array([dtype.kind != "b" for dtype in table.dtypes])
    numbers = np.flatnonzero(native)
    for which, chunk in Block(table, [table.names[j] for j in numbers]).chunks():
        if not surely_finite(chunk):
            i, j, values = not_finite_entries(chunk)
            entries.append((i, numbers[which][j], values))
    for k in np.flatnonzero(~native).tolist():
        column = read_column(table.names[k], frame.iloc[:, k])
        if column.kind != "number" and not column.missing.all():
            kinds[column.name] = column.kind
        values = column.floats() if column.is_numeric else np.where(column.missing, np.nan, 0)
        i, _, values = not_finite_entries(values[:, None])
        entries.append((i, np.full(len(i), k), values))
    i, j, values = map(np.concatenate, zip(*entries, strict=True))
    flaws = sparse.csc_array((values, (i, j)), shape=frame.shape)[:, table.positions(used)]
    return _Survey(frame.index, _fingerprint(frame), kinds, flaws, _fetch(frame, fetch))
