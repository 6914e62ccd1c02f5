"""Plain cyclic coordinate descent."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from sparseglm.engine.inner.descent import Descent
from sparseglm.engine.solvers.sequential import Run, Sequential


@dataclass(frozen=True)
class CD(Sequential):
    """Cyclic coordinate descent on all columns, for every penalty: the papers' baseline.

    Parameters
    ----------
    period
        Epochs between certificates.

    Examples
    --------
    >>> from sparseglm import solvers
    >>> solvers.CD(period=1)
    CD(period=1)
    """

    period: int = 10

    name: ClassVar[str] = "cd"
    _takes_concave: ClassVar[bool] = True

    def _solve(self, run: Run) -> None:
        descent = Descent(*run.on(run.problem.usable), self.period)
        while not run.finished:
            run.accept(run.step(descent))
