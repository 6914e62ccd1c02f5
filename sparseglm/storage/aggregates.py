"""What the verbs of a fit take from its training rows, worked out once for a saved file."""

from __future__ import annotations

import contextlib

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.design import Design
from sparseglm.errors import SparseGLMError
from sparseglm.families import Cox
from sparseglm.selection import measures
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.digest import NO_HAZARD, PARTS, WITHHELD, Baseline, Digest, nodes
from sparseglm.selection.effective_df import effective_df
from sparseglm.selection.record import Record, training_data
from sparseglm.selection.relax import BLENDS

#: A step of a saved baseline hazard spans this many events or more. The step of a single event
#: gives away its risk set's sum, two such sums one row's risk, and its risks along the path the
#: row itself.
POOLED_EVENTS = 5
MOST_TIMES = 200
#: The saved times are chosen to suit each stratum that has this share of the events.
_LARGE_STRATUM = 0.05
#: Multiplications that saving may spend on effective degrees of freedom, which few fits will use.
_MOST_WORK = 1e11


def digest_of(record: Record) -> Digest:
    """Return what a saved file keeps of the rows."""
    design, model = record.design, record.model
    if isinstance(design, Digest):
        return design
    solutions = [Coefficients.of(record.path)]
    if record.refits is not None:
        solutions = [solutions[0].blend(record.refits.coefficients, blend) for blend in BLENDS]
    solutions = [each.interpolate(nodes(record.path.lambdas)) for each in solutions]
    counts = baseline = None
    width = len(record.path.beta)
    length, variables = float(width * len(design.y)), width * record.path.df
    if model.alpha < 1 and length * (variables @ np.minimum(variables, length)) <= _MOST_WORK:
        with contextlib.suppress(SparseGLMError):  # the fit itself could not `select` either
            counts = effective_df(record)
    with np.errstate(all="ignore"):
        explained = _explained(record, design, solutions)
        if isinstance(model.family, Cox):
            baseline = _baseline(model.family, design, solutions)
    return Digest(design.schema, record.census, explained, counts, baseline)


def _explained(record: Record, design: Design, solutions: list[Coefficients]) -> Floats:
    path, table = record.path, np.zeros((len(solutions), len(solutions[0].lambdas)))
    if path.null_deviance > 0 and table.size > 1:
        family, data = record.model.family, training_data(design)
        for row, each in zip(table, solutions, strict=True):
            row[:] = 1 - measures.deviance(family, data, each) / path.null_deviance
    table[0, ::PARTS] = path.dev_ratio
    return table


def _baseline(family: Cox, design: Design, solutions: list[Coefficients]) -> Baseline:
    # Each call of `baseline` sorts the rows, which is quick if they are in order already.
    order = np.argsort(design.y[:, 1])
    y, weights = np.ascontiguousarray(design.y[order].T), design.weights[order]
    events = y[:, y[measures.STATUS] > 0]
    pairs, counts = np.unique(events[[measures.STRATUM, 1]], axis=1, return_counts=True)
    strata, times = pairs[0].astype(np.intp), pairs[1]  # in the order of `baseline`'s results
    clock = _clock(strata, times, counts)
    steps, kept = _steps(strata, times, counts, clock, len(design.schema.response.labels) or 1)

    def log_hazards(etas: Floats) -> Floats:
        # They are taken at the mean predictor: at zero they could overflow.
        centres = etas.mean(axis=(1, 2))
        rows = [
            family.baseline(y, weights, eta[0, order] - c)[2][kept]
            for eta, c in zip(etas, centres, strict=True)
        ]
        return np.log(rows) - centres[:, None]

    tables = [measures.in_blocks(log_hazards, training_data(design), each) for each in solutions]
    return Baseline(clock, steps, np.transpose(tables, (2, 0, 1)))


def _clock(strata: Indices, times: Floats, counts: Indices) -> Floats:
    """Return event times between which no large stratum has just a few events."""
    totals = np.bincount(strata, counts)
    large = totals >= max(_LARGE_STRATUM * totals.sum(), POOLED_EVENTS)
    least = max(POOLED_EVENTS, totals.sum() / MOST_TIMES)
    order = np.argsort(times, kind="stable")
    ends = np.append(np.diff(times[order]) > 0, True)
    clock, since, pending = [], 0, dict[int, int]()
    for k, ends_time in zip(order, ends, strict=True):
        stratum, since = strata[k], since + counts[k]
        totals[stratum] -= counts[k]
        if large[stratum]:
            pending[stratum] = pending.get(stratum, 0) + counts[k]
        # A stratum that has no more events to come must not hold up the others.
        ready = (n >= POOLED_EVENTS or not totals[s] for s, n in pending.items())
        if ends_time and since >= least and all(ready):
            clock.append(times[k])
            since, pending = 0, {}
    return np.array(clock, dtype=float)


def _steps(
    strata: Indices, times: Floats, counts: Indices, clock: Floats, n_strata: int
) -> tuple[Indices, Indices]:
    """Return `Baseline.steps`, and which of the pairs of stratum and time it refers to."""
    steps = np.empty((n_strata, len(clock)), dtype=np.intp)
    current, pending = np.full(n_strata, NO_HAZARD), np.zeros(n_strata)
    latest, kept = np.zeros(n_strata, dtype=np.intp), list[int]()
    periods = np.searchsorted(clock, times)
    for period in range(len(clock)):
        own = np.flatnonzero(periods == period)
        pending += np.bincount(strata[own], counts[own], n_strata)
        np.maximum.at(latest, strata[own], own)
        due = np.flatnonzero(pending >= POOLED_EVENTS)
        current[due], pending[due] = len(kept) + np.arange(len(due)), 0
        kept += latest[due].tolist()
        steps[:, period] = np.where(pending > 0, WITHHELD, current)
    return steps, np.array(kept, dtype=np.intp)
