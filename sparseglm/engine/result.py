"""What the engine returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices, Mask


class Iteration(NamedTuple):
    """One row of a solver's trace."""

    lam: float
    iteration: int  # counted from 1 for each lambda
    epochs: int  # passes of coordinate descent, or Newton steps, so far at this lambda
    objective: float
    certificate: float
    working_set: int  # columns that the solver is working on, without the intercept
    support: int
    seconds: float  # since the path began


@dataclass(frozen=True, eq=False)
class Path:
    """Solutions along a decreasing grid, on the data's scale."""

    lambdas: Floats
    beta: tuple[sparse.csc_array, ...]  # for each response or class: columns x lambdas
    intercepts: Floats  # responses x lambdas
    df: Indices
    dev_ratio: Floats
    null_deviance: float
    certificate: Floats
    certificate_kind: str  # "duality gap" or "stationarity"
    converged: Mask
    iterations: Indices
    stop_reason: str  # a phrase for people: why the path ends where it does
    lambda_max: float  # from here up no penalised column is in the model (not so for ridge)
    scales: Floats  # weighted standard deviation of each column, whatever `standardize` is
    penalty_factor: Floats  # as used: rescaled, and adapted if the penalty is adaptive
    warning: str | None = None  # about the data, such as a constant response
    separated: bool = False  # some solution runs off to infinity
    trace: tuple[Iteration, ...] | None = None

    def __post_init__(self) -> None:
        parts = [part for beta in self.beta for part in (beta.data, beta.indices, beta.indptr)]
        for value in [*vars(self).values(), *parts]:
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
