"""One copy of X for each class, so that a multinomial model has a single vector of variables."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.matrix.base import Columns, Matrix, Packed


class Stacked(Matrix):
    """Variable j is column source[j] of `base`, acting on class lanes[j] alone."""

    def __init__(self, base: Matrix, source: Indices, lanes: Indices, classes: int) -> None:
        self.base, self.source, self.lanes, self.classes = base, source, lanes, classes
        self.rows, self.size, self.entries = base.rows, len(source), base.entries * classes
        self.remote = base.remote

    def correlate(self, r: Floats) -> Floats:
        return np.ascontiguousarray(self.base.correlate(r)[..., None, self.lanes, self.source])

    def take(self, variables: Indices) -> StackedColumns:
        columns, source = np.unique(self.source[variables], return_inverse=True)
        return StackedColumns(self.base.take(columns), source, self.lanes[variables], self.classes)

    def restore(self, variables: Indices, coef: Floats) -> tuple[Indices, Floats]:
        columns, source = np.unique(self.source[variables], return_inverse=True)
        by_class = np.zeros((len(coef), self.classes, len(columns)))
        by_class[:, self.lanes[variables], source] = coef[:, 0]
        return self.base.restore(columns, by_class)


class StackedColumns(Stacked, Columns):
    """A working set of `Stacked` variables. Its weights h have a row for each class, or one."""

    base: Columns

    @cached_property
    def by_class(self) -> list[tuple[Indices, Columns]]:
        """Each class's variables, and their columns."""
        members = [np.flatnonzero(self.lanes == lane) for lane in range(self.classes)]
        return [(variables, self.base.take(self.source[variables])) for variables in members]

    def dot(self, coef: Floats) -> Floats:
        by_class = np.zeros((*coef.shape[:-2], self.classes, self.base.size))
        by_class[..., self.lanes, self.source] = coef[..., 0, :]
        return self.base.dot(by_class)

    def cross(self, h: Floats, other: StackedColumns) -> Floats:
        out = np.zeros((self.size, other.size))
        weights = np.broadcast_to(h, (self.classes, self.rows))
        for row, (mine, left), (theirs, right) in zip(
            weights, self.by_class, other.by_class, strict=True
        ):
            out[np.ix_(mine, theirs)] = left.cross(row, right)
        return out

    def squares(self, h: Floats) -> Floats:
        weights = np.broadcast_to(h, (self.classes, self.rows))
        return np.array([self.base.squares(row) for row in weights])[self.lanes, self.source]

    def joined(self, other: StackedColumns) -> StackedColumns:
        source = np.concatenate([self.source, other.source + self.base.size])
        lanes = np.concatenate([self.lanes, other.lanes])
        return StackedColumns(self.base.joined(other.base), source, lanes, self.classes)

    def packed(self) -> Packed:
        data, indices, spans, shift, _ = self.base.packed()
        return Packed(data, indices, spans[self.source], shift[self.source], self.lanes)
