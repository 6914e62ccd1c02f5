"""What a loaded fit has in place of its training rows: counts, and tables along the path.

A table has a value for each blend of `BLENDS` (only 1 without refits) and each node. The nodes are
the lambdas of the grid, and three more that cut each gap into quarters.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.design import Design, Schema
from sparseglm.selection.coefficients import neighbours
from sparseglm.selection.measures import STATUS

PARTS = 4
#: In `Baseline.steps`: no event so far, and too few events since the last value to give another.
NO_HAZARD, WITHHELD = -1, -2


class Census(NamedTuple):
    """How many rows there were."""

    nobs: int
    n_missing: int
    n_zero_weight: int
    #: Rows with the event, or of each class. Empty for a numeric response and for proportions.
    outcomes: tuple[int, ...]

    @classmethod
    def of(cls, design: Design) -> Census:
        """Count a design's rows."""
        y, kind = design.y, design.schema.response.kind
        if kind == "survival":
            y = y[:, [STATUS]]
        counted = kind in ("survival", "classes") or (kind == "binary" and np.isin(y, (0, 1)).all())
        outcomes = tuple(map(int, y.sum(axis=0))) if counted else ()
        return cls(len(y), int(design.n_missing), int(design.n_zero_weight), outcomes)


@dataclass(frozen=True, eq=False)
class Baseline:
    """A Cox model's cumulative hazard at a linear predictor of 0, at some of the event times."""

    times: Floats
    steps: Indices  # strata x times: a position in `log_hazards`, or one of the two marks
    log_hazards: Floats  # positions x blends x nodes


@dataclass(frozen=True, eq=False)
class Digest:
    """All that is kept of the training rows."""

    schema: Schema
    census: Census
    explained: Floats  # blends x nodes: the share of the null deviance
    effective_df: Floats | None  # for each lambda, if there is a ridge part
    baseline: Baseline | None


def nodes(lambdas: Floats) -> Floats:
    """Return the lambdas at which tables have a value."""
    inner = lambdas[:-1, None] + np.diff(lambdas)[:, None] * np.arange(PARTS) / PARTS
    return np.append(inner, lambdas[-1])


def read_table(table: Floats, lambdas: Floats, lam: float, blend: float) -> tuple[Floats, Floats]:
    """Return a table's values at one point, and a generous estimate of their error.

    Between two lambdas the coefficients are linear in lambda and in the blend, so what follows
    from them is smooth: take the quartic through five nodes, and compare it with the quadratic.
    """
    (above,), (below,), (share,) = neighbours(lambdas, np.array([lam]))
    near = table[..., PARTS * above : PARTS * below + 1]
    with np.errstate(all="ignore"):
        fine, rough = (
            _polynomial(_polynomial(near[..., ::k, ::k], 1 - share), 1 - blend) for k in (1, 2)
        )
        return fine, np.where(PARTS * share % 1 + PARTS * blend % 1, np.abs(fine - rough), 0)


def _polynomial(values: Floats, t: float) -> Floats:
    """Interpolate along the last axis, whose entries are evenly spaced from t = 0 to 1."""
    at = np.linspace(0, 1, values.shape[-1])
    others = [np.delete(at, k) for k in range(len(at))]
    weights = np.array([np.prod((t - rest) / (at[k] - rest)) for k, rest in enumerate(others)])
    return np.asarray(values[..., weights != 0] @ weights[weights != 0])
