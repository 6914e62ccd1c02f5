"""The caller's frame: converted on entry, and read by column name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sparseglm.arrays import Indices, Mask
from sparseglm.design.columns import Column, read_column
from sparseglm.design.foreign import foreign_column, foreign_frame, is_dask
from sparseglm.design.values import listed, quoted
from sparseglm.errors import SparseGLMError, did_you_mean

UNNAMED = re.compile(r"Unnamed: \d+")
_NATIVE = {
    type(np.dtype(code)) for code in "?" + np.typecodes["AllInteger"] + np.typecodes["Float"]
}


def _as_frame(data: Any) -> pd.DataFrame | None:
    if isinstance(data, np.ndarray):
        return pd.DataFrame(data) if data.dtype.names else None
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame().T
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(data)
    if isinstance(data, Mapping) and not hasattr(data, "tocsc"):
        data = {name: _dict_entry(name, value) for name, value in data.items()}
        one_row = not any(map(pd.api.types.is_list_like, data.values()))
        try:
            return pd.DataFrame([data] if one_row else data)
        except ValueError as error:
            raise SparseGLMError(
                f"The dict is not a table ({error}). Give every key one value per row."
            ) from error
    return foreign_frame(data)


def as_table(data: Any, what: str) -> Table | None:
    """Return any data with named columns as a `Table`, and anything else as `None`."""
    frame = _as_frame(data)
    if frame is None:
        return None
    parts = data.values() if isinstance(data, Mapping) else [data]
    return Table(frame, what, labelled=any(isinstance(p, pd.Series | pd.DataFrame) for p in parts))


def _dict_entry(name: Any, value: Any) -> Any:
    if isinstance(value, np.ndarray | list):
        return value
    if is_dask(value):
        raise SparseGLMError(
            f"The dict's {name!r} is Dask data, which is never gathered. Pass a Dask frame, or "
            "call .compute() on it."
        )
    series = foreign_column(value)
    return value if series is None else series.array


class Table:
    """A frame whose columns are found by their names as text, and are each read once."""

    def __init__(self, frame: pd.DataFrame, what: str = "the data", labelled: bool = True) -> None:
        self.frame, self.index, self.what = frame, frame.index, what
        #: False if the caller's data had no index, so that nothing can be aligned with this one.
        self.labelled = labelled
        labels = np.asarray(frame.columns, dtype=object)
        self.names: list[str] = labels.tolist()
        if set(map(type, self.names)) != {str}:
            self.names = list(map(str, self.names))
        self._position = dict(zip(self.names, range(len(self.names)), strict=True))
        self._repeated: set[str] = set()
        if len(self._position) < len(self.names):
            self._repeated = {name for name, k in Counter(self.names).items() if k > 1}
        self._read: dict[str, Column] = {}

    def __contains__(self, name: object) -> bool:
        return name in self._position

    def __len__(self) -> int:
        return len(self.index)

    @cached_property
    def dtypes(self) -> list[Any]:
        return self.frame.dtypes.tolist()

    @cached_property
    def is_native(self) -> Mask:
        """Whether each column is a NumPy array of numbers."""
        return np.frombuffer(bytes(map(_NATIVE.__contains__, map(type, self.dtypes))), bool)

    def positions(self, names: Iterable[str]) -> list[int]:
        """Return where the columns are, or raise an error if one is absent or ambiguous."""
        try:
            positions = list(map(self._position.__getitem__, names))
        except KeyError as error:
            raise self.not_found(error.args[0]) from None
        if self._repeated and (both := self._repeated & {self.names[j] for j in positions}):
            raise SparseGLMError(
                f"More than one column of {self.what} is named {listed(sorted(both))}. "
                "Rename or drop the others."
            )
        return positions

    def locate(self, names: Sequence[str]) -> Indices:
        """Return `positions` as an array, with no look-ups for a run in the frame's own order."""
        if names and not self._repeated:
            start = self.positions(names[:1])[0]
            if self.names[start : start + len(names)] == list(names):
                return np.arange(start, start + len(names))
        return np.array(self.positions(names), dtype=np.intp)

    def column(self, name: str) -> Column:
        if name not in self._read:
            self._read[name] = read_column(name, self.frame.iloc[:, self.positions([name])[0]])
        return self._read[name]

    def outline(self, name: str) -> Column:
        """Return a column of which only the kind and the gaps will be looked at."""
        return self.column(name)

    def not_numeric(self) -> set[str]:
        """Return the names of the columns whose dtype does not say that they are numbers."""
        unsure = np.flatnonzero(~self.is_native)
        return {self.names[j] for j in unsure if self.dtypes[j].kind not in "fiub"}

    def not_found(self, name: str) -> SparseGLMError:
        """Return the error for an absent column, with the likeliest cause."""
        cause = self._misreading(name) or did_you_mean(name, self.names).strip()
        cause = cause or f"Its columns are {listed(self.names, 8) or 'none'}."
        return SparseGLMError(f"There is no column {name!r} in {self.what}. {cause}")

    def _misreading(self, name: str) -> str:
        """Return how a file may have been read wrongly, judging by its header."""
        names = self.names
        if not names:
            return ""
        if names[0].startswith(("ÿþ", "þÿ")) or "\0" in names[0]:
            return "The file seems to be UTF-16: read it with encoding='utf-16'."
        if names[0].startswith(("ï»¿", "\ufeff")):
            return f"{names[0]!r} starts with a byte-order mark: read it with encoding='utf-8-sig'."
        for other in names:
            if other.strip(" \t\xa0'\"").casefold() == name.strip().casefold():
                return (
                    f"Did you mean {other!r}? Its spelling differs in case, spaces or quotes: "
                    f"rename it, or write {quoted(other)}."
                )
            if name.encode().decode("latin-1") == other:
                return f"It seems to be {other!r}: read the file with encoding='utf-8'."
        if names[0].lower().startswith("sep="):
            return "The first line declares the separator: read the file with skiprows=1 and sep=."
        for separator in (";", "\t", "|", ",", " "):
            fields = [field.strip(" '\"") for field in names[0].split(separator)]
            signs = (len(names) == 1) + (name in fields) + (separator in ";\t|")
            if len(fields) > 1 and signs >= 2:
                return (
                    f"The header was read as one column, {listed(names[:1])}, so the separator "
                    f"seems wrong: read the file with sep={separator!r}."
                )
        top = self.frame.iloc[:10, :200]
        cells = {
            str(v).strip()
            for v in (*top.to_numpy().ravel(), *top.index.to_frame().to_numpy().ravel())
        }
        if (
            name in cells
            or sum(bool(UNNAMED.fullmatch(other)) for other in names[1:]) > len(names) / 3
        ):
            return (
                f"The header was read as {listed(names, 3)}, so the file seems to have a title "
                "row above the real one: read it with skiprows= or header=."
            )
        if all(re.fullmatch(r"-?\d+\.\d+", other) for other in names[:2]):
            return "The header is numbers, so the file seems to have none: read it with names=."
        return ""
