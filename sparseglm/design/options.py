"""The settings that decide how data becomes a design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from sparseglm.errors import SparseGLMError, check_choice

ResponseKind = Literal["numeric", "binary", "classes", "matrix", "survival"]


@dataclass(frozen=True, eq=False)
class DesignOptions:
    """What the family and the caller ask of the design.

    `weights`, `offset` and `foldid` are each a column name, an array, or a Series that is aligned
    by index. `context` holds the caller's variables and functions, for code in the formula.
    """

    response: ResponseKind
    weights: Any = None
    offset: Any = None
    foldid: Any = None
    intercept: bool = True
    contrasts: str = "treatment"
    na_action: str = "drop"
    context: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        check_choice("contrasts", self.contrasts, ("treatment", "onehot"))
        check_choice("na_action", self.na_action, ("drop", "raise"))
        if not isinstance(self.intercept, bool | np.bool_):
            raise SparseGLMError(f"intercept must be True or False, not {self.intercept!r}.")

    @property
    def named_columns(self) -> set[str]:
        """The columns that have another role, and so are not predictors."""
        return {v for v in (self.weights, self.offset, self.foldid) if isinstance(v, str)}
