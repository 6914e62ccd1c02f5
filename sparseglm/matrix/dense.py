"""Dense storage. The caller's array is read in place, in either order."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.kernels.columns import dense_moments, gather
from sparseglm.kernels.compiling import read_only
from sparseglm.matrix.base import Columns, Packed, Standardised, flat

_BAND = 2**18  # entries of a weighted copy made at a time, so that it stays in cache


class DenseColumns(Columns):
    """Variables as the rows of a C-ordered array, which may have rows to spare."""

    def __init__(self, buffer: Floats, size: int | None = None) -> None:
        self._buffer = buffer
        self.values = buffer[:size]
        self.size, self.rows = self.values.shape
        self.entries = self.values.size

    def correlate(self, r: Floats) -> Floats:
        return (flat(r) @ self.values.T).reshape(*r.shape[:-1], self.size)

    def dot(self, coef: Floats) -> Floats:
        return (flat(coef) @ self.values).reshape(*coef.shape[:-1], self.rows)

    def take(self, variables: Indices) -> DenseColumns:
        return DenseColumns(self.values[variables])

    def cross(self, h: Floats, other: DenseColumns) -> Floats:
        if other is not self:
            return (self.values * h) @ other.values.T
        root = np.sqrt(h)
        band = max(_BAND // max(self.size, 1), 2 * self.size)
        total = np.zeros((self.size, self.size))
        for top in range(0, self.rows, band):
            part = self.values[:, top : top + band] * root[top : top + band]
            total += part @ part.T
        return total

    def squares(self, h: Floats) -> Floats:
        return np.einsum("ji,ji,i->j", self.values, self.values, h)

    def joined(self, other: DenseColumns) -> DenseColumns:
        size, buffer = self.size + other.size, self._buffer
        if size > len(buffer):
            buffer = np.empty((2 * size, self.rows))  # pages cost nothing until they are written
            buffer[: self.size] = self.values
        buffer[self.size : size] = other.values
        return DenseColumns(buffer, size)

    def packed(self) -> Packed:
        starts = np.arange(self.size, dtype=np.uint64) * np.uint64(self.rows)
        spans = np.stack([starts, starts + np.uint64(self.rows)], axis=1)
        zeros = np.zeros(self.size)
        return Packed(self.values.ravel(), np.empty(0, np.uint32), spans, zeros, zeros.astype(int))

    def mixed(self, basis: Floats) -> DenseColumns:
        return DenseColumns(np.ascontiguousarray(basis.T @ self.values))

    def toarray(self) -> Floats:
        return self.values


class Dense(Standardised):
    """A dense X, standardised inside each product."""

    def __init__(self, X: Floats, v: Floats, *, centre: bool, scale: bool) -> None:
        self._adopt(X if X.flags.forc else np.asfortranarray(X))
        mean, variance = self._moments(v)
        super().__init__(mean, variance, centre=centre, scale=scale)
        self._shift = self.centre
        if self.far_from_zero().any():
            self._adopt(X - mean)
            self._shift = self._moments(v)[0]  # what the rounding of the mean left over

    def _adopt(self, X: Floats) -> None:
        self._X, self._by_rows = X, not X.flags.f_contiguous
        self._stored = read_only(X if self._by_rows else X.T)
        self.rows, self.entries = len(X), X.size

    def _moments(self, v: Floats) -> tuple[Floats, Floats]:
        # About a row of the data, one pass is accurate, and gives a constant column exactly 0.
        origin = self._X[np.argmax(v)].copy()
        first, second = np.zeros((2, len(origin)))
        dense_moments(self._stored, self._by_rows, v, origin, first, second)
        return origin + first, second - first**2

    def correlate(self, r: Floats) -> Floats:
        rows = flat(r)
        out = np.empty((len(rows), self.size))
        out[:, -1] = rows.sum(axis=1)
        out[:, :-1] = rows @ self._X - out[:, -1:] * self._shift
        out *= self.factor
        return out.reshape(*r.shape[:-1], self.size)

    def take(self, variables: Indices) -> DenseColumns:
        out = np.empty((len(variables), self.rows))
        ones = variables == self.size - 1
        if not ones.all():
            columns = np.where(ones, 0, variables)
            gather(
                self._stored,
                self._by_rows,
                columns,
                self._shift[columns],
                self.factor[columns],
                out,
            )
        out[ones] = self.factor[-1]
        return DenseColumns(out)
