"""Storage in `RowBlocks`. Every product is one pass: a sum over blocks, or a piece from each."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices, RawMatrix
from sparseglm.errors import SparseGLMError
from sparseglm.matrix.base import Columns, Standardised, flat
from sparseglm.matrix.dense import DenseColumns
from sparseglm.matrix.row_blocks import RowBlocks
from sparseglm.matrix.sparse import SparseColumns

_BAND = 2**16  # entries of a block that are centred at a time, so that they stay in cache


class RemoteColumns(Columns):
    """Combinations of the centred columns and the ones: a row of the CSR `basis` for each."""

    remote = True

    def __init__(self, X: RowBlocks, centre: Floats, basis: Any) -> None:
        self._X, self._centre, self._basis = X, centre, basis
        self.size, self.rows = basis.shape[0], X.shape[0]
        self.entries = self.size * self.rows

    @cached_property
    def _used(self) -> Indices:
        """The data's columns that these variables are made of."""
        columns = np.unique(self._basis.indices[self._basis.data != 0]).astype(np.intp)
        return columns[columns < len(self._centre)]

    @cached_property
    def _mix(self) -> Any:
        """The basis on those columns and the ones."""
        return self._basis[:, np.append(self._used, len(self._centre))]

    @property
    def _side(self) -> tuple[Indices, Floats]:
        return self._used, self._centre[self._used]

    def correlate(self, r: Floats) -> Floats:
        rows = flat(r)
        if len(self._used):
            sums = self._X.total(partial(_correlate, side=self._side), rows)
        else:  # the intercept needs no pass
            sums = rows.sum(axis=1, keepdims=True)
        return np.ascontiguousarray((self._mix @ sums.T).T).reshape(*r.shape[:-1], self.size)

    def dot(self, coef: Floats) -> Floats:
        weights = (self._mix.T @ flat(coef).T).T
        if weights[:, :-1].any():
            out = self._X.along_rows(partial(_dot, side=self._side, coef=weights), len(weights))
        else:
            out = weights[:, -1:].repeat(self.rows, axis=1)
        return out.reshape(*coef.shape[:-1], self.rows)

    def cross(self, h: Floats, other: RemoteColumns) -> Floats:
        if len(self._used) or len(other._used):
            right = None if other is self else other._side
            gram = self._X.total(partial(_cross, left=self._side, right=right), h)
        else:
            gram = h.sum().reshape(1, 1)
        return np.asarray(self._mix @ (other._mix @ gram.T).T)

    def gram_with(self, v: Floats, y: Floats) -> Floats:
        sums = self._X.total(partial(_gram_with, side=self._side), v, y)
        sums = (self._mix @ sums.T).T
        gram, beside = self._mix @ sums[: -len(y)], sums[-len(y) :]
        return np.block([[gram, beside.T], [beside, (y * v) @ y.T]])

    def squares(self, h: Floats) -> Floats:
        return self.cross(h, self).diagonal().copy()

    def _with(self, basis: Any) -> RemoteColumns:
        return RemoteColumns(self._X, self._centre, sparse.csr_array(basis))

    def take(self, variables: Indices) -> RemoteColumns:
        return self._with(self._basis[variables])

    def joined(self, other: RemoteColumns) -> RemoteColumns:
        return self._with(sparse.vstack([self._basis, other._basis]))

    def mixed(self, basis: Floats) -> RemoteColumns:
        return self._with(sparse.csr_array(basis.T) @ self._basis)

    def packed(self) -> NoReturn:
        raise SparseGLMError(
            f"The fit has reached {self.size:,} coefficients at once, too many for the Gram matrix "
            "through which Dask data is solved. End the path sooner with dfmax or "
            "lambda_min_ratio, or fit in memory."
        )

    def toarray(self) -> NoReturn:
        self._X.__array__()


class Remote(Standardised):
    """`RowBlocks`, standardised inside each product."""

    remote = True

    def __init__(self, X: RowBlocks, v: Floats, *, centre: bool, scale: bool) -> None:
        self._X, self.rows, self.entries = X, X.shape[0], X.shape[0] * X.shape[1]
        parts = zip(*X.each(_moments, v), strict=True)
        shares, origins, means, variances = map(np.array, parts)
        means += origins - origins[0]  # differences from one row lose no digits
        mean = shares @ means
        variance = shares @ (variances + (means - mean) ** 2)
        super().__init__(origins[0] + mean, variance, centre=centre, scale=scale)

    def _whole(self) -> RemoteColumns:
        return RemoteColumns(self._X, self.centre, sparse.diags_array(self.factor, format="csr"))

    def correlate(self, r: Floats) -> Floats:
        return self._whole().correlate(r)

    def gram_with(self, v: Floats, y: Floats) -> Floats:
        return self._whole().gram_with(v, y)

    def take(self, variables: Indices) -> RemoteColumns:
        return self._whole().take(variables)


# What follows runs on the workers. A side is some columns of the data, and their centres.


def _bands(block: RawMatrix, side: Any, height: int = 0) -> Iterator[tuple[slice, Any]]:
    """Yield rows of a block, with the side's centred columns and then the ones as `Columns`.

    Each band overwrites the last.
    """
    columns, centre = side
    n, size = block.shape[0], len(columns)
    if sparse.issparse(block):
        yield slice(None), _sparse_columns(sparse.csc_array(block[:, columns]), centre)
        return
    height = height or max(_BAND // (size + 1), 64)
    # One buffer serves all the bands: a worker gives freed memory straight back to the system.
    buffer, by_rows = np.empty(min(height, n) * (size + 1)), not block.flags.f_contiguous
    for top in range(0, n, height):
        rows = slice(top, top + height)
        part = block[rows] if size == block.shape[1] else block[rows][:, columns]
        band = buffer[: len(part) * (size + 1)].reshape(
            len(part), -1, order="C" if by_rows else "F"
        )
        np.subtract(part, centre, out=band[:, :-1])
        band[:, -1] = 1.0
        yield rows, DenseColumns(band.T)


def _sparse_columns(block: Any, centre: Floats) -> SparseColumns:
    # Only a column with no zeros can be far from zero, so centring it stores nothing new.
    (n, size), counts = block.shape, np.diff(block.indptr)
    stored = centre * (counts == n)
    data, indptr = block.data - stored.repeat(counts), np.append(block.indptr, block.indptr[-1:])
    values = sparse.csr_array((data, block.indices, indptr), shape=(size + 1, n))
    return SparseColumns(values, np.append(centre - stored, -1.0))


def _moments(block: RawMatrix, v: Floats) -> tuple[float, Floats, Floats, Floats]:
    """Return the block's weight, one of its rows, the mean less that row, and the variance."""
    row, share = block[[int(v.argmax())]], float(v.sum())
    origin = (row.toarray() if sparse.issparse(row) else row)[0].astype(np.float64)
    first, second = np.zeros((2, len(origin) + 1))
    for rows, band in _bands(block, (np.arange(len(origin)), origin)):
        first += band.correlate(v[rows] / share)
        second += band.squares(v[rows] / share)
    return share, origin, first[:-1], (second - first**2)[:-1]


def _correlate(block: RawMatrix, r: Floats, side: Any) -> Any:
    return sum(band.correlate(r[:, rows]) for rows, band in _bands(block, side))


def _dot(block: RawMatrix, side: Any, coef: Floats) -> Floats:
    return np.concatenate([band.dot(coef) for _, band in _bands(block, side)], axis=1)


def _cross(block: RawMatrix, h: Floats, left: Any, right: Any) -> Any:
    height = _gram_height(left)
    bands = _bands(block, left, height)
    if right is None:
        return sum(band.cross(h[rows], band) for rows, band in bands)
    pairs = zip(bands, _bands(block, right, height), strict=True)
    return sum(band.cross(h[rows], other) for (rows, band), (_, other) in pairs)


def _gram_with(block: RawMatrix, v: Floats, y: Floats, side: Any) -> Any:
    return sum(
        np.vstack([band.cross(v[rows], band), band.correlate(y[:, rows] * v[rows])])
        for rows, band in _bands(block, side, _gram_height(side))
    )


def _gram_height(side: Any) -> int:
    """Return enough rows that adding up the bands' products costs little beside forming them."""
    return max(1024, min(4 * len(side[0]), 4096))
