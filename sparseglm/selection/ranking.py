"""How well predictions rank the rows: the area under the ROC curve, and Harrell's C.

A pair weighs the product of its rows' weights, and a tie in the prediction counts half. `eta` is
lambdas x rows. The result is NaN where no pair can be compared.
"""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats, Indices


def auc(y: Floats, weights: Floats, eta: Floats) -> Floats:
    """Return the chance that an event ranks above a non-event; `y` may hold proportions."""
    events, others = weights * y, weights * (1 - y)
    pairs = events.sum() * others.sum()
    if not pairs:
        return np.full(len(eta), np.nan)
    areas = np.empty(len(eta))
    for point, ranks in enumerate(_ranks(eta)):
        tied = np.bincount(ranks, others)
        areas[point] = events @ (tied.cumsum() - tied / 2)[ranks]
    return areas / pairs


def concordance(y: Floats, weights: Floats, eta: Floats) -> Floats:
    """Return the chance that an event ranks above a row of its stratum that outlives it.

    `y` holds start, stop, status and stratum in its rows. Going back in time, a row joins the
    risk set at its stop and leaves it at its start. So each event looks at the signed weights
    that come before it in that order, and the strata that are finished cancel out.
    """
    start, stop, status, stratum = y
    n, events = len(stop), np.flatnonzero(status)
    rows = np.r_[events, np.arange(n), np.arange(n)]
    # At one time: censored rows join and late entries leave, then events look, then they join.
    turn = np.r_[np.ones(len(events)), 2 * status, np.zeros(n)]
    order = np.lexsort((turn, -np.r_[stop[events], stop, start], stratum[rows]))
    looking = np.r_[weights[events], np.zeros(2 * n)][order]
    signed = np.r_[np.zeros(len(events)), weights, -weights][order]
    if not np.sign(signed).cumsum()[looking > 0].any():
        return np.full(len(eta), np.nan)

    ranks = _ranks(eta)[:, rows[order]]
    beaten = _sum_before(ranks, np.broadcast_to(signed, ranks.shape)) / 2
    # A lower rank has the same leading bits, and then a 0 where the event's rank has a 1.
    for bit in range(int(ranks.max()).bit_length()):
        high = (ranks >> bit) & 1
        beaten += high * _sum_before(ranks >> (bit + 1), signed * (1 - high))
    return np.asarray(beaten @ looking / (signed.cumsum() @ looking))


def _ranks(eta: Floats) -> Indices:
    """Return ranks 0, 1, ... along the last axis, equal for ties."""
    order = np.argsort(eta, axis=-1)
    ordered = np.take_along_axis(eta, order, axis=-1)
    ranks = np.zeros(eta.shape, dtype=np.intp)
    steps = np.cumsum(ordered[:, 1:] > ordered[:, :-1], axis=-1)
    np.put_along_axis(ranks, order[:, 1:], steps, axis=-1)
    return ranks


def _sum_before(keys: Indices, values: Floats) -> Floats:
    """Sum, for each entry, the earlier values along the last axis that have the same key."""
    order = np.argsort(keys, axis=-1, kind="stable")
    keys, values = np.take_along_axis(keys, order, -1), np.take_along_axis(values, order, -1)
    running = values.cumsum(axis=-1) - values
    opens = np.diff(keys, axis=-1, prepend=-1) > 0
    first = np.maximum.accumulate(opens * np.arange(keys.shape[-1]), axis=-1)
    sums = np.empty(keys.shape)
    np.put_along_axis(sums, order, running - np.take_along_axis(running, first, -1), axis=-1)
    return sums
