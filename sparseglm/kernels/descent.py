"""Cyclic block coordinate descent on a quadratic, in Gram form and in residual form.

Coefficients b are responses x variables, and block g is the variables starts[g]:starts[g + 1] of
every response. With u minus the quadratic's gradient, a block's update minimises

    curvature |x - b|^2 / 2 - u'(x - b) + level |x| + ridge |x|^2 / 2

within its limits. `terms` holds the rows curvature, level and ridge; `limits` lower and upper.
"""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.kernels.compiling import helper, kernel
from sparseglm.kernels.lanes import if_above, nonzero, numbers, root


@helper
def _clip(x: float, low: float, high: float) -> float:
    x = if_above(low, x, low, x)
    return if_above(x, high, high, x)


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
        for t in range(len(y)):
            x = _clip(y[t, c], -np.inf if low else 0.0, np.inf if high else 0.0)
            inward += x * x
    inward = root(inward)
    s = if_above(inward, level, (1.0 - level / inward) / stiffness, 0.0)
    below = 0.0 * s
    for _ in range(60 if bounded and size * len(y) > 1 and nonzero(s) else 0):
        middle, total = (below + s) / 2.0, 0.0
        for t in range(len(y)):
            for c in range(size):
                x = _clip(middle * y[t, c], limits[0, first + c], limits[1, first + c])
                total += x * x
        side = middle * (stiffness + level / root(total))
        below, s = if_above(side, 1.0, below, middle), if_above(side, 1.0, middle, s)
    for t in range(len(y)):
        for c in range(size):
            y[t, c] = _clip(s * y[t, c], limits[0, first + c], limits[1, first + c])


@helper
def _shrink_one(y: float, stiffness: float, level: float, low: float, high: float) -> float:
    """Return what `_shrink` gives for a block of one number."""
    return _clip((y - _clip(y, 0.0 - level, level)) * (1.0 / stiffness), low, high)


@kernel
def gram_sweep(
    G: Floats,
    u: Floats,
    b: Floats,
    starts: Indices,
    terms: Floats,
    limits: Floats,
    y: Floats,
    begin: int,
    end: int,
) -> None:
    """Sweep over the blocks begin:end, and keep their u up to date through the Hessian G.

    `y` is scratch.
    """
    width, others = len(b), range(np.uint64(starts[begin]), np.uint64(starts[end]))
    for g in range(begin, end):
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
                    for other in others:
                        u[t, other] -= change * G[j, other]


@helper
def _dot(
    data: Floats, indices: np.ndarray | None, start: int, stop: int, r: Floats, own: int
) -> float:
    """Return a column's product with r[own]."""
    total = 0.0
    if indices is None:
        for i in range(np.uint64(stop - start)):
            total += data[start + i] * r[own, i]
    else:
        for at in range(start, stop):
            total += data[at] * r[own, indices[at]]
    return total


@helper
def _subtract(
    data: Floats,
    indices: np.ndarray | None,
    start: int,
    stop: int,
    r: Floats,
    own: int,
    h: Floats,
    times: float,
) -> None:
    """Take a multiple of a column, weighted by h, from r[own]."""
    row = own if len(h) > 1 else np.uint64(0)
    if indices is None:
        for i in range(np.uint64(stop - start)):
            r[own, i] -= times * (h[row, i] * data[start + i])
    else:
        for at in range(start, stop):
            r[own, indices[at]] -= times * (h[row, indices[at]] * data[at])


@kernel
def residual_sweeps(
    data: Floats,
    indices: np.ndarray | None,
    spans: np.ndarray,
    shift: Floats,
    classes: Indices,
    h: Floats,
    h_dot: Floats,
    h_sums: Floats,
    starts: Indices,
    terms: Floats,
    limits: Floats,
    residual: Floats,
    coef: Floats,
    scale: Floats,
    scratch: Floats,
    totals: Floats,
    epochs: int,
    idle_too: bool,
) -> None:
    """Sweep over the blocks, and keep the residual r up to date, for the Hessian X'diag(h)X.

    Variable j is data[spans[j, 0]:spans[j, 1]] - shift[j], on all rows if there are no `indices`,
    and acts on the rows of r and h from classes[j] on. `h_dot[j]` is its dot product with h, before
    the shift. Shifts would touch every row, so they are gathered in sums[0] and paid at the end;
    sums[1] follows the total of r. Level and ridge are multiplied by scale[0]. The arrays from
    `residual` on may be in lanes. Without `idle_too`, blocks that begin with a 0 are passed over.
    """
    r, b, y, sums = numbers(residual), numbers(coef), numbers(scratch), numbers(totals)
    width, n, times = len(b), r.shape[1], numbers(scale)[0]
    for out in range(len(r)):
        whole = 0.0 * times
        for point in range(0 if indices is None else n):
            whole += r[out, point]
        sums[0, out], sums[1, out] = 0.0 * times, whole

    # Short columns would be slowed several times by the loops over blocks and responses.
    plain, only = len(r) == 1 and len(starts) == len(shift) + 1, np.uint64(0)
    for _ in range(epochs if plain else 0):
        owed, whole = sums[0, 0], sums[1, 0]
        for j in range(len(shift)):
            start, stop, curvature, old = spans[j, 0], spans[j, 1], terms[0, j], b[0, j]
            if not (idle_too or nonzero(old)):
                continue
            pull = _dot(data, indices, start, stop, r, only) + curvature * old
            pull += owed * h_dot[j] - shift[j] * whole
            stiffness, level = curvature + terms[2, j] * times, terms[1, j] * times
            b[0, j] = new = _shrink_one(pull, stiffness, level, limits[0, j], limits[1, j])
            if nonzero(new - old):
                _subtract(data, indices, start, stop, r, only, h, new - old)
                owed += (new - old) * shift[j]
                whole -= (new - old) * (h_dot[j] - shift[j] * h_sums[0])
        sums[0, 0], sums[1, 0] = owed, whole

    for _ in range(0 if plain else epochs):
        for g in range(len(starts) - 1):
            first, size, curvature = starts[g], starts[g + 1] - starts[g], terms[0, g]
            if not (idle_too or nonzero(b[0, first])):
                continue
            for c in range(size):
                k = np.uint64(first + c)
                for t in range(width):
                    own = np.uint64(classes[k] + t)
                    pull = _dot(data, indices, spans[k, 0], spans[k, 1], r, own)
                    pull += sums[0, own] * h_dot[k] - shift[k] * sums[1, own]
                    y[t, c] = curvature * b[t, k] + pull
            _shrink(y, size, curvature + terms[2, g] * times, terms[1, g] * times, limits, first)
            for c in range(size):
                k = np.uint64(first + c)
                for t in range(width):
                    own, change = np.uint64(classes[k] + t), y[t, c] - b[t, k]
                    if nonzero(change):
                        b[t, k] = y[t, c]
                        _subtract(data, indices, spans[k, 0], spans[k, 1], r, own, h, change)
                        sums[0, own] += change * shift[k]
                        sums[1, own] -= change * (h_dot[k] - shift[k] * h_sums[own])

    if indices is not None:
        for out in range(len(r)):
            source, owed = out if len(h) > 1 else 0, sums[0, out]
            for point in range(n):
                r[out, point] += owed * h[source, point]
