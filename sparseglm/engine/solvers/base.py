"""What the path loop asks of a solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import ClassVar, NamedTuple

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.control import Control
from sparseglm.engine.problem import Problem
from sparseglm.errors import SparseGLMError
from sparseglm.families import Family
from sparseglm.penalties import Penalty


class Start(NamedTuple):
    """The fit of the unpenalised blocks, which is the solution from `lam` up."""

    lam: float
    blocks: Indices
    coef: Floats  # on those blocks
    theta: Floats
    u: Floats  # X'theta, on all variables


class Solutions(NamedTuple):
    """The solutions for the next few lambdas. Variables that are not listed are zero."""

    blocks: Indices
    variables: Indices
    coef: Floats
    loss: Floats
    certificate: Floats
    iterations: Indices

    def pick(self, rows: Indices) -> Solutions:
        """Return the solutions for some of the lambdas."""
        per_lambda = {name: getattr(self, name)[rows] for name in self._fields[2:]}
        return self._replace(**per_lambda)


@dataclass(frozen=True)
class Solver(ABC):
    """A strategy and its settings."""

    name: ClassVar[str]
    #: The iterations that it may take for each lambda, unless the caller says otherwise.
    _max_iter: ClassVar[int]
    #: The whole-number settings that may be 0.
    _may_be_zero: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            kind: type = type(field.default)
            if kind is bool:
                fine, wanted = isinstance(value, bool | np.bool_), "True or False"
            elif kind is int:
                least = 0 if field.name in self._may_be_zero else 1
                fine = isinstance(value, Integral) and int(value) >= least
                wanted = f"a whole number of {least} or more"
            elif kind is float:
                fine, wanted = isinstance(value, Real) and 0 < float(value) < 1, "between 0 and 1"
            else:
                continue
            if not fine:
                setting = f"{type(self).__name__}({field.name}=...)"
                raise SparseGLMError(f"{setting} must be {wanted}, not {value!r}.")

    def _obstacle(self, family: Family, penalty: Penalty, groups: bool, limits: bool) -> str | None:
        """Return what this solver cannot take about a model, if anything."""
        return None

    @abstractmethod
    def _walk(
        self, problem: Problem, lambdas: Floats, start: Start, control: Control
    ) -> Iterator[Solutions]:
        """Solve for each of the decreasing `lambdas`, in order."""
