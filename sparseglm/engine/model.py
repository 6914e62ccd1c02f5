"""What the engine is asked to solve: the data, and the settings of the model."""

from __future__ import annotations

from dataclasses import dataclass, field

from sparseglm.arrays import Floats, Indices, RawMatrix
from sparseglm.engine.solvers import Auto, Solver
from sparseglm.families import Family
from sparseglm.matrix import take_rows
from sparseglm.penalties import Lasso, Penalty


@dataclass(frozen=True, eq=False)
class Data:
    """Finite numbers on the data's own scale, with one row per observation."""

    X: RawMatrix
    y: Floats  # 2-D, coded as `Family.response` says
    weights: Floats  # positive, of any sum
    offset: Floats | None = None  # n x 1, or n x responses

    def rows(self, rows: Indices) -> Data:
        """Return a copy of some rows."""
        offset = None if self.offset is None else self.offset[rows]
        return Data(take_rows(self.X, rows), self.y[rows], self.weights[rows], offset)


@dataclass(frozen=True, eq=False)
class Model:
    """Checked settings. Arrays have one entry per column of X."""

    family: Family
    penalty: Penalty = field(default_factory=Lasso)
    alpha: float = 1.0
    adaptive: bool = False  # divide the penalty factors by the sizes of a first ridge fit
    penalty_factor: Floats | None = None  # as the user gave them: the engine rescales
    lower: Floats | None = None  # limits on the data's scale, lower <= 0 <= upper
    upper: Floats | None = None
    groups: Indices | None = None  # labels 0, 1, ...; a group's columns share a penalty factor
    standardize: bool = True
    intercept: bool = True
    lambdas: Floats | None = None  # decreasing and not negative; None for the automatic grid
    nlambda: int = 100
    lambda_min_ratio: float | None = None
    dfmax: int | None = None
    solver: Solver = field(default_factory=Auto)
    tol: float = 1e-6
    max_iter: int | None = None  # iterations for each lambda; None for the solver's own limit
    trace: bool = False
