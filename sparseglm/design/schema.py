"""What a fit remembers of its design."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sparseglm.arrays import Indices
from sparseglm.design.description import describe, restore
from sparseglm.design.recipe import Recipe
from sparseglm.design.replay import NewData, replay
from sparseglm.design.response import ResponseInfo
from sparseglm.design.values import listed
from sparseglm.errors import Notices, SparseGLMError, did_you_mean
from sparseglm.plain import Node


@dataclass(frozen=True)
class Schema:
    """The names of a design's columns, and the way to make them from new data. It holds no rows."""

    formula: str | None
    #: Each column's name, and the term that it belongs to.
    names: tuple[str, ...]
    terms: tuple[str, ...]
    #: The reference level of each treatment-coded factor.
    references: Mapping[str, str]
    response: ResponseInfo
    #: `None` for a bare matrix.
    recipe: Recipe | None = field(default=None, repr=False)
    #: The column that `offset=` named; True if it gave values; False if it was not given.
    offset_argument: str | bool = False
    weights_column: str | None = None
    #: The caller's functions that the formula uses: the only part that is not plain data.
    context: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)

    def columns_of(self, key: Any, argument: str) -> Indices:
        """Return the columns of a term or of a column's name, which was given in `argument`."""
        if self.recipe is None and isinstance(key, int | np.integer) and not isinstance(key, bool):
            if not 0 <= key < len(self.names):
                raise SparseGLMError(
                    f"{argument} names column {key}, but X has columns 0 to {len(self.names) - 1}."
                )
            return np.array([key], dtype=np.intp)
        name = str(key)
        found = self._columns.get(name)
        if found is None:
            alike = [known for known in self._columns if _loosely(known) == _loosely(name)]
            found = self._columns[alike[0]] if len(alike) == 1 else None
        if found is None:
            hint = did_you_mean(name, self._columns)
            raise SparseGLMError(
                f"{argument} names {key!r}, which is not a term or a column of the model."
                + (hint or f" The terms are {listed(dict.fromkeys(self.terms), 8)}.")
            )
        return np.array(found, dtype=np.intp)

    @cached_property
    def _columns(self) -> dict[str, list[int]]:
        by_term = defaultdict(list)
        for j, term in enumerate(self.terms):
            by_term[term].append(j)
        return {name: [j] for j, name in enumerate(self.names)} | by_term

    def replay(
        self,
        newdata: Any,
        notices: Notices,
        *,
        offset: Any = None,
        weights: Any = None,
        y: Any = None,
        unseen: str = "raise",
        with_response: bool = False,
    ) -> NewData:
        """Return new data with the columns and the coding of the training data."""
        return replay(self, newdata, notices, offset, weights, y, unseen, with_response)

    def to_dict(self) -> dict[str, Any]:
        """Return everything but `context` as values that JSON can hold."""
        return describe(self)

    @classmethod
    def from_dict(
        cls, state: Mapping[str, Any], context: Mapping[str, Any] | None = None
    ) -> Schema:
        """Return the schema that `to_dict` described. `context` has the caller's own functions."""
        return cls(*restore(Node(state, "design"), context or {}))


def _loosely(name: str) -> list[str]:
    """Return a name without its spacing, backticks, kind of quotes and order of variables."""
    return sorted(re.sub(r"[\s`]", "", name).replace('"', "'").replace("**", "^").split(":"))
