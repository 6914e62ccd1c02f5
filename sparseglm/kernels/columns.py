"""Moments and copies of columns, each in one pass and without temporaries.

A dense matrix arrives C-ordered: as it is (`by_rows`), or transposed.
"""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.kernels.compiling import kernel


@kernel
def dense_moments(
    values: Floats, by_rows: bool, v: Floats, origin: Floats, first: Floats, second: Floats
) -> None:
    """Add the weighted sums of (x - origin) and of its square to `first` and `second`."""
    if by_rows:
        for i in range(values.shape[0]):
            weight = v[i]
            for j in range(values.shape[1]):
                x = values[i, j] - origin[j]
                first[j] += weight * x
                second[j] += weight * x * x
    else:
        for j in range(values.shape[0]):
            total = squares = 0.0
            for i in range(values.shape[1]):
                x = values[j, i] - origin[j]
                total += v[i] * x
                squares += v[i] * x * x
            first[j] += total
            second[j] += squares


@kernel
def gather(
    values: Floats, by_rows: bool, columns: Indices, centre: Floats, factor: Floats, out: Floats
) -> None:
    """Set out[c] = (column columns[c] - centre[c]) * factor[c]."""
    n = out.shape[1]
    if by_rows:
        for top in range(0, n, 32):  # a band of rows stays in cache while its columns are read
            band = range(np.uint64(top), np.uint64(min(top + 32, n)))
            for c in range(len(columns)):
                j, shift, times = np.uint64(columns[c]), centre[c], factor[c]
                for i in band:
                    out[c, i] = (values[i, j] - shift) * times
    else:
        for c in range(len(columns)):
            j, shift, times = np.uint64(columns[c]), centre[c], factor[c]
            for k in range(n):
                out[c, k] = (values[j, k] - shift) * times


@kernel
def sparse_moments(
    data: Floats, indices: np.ndarray, indptr: np.ndarray, v: Floats, mean: Floats, variance: Floats
) -> None:
    """Set the weighted mean and variance of each column of a CSC matrix."""
    for j in range(len(mean)):
        start, stop = indptr[j], indptr[j + 1]
        full = stop - start == len(v)
        origin = data[start] if full else 0.0  # makes a constant column's variance exactly 0
        total = weight = 0.0
        for at in range(start, stop):
            total += v[indices[at]] * (data[at] - origin)
            weight += v[indices[at]]
        mean[j] = origin + total
        squares = 0.0 if full else max(1.0 - weight, 0.0) * total * total
        for at in range(start, stop):
            x = data[at] - mean[j]
            squares += v[indices[at]] * x * x
        variance[j] = squares
