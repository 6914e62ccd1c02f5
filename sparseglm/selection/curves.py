"""Cross-validation curves, and the two choices that are read from them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.errors import SparseGLMError
from sparseglm.selection.folds import Folds
from sparseglm.selection.measures import HIGHER_IS_BETTER

#: Errors this close, relatively, differ only by the order of a sum.
TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Curve:
    """The error along a grid, for one alpha and one blend."""

    alpha: float
    blend: float
    lambdas: Floats
    df: Indices
    cvm: Floats
    cvsd: Floats
    held_out: Floats | None = None  # linear predictors, lambdas x responses x rows, if small

    def __post_init__(self) -> None:
        self.cvm.flags.writeable = self.cvsd.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # pickle makes arrays writeable again


class Choice(NamedTuple):
    """A point of a curve."""

    curve: Curve
    point: int

    @property
    def lam(self) -> float:
        """The lambda at this point."""
        return float(self.curve.lambdas[self.point])


@dataclass(frozen=True, eq=False)
class Validation:
    """The outcome of cross-validation."""

    measure: str
    folds: Folds
    curves: tuple[Curve, ...]
    choices: dict[str, Choice]  # "min" and "1se"

    @property
    def alphas(self) -> list[float]:
        """The values of alpha that were tried."""
        return list(dict.fromkeys(curve.alpha for curve in self.curves))

    @property
    def relaxed(self) -> bool:
        """Whether blends were tried."""
        return any(curve.blend < 1 for curve in self.curves)


def pool(totals: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return cvm and cvsd from the folds' weights W_k and totals W_k m_k, along the last axis.

    A Cox fold without events has no weight: it adds to cvm, but has no mean for cvsd.
    """
    cvm = totals.sum(axis=-1) / weights.sum()
    totals, weights = totals[..., weights > 0], weights[weights > 0]
    with np.errstate(invalid="ignore", over="ignore"):
        spread = (totals / weights - cvm[..., None]) ** 2 @ weights / weights.sum()
        return cvm, np.sqrt(spread / (len(weights) - 1))


def choose(curves: list[Curve], measure: str, folds: Folds) -> Validation:
    """Return the curves with their two choices."""
    return Validation(measure, folds, tuple(curves), best_points(curves, measure))


def best_points(curves: list[Curve], measure: str) -> dict[str, Choice]:
    """Find the best point, and the simplest one with its alpha that is within a standard error."""
    sign = -1 if measure in HIGHER_IS_BETTER else 1
    losses = np.concatenate([sign * curve.cvm for curve in curves])
    if not np.isfinite(losses).any():
        raise SparseGLMError(
            f"measure={measure!r} cannot be computed at any lambda: in some fold no two rows can "
            "be compared, or the predictions overflow. Use fewer folds or another measure."
        )
    least = losses[np.isfinite(losses)].min()
    bound = least + TIE * abs(least)
    alpha = max(curve.alpha for curve in curves if (sign * curve.cvm <= bound).any())
    own = [curve for curve in curves if curve.alpha == alpha]
    best = _simplest(own, sign, bound)
    within = _simplest(own, sign, bound + best.curve.cvsd[best.point])
    return {"min": best, "1se": within}


def _simplest(curves: list[Curve], sign: int, bound: float) -> Choice:
    """Return the largest lambda with a loss up to `bound`, and there the largest blend."""
    firsts = [
        Choice(curve, int(point))
        for curve in curves
        for point in np.flatnonzero(sign * curve.cvm <= bound)[:1]
    ]
    return max(firsts, key=lambda choice: (choice.lam, choice.curve.blend))
