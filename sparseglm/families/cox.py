"""Cox's proportional hazards model. Its `y` has the rows start, stop, status and stratum."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats
from sparseglm.errors import SparseGLMError, check_choice
from sparseglm.families.base import Family, Loss
from sparseglm.families.curvature import Curvature
from sparseglm.kernels.risk_sets import choose_units, sum_at_risk, sum_while_at_risk
from sparseglm.matrix import Columns
from sparseglm.matrix.base import flat


class Cox(Family):
    """Times to an event, by partial likelihood, with Breslow's or Efron's rule for ties."""

    name = "cox"
    response = "survival"
    measures = ("deviance", "C")
    ratio = "hazard ratio"
    can_separate = True

    def __init__(self, ties: str = "breslow") -> None:
        self.ties = check_choice("ties", ties, ["breslow", "efron"])

    def check(self, y: Floats, name: str) -> None:
        if not y[2].any():
            raise SparseGLMError(
                f"The response {name!r} has no events: all {y.shape[1]} rows are censored. "
                "Its status must be 1 or True where the event happened."
            )

    def width(self, y: Floats) -> int:
        return 1

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def bind(self, y: Floats, v: Floats, offset: Floats | None = None) -> Loss:
        return _PartialLikelihood(_RiskSets(y, v, self.ties), v)

    def baseline(self, y: Floats, weights: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the stratum, time and cumulative hazard (at eta = 0) of each event time."""
        sets = _RiskSets(y, weights, self.ties)
        _, risk, power = sets.risks(eta)
        steps = np.bincount(sets.time_of, sets.weight / sets.sums(risk, power))
        hazard = steps * np.exp2(-power[0])
        by_stratum = np.split(hazard, np.flatnonzero(sets.fresh)[1:])
        return sets.strata, sets.times, np.concatenate([np.cumsum(part) for part in by_stratum])


class _RiskSets:
    """The linear map from rows to the denominators of the partial likelihood, and its transpose.

    Breslow has one denominator for each event time, the sum over the rows at risk. Efron has one
    for each of d tied events, the l-th less l / d of the tied rows' sum.
    """

    def __init__(self, y: Floats, v: Floats, ties: str) -> None:
        start, stop, status, stratum = y
        # One integer key orders strata and times together, so each row's times are one run.
        clock = np.unique(stop)
        base = stratum.astype(np.int64) * (len(clock) + 1)
        start_key, stop_key = (base + np.searchsorted(clock, t, "right") for t in (start, stop))
        events = np.flatnonzero(status)
        keys, sample, time, count = np.unique(
            stop_key[events], return_index=True, return_inverse=True, return_counts=True
        )
        self.first, self.last = (np.searchsorted(keys, k, "right") for k in (start_key, stop_key))
        self.times, self.strata = stop[events[sample]], stratum[events[sample]]
        self.fresh = np.diff(self.strata, prepend=-1.0) != 0
        self.observed, self._v = v * status, v * (self.first < self.last)

        total: Any = np.bincount(time, v[events], len(keys))
        self.time_of, self.weight, self._tied = np.arange(len(keys)), total, None
        least = total
        if ties == "efron" and len(keys) < len(events):
            self.time_of = np.repeat(self.time_of, count)
            self.weight = (total / count)[self.time_of]
            self._runs = np.cumsum(count) - count
            self._share = (np.arange(len(events)) - self._runs[self.time_of]) / count[self.time_of]
            self._tied = sparse.csr_array(
                (np.ones(len(events)), (time, events)), (len(keys), len(v))
            )
            least = total[self.time_of] * (1 - self._share)
        self.saturated = float(self.weight @ np.log(least))

    def risks(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return eta and v exp(eta), each row in the units of its last time, and those units."""
        rows = np.ascontiguousarray(flat(eta))
        power = np.empty((len(rows), len(self.times)))
        choose_units(rows, self.first, self.last, self.fresh, power)
        if power.any():
            eta = eta - (np.log(2) * power[:, self.last - 1]).reshape(eta.shape)
        return eta, self._v * np.exp(np.minimum(eta, 50)), power

    def _run(self, kernel: Callable[..., None], x: Floats, power: Floats, size: int) -> Floats:
        out = np.empty((len(x), size))
        kernel(np.ascontiguousarray(x), self.first, self.last, self.fresh, power, out)
        return out

    def sums(self, x: Floats, power: Floats) -> Floats:
        """Return the denominators for the row values x."""
        rows = flat(x)
        out = self._run(sum_at_risk, rows, power, len(self.times))
        if self._tied is not None:
            out = out[:, self.time_of] - self._share * (self._tied @ rows.T).T[:, self.time_of]
        return out.reshape(*x.shape[:-1], len(self.weight))

    def shares(self, x: Floats, power: Floats) -> Floats:
        """Return, for each row, the sum of x over the denominators that it is part of."""
        rows, n = flat(x), len(self.first)
        by_time = rows if self._tied is None else np.add.reduceat(rows, self._runs, axis=1)
        out = self._run(sum_while_at_risk, by_time, power, n)
        if self._tied is not None:
            out -= np.add.reduceat(rows * self._share, self._runs, axis=1) @ self._tied
        return out.reshape(*x.shape[:-1], n)


class _PartialLikelihood(Loss):
    def __init__(self, sets: _RiskSets, v: Floats) -> None:
        self.sets, self.v = sets, v
        self.rounding = 1e-15 * abs(sets.saturated)

    def value(self, eta: Floats) -> Floats:
        sets = self.sets
        eta, risk, power = sets.risks(eta)
        value = (np.log(sets.sums(risk, power)) @ sets.weight - eta @ sets.observed)[..., 0]
        return np.where(np.isfinite(value), value - sets.saturated, np.inf)

    def residual(self, eta: Floats) -> Floats:
        sets = self.sets
        _, risk, power = sets.risks(eta)
        return sets.observed - risk * sets.shares(sets.weight / sets.sums(risk, power), power)

    def curvature(self, eta: Floats) -> Curvature:
        return _CoxCurvature(self.sets, *self.sets.risks(eta[0])[1:])


class _CoxCurvature(Curvature):
    """A diagonal, less an outer product for each denominator."""

    coupled = True

    def __init__(self, sets: _RiskSets, risk: Floats, power: Floats) -> None:
        sums = sets.sums(risk, power)
        super().__init__(risk * sets.shares(sets.weight / sums, power) + 1e-40)
        self._sets, self._risk, self._power = sets, risk, power
        self._outer = sets.weight / sums**2

    def apply(self, move: Floats) -> Floats:
        sums = self._sets.sums(move * self._risk, self._power)
        return move * self.diagonal - self._risk * self._sets.shares(
            sums * self._outer, self._power
        )

    def gram(self, left: Columns, right: Columns) -> Floats:
        out = np.empty((left.size, right.size))
        step = max(2**17 // left.rows, 32)
        for top in range(0, left.size, step):
            part = left.take(np.arange(top, min(top + step, left.size))).toarray()
            out[top : top + step] = right.correlate(self.apply(part))
        return out
