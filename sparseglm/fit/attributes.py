"""The read-only attributes of a fitted path."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import pandas as pd
from scipy import sparse

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.report import tables
from sparseglm.selection.record import Record


@dataclass(frozen=True, eq=False, repr=False)
class PathAttributes:
    """Views of a record. Arrays have one entry for each lambda."""

    _record: Record

    @property
    def lambdas(self) -> Floats:
        """The penalty strengths, decreasing."""
        return self._record.path.lambdas

    @property
    def df(self) -> Indices:
        """The number of nonzero columns, without the intercept."""
        return self._record.path.df

    @property
    def dev_ratio(self) -> Floats:
        """The share of the null deviance that is explained."""
        return self._record.path.dev_ratio

    @property
    def null_deviance(self) -> float:
        """The deviance of the intercept and offset alone, with the raw weights."""
        return self._record.path.null_deviance

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._record.census.nobs

    @property
    def stop_reason(self) -> str:
        """Why the path ends where it does."""
        return self._record.path.stop_reason

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns, which are the rows of `beta`."""
        return self._record.schema.names

    @property
    def beta(self) -> sparse.csc_array | Mapping[Any, sparse.csc_array]:
        """Sparse columns x lambdas; with several responses or classes, one for each label."""
        beta, labels = self._record.path.beta, self._record.responses
        return beta[0] if labels is None else MappingProxyType(dict(zip(labels, beta, strict=True)))

    @property
    def intercepts(self) -> Floats:
        """The intercepts; with several responses or classes, a row for each."""
        intercepts = self._record.path.intercepts
        return intercepts[0] if self._record.responses is None else intercepts

    @property
    def certificate(self) -> Floats:
        """How far from optimal each solution can be; see `certificate_kind`."""
        return self._record.path.certificate

    @property
    def certificate_kind(self) -> str:
        """What `certificate` measures.

        "duality gap" is an upper bound on (objective - optimum) / null objective. "stationarity"
        is the largest violation of the optimality conditions over the largest null-model gradient.
        """
        return self._record.path.certificate_kind

    @property
    def iterations(self) -> Indices:
        """Newton steps, or for the papers' solvers epochs, that each lambda took."""
        return self._record.path.iterations

    @property
    def converged(self) -> Mask:
        """Whether `certificate` is at most `tol`."""
        return self._record.path.converged

    @property
    def trace(self) -> pd.DataFrame | None:
        """A row for each iteration of the solver, if the fit had ``trace=True``."""
        return None if self._record.path.trace is None else tables.trace_table(self._record)
