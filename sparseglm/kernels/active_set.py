"""The active-set method for a quadratic with an elastic-net penalty and limits.

The variables in `order[:m]` are active: off zero and off their limits. `R[:m, :m]` is the upper
Cholesky factor of their block of the Hessian, and is updated as they come and go.
"""

from __future__ import annotations

import math

import numpy as np

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.kernels.compiling import helper, kernel

#: A pivot below this share of its diagonal entry marks a column that the others span.
PIVOT_FLOOR = 1e-12


@helper
def _forward(R: Floats, m: int, x: Floats) -> None:
    """Solve R'x = x in place."""
    for i in range(m):
        value = x[i] / R[i, i]
        x[i] = value
        for c in range(np.uint64(i + 1), np.uint64(m)):
            x[c] -= value * R[i, c]


@helper
def _backward(R: Floats, m: int, z: Floats, d: Floats) -> None:
    """Solve Rd = z."""
    for i in range(m - 1, -1, -1):
        total = 0.0
        for c in range(np.uint64(i + 1), np.uint64(m)):
            total += R[i, c] * d[c]
        d[i] = (z[i] - total) / R[i, i]


@helper
def _border(
    G: Floats, R: Floats, order: Indices, m: int, j: int, ridge: float, column: Floats
) -> bool:
    """Write variable j into column m of the factor. Return whether the others span it."""
    for i in range(m):
        column[i] = G[j, order[i]]
    _forward(R, m, column)
    pivot = diagonal = G[j, j] + ridge
    for i in range(m):
        pivot -= column[i] * column[i]
        R[i, m] = column[i]
    floor = PIVOT_FLOOR * diagonal + 1e-200
    R[m, m] = math.sqrt(pivot if pivot > floor else floor)
    order[m] = j
    return not pivot > floor


@helper
def _remove(R: Floats, order: Indices, m: int, gone: int, z: Floats, carry: Floats) -> None:
    """Delete a column of the factor, and rotate it, and z with it, back to triangular."""
    one = np.uint64(1)
    for i in range(gone):
        for c in range(np.uint64(gone), np.uint64(m - 1)):
            R[i, c] = R[i, c + one]
    for c in range(np.uint64(gone), np.uint64(m)):
        carry[c] = R[gone, c]
    carried = z[gone]
    for i in range(gone + 1, m):
        length = math.sqrt(carry[i] * carry[i] + R[i, i] * R[i, i])
        cos, sin = carry[i] / length, R[i, i] / length
        above = np.uint64(i - 1)
        for c in range(np.uint64(i), np.uint64(m)):
            R[above, c - one] = cos * carry[c] + sin * R[i, c]
            carry[c] = cos * R[i, c] - sin * carry[c]
        z[above] = cos * carried + sin * z[i]
        carried = cos * z[i] - sin * carried
        order[above] = order[i]


@helper
def _follow(G: Floats, x: Floats, origin: Floats, u: Floats, moved: Indices) -> None:
    """Bring u, minus the gradient at `origin`, to x, and `origin` with it."""
    count = 0
    for j in range(len(x)):
        if x[j] != origin[j]:
            moved[count] = j
            count += 1
    whole = count - count % 4
    for at in range(0, whole, 4):  # four rows for each pass over u
        a, b, c, d = moved[at], moved[at + 1], moved[at + 2], moved[at + 3]
        da, db, dc, dd = x[a] - origin[a], x[b] - origin[b], x[c] - origin[c], x[d] - origin[d]
        for j in range(len(x)):
            u[j] -= da * G[a, j] + db * G[b, j] + dc * G[c, j] + dd * G[d, j]
    for at in range(whole, count):
        a = moved[at]
        da = x[a] - origin[a]
        for j in range(len(x)):
            u[j] -= da * G[a, j]
    for j in range(len(x)):
        origin[j] = x[j]


@kernel
def solve_in_turn(
    G: Floats,
    origins: Floats,
    gradients: Floats,
    lambdas: Floats,
    terms: Floats,
    noise: float,
    max_rounds: int,
    x: Floats,
    active: Mask,
    order: Indices,
    R: Floats,
    m: int,
    factored: bool,
    work: Floats,
    moved: Indices,
    out: Floats,
) -> int:
    """For each lambda, minimise d'Gd/2 - g'd + lambda (l1'|x| + l2'x^2/2), d = x - origin.

    `terms` holds the rows l1, l2, lower and upper. There is an origin and a g for each lambda, or
    one for all. `noise` is the rounding error in the gradient of a column of norm 1. Each solve
    starts from the last, in x, and goes to out[0], with g - Gd in out[1]. Returns the new m.
    """
    k = len(x)
    l1, l2, lower, upper = terms[0], terms[1], terms[2], terms[3]
    u, at, sign, excess, z, d, spare = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    root, has_ridge = work[7], False
    for j in range(k):
        root[j] = math.sqrt(max(G[j, j], 0.0))
        has_ridge = has_ridge or l2[j] > 0.0

    for step in range(len(lambdas)):
        lam = lambdas[step]
        if step < len(origins):
            for j in range(k):
                u[j], at[j] = gradients[step, j], origins[step, j]
            _follow(G, x, at, u, moved)
        # Many floored pivots would magnify each other's errors. Then every pivot is damped.
        for attempt in range(0 if factored else 2):
            floored = 0
            for i in range(m):
                j = order[i]
                ridge = lam * l2[j] + attempt * 10 * PIVOT_FLOOR * G[j, j]
                floored += _border(G, R, order, i, j, ridge, spare)
            if floored < 2:
                break
        factored = not has_ridge

        for turn in range(max_rounds):
            # An idle variable's excess is the slope that it could go down, if any.
            waiting = 0
            for j in range(k):
                pull, level = u[j] - lam * l2[j] * x[j], lam * l1[j]
                sign[j] = 1.0 if (x[j] if x[j] != 0.0 else pull) > 0.0 else -1.0
                slope = pull - level * sign[j]
                excess[j] = slope
                room = x[j] < upper[j] if slope > 0.0 else x[j] > lower[j]
                steep = slope * sign[j] if x[j] == 0.0 else abs(slope)
                if room and not active[j] and steep > 1e-13 * level + noise * root[j]:
                    moved[waiting] = j
                    waiting += 1
            if turn > 0 and waiting == 0:
                break
            for i in range(m):
                z[i] = excess[order[i]] if turn == 0 else 0.0
            if turn == 0:
                _forward(R, m, z)

            # Admit the worst first, and skip any that those before it have already satisfied.
            before, skipped = m, 0
            while waiting > 0 and skipped < 3 + m - before:
                best = 0
                for i in range(waiting):
                    if abs(excess[moved[i]]) > abs(excess[moved[best]]):
                        best = i
                j = moved[best]
                waiting -= 1
                moved[best] = moved[waiting]
                spanned = _border(G, R, order, m, j, lam * l2[j], spare)
                left = excess[j]
                for i in range(m):
                    left -= spare[i] * z[i]
                margin = 1e-11 * lam * l1[j] + 100 * noise * root[j] if spanned else 0.0
                if (left if excess[j] > 0.0 else -left) <= margin:
                    skipped += 0 if spanned else 1
                    continue
                z[m] = left / R[m, m]
                active[j] = True
                m += 1
                if spanned:
                    break
            if turn > 0 and m == before:
                break

            # Newton steps, each as far as the first variable that meets zero or a limit.
            while m > 0:
                _backward(R, m, z, d)
                length, blocker, wall = 1.0, -1, 0.0
                for i in range(m):
                    j = order[i]
                    kink = lam * l1[j] > 0.0 and sign[j] * d[i] < 0.0
                    end = 0.0 if kink else upper[j] if d[i] > 0.0 else lower[j]
                    if d[i] != 0.0 and abs(end - x[j]) <= length * abs(d[i]):
                        length, blocker, wall = abs((end - x[j]) / d[i]), i, end
                for i in range(m):
                    x[order[i]] += length * d[i]
                    z[i] *= 1.0 - length
                if blocker < 0:
                    break
                x[order[blocker]] = wall
                active[order[blocker]] = False
                _remove(R, order, m, blocker, z, spare)
                m -= 1
            _follow(G, x, at, u, moved)

        for j in range(k):
            out[0, step, j], out[1, step, j] = x[j], u[j]
    return m
