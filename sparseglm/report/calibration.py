"""What was observed in groups of rows with similar predictions, with 95% intervals."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import scipy

from sparseglm.arrays import Floats

Z = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Outcomes and predictions, each responses x rows, from models that did not see those rows."""

    y: Floats
    weights: Floats
    predicted: Floats  # means; in a Cox model, the chance of an event by `time`
    source: str
    time: float | None = None


def by_group(rows: HeldOut, response: int, kind: str, bins: int) -> Floats:
    """Return rows of mean prediction, observed value, and its lower and upper limit.

    Groups have about the same weight, and equal predictions stay together.
    """
    predicted = rows.predicted[response]
    _, tie = np.unique(predicted, return_inverse=True)
    mass = np.bincount(tie, rows.weights)
    group = ((mass.cumsum() - mass / 2) / mass.sum() * bins).astype(int).clip(max=bins - 1)[tie]
    points = []
    for own in (group == label for label in np.unique(group)):
        v = rows.weights[own] / rows.weights[own].sum()
        if rows.time is not None:
            observed = _risk(rows.y[:, own], v, rows.time)
        else:
            y = rows.y[response, own]
            observed = _mean(y, v)
            if kind in ("binary", "classes") and np.isin(rows.y[response], (0, 1)).all():
                observed = _wilson(y @ v, 1 / (v @ v))
        points.append((predicted[own] @ v, *observed))
    return np.array(points).T


def _mean(y: Floats, v: Floats) -> tuple[float, float, float]:
    mean, n = float(y @ v), 1 / (v @ v)
    if n < 1.5:
        return mean, np.nan, np.nan
    half = scipy.special.stdtrit(n - 1, 0.975) * np.sqrt((y - mean) ** 2 @ v**2 * n / (n - 1))
    return mean, mean - half, mean + half


def _wilson(share: float, n: float) -> tuple[float, float, float]:
    half = Z * np.sqrt(max(share * (1 - share), 0) * n + Z**2 / 4)
    low, high = (share * n + Z**2 / 2 + np.array([-half, half])) / (n + Z**2)
    return share, low, high


def _risk(y: Floats, v: Floats, time: float) -> tuple[float, float, float]:
    """Return one minus the Kaplan-Meier estimate, with Greenwood's interval on log(-log S)."""
    start, stop, status, _ = y
    weights, events = v / (v @ v), (status > 0) & (stop <= time)
    clock, step = np.unique(stop[events], return_inverse=True)
    deaths = np.bincount(step, weights[events], len(clock))

    def weight_before(times: Floats) -> Floats:
        order = np.argsort(times)
        return np.r_[0, weights[order].cumsum()][np.searchsorted(times[order], clock)]

    at_risk = weight_before(start) - weight_before(stop)
    if (deaths >= at_risk * (1 - 1e-9)).any():
        return 1.0, np.nan, np.nan
    if stop.max() < time:  # nobody in this group was followed that long
        return np.nan, np.nan, np.nan
    if not len(clock):
        return 0.0, np.nan, np.nan
    hazard = -np.log1p(-deaths / at_risk).sum()
    spread = Z * np.sqrt(np.sum(deaths / at_risk / (at_risk - deaths))) / hazard
    risk, low, high = -np.expm1(-hazard * np.exp([0, -spread, spread]))
    return risk, low, high
