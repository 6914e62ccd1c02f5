"""Sums over risk sets, in linear time.

Row i is at risk at the event times first[i]:last[i], and `fresh[t]` marks the first time of a
stratum. Hazards can span more than a float's range, so a quantity at time t is held in units of
2^power[t], and a row's in the units of its last time. `power` has a row for each row of x, or one
for all. Running sums add a row and later take it away, so they are kept as two floats, high + low.
"""

from __future__ import annotations

import math

import numpy as np

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.kernels.compiling import strict_kernel


@strict_kernel
def _add(high: float, low: float, x: float) -> tuple[float, float]:
    """Return high + low + x, with the rounding error of the sum kept in the low part (Knuth)."""
    total = high + x
    part = total - high
    return total, low + ((high - (total - part)) + (x - part))


@strict_kernel
def _two_to(exponent: float) -> float:
    return 1.0 if exponent == 0 else math.ldexp(1.0, int(max(exponent, -2000.0)))


@strict_kernel
def choose_units(eta: Floats, first: Indices, last: Indices, fresh: Mask, power: Floats) -> None:
    """Set whole powers, falling with time in a stratum, that bring every exp(eta) below 2^64."""
    for a in range(len(eta)):
        for t in range(len(fresh)):
            power[a, t] = -np.inf
        for i in range(len(first)):
            if first[i] < last[i]:
                power[a, last[i] - 1] = max(power[a, last[i] - 1], eta[a, i])
        top = -np.inf
        for t in range(len(fresh) - 1, -1, -1):
            top = max(top, power[a, t])
            power[a, t] = 64 * np.floor(top / (64 * math.log(2)) + 0.5)
            if fresh[t]:
                top = -np.inf


@strict_kernel
def sum_at_risk(
    x: Floats, first: Indices, last: Indices, fresh: Mask, power: Floats, out: Floats
) -> None:
    """Set out[a, t] to the sum of x[a, i] over the rows at risk at time t."""
    change = np.empty((len(fresh), 2))
    for a in range(len(x)):
        own = a if len(power) > 1 else 0
        for t in range(len(fresh)):
            change[t, 0] = change[t, 1] = 0.0
        for i in range(len(first)):
            if first[i] < last[i]:
                t = last[i] - 1
                change[t, 0], change[t, 1] = _add(change[t, 0], change[t, 1], x[a, i])
                if not fresh[first[i]]:
                    s = first[i] - 1
                    gone = -x[a, i] * _two_to(power[own, t] - power[own, s])
                    change[s, 0], change[s, 1] = _add(change[s, 0], change[s, 1], gone)
        high = low = 0.0
        for t in range(len(fresh) - 1, -1, -1):
            high, low = _add(high, low + change[t, 1], change[t, 0])
            out[a, t] = high + low
            carried = 0.0 if fresh[t] else _two_to(power[own, t] - power[own, t - 1])
            high, low = high * carried, low * carried


@strict_kernel
def sum_while_at_risk(
    x: Floats, first: Indices, last: Indices, fresh: Mask, power: Floats, out: Floats
) -> None:
    """Set out[a, i] to the sum of x[a, t], which is in inverse units, over row i's times."""
    running = np.empty((len(fresh), 2))
    for a in range(len(x)):
        own = a if len(power) > 1 else 0
        high = low = 0.0
        for t in range(len(fresh)):
            carried = 0.0 if fresh[t] else _two_to(power[own, t] - power[own, t - 1])
            high, low = _add(high * carried, low * carried, x[a, t])
            running[t, 0], running[t, 1] = high, low
        for i in range(len(first)):
            high = low = 0.0
            if first[i] < last[i]:
                t = last[i] - 1
                high, low = running[t, 0], running[t, 1]
                if not fresh[first[i]]:
                    s = first[i] - 1
                    carried = _two_to(power[own, t] - power[own, s])
                    high, low = high - running[s, 0] * carried, low - running[s, 1] * carried
            out[a, i] = high + low
