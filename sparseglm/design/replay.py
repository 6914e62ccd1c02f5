"""New rows, given the columns and the coding that were learned in fitting."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from sparseglm.arrays import Floats, Mask, RawMatrix
from sparseglm.design.columns import Column, as_numbers
from sparseglm.design.dask_design import Coding, blocks_of, drop_unscorable, survey_new
from sparseglm.design.dask_table import DaskTable
from sparseglm.design.encode import encode
from sparseglm.design.foreign import is_dask_array, is_dask_frame
from sparseglm.design.matrices import as_matrix, finite_rows, take_rows
from sparseglm.design.recipe import Recipe
from sparseglm.design.response import check_form, code_response, trials
from sparseglm.design.rows import (
    Rows,
    as_array,
    checked_weights,
    one_per_row,
    per_row,
    total_offset,
)
from sparseglm.design.table import Table, as_table
from sparseglm.design.values import counted
from sparseglm.design.variables import Reader, Variable, split_matrix
from sparseglm.errors import Notices, SparseGLMError, check_choice

if TYPE_CHECKING:
    from sparseglm.design.schema import Schema

_NO_RECIPE = Recipe((), ())


@dataclass(frozen=True, eq=False)
class NewData:
    """One row for each input row. The rows marked `missing` cannot be scored, and are zero."""

    X: RawMatrix
    missing: Mask
    offset: Floats | None
    index: pd.Index
    y: Floats | None = None
    weights: Floats | None = None


def replay(
    schema: Schema,
    newdata: Any,
    notices: Notices,
    offset: Any,
    weights: Any,
    y: Any,
    unseen: str,
    with_response: bool,
) -> NewData:
    """Implement `Schema.replay`. Each row's result depends on that row alone."""
    check_choice("unseen", unseen, ("raise", "nan", "reference"))
    recipe, info = schema.recipe or _NO_RECIPE, schema.response
    table, X = _read(schema, newdata)
    offset_variables, offset = _offset_sources(schema, table, offset)
    others = [*offset_variables]  # the variables that are not predictors
    if with_response:
        others += [*(recipe.response if y is None else ()), *recipe.strata]
        if weights is None and table is not None and schema.weights_column in table:
            weights = schema.weights_column
    if isinstance(table, DaskTable):
        recipe = schema.recipe or _by_position(schema, table)
        survey_new(table, recipe, others, [y, weights, offset])
    index = pd.RangeIndex(X.shape[0]) if table is None else table.index
    n, rows = len(index), Rows(index)

    given_offset = (
        [] if offset is None else list(map(as_numbers, per_row("offset", offset, table, n)))
    )
    given_y, given_weights = [], None
    if with_response:
        if y is None and not recipe.response:
            raise SparseGLMError("The fit was made from X and y, so the new rows need their y too.")
        if y is not None:
            given_y = per_row("y", y, table, n)
            check_form(info.kind, "y", "array", len(given_y))
        given_weights = one_per_row("weights", weights, table, n)
    for column in (*given_offset, *given_y, given_weights):
        if column is not None:
            rows.drop_missing(column.name, column.missing)

    if X is None:
        assert table is not None
        reader = Reader(table, rows, schema.context, notices, recipe.kinds)
        if isinstance(table, DaskTable):
            coding = Coding(recipe, schema.names, schema.context, unseen)
            reader.drop_missing(others)
            drop_unscorable(table, rows, coding, notices)
            X = blocks_of(table, rows, coding)
        else:
            X = encode(recipe, schema.names, reader, [*recipe.predictors, *others], unseen)
    else:
        finite_rows(X, schema.names, rows)
        X = take_rows(X, rows)
    if not rows.count:
        return _nothing(schema, index, bool(given_offset or offset_variables), with_response)

    def columns(variable: Variable) -> list[Column]:
        return split_matrix(variable, reader.values(variable))

    offsets = [columns(variable) for variable in offset_variables]
    if given_offset:
        offsets.append([column.take(rows.positions) for column in given_offset])
    offset = total_offset(offsets, rows.index, info.width)
    offset = None if offset is None else rows.spread(offset)
    if not with_response:
        return NewData(rows.spread(X), ~rows.kept, offset, index)
    response = [column.take(rows.positions) for column in given_y]
    response = response or [column for variable in recipe.response for column in columns(variable)]
    y = code_response(info, response, [columns(v)[0] for v in recipe.strata], rows.index)
    total = trials(info.kind, response, rows.index)
    weights = checked_weights(given_weights, rows) * (1 if total is None else total)
    return NewData(rows.spread(X), ~rows.kept, offset, index, rows.spread(y), rows.spread(weights))


def _read(schema: Schema, newdata: Any) -> tuple[Table | None, RawMatrix]:
    """Return the new data as a table if it has names, and as a matrix if it goes by position."""
    if is_dask_frame(newdata):
        return DaskTable(newdata, "the new data"), None
    table, p = as_table(newdata, "the new data"), len(schema.names)
    if table is not None and schema.recipe is not None:
        return table, None
    if schema.formula is not None:
        raise SparseGLMError(
            "The fit was made from a formula, so new data must be a frame, a dict or a Series "
            f"with the same column names, not {type(newdata).__name__}."
        )
    if table is not None:
        by_name = set(table.names) == set(schema.names)
        newdata = table.frame.iloc[:, table.positions(schema.names)] if by_name else table.frame
    if not (sparse.issparse(newdata) or is_dask_array(newdata)):
        newdata = as_array("newdata", newdata)
    if newdata.ndim == 1:
        newdata = newdata.reshape((-1, 1) if p == 1 else (1, -1))
    X = as_matrix(newdata, "newdata")
    _check_width(X.shape[1], p)
    return table, X


def _by_position(schema: Schema, table: Table) -> Recipe:
    """Return the recipe that reads a table as the bare matrix that the fit was made from."""
    _check_width(len(table.names), len(schema.names))
    by_name = set(table.names) == set(schema.names)
    return Recipe(schema.names if by_name else tuple(table.names), (len(schema.names),))


def _check_width(found: int, p: int) -> None:
    if found != p:
        raise SparseGLMError(
            f"The new data has {counted(found, 'column')}, but the fit has {p:,}. "
            "Pass the columns of X, in the same order."
        )


def _offset_sources(schema: Schema, table: Table | None, offset: Any) -> tuple[Any, Any]:
    """Return the formula's offsets that apply, and what stands for the fit's `offset=`."""
    variables = schema.recipe.offsets if schema.recipe else ()
    argument = schema.offset_argument
    if offset is not None:
        if argument is False and not variables:
            raise SparseGLMError("The fit has no offset, so offset= does not apply. Leave it out.")
        return (() if argument is False else variables), offset
    if argument is False:
        return variables, None
    if isinstance(argument, str) and table is not None and argument in table:
        return variables, argument
    column = f", or add the column {argument!r}" if isinstance(argument, str) else ""
    raise SparseGLMError(f"The fit has an offset, so new rows need one too. Pass offset={column}.")


def _nothing(schema: Schema, index: pd.Index, has_offset: bool, with_response: bool) -> NewData:
    n, info = len(index), schema.response
    X, missing = sparse.csc_array((n, len(schema.names))), np.ones(n, dtype=bool)
    offset = np.zeros((n, 1)) if has_offset else None
    if not with_response:
        return NewData(X, missing, offset, index)
    y = np.zeros((n, 4 if info.kind == "survival" else info.width))
    return NewData(X, missing, offset, index, y, np.zeros(n))
