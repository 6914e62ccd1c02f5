"""Dense storage. The caller's array is read in place, in either order."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import reduce

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.kernels.columns import dense_moments, gather
from sparseglm.kernels.compiling import read_only
from sparseglm.kernels.lanes import LANES, from_lanes, to_lanes, zero_lanes
from sparseglm.kernels.products import dense_correlate
from sparseglm.matrix.base import Columns, Packed, Standardised, flat
from sparseglm.threads import in_parts

_BAND = 2**16  # entries of a weighted copy made at a time, so that it stays in cache
_PANEL = 1800  # columns whose sums stay in cache; no power of two, so that they do not collide
_LARGE = 2**18  # entries from which `dense_correlate` beats BLAS


def _correlate(r: Floats, X: Floats, out: Floats | None = None) -> Floats:
    """Return r @ X, for a contiguous X."""
    if X.size < _LARGE:
        return np.matmul(r, X, out=out)
    product = np.empty((len(r), X.shape[1])) if out is None else out
    if 1 < len(r) <= 2 * LANES:
        for top in range(0, len(r), LANES):
            _in_lanes(r[top : top + LANES], X, product[top : top + LANES])
    else:
        cost = X.size * (1 + len(r) // 8)
        in_parts(lambda a, b: np.matmul(r, X[:, a:b], out=product[:, a:b]), X.shape[1], cost)
    return product


def _in_lanes(r: Floats, X: Floats, out: Floats) -> None:
    lanes, values, whole = to_lanes(r), read_only(X.ravel(order="K")), X.shape[1] // 8
    layout = (1, len(X), 2048) if X.flags.f_contiguous else (X.shape[1], 1, 24)

    def part(start: int, stop: int) -> None:
        for first in range(8 * start, 8 * stop, _PANEL):
            sums = zero_lanes(min(_PANEL, 8 * stop - first))
            dense_correlate(values, *layout, first, lanes, sums)
            out[:, first : first + len(sums)] = from_lanes(sums, len(r))

    in_parts(part, whole, X.size)
    out[:, 8 * whole :] = r @ X[:, 8 * whole :]


def _over_bands(product: Callable[[slice], Floats], rows: int, left: int, right: int) -> Floats:
    """Add up a left x right product over bands of rows, whose weighted copies stay in cache."""
    band = max(_BAND // max(left, 1), 4 * min(left, right))

    def part(start: int, stop: int) -> Floats:
        total = product(slice(start, min(start + band, stop)))
        for top in range(start + band, stop, band):
            total += product(slice(top, min(top + band, stop)))
        return total

    return reduce(operator.iadd, in_parts(part, rows, rows * right * (1 + left // 12)))


def _gram(X: Floats, h: Floats, shift: Floats | None = None) -> Floats:
    """Return (X - shift)' diag(h) (X - shift), without a copy of X."""
    rows, size = X.shape
    if shift is None and h.min() == h.max():
        parts = in_parts(lambda a, b: X[a:b].T @ X[a:b], rows, X.size * (1 + size // 24))
        return reduce(operator.iadd, parts) * h[0]
    root = np.sqrt(h)[:, None]

    def product(band: slice) -> Floats:
        if shift is None:
            part = X[band] * root[band]
        else:
            part = X[band] - shift
            part *= root[band]
        return part.T @ part

    return _over_bands(product, rows, size, size)


class DenseColumns(Columns):
    """Variables as the rows of a C-ordered array, which may have rows to spare."""

    def __init__(self, buffer: Floats, size: int | None = None, most: int = 0) -> None:
        self._buffer, self._most = buffer, most  # the variables that there are to join, if known
        self.values = buffer[:size]
        self.size, self.rows = self.values.shape
        self.entries = self.values.size

    def correlate(self, r: Floats) -> Floats:
        return _correlate(flat(r), self.values.T).reshape(*r.shape[:-1], self.size)

    def dot(self, coef: Floats) -> Floats:
        return _correlate(flat(coef), self.values).reshape(*coef.shape[:-1], self.rows)

    def take(self, variables: Indices) -> DenseColumns:
        return DenseColumns(self.values[variables], most=self._most)

    def cross(self, h: Floats, other: DenseColumns) -> Floats:
        if other is self:
            return _gram(self.values.T, h)

        def product(band: slice) -> Floats:
            return (self.values[:, band] * h[band]) @ other.values[:, band].T

        return _over_bands(product, self.rows, self.size, other.size)

    def squares(self, h: Floats) -> Floats:
        return np.einsum("ji,ji,i->j", self.values, self.values, h)

    def joined(self, other: DenseColumns) -> DenseColumns:
        size, buffer = self.size + other.size, self._buffer
        if size > len(buffer):
            room = self._most if size <= self._most <= 8 * size else 2 * size
            buffer = np.empty((room, self.rows))  # pages cost nothing until they are written
            buffer[: self.size] = self.values
        buffer[self.size : size] = other.values
        return DenseColumns(buffer, size, self._most)

    def packed(self) -> Packed:
        starts = np.arange(self.size, dtype=np.uint64) * np.uint64(self.rows)
        spans = np.stack([starts, starts + np.uint64(self.rows)], axis=1)
        zeros = np.zeros(self.size)
        return Packed(self.values.ravel(), None, spans, zeros, zeros.astype(int))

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

        def part(start: int, stop: int) -> Floats:
            sums, own = np.zeros((2, len(origin))), slice(start, stop)
            rows, columns = (own, slice(None)) if self._by_rows else (slice(None), own)
            values, at = self._stored[own], origin[columns]
            dense_moments(values, self._by_rows, v[rows], at, *sums[:, columns])
            return sums

        first, second = reduce(operator.iadd, in_parts(part, len(self._stored), self.entries))
        return origin + first, second - first**2

    def correlate(self, r: Floats) -> Floats:
        rows = flat(r)
        out = np.empty((len(rows), self.size))
        out[:, -1] = rows.sum(axis=1)
        _correlate(rows, self._X, out[:, :-1])
        for row in out:  # a temporary as large as `out` would cost more than the arithmetic
            row[:-1] -= row[-1] * self._shift
        out *= self.factor
        return out.reshape(*r.shape[:-1], self.size)

    def gram_with(self, v: Floats, y: Floats) -> Floats:
        shift, offset = self._shift, self.mean - self.centre
        if (np.abs(shift) <= self.sd)[self.varies].all():  # centring afterwards loses no digit
            gram = _gram(self._X, v) - np.outer(shift, shift)
        else:
            gram = _gram(self._X, v, shift)
        gram = np.block([[gram, offset[:, None]], [offset, 1.0]])
        beside = self.correlate(y * v)
        return np.block(
            [[gram * np.outer(self.factor, self.factor), beside.T], [beside, y * v @ y.T]]
        )

    def take(self, variables: Indices) -> DenseColumns:
        out = np.empty((len(variables), self.rows))
        ones = variables == self.size - 1
        if not ones.all():
            columns = np.where(ones, 0, variables)
            terms = columns, self._shift[columns], self.factor[columns], out
            in_parts(
                lambda a, b: gather(self._stored, self._by_rows, *(term[a:b] for term in terms)),
                len(columns),
                2 * out.size,
            )
        out[ones] = self.factor[-1]
        return DenseColumns(out, most=self.size)
