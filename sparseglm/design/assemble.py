"""Rows of values to the matrix, written once into its final dense or sparse storage."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices, RawMatrix
from sparseglm.design import limits
from sparseglm.design.block import Block
from sparseglm.design.matrices import finite_rows, surely_finite
from sparseglm.design.recipe import Product, Recipe
from sparseglm.design.rows import Rows

_SMALL_CELLS = 200_000
_LARGE_CELLS = 2**27


def _sparse_up_to(cells: int) -> float:
    """Return the most nonzeros of a sparse design, or -1 if it is too small to be one.

    Dense products are several times faster per entry, so sparse must save many, or much memory.
    """
    return -1 if cells <= _SMALL_CELLS else cells * (0.4 if cells > _LARGE_CELLS else 0.1)


class _Term:
    """A product of variables: indicators choose a column for each row, and numbers fill it."""

    def __init__(self, product: Product, recipe: Recipe, values: Sequence[Any], n: int) -> None:
        #: The rows that can be nonzero, and the first of their columns within the term.
        self.live = np.ones(n, dtype=bool)
        self.column: Any = None
        #: For each numeric variable, its columns with the step that each adds to `column`.
        self._numbers: list[list[tuple[int, Floats]]] = []
        self.width = 1
        for k, full in product:
            variable, value = recipe.predictors[k], values[k]
            if variable.levels is None:
                self._add_numbers(value.reshape(n, -1))
            elif variable.contrasts and not full:
                self._add_numbers(np.array(variable.contrasts["matrix"])[value])
            else:
                self.live &= value >= 0
                if not full:
                    self.live &= value != variable.reference
                    value = value - (value > variable.reference)
                step = value.astype(np.intp) * self.width
                self.column = step if self.column is None else self.column + step
                self.width *= len(variable.levels) - (not full)

    def _add_numbers(self, matrix: Floats) -> None:
        if matrix.shape[1] == 1:
            self.live &= matrix[:, 0] != 0
        self._numbers.append([(j * self.width, matrix[:, j]) for j in range(matrix.shape[1])])
        self.width *= matrix.shape[1]

    def counts(self) -> Indices:
        """Return the number of entries that each column stores."""
        if self.column is None:
            return np.full(self.width, np.count_nonzero(self.live))
        base = np.bincount(self.column[self.live], minlength=self.width)
        used, counts = np.flatnonzero(base), np.zeros_like(base)
        for combination in itertools.product(*self._numbers):
            counts[used + sum(step for step, _ in combination)] = base[used]
        return counts

    def layers(self, rows: Indices) -> Iterator[tuple[int, Any]]:
        """Yield a shift of `column` and the values that go there, for each product of numbers."""
        for combination in itertools.product(*self._numbers):
            values: Any = 1.0
            for _, numbers in combination:
                values = values * numbers[rows]
            yield sum(step for step, _ in combination), values

    def write_dense(self, out: Floats) -> None:
        rows = np.flatnonzero(self.live)
        column = 0 if self.column is None else self.column[rows]
        for shift, values in self.layers(rows):
            out[rows, column + shift] = values

    def write_sparse(self, data: Floats, indices: Any, starts: Any) -> None:
        rows = np.flatnonzero(self.live)
        column = np.zeros_like(rows) if self.column is None else self.column[rows]
        # NumPy's stable sort is a linear-time radix sort for 16-bit keys.
        order = np.argsort(
            column.astype(np.uint16) if self.width < 2**16 else column, kind="stable"
        )
        rows, column = rows[order], column[order]
        sizes = np.bincount(column)
        rank = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[column]
        for shift, values in self.layers(rows):
            place = starts[column + shift] + rank
            data[place], indices[place] = values, rows


def assemble(
    recipe: Recipe, block: Block, values: Sequence[Any], rows: Rows, names: Sequence[str]
) -> RawMatrix:
    """Return the matrix of the kept rows.

    `values` has each predictor's numbers, or its positions in its levels (-1 for none).
    """
    n, p = rows.count, len(names)
    is_plain = np.zeros(p, dtype=bool)
    products = []
    start = 0
    for item, width in zip(recipe.layout, recipe.widths(), strict=True):
        if isinstance(item, int):
            is_plain[start : start + width] = True
        elif width:
            products.append((slice(start, start + width), item))
        start += width
    targets = np.flatnonzero(is_plain)

    def terms() -> Iterator[tuple[slice, _Term]]:
        return ((span, _Term(product, recipe, values, n)) for span, product in products)

    counts, most = np.full(p, n), _sparse_up_to(n * p)
    if most >= 0 and not block.shows_nonzeros(most, rows):
        counts[targets] = block.count_nonzero(rows)
        for span, term in terms():
            counts[span] = term.counts()
    total = int(counts.sum())
    with np.errstate(over="ignore", invalid="ignore"):
        if total <= most:
            limits.check_bytes(12 * total, (n, p))
            dtype = np.int32 if max(total, n, p) < 2**31 else np.int64
            starts = np.append(0, np.cumsum(counts)).astype(dtype)
            data, indices = np.empty(total), np.empty(total, dtype=dtype)
            for j, where, numbers in block.entries(rows):
                span = slice(starts[targets[j]], starts[targets[j] + 1])
                data[span], indices[span] = numbers, where
            for span, term in terms():
                term.write_sparse(data, indices, starts[span])
            X = sparse.csc_array((data, indices, starts), shape=(n, p))
            X.eliminate_zeros()
        else:
            limits.check_bytes(8 * n * p, (n, p))
            X = np.zeros((n, p), order="F")
            block.write_dense(X, targets, rows)
            for span, term in terms():
                term.write_dense(X[:, span])
    if any(len(product) > 1 for _, product in products) and not surely_finite(X):
        finite_rows(X, names, Rows(rows.index, "A product overflowed: rescale its variables."))
    return X
