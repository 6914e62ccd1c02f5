"""The tolerance and iteration limit of a run, and its trace."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine.problem import Subproblem
from sparseglm.engine.result import Iteration


@dataclass
class Control:
    """What every solver is told, besides the problem."""

    tol: float
    max_iter: int
    trace: list[Iteration] | None = None
    #: Called between iterations. It may raise, to cancel the run.
    heartbeat: Callable[[], object] = lambda: None
    _began: float = field(default_factory=time.perf_counter)
    _counts: Counter[float] = field(default_factory=Counter)

    def record(
        self,
        sub: Subproblem,
        lam: float,
        coef: Floats,
        epochs: int,
        objective: Floats | float,
        certificate: Floats | float,
    ) -> None:
        """Note an iteration that worked on `sub`, and has these coefficients on it."""
        self.heartbeat()
        if self.trace is None:
            return
        self._counts[lam] += 1
        penalised = sub.penalty.spread(~sub.penalty.free)[0]
        self.trace.append(
            Iteration(
                float(lam),
                self._counts[lam],
                int(epochs),
                float(objective),
                float(certificate),
                int(penalised.sum()),
                int(np.count_nonzero(coef.any(axis=0) & penalised)),
                time.perf_counter() - self._began,
            )
        )
