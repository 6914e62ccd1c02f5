"""The response, coded as its family takes it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparseglm.arrays import Floats, Indices
from sparseglm.design.columns import Column, read_column, unusable
from sparseglm.design.options import ResponseKind
from sparseglm.design.rows import numbers
from sparseglm.design.text import check_not_numbers, note_odd_levels
from sparseglm.design.values import counted, listed, row_label
from sparseglm.errors import Notices, SparseGLMError


@dataclass(frozen=True)
class ResponseInfo:
    """What the response was in fitting.

    `labels` are the non-event and the event, the classes, the responses' names, or the strata.
    `event_status` is the status that marks an event in survival data: 1, or 2 beside 1.
    """

    kind: ResponseKind
    name: str
    labels: tuple[Any, ...] = ()
    event_status: int = 1

    @property
    def width(self) -> int:
        """The number of linear predictors."""
        return len(self.labels) if self.kind in ("classes", "matrix") else 1


def check_form(kind: ResponseKind, name: str, form: str, count: int) -> None:
    """Raise an error if `count` columns, joined by `form`, do not suit the family.

    `form` is "Surv", "cbind", "+" (also for a single variable) or "array".
    """
    if kind == "survival":
        if form == "+" or count not in (2, 3):
            raise SparseGLMError(
                f"family='cox' needs times and a status, but the response is {name!r}. Write "
                "Surv(time, status) or Surv(start, stop, status), or pass y with those columns."
            )
    elif form == "Surv":
        raise SparseGLMError(f"The response {name!r} is survival data. Use family='cox'.")
    elif count > 1 and kind == "classes":
        raise SparseGLMError(
            f"The response {name!r} has {count} columns, and family='multinomial' takes one, of "
            "classes. For counts of each class, give each count a row, as DataFrame.melt does, "
            "and pass the counts as weights=."
        )
    elif count > 1 and kind != "matrix" and not (kind == "binary" and count == 2 and form != "+"):
        raise SparseGLMError(
            f"The response {name!r} has {count} columns, and this family takes one. Use "
            "family='mgaussian' for several responses, family='binomial' for cbind(successes, "
            "failures), family='cox' for times and a status, or I(a + b) for a sum."
        )


def trials(kind: ResponseKind, columns: list[Column], index: pd.Index) -> Floats | None:
    """Return each row's successes plus failures, if that is what the response is."""
    if kind != "binary" or len(columns) != 2:
        return None
    counts = [numbers("successes and failures", column, index) for column in columns]
    for column, values in zip(columns, counts, strict=True):
        if (values < 0).any():
            raise SparseGLMError(
                f"Successes and failures must not be negative, but {column.name!r} is "
                f"{values.min():g} in {row_label(index, values.argmin())}."
            )
    return counts[0] + counts[1]


def learn_response(
    kind: ResponseKind, name: str, columns: list[Column], strata: list[Column], notices: Notices
) -> ResponseInfo:
    """Return the response's labels, or raise an error if it does not suit the family."""
    for column in columns:
        if column.kind == "other":
            raise unusable(column)
    if kind == "survival":
        status = columns[-1]
        one_two = status.is_numeric and status.values.min() >= 1 and status.values.max() == 2
        labels = tuple(_stratum(strata).levels) if strata else ()
        return ResponseInfo(kind, name, labels, 2 if one_two else 1)
    if kind == "binary":
        return ResponseInfo(kind, name, _two_labels(name, columns, notices))
    if kind == "classes":
        return ResponseInfo(kind, name, _classes(name, columns[0], notices))
    for column in columns:
        if column.is_factor:
            check_not_numbers(column, otherwise=", since the response must be numbers")
            levels = column.as_factor().levels
            raise SparseGLMError(
                f"The response {column.name!r} has categories ({listed(levels)}), and this family "
                f"needs numbers. Use family='{'binomial' if len(levels) <= 2 else 'multinomial'}'."
            )
    names = tuple(column.name for column in columns)
    if len(set(names)) < len(names):
        raise SparseGLMError(f"The responses {listed(names)} repeat a name. Give each its own.")
    return ResponseInfo(kind, name, names)


def _two_labels(name: str, columns: list[Column], notices: Notices) -> tuple[Any, ...]:
    column = columns[0]
    if len(columns) == 2:
        for side in columns:
            if not side.values.any():
                raise _one_class(name, f"{side.name!r} is 0")
        return (0, 1)
    if column.is_numeric:
        low, high = column.values.min(), column.values.max()
        if low >= 0 and high <= 1 and high > 0 and low < 1:
            return (False, True) if column.kind == "boolean" else (0, 1)
    factor = column.as_factor()
    levels = factor.levels
    if len(levels) == 1:
        raise _one_class(name, f"it is {listed(levels)}")
    if len(levels) > 2:
        check_not_numbers(column, otherwise=", since the response must have two values")
        whole = not any(isinstance(level, float) for level in levels)
        fix = "family='multinomial' for more classes"
        if column.is_numeric and not (whole and len(levels) <= 10):
            fix = "family='poisson' for counts" if whole and low >= 0 else "family='gaussian'"
        raise SparseGLMError(
            f"family='binomial' needs two classes, or proportions between 0 and 1, but the "
            f"response {name!r} has {len(levels):,} values ({listed(levels)}). Correct any that "
            f"are misspelt, or use {fix}."
        )
    note_odd_levels(factor, notices)
    return tuple(levels)


def _one_class(name: str, evidence: str) -> SparseGLMError:
    return SparseGLMError(
        f"The response {name!r} has only one class: {evidence} in every row used. "
        "A classifier needs rows of at least two."
    )


def _classes(name: str, column: Column, notices: Notices) -> tuple[Any, ...]:
    factor = column.as_factor()
    levels, counts = factor.levels, factor.counts()
    if len(levels) == 1:
        raise _one_class(name, f"it is {listed(levels)}")
    if counts.min() == 1:
        lone = [levels[k] for k in np.flatnonzero(counts == 1)]
        fix = "Merge rare classes, or remove their rows."
        if column.is_numeric and len(lone) > len(levels) / 4:
            fix += " If the response is a measurement, use family='gaussian'."
        raise SparseGLMError(
            f"Each class needs at least two rows, but the response {name!r} has only one member "
            f"of {listed(lone)}. {fix}"
        )
    note_odd_levels(factor, notices)
    return tuple(levels)


def code_response(
    info: ResponseInfo, columns: list[Column], strata: list[Column], index: pd.Index
) -> Floats:
    """Return the response as a matrix with a row for each observation."""
    if info.kind == "survival":
        return _survival(info, columns, strata, index)
    if info.kind == "classes":
        y = np.zeros((len(index), info.width))
        y[np.arange(len(index)), _known(columns[0], info.labels)] = 1
        return y
    if info.kind == "binary":
        return _events(info, columns, index)[:, None]
    if len(columns) != info.width:
        raise SparseGLMError(
            f"y has {counted(len(columns), 'column')}, but the fit has {info.width}."
        )
    if len(columns) > 1 and {column.name for column in columns} == set(info.labels):
        columns = sorted(columns, key=lambda column: info.labels.index(column.name))
    return np.column_stack([numbers("the response", column, index) for column in columns])


def _events(info: ResponseInfo, columns: list[Column], index: pd.Index) -> Floats:
    column, total = columns[0], trials("binary", columns, index)
    if total is not None:
        return column.floats() / np.where(total > 0, total, 1)
    if column.is_numeric:
        values = column.finite(index)
        if info.labels == (0, 1) and values.min() >= 0 and values.max() <= 1:
            return values.copy()
    return _known(column, info.labels).astype(np.float64)


def _known(column: Column, labels: tuple[Any, ...]) -> Indices:
    codes, unseen = column.codes_in(labels)
    if unseen:
        raise SparseGLMError(
            f"{column.name!r} has {listed(unseen)}, but its values in fitting were "
            f"{listed(labels)}. Recode or remove those rows."
        )
    return codes


def _stratum(strata: list[Column]) -> Column:
    """Return one factor with a level for each combination of the strata."""
    factors = [column.as_factor() for column in strata]
    if len(factors) == 1:
        return factors[0]
    found, codes = np.unique([f.values for f in factors], axis=1, return_inverse=True)
    labels = [
        ", ".join(f"{f.name}={f.levels[k]}" for f, k in zip(factors, combination, strict=True))
        for combination in found.T
    ]
    return read_column("strata", pd.Categorical.from_codes(codes.ravel(), labels))


def _survival(
    info: ResponseInfo, columns: list[Column], strata: list[Column], index: pd.Index
) -> Floats:
    *times, status = columns
    y = np.zeros((len(index), 4))
    y[:, 0] = numbers("times", times[0], index) if len(times) == 2 else -np.inf
    y[:, 1] = numbers("times", times[-1], index)
    if (early := y[:, 1] <= y[:, 0]).any():
        first = early.argmax()
        raise SparseGLMError(
            f"Each stop must come after its start, but {row_label(index, first)} starts at "
            f"{y[first, 0]:g} and stops at {y[first, 1]:g} "
            f"({counted(int(early.sum()), 'such row')}). The order is start, stop, status."
        )
    if not status.is_numeric or not np.isin(info.event_status - status.values, (0, 1)).all():
        levels = status.as_factor().levels
        raise SparseGLMError(
            f"The status {status.name!r} has the values {listed(levels)}. It comes after the "
            "times, and must be 0/1, False/True or 1/2 throughout, the larger for an event. "
            f"A comparison works too, as in Surv(time, status == {levels[-1]!r})."
        )
    y[:, 2] = status.values == info.event_status
    if strata:
        y[:, 3] = _known(_stratum(strata), info.labels)
    return y
