"""Products of X with eight vectors at once: see `lanes`.

BLAS first copies X into its own layout, which for so few vectors costs more than the product.
"""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.kernels.compiling import kernel
from sparseglm.kernels.lanes import numbers


@kernel
def dense_correlate(
    values: Floats, down: int, across: int, band: int, first: int, rows: Floats, sums: Floats
) -> None:
    """Add to `sums`, whose length is a multiple of 8, the products with the columns from `first`.

    X[i, j] is values[i * down + j * across]. Rows of X are taken `band` at a time, so that the
    memory being read is close together in either order. Stored columns are read as eight long
    streams, far apart, since the processor cannot prefetch eight short neighbours.
    """
    r, out, count = numbers(rows), numbers(sums), len(sums) // 8
    onward, s = (8, 1) if across == 1 else (1, count)
    step = np.uint64(across * s)
    for top in range(0, len(r), band):
        for j in range(0, count * onward, onward):
            a, b, c, d = out[j], out[j + s], out[j + 2 * s], out[j + 3 * s]
            e, f, g, h = out[j + 4 * s], out[j + 5 * s], out[j + 6 * s], out[j + 7 * s]
            for i in range(top, min(top + band, len(r))):
                row, at = r[np.uint64(i)], np.uint64(i * down + (first + j) * across)
                a, at = a + values[at] * row, at + step
                b, at = b + values[at] * row, at + step
                c, at = c + values[at] * row, at + step
                d, at = d + values[at] * row, at + step
                e, at = e + values[at] * row, at + step
                f, at = f + values[at] * row, at + step
                g, at = g + values[at] * row, at + step
                h = h + values[at] * row
            out[j], out[j + s], out[j + 2 * s], out[j + 3 * s] = a, b, c, d
            out[j + 4 * s], out[j + 5 * s], out[j + 6 * s], out[j + 7 * s] = e, f, g, h


@kernel
def sparse_correlate(
    data: Floats, indices: np.ndarray, spans: np.ndarray, shift: Floats, rows: Floats, sums: Floats
) -> None:
    """Set `sums` to X'r, for columns laid out as in `descent.residual_sweeps`."""
    r, out, whole = numbers(rows), numbers(sums), 0.0
    for i in range(len(r)):
        whole += r[i]
    for j in range(len(out)):
        total = whole * -shift[j]
        for at in range(spans[j, 0], spans[j, 1]):
            total += data[at] * r[indices[at]]
        out[j] = total


@kernel
def sparse_dot(
    data: Floats, indices: np.ndarray, spans: np.ndarray, shift: Floats, coef: Floats, sums: Floats
) -> None:
    """Add X coef to `sums`."""
    b, out, whole = numbers(coef), numbers(sums), 0.0
    for j in range(len(b)):
        times = b[j]
        whole += times * shift[j]
        for at in range(spans[j, 0], spans[j, 1]):
            out[indices[at]] += data[at] * times
    for i in range(len(out)):
        out[i] -= whole
