"""Sparse storage. Centring is a shift that is applied inside each product."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices
from sparseglm.kernels.columns import sparse_moments
from sparseglm.kernels.compiling import read_only
from sparseglm.kernels.lanes import LANES, from_lanes, to_lanes, zero_lanes
from sparseglm.kernels.products import sparse_correlate, sparse_dot
from sparseglm.matrix.base import Columns, Packed, Standardised, flat

_LARGE = 10_000  # entries from which products in lanes are worth compiling


class SparseColumns(Columns):
    """Variables as the rows of a CSR matrix, each less its shift."""

    def __init__(self, values: Any, shift: Floats) -> None:
        self.values, self.shift = values, shift
        self.size, self.rows = values.shape
        self.entries = values.nnz

    @cached_property
    def _transposed(self) -> Any:
        return self.values.T

    def _in_lanes(self, product: Callable[..., None], vectors: Floats, length: int) -> Floats:
        out = np.empty((len(vectors), length))
        for top in range(0, len(vectors), LANES):
            part, sums = vectors[top : top + LANES], zero_lanes(length)
            product(*self._packed[:4], to_lanes(part), sums)
            out[top : top + LANES] = from_lanes(sums, len(part))
        return out

    def correlate(self, r: Floats) -> Floats:
        rows = flat(r)
        if len(rows) > 1 and self.entries >= _LARGE:
            out = self._in_lanes(sparse_correlate, rows, self.size)
        else:
            out = np.ascontiguousarray((self.values @ rows.T).T)
            out -= rows.sum(axis=1, keepdims=True) * self.shift
        return out.reshape(*r.shape[:-1], self.size)

    def dot(self, coef: Floats) -> Floats:
        rows = flat(coef)
        if len(rows) > 1 and self.entries >= _LARGE:
            out = self._in_lanes(sparse_dot, rows, self.rows)
        else:
            out = np.ascontiguousarray((self._transposed @ rows.T).T)
            out -= (rows @ self.shift)[:, None]
        return out.reshape(*coef.shape[:-1], self.rows)

    def take(self, variables: Indices) -> SparseColumns:
        return SparseColumns(self.values[variables], self.shift[variables])

    def _with_data(self, data: Floats) -> Any:
        return sparse.csr_array((data, self.values.indices, self.values.indptr), self.values.shape)

    def cross(self, h: Floats, other: SparseColumns) -> Floats:
        weighted = self._with_data(self.values.data * h[self.values.indices])
        out = (weighted @ other._transposed).toarray()
        out -= np.outer(self.values @ h, other.shift)
        out -= np.outer(self.shift, other.correlate(h))
        return out

    def squares(self, h: Floats) -> Floats:
        raw = self._with_data(self.values.data**2) @ h
        return np.maximum(raw - self.shift * (2 * (self.values @ h) - self.shift * h.sum()), 0)

    def joined(self, other: SparseColumns) -> SparseColumns:
        values = sparse.vstack([self.values, other.values], format="csr")
        return SparseColumns(values, np.concatenate([self.shift, other.shift]))

    def packed(self) -> Packed:
        return self._packed

    @cached_property
    def _packed(self) -> Packed:
        indptr, indices = self.values.indptr.astype(np.uint64), self.values.indices
        indices = indices.view(np.uint32) if indices.itemsize == 4 else indices.astype(np.uint32)
        spans = np.stack([indptr[:-1], indptr[1:]], axis=1)
        data, indices = (read_only(np.ascontiguousarray(a)) for a in (self.values.data, indices))
        return Packed(data, indices, spans, self.shift, np.zeros(self.size, int))

    def mixed(self, basis: Floats) -> SparseColumns:
        return SparseColumns(sparse.csr_array(basis.T) @ self.values, self.shift @ basis)

    def toarray(self) -> Floats:
        return self.values.toarray() - self.shift[:, None]


class Sparse(Standardised):
    """A CSC matrix without duplicate entries, standardised inside each product."""

    def __init__(self, X: Any, v: Floats, *, centre: bool, scale: bool) -> None:
        self.rows, self.entries = X.shape[0], X.nnz
        mean, variance = self._moments(X.data, X, v)
        super().__init__(mean, variance, centre=centre, scale=scale)
        data, shift = X.data, self.centre
        # Only a column with no zeros can be far from zero, so centring it stores nothing new.
        far = self.far_from_zero() & (np.diff(X.indptr) == self.rows)
        if far.any():
            data = data.copy()
            for j in np.flatnonzero(far):
                data[X.indptr[j] : X.indptr[j + 1]] -= mean[j]
            shift = self._moments(data, X, v)[0]
        # The ones are an empty column with a shift of -1.
        indptr = np.append(X.indptr, X.indptr[-1:])
        values = sparse.csr_array((data, X.indices, indptr), shape=(self.size, self.rows))
        self._unscaled = SparseColumns(values, np.append(shift, -1.0))

    @staticmethod
    def _moments(data: Floats, X: Any, v: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.empty((2, X.shape[1]))
        parts = (read_only(np.ascontiguousarray(part)) for part in (data, X.indices, X.indptr))
        sparse_moments(*parts, v, mean, variance)
        return mean, variance

    def correlate(self, r: Floats) -> Floats:
        out = self._unscaled.correlate(r)
        out *= self.factor
        return out

    def take(self, variables: Indices) -> SparseColumns:
        columns, factor = self._unscaled.take(variables), self.factor[variables]
        columns.values.data *= np.repeat(factor, np.diff(columns.values.indptr))
        columns.shift *= factor
        return columns
