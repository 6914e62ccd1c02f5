"""The matrix of a Dask frame: each partition is coded where it is, as new data would be."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sparseglm.arrays import Mask, RawMatrix
from sparseglm.design.code import Code, Source, columns_in
from sparseglm.design.columns import Column
from sparseglm.design.dask_table import DaskTable
from sparseglm.design.encode import encode
from sparseglm.design.formula import Formula
from sparseglm.design.recipe import Recipe
from sparseglm.design.rows import Rows
from sparseglm.design.table import Table
from sparseglm.design.variables import Reader, Variable
from sparseglm.errors import DataWarning, Notices, SparseGLMError
from sparseglm.matrix.row_blocks import Chunk, RowBlocks, compute

_COUNT = re.compile(r"in ([\d,]+) of [\d,]+ rows\.$")


class Coding(NamedTuple):
    """What a worker needs to turn a partition into rows of the matrix."""

    recipe: Recipe
    names: tuple[str, ...]
    context: Mapping[str, Any]
    unseen: str = "raise"


def survey_formula(table: DaskTable, formula: Formula, reserved: set[str]) -> None:
    """Read what a formula's design needs: all of the response, and an outline of the rest."""
    held = _columns([*formula.response, *formula.offsets, *formula.strata])
    sources = list(dict.fromkeys(chain(formula.main_effects, *formula.interactions)))
    coded = _columns([source for source in sources if isinstance(source, Code)])
    table.survey([*held, *sorted(reserved)], _columns(sources), coded)


def survey_new(table: DaskTable, recipe: Recipe, held: list[Variable], named: list[Any]) -> None:
    """Read the columns of new data that are not predictors: `held`, and any that are `named`."""
    own = _columns([variable.source for variable in held])
    predictors = [*recipe.plain, *_columns([variable.source for variable in recipe.predictors])]
    own += [name for name in named if isinstance(name, str)]
    table.survey(own, predictors, learning=False)


def _columns(sources: list[Source]) -> list[str]:
    return [name for source in sources for name in columns_in(source)]


class DaskReader(Reader):
    """Learns from whole columns, and refuses code that a partition alone cannot repeat."""

    table: DaskTable

    def _run(self, code: Code, *arguments: Any) -> Any:  # type: ignore[override]
        self.table.fetch(code.columns)
        return super()._run(code, *arguments)

    def learn(self, source: Source, *, predictor: bool) -> tuple[Variable, Column]:
        variable, column = super().learn(source, predictor=predictor)
        if predictor and isinstance(source, Code):
            positions, cuts = self.rows.positions, self.table.starts
            cuts = cuts if positions is None else np.searchsorted(positions, cuts)
            spans = (np.arange(a, b) for a, b in pairwise(np.unique(cuts)))
            if not (
                variable.rowwise and all(self.agrees_alone(variable, column, s) for s in spans)
            ):
                raise SparseGLMError(
                    f"{variable.label} depends on the other rows, so it cannot be computed for one "
                    "partition of a Dask frame at a time. Make it a column of the frame first."
                )
        return variable, column


def blocks_of(table: DaskTable, rows: Rows, coding: Coding) -> RowBlocks:
    """Return the matrix of the kept rows. Nothing is computed yet."""
    parts = list(_with_rows(table, rows))
    blocks = tuple(part.then(_matrix, _packed(kept), coding) for part, _, kept in parts)
    lengths = tuple(int(kept.sum()) for *_, kept in parts)
    return RowBlocks(blocks, lengths, len(coding.names), table.data)


def drop_unscorable(table: DaskTable, rows: Rows, coding: Coding, notices: Notices) -> None:
    """Drop the new rows that cannot be coded, and pass on the warnings. It takes one pass."""
    parts = list(_with_rows(table, rows))
    found = compute([part.task(_trial, _packed(kept), coding) for part, _, kept in parts])
    lost, counts = np.zeros(len(table), bool), Counter[str]()
    for (_, span, kept), (scorable, messages) in zip(parts, found, strict=True):
        lost[span] = kept & ~scorable
        for message in messages:
            if match := _COUNT.search(message):
                counts[message[: match.start()]] += int(match[1].replace(",", ""))
            else:
                notices.add(message)
    rows.drop_missing("a predictor", lost)
    for start, count in counts.items():
        notices.add(f"{start}in {count:,} of {rows.count:,} rows.")


def _with_rows(table: DaskTable, rows: Rows) -> Iterator[tuple[Chunk, slice, Mask]]:
    for partition, (start, stop) in zip(table.partitions, pairwise(table.starts), strict=True):
        if rows.kept[start:stop].any():
            yield partition, slice(start, stop), rows.kept[start:stop].copy()


def _packed(kept: Mask) -> Any:
    return None if kept.all() else np.packbits(kept)


# What follows runs on the workers.


class _Collected(Notices):
    """Keeps the warnings, for the caller's process to issue."""

    def __init__(self) -> None:
        self.messages: dict[str, None] = {}

    def add(self, message: str, kind: type[Warning] = DataWarning) -> None:
        self.messages[message] = None


def _encoded(
    frame: pd.DataFrame, kept: Any, coding: Coding, notices: Notices
) -> tuple[RawMatrix, Rows]:
    recipe, rows = coding.recipe, Rows(frame.index)
    if kept is not None:
        rows.drop_missing("", np.unpackbits(kept, count=len(frame)) == 0)
    reader = Reader(Table(frame, "the new data"), rows, coding.context, notices, recipe.kinds)
    return encode(recipe, coding.names, reader, list(recipe.predictors), coding.unseen), rows


def _matrix(frame: pd.DataFrame, kept: Any, coding: Coding) -> RawMatrix:
    return _encoded(frame, kept, coding, _Collected())[0]


def _trial(frame: pd.DataFrame, kept: Any, coding: Coding) -> tuple[Mask, list[str]]:
    notices = _Collected()
    return _encoded(frame, kept, coding, notices)[1].kept, list(notices.messages)
