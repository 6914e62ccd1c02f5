"""What a prox-Newton step asks of its quadratic model, and the cached Gram matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.problem import Subproblem
from sparseglm.families import Curvature
from sparseglm.matrix import Columns
from sparseglm.penalties import BlockPenalty


@dataclass(frozen=True)
class Expansion:
    """Where the loss is expanded: a point for each lambda, or one for all."""

    coef: Floats
    residual: Floats
    pull: Floats  # X' residual


class Quadratic(ABC):
    """The model d'X'HXd / 2 - pull'd of the loss, d being the step. H may be out of date."""

    def __init__(self, sub: Subproblem, curvature: Curvature) -> None:
        self.sub, self.curvature = sub, curvature

    @abstractmethod
    def minimise(
        self, penalty: BlockPenalty, at: Expansion, lams: Floats, accuracy: float, max_rounds: int
    ) -> tuple[Floats, Floats]:
        """Return the minimiser for each lambda, and the model's pull there."""

    def regroup(self, sub: Subproblem, kept: Indices | None, added: Columns | None) -> None:
        """Move to a working set that has the `kept` variables (None for all), then `added`."""
        self.sub = sub


class Gram:
    """X'HX on a working set, in the corner of a larger array so that it can grow in place."""

    def __init__(self, X: Columns, curvature: Curvature) -> None:
        self.size, self.curvature = 0, curvature
        self.buffer = np.empty((0, 0))
        self._reserve(X.size)
        self.size = X.size
        self.matrix[:] = curvature.gram(X, X)

    @property
    def matrix(self) -> Floats:
        """The Gram matrix itself."""
        return self.buffer[: self.size, : self.size]

    def _reserve(self, size: int) -> None:
        if size > len(self.buffer):
            # An odd number of cache lines to a row keeps a column from evicting itself.
            room = 8 * ((size + size // 2 + 32) // 8 | 1)
            old, self.buffer = self.matrix, np.empty((room, room))
            self.matrix[:] = old

    def block(self, variables: Indices) -> Floats:
        """Return a copy of some rows and the same columns."""
        return self.matrix[variables].take(variables, axis=1)

    def regroup(self, X: Columns, kept: Indices | None, added: Columns | None) -> None:
        """Follow the working set to X: see `Quadratic.regroup`."""
        if kept is not None:
            block, self.size = self.block(kept), len(kept)
            self.matrix[:] = block
        if added is not None:
            old, rows = self.size, self.curvature.gram(added, X)
            self._reserve(X.size)
            self.size = X.size
            self.matrix[old:] = rows
            self.matrix[:old, old:] = rows[:, :old].T
