"""A variable of a formula: what is learned about it in fitting, and its values on any rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sparseglm.arrays import Indices
from sparseglm.design.code import Code, Source, columns_in
from sparseglm.design.columns import Column, conform, describe, read_column, unusable
from sparseglm.design.rows import Rows
from sparseglm.design.table import Table
from sparseglm.design.text import check_not_numbers, note_odd_levels
from sparseglm.design.values import listed, row_label
from sparseglm.errors import Notices, SparseGLMError

if TYPE_CHECKING:
    from sparseglm.design.factors import Declared

_PROBE = 4


@dataclass(frozen=True)
class Variable:
    """A column or a piece of code, with everything needed to give new rows the same coding."""

    source: Source
    #: What its code learned: see `evaluate`.
    state: dict[str, Any] = field(default_factory=dict)
    #: For numbers in several columns, their names.
    fields: list[str] | None = None
    levels: list[Any] | None = None
    reference: int = 0
    #: For a factor without treatment coding: "suffixes" for names, and a "matrix" by level.
    contrasts: dict[str, Any] | None = None
    #: False if a row's value was found to depend on the other rows.
    rowwise: bool = True

    @property
    def label(self) -> str:
        return str(self.source)

    def suffixes(self, full: bool) -> list[str]:
        """Return what follows the label in each column's name. `full` codes every level."""
        if self.levels is None:
            return [""] if self.fields is None else [f"[{name}]" for name in self.fields]
        if full:
            return [f"[{level}]" for level in self.levels]
        if self.contrasts:
            return self.contrasts["suffixes"]
        return [f"[T.{level}]" for k, level in enumerate(self.levels) if k != self.reference]


class Reader:
    """Evaluates variables on the kept rows of one table.

    Without `kinds` it learns, and records each column's form in `self.kinds`. With them it
    replays, and gives each column the form that it had.
    """

    def __init__(
        self,
        table: Table,
        rows: Rows,
        context: Mapping[str, Any],
        notices: Notices,
        kinds: dict[str, Any] | None = None,
    ) -> None:
        self.table, self.rows, self.context, self.notices = table, rows, context, notices
        self.learning = kinds is None
        self.kinds: dict[str, Any] = {} if kinds is None else kinds
        self.captured: dict[str, Any] = {}

    def drop_missing(self, variables: list[Variable]) -> None:
        """Drop the rows in which a variable has no value."""
        for source in (variable.source for variable in variables):
            tolerated = source.tolerates_missing() if isinstance(source, Code) else set()
            for name in columns_in(source):
                if name not in tolerated:
                    self.rows.drop_missing(name, self.table.outline(name).missing)
        for variable in variables:
            code = variable.source
            if isinstance(code, Code) and code.decides_missing() and self.rows.count:
                state = {} if self.learning else variable.state
                column = self._run(code, state, self.rows.positions, self.learning)[0]
                self.rows.drop_missing(code.label, self.rows.spread(column.missing))

    def learn(self, source: Source, *, predictor: bool) -> tuple[Variable, Column]:
        """Return a variable as the kept rows define it, and its values on them."""
        variable, declared = Variable(source), None
        if isinstance(source, Code):
            column, fields, declared = self._run(source, variable.state, self.rows.positions, True)
            self._require_values(column)
            variable = replace(variable, fields=fields, rowwise=self._is_rowwise(variable, column))
        else:
            column = self._input(source, self.rows.positions)
        if declared is not None:
            variable, column = self._learn_declared(variable, column, declared)
        elif predictor and column.kind == "other":
            raise unusable(column)
        elif predictor and column.is_factor:
            if isinstance(source, str):
                check_not_numbers(column)
            column = column.as_factor()
            variable = replace(variable, levels=list(column.levels))
        if predictor and column.is_factor:
            note_odd_levels(column, self.notices)
        return variable, column

    def values(self, variable: Variable) -> Column:
        """Return a learned variable's values on the kept rows."""
        if not isinstance(variable.source, Code):
            return self._input(variable.source, self.rows.positions)
        column, fields, _ = self._run(variable.source, variable.state, self.rows.positions, False)
        self._require_values(column)
        if fields != variable.fields:
            raise SparseGLMError(
                f"{variable.label} gives other columns here than it did in fitting. Make its "
                "columns independent of the rows, or use C(...) for categories."
            )
        if not variable.rowwise:
            self.notices.add(
                f"{variable.label} depends on the other rows of the frame, so its values here do "
                "not match those in fitting. Compute it as a column beforehand."
            )
        return column

    def _input(self, name: str, positions: Indices | None) -> Column:
        column = self.table.column(name).take(positions)
        if self.learning:
            self.kinds.setdefault(name, describe(column))
            return column
        return conform(column, self.kinds[name])

    def _run(
        self, code: Code, state: dict[str, Any], positions: Indices | None, learning: bool
    ) -> tuple[Column, list[str] | None, Declared | None]:
        # These import formulaic, which a design without code does not need.
        from sparseglm.design.evaluate import Scope, evaluate
        from sparseglm.design.factors import Declared

        inputs = {name: self._input(name, positions) for name in code.columns}
        notices = self.notices if learning == self.learning else Notices()
        scope = Scope(self.table, self.context, notices, learning, self.captured)
        result = evaluate(code, inputs, state, scope)
        declared = result if isinstance(result, Declared) else None
        n = len(self.table) if positions is None else len(positions)
        return *_as_column(code.label, declared.values if declared else result, n), declared

    def _require_values(self, column: Column) -> None:
        if column.is_numeric:
            column.finite(self.rows.index)
        elif column.missing.any():
            where = row_label(self.rows.index, column.missing.argmax())
            raise SparseGLMError(
                f"{column.name} has no value in {where}, although its inputs have. "
                "Make it cover every row"
                + (", with -Inf and Inf as the outer breaks." if "cut(" in column.name else ".")
            )

    def _is_rowwise(self, variable: Variable, column: Column) -> bool:
        """Return whether the few lowest and highest rows keep their values when taken alone."""
        if column.kind == "other" or self.rows.count <= _PROBE:
            return True
        key = column.values if column.values.ndim == 1 else column.values[:, 0]
        order = np.argpartition(key, [_PROBE - 1, len(key) - _PROBE])
        ends = (np.sort(order[:_PROBE]), np.sort(order[-_PROBE:]))
        return all(self.agrees_alone(variable, column, some) for some in ends)

    def agrees_alone(self, variable: Variable, column: Column, some: Indices) -> bool:
        """Return whether `some` of the kept rows have the same values without the others."""
        assert isinstance(variable.source, Code)
        positions = some if self.rows.positions is None else self.rows.positions[some]
        try:
            alone = self._run(variable.source, variable.state, positions, False)[0]
        except SparseGLMError:
            return False
        among = column.take(some)
        if among.values.shape != alone.values.shape:
            return False
        if among.is_numeric and alone.is_numeric:
            return np.array_equal(alone.values, among.values) or np.allclose(
                alone.values, among.values, atol=1e-9 * np.abs(column.values).max()
            )
        among = among.as_factor()
        return np.array_equal(alone.codes_in(among.levels)[0], among.values)

    def _learn_declared(
        self, variable: Variable, column: Column, declared: Declared
    ) -> tuple[Variable, Column]:
        try:
            levels = declared.arrange(list(column.as_factor().levels))
            reference, contrasts = declared.coding(levels)
            codes, others = column.codes_in(levels)
            if others:
                raise ValueError(f"the data has {listed(others)}, which levels= does not list")
        except (TypeError, ValueError) as error:
            raise SparseGLMError(
                f"Cannot code {variable.label}: {str(error).rstrip('.')}."
            ) from error
        variable = replace(variable, levels=levels, reference=reference, contrasts=contrasts)
        return variable, Column(column.name, "category", codes, column.missing, levels)


def _as_column(label: str, result: Any, n: int) -> tuple[Column, list[str] | None]:
    """Return what code gave as a column, and the names of its parts if it is a matrix."""
    if isinstance(result, dict):
        result = pd.DataFrame(dict(result))
    if not isinstance(result, pd.Series | pd.DataFrame | pd.Categorical):
        try:
            result = np.asarray(result)
        except ValueError as error:
            raise SparseGLMError(
                f"{label} gives parts of different lengths. Is there a stray comma in the formula?"
            ) from error
    if result.ndim not in (1, 2) or len(result) != n:
        raise SparseGLMError(
            f"{label} must give a value for each of {n:,} rows, but its shape is {result.shape}."
        )
    if isinstance(result, pd.Series | pd.DataFrame) and not result.index.is_monotonic_increasing:
        result = result.sort_index()
    if result.ndim == 1:
        return read_column(label, result), None
    fields = result.columns if isinstance(result, pd.DataFrame) else range(1, result.shape[1] + 1)
    try:
        matrix = np.asarray(result, dtype=np.float64, order="F")
    except (TypeError, ValueError) as error:
        raise SparseGLMError(f"{label} gives several columns, which must be numbers.") from error
    return read_column(label, matrix), list(map(str, fields))


def split_matrix(variable: Variable, column: Column) -> list[Column]:
    """Return each of a variable's columns on its own."""
    if variable.fields is None:
        return [column]
    return [
        read_column(variable.label + suffix, column.values[:, k])
        for k, suffix in enumerate(variable.suffixes(full=True))
    ]
