"""The training data as a design."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sparseglm.arrays import Floats, Mask, RawMatrix
from sparseglm.design.assemble import assemble
from sparseglm.design.block import Block
from sparseglm.design.code import Source
from sparseglm.design.columns import Column, unusable
from sparseglm.design.dask_design import Coding, DaskReader, blocks_of, survey_formula
from sparseglm.design.dask_table import DaskBlock, DaskTable
from sparseglm.design.foreign import is_dask_frame
from sparseglm.design.formula import parse_formula
from sparseglm.design.learn import Predictors
from sparseglm.design.matrices import as_matrix, default_names, finite_rows, take_rows
from sparseglm.design.options import DesignOptions
from sparseglm.design.recipe import Recipe
from sparseglm.design.response import (
    ResponseInfo,
    check_form,
    code_response,
    learn_response,
    trials,
)
from sparseglm.design.rows import Rows, checked_weights, one_per_row, per_row, total_offset
from sparseglm.design.schema import Schema
from sparseglm.design.table import Table, as_table
from sparseglm.design.text import check_not_numbers
from sparseglm.design.values import listed
from sparseglm.design.variables import Reader, Variable, split_matrix
from sparseglm.errors import Notices, SparseGLMError

_IN_ARRAYS = "Fill in or remove such rows, or pass a frame, whose incomplete rows are dropped."
_ON_REQUEST = "Fill them in, or pass na_action='drop' to leave such rows out."


@dataclass(frozen=True, eq=False)
class Design:
    """The numbers of one model, on the rows that it uses.

    `X` is finite and has no intercept column. `y` has a column per response or class; for survival
    its columns are start, stop, status and stratum. `weights` are positive and not normalised.
    `kept` marks the used rows among the input's, and `index` labels them.
    """

    X: RawMatrix
    y: Floats
    weights: Floats
    offset: Floats | None
    foldid: Any
    intercept: bool
    index: pd.Index
    kept: Mask
    n_missing: int
    n_zero_weight: int
    schema: Schema


def build_design(first: Any, second: Any, options: DesignOptions, notices: Notices) -> Design:
    """Return the design of a formula and its data, or of X and y."""
    if isinstance(first, str):
        return _from_formula(first, second, options, notices)
    table = None if isinstance(first, pd.Series) else _as_table(first, "X")
    if second is None or (isinstance(second, str) and "~" in second):
        raise SparseGLMError("Pass a formula and then the data, or X and then y.")
    if table is None:
        return _from_matrix(as_matrix(first), second, options, notices)
    return _from_numeric_frame(table, second, options, notices)


def _as_table(data: Any, what: str) -> Table | None:
    return DaskTable(data, what) if is_dask_frame(data) else as_table(data, what)


def _block(table: Table, names: tuple[str, ...]) -> Any:
    return DaskBlock(table, names) if isinstance(table, DaskTable) else Block(table, names)


def _matrix(table: Table, schema: Schema, block: Any, values: list[Any], rows: Rows) -> RawMatrix:
    assert schema.recipe is not None
    if isinstance(table, DaskTable):
        return blocks_of(table, rows, Coding(schema.recipe, schema.names, schema.context))
    return assemble(schema.recipe, block, values, rows, schema.names)


class _Observations:
    """Weights, offset, folds and response: the part of a design that X has no say in."""

    def __init__(self, options: DesignOptions, table: Table | None, index: pd.Index) -> None:
        self.options, n = options, len(index)
        refusal = _ON_REQUEST if options.na_action == "raise" else None
        self.rows = rows = Rows(index, _IN_ARRAYS if table is None else refusal)
        self._weights = one_per_row("weights", options.weights, table, n)
        self._foldid = one_per_row("foldid", options.foldid, table, n)
        self._offset = [] if options.offset is None else per_row("offset", options.offset, table, n)
        self._trials: Floats | None = None
        if self._weights is not None and self._weights.is_numeric:
            rows.drop_weightless(self._weights.floats() == 0)
        for column in (self._weights, self._foldid, *self._offset):
            if column is not None:
                rows.drop_missing(column.name, column.missing)

    def settle(self, response: list[Column]) -> list[Column]:
        """Drop the rows without trials, the last to go, and return the response on the rest."""
        rows = self.rows
        total = trials(self.options.response, response, rows.index)
        if total is None:
            return response
        self._trials = rows.spread(total)
        rows.drop_weightless(rows.spread(total == 0))
        rows.require_some()
        return [column.take(np.flatnonzero(total)) for column in response]

    def read_y(self, y: Any, table: Table | None) -> tuple[str, list[Column]]:
        """Return the name and the columns of a response that is given apart from X."""
        rows = self.rows
        columns = per_row("y", y, table, len(rows.kept))
        name = columns[0].name if len(columns) == 1 else "y"
        check_form(self.options.response, name, "array", len(columns))
        for column in columns:
            rows.drop_missing(column.name, column.missing)
        rows.require_some()
        return name, self.settle([column.take(rows.positions) for column in columns])

    def code(
        self, name: str, response: list[Column], strata: list[Column], notices: Notices
    ) -> tuple[ResponseInfo, Floats]:
        info = learn_response(self.options.response, name, response, strata, notices)
        return info, code_response(info, response, strata, self.rows.index)

    def design(
        self,
        X: RawMatrix,
        y: Floats,
        schema: Schema,
        notices: Notices,
        offsets: list[list[Column]],
        intercept: bool = True,
    ) -> Design:
        rows, options = self.rows, self.options
        index = rows.index
        weights = checked_weights(self._weights, rows)
        if self._trials is not None:
            weights *= self._trials[rows.kept]
        if self._offset:
            offsets = [*offsets, [column.take(rows.positions) for column in self._offset]]
        offset = total_offset(offsets, index, schema.response.width)
        if options.offset is not None or options.weights is not None:
            schema = replace(
                schema,
                offset_argument=options.offset
                if isinstance(options.offset, str)
                else bool(self._offset),
                weights_column=options.weights if isinstance(options.weights, str) else None,
            )
        foldid = None if self._foldid is None else _labels(self._foldid.take(rows.positions))
        intercept = bool(intercept and options.intercept and options.response != "survival")
        rows.report(notices)
        counts = (rows.n_missing, rows.n_zero_weight)
        return Design(X, y, weights, offset, foldid, intercept, index, rows.kept, *counts, schema)


def _labels(column: Column) -> Any:
    factor = column.as_factor()
    return np.array(factor.levels)[factor.values]


def _check_no_contrasts(options: DesignOptions) -> None:
    if options.contrasts != "treatment":
        raise SparseGLMError(
            f"contrasts={options.contrasts!r} codes the factors of a formula, and X has none. "
            "Leave it out, or use a formula."
        )


def _from_matrix(X: RawMatrix, y: Any, options: DesignOptions, notices: Notices) -> Design:
    _check_no_contrasts(options)
    names = default_names(X.shape[1])
    observations = _Observations(options, None, pd.RangeIndex(X.shape[0]))
    name, response = observations.read_y(y, None)
    finite_rows(X, names, observations.rows)
    info, coded = observations.code(name, response, [], notices)
    schema = Schema(None, names, names, {}, info)
    return observations.design(take_rows(X, observations.rows), coded, schema, notices, [])


def _from_numeric_frame(table: Table, y: Any, options: DesignOptions, notices: Notices) -> Design:
    _check_no_contrasts(options)
    reserved = options.named_columns | ({y} if isinstance(y, str) else set())
    plain = tuple(name for name in table.names if name not in reserved)
    if isinstance(table, DaskTable):
        table.survey(sorted(reserved), plain)
    for column in map(table.column, sorted(table.not_numeric() - reserved)):
        if column.kind == "other":
            raise unusable(column)
        if column.is_factor:
            check_not_numbers(column, otherwise=", since X must be numbers")
            raise SparseGLMError(
                f"X must be numbers, but its column {column.name!r} has "
                f"{listed(column.levels, 3)}. A formula such as 'y ~ .' codes categories."
            )
    observations = _Observations(options, table, table.index)
    block = _block(table, plain)
    block.drop_missing(observations.rows)
    name, response = observations.read_y(y, table)
    block.check_finite(observations.rows)
    info, coded = observations.code(name, response, [], notices)
    recipe = Recipe(plain, (len(plain),))
    schema = Schema(None, *recipe.labels(), info, recipe)
    X = _matrix(table, schema, block, [], observations.rows)
    return observations.design(X, coded, schema, notices, [])


def _from_formula(text: str, data: Any, options: DesignOptions, notices: Notices) -> Design:
    table = _as_table(data, "the data")
    if table is None:
        fix = (
            "Read the file with pd.read_csv first." if isinstance(data, str) else "Or pass X and y."
        )
        raise SparseGLMError(
            f"A formula needs a data frame or a dict of columns, not {type(data).__name__}. {fix}"
        )
    formula = parse_formula(text, table, options.named_columns, notices)
    if formula.strata and options.response != "survival":
        raise SparseGLMError("strata(...) applies only to family='cox'. Use a plain factor here.")
    if isinstance(table, DaskTable):
        survey_formula(table, formula, options.named_columns)
    in_memory = not isinstance(table, DaskTable)
    observations = _Observations(options, table, table.index)
    rows = observations.rows
    predictors = Predictors(formula, table)
    predictors.note_row_numbers(table, notices)
    reader = (Reader if in_memory else DaskReader)(table, rows, options.context, notices)
    block = _block(table, predictors.plain)
    block.drop_missing(rows)
    sources = [*formula.response, *predictors.sources, *formula.offsets, *formula.strata]
    reader.drop_missing([Variable(source) for source in sources])
    rows.require_some()

    def learn(sources: list[Source]) -> tuple[tuple[Variable, ...], list[list[Column]]]:
        pairs = [reader.learn(source, predictor=False) for source in sources]
        return tuple(variable for variable, _ in pairs), [split_matrix(*pair) for pair in pairs]

    response_variables, parts = learn(formula.response)
    response = [column for part in parts for column in part]
    check_form(options.response, formula.response_name, formula.form, len(response))
    response = observations.settle(response)
    strata_variables, strata = learn(formula.strata)
    offset_variables, offsets = learn(formula.offsets)
    info, y = observations.code(formula.response_name, response, [s[0] for s in strata], notices)

    # A Cox model's baseline hazard takes the place of an intercept.
    spanned = options.response == "survival" or (formula.intercept and options.intercept)
    block.check_finite(rows)
    recipe, values = predictors.learn(
        reader, intercept=spanned, onehot=options.contrasts == "onehot", keep=in_memory
    )
    recipe = replace(
        recipe,
        response=response_variables,
        offsets=offset_variables,
        strata=strata_variables,
        kinds=reader.kinds,
    )
    schema = Schema(text, *recipe.labels(), info, recipe, context=reader.captured)
    X = _matrix(table, schema, block, values, rows)
    return observations.design(X, y, schema, notices, offsets, formula.intercept)
