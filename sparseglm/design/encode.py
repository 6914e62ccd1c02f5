"""The matrix of a table in memory, by a recipe that is already learned."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparseglm.arrays import RawMatrix
from sparseglm.design.assemble import assemble
from sparseglm.design.block import Block
from sparseglm.design.columns import as_numbers
from sparseglm.design.recipe import Recipe
from sparseglm.design.values import listed
from sparseglm.design.variables import Reader, Variable
from sparseglm.errors import SparseGLMError, did_you_mean


def encode(
    recipe: Recipe, names: Sequence[str], reader: Reader, variables: list[Variable], unseen: str
) -> RawMatrix:
    """Settle which rows can be scored, and return their matrix if there are any."""
    rows = reader.rows
    block = Block(reader.table, recipe.plain)
    block.drop_missing(rows)
    reader.drop_missing(variables)
    if not rows.count:
        return None
    block.check_finite(rows)
    values: list[Any] = []
    unknown = np.zeros(rows.count, dtype=bool)
    for variable in recipe.predictors:
        column = reader.values(variable)
        if variable.levels is None:
            values.append(as_numbers(column).finite(rows.index))
            continue
        codes, new = column.codes_in(variable.levels)
        if new and unseen == "raise":
            raise _unseen_error(variable, new)
        if unseen == "nan":
            unknown |= codes < 0
        elif not recipe.onehot or variable.contrasts:  # one-hot coding has no reference level
            codes[codes < 0] = variable.reference
        values.append(codes)
    if unknown.any():
        rows.drop_missing("a new level", rows.spread(unknown))
        values = [value[~unknown] for value in values]
    return assemble(recipe, block, values, rows, names) if rows.count else None


def _unseen_error(variable: Variable, new: list[Any]) -> SparseGLMError:
    levels = variable.levels or []
    hint = did_you_mean(new[0], map(str, levels)) if isinstance(new[0], str) else ""
    return SparseGLMError(
        f"{variable.label!r} has {'a level' if len(new) == 1 else 'levels'} not seen in fitting: "
        f"{listed(new)}. The known levels are {listed(levels)}.{hint} Pass unseen='nan' to leave "
        "such rows unscored, or unseen='reference' to score them as the reference level."
    )
