"""Cyclic block coordinate descent on a quadratic, in Gram form and in residual form.

Coefficients b are responses x variables, and block g is the variables starts[g]:starts[g + 1] of
every response. With u minus the quadratic's gradient, a block's update minimises

    curvature |x - b|^2 / 2 - u'(x - b) + level |x| + ridge |x|^2 / 2

within its limits. `terms` holds the rows curvature, level and ridge; `limits` lower and upper.
"""

from __future__ import annotations

import math

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.kernels.compiling import helper, kernel


@helper
def _clipped_norm(y: Floats, size: int, times: float, limits: Floats, first: int) -> float:
    total = 0.0
    for t in range(y.shape[0]):
        for c in range(size):
            x = min(max(times * y[t, c], limits[0, first + c]), limits[1, first + c])
            total += x * x
    return math.sqrt(total)


@helper
def _shrink(
    y: Floats, size: int, stiffness: float, level: float, limits: Floats, first: int
) -> None:
    """Replace y by the minimiser of stiffness |x|^2 / 2 - y'x + level |x| within the limits.

    It is clip(s y) for the s that solves s (stiffness + level / |clip(s y)|) = 1.
    """
    inward, bounded = 0.0, False
    for c in range(size):
        low, high = limits[0, first + c], limits[1, first + c]
        bounded = bounded or low > -np.inf or high < np.inf
        for t in range(y.shape[0]):
            if (high if y[t, c] > 0.0 else low) != 0.0:
                inward += y[t, c] * y[t, c]
    inward = math.sqrt(inward)
    s = (1.0 - level / inward) / stiffness if inward > level else 0.0
    if bounded and s > 0.0:
        below = 0.0
        for _ in range(60):
            middle = (below + s) / 2
            if middle * (stiffness + level / _clipped_norm(y, size, middle, limits, first)) > 1.0:
                s = middle
            else:
                below = middle
    for t in range(y.shape[0]):
        for c in range(size):
            y[t, c] = min(max(s * y[t, c], limits[0, first + c]), limits[1, first + c])


@helper
def _shrink_one(y: float, stiffness: float, level: float, low: float, high: float) -> float:
    """Return what `_shrink` gives for a block of one number."""
    return min(max((y - min(max(y, -level), level)) / stiffness, low), high)


@kernel
def gram_sweeps(
    G: Floats,
    u: Floats,
    b: Floats,
    starts: Indices,
    terms: Floats,
    limits: Floats,
    y: Floats,
    epochs: int,
) -> None:
    """Sweep over the blocks, and keep u up to date through the Hessian G. `y` is scratch."""
    width, k = b.shape
    for _ in range(epochs):
        for g in range(len(starts) - 1):
            first, size = starts[g], starts[g + 1] - starts[g]
            curvature, level, stiffness = terms[0, g], terms[1, g], terms[0, g] + terms[2, g]
            for t in range(width):
                for c in range(size):
                    y[t, c] = curvature * b[t, first + c] + u[t, first + c]
            if width * size == 1:
                y[0, 0] = _shrink_one(y[0, 0], stiffness, level, limits[0, first], limits[1, first])
            else:
                _shrink(y, size, stiffness, level, limits, first)
            for c in range(size):
                j = first + c
                for t in range(width):
                    change = y[t, c] - b[t, j]
                    if change != 0.0:
                        b[t, j] = y[t, c]
                        for other in range(k):
                            u[t, other] -= change * G[j, other]


@kernel
def residual_sweeps(
    data: Floats,
    indices: np.ndarray,
    spans: np.ndarray,
    shift: Floats,
    lanes: Indices,
    h: Floats,
    h_dot: Floats,
    r: Floats,
    b: Floats,
    starts: Indices,
    terms: Floats,
    limits: Floats,
    y: Floats,
    sums: Floats,
    epochs: int,
) -> None:
    """Sweep over the blocks, and keep the residual r up to date, for the Hessian X'diag(h)X.

    Variable j is data[spans[j, 0]:spans[j, 1]] - shift[j], on all rows if there are no `indices`,
    and acts on the rows of r and h from lanes[j] on. `h_dot[j]` is its dot product with h, before
    the shift. Shifts would touch every row, so they are gathered in sums[0] and paid at the end;
    sums[1] follows the total of r, and sums[2] is that of h.
    """
    width, n = b.shape[0], r.shape[1]
    dense = len(indices) == 0
    for _ in range(epochs):
        for g in range(len(starts) - 1):
            first, size = starts[g], starts[g + 1] - starts[g]
            curvature, level, stiffness = terms[0, g], terms[1, g], terms[0, g] + terms[2, g]
            for c in range(size):
                j = first + c
                start, stop = spans[j, 0], spans[j, 1]
                for t in range(width):
                    lane = np.uint64(lanes[j] + t)
                    total = 0.0
                    if dense:
                        for i in range(np.uint64(stop - start)):
                            total += data[start + np.uint64(i)] * r[lane, i]
                    else:
                        for at in range(start, stop):
                            total += data[at] * r[lane, indices[at]]
                    total += sums[0, lane] * h_dot[j] - shift[j] * sums[1, lane]
                    y[t, c] = curvature * b[t, j] + total
            if width * size == 1:
                y[0, 0] = _shrink_one(y[0, 0], stiffness, level, limits[0, first], limits[1, first])
            else:
                _shrink(y, size, stiffness, level, limits, first)
            for c in range(size):
                j = first + c
                start, stop = spans[j, 0], spans[j, 1]
                row = np.uint64(lanes[j] if len(h) > 1 else 0)
                for t in range(width):
                    change = y[t, c] - b[t, j]
                    if change == 0.0:
                        continue
                    b[t, j] = y[t, c]
                    lane = np.uint64(lanes[j] + t)
                    if dense:
                        for i in range(np.uint64(stop - start)):
                            r[lane, i] -= change * h[row, i] * data[start + np.uint64(i)]
                    else:
                        for at in range(start, stop):
                            r[lane, indices[at]] -= change * h[row, indices[at]] * data[at]
                    sums[0, lane] += change * shift[j]
                    sums[1, lane] -= change * (h_dot[j] - shift[j] * sums[2, lane])
    for out in range(len(r)):
        source = out if len(h) > 1 else 0
        for point in range(n):
            r[out, point] += sums[0, out] * h[source, point]
