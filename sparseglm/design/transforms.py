"""Transforms that learn from the training rows: splines, polynomials and scaling.

Each takes the dict `state`, fills it with plain values if it is empty, and otherwise repeats what
it says. The arguments are R's, and formulaic's where they differ. States go into saved files, so
their keys are a promise, and formulaic gets them back as ordinary arguments only.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from sparseglm.arrays import Floats
from sparseglm.design.values import as_json

_MOST_DEGREE = 100


@dataclass(frozen=True)
class Stateful:
    """A function whose first argument is its `state`."""

    function: Callable[..., Any]

    def apply(self, state: dict[str, Any], x: Any, /, *args: Any, **kwargs: Any) -> Any:
        return self.function(state, x, *args, **kwargs)


class Transform(Stateful):
    """One that takes and gives numbers."""

    def apply(self, state: dict[str, Any], x: Any, /, *args: Any, **kwargs: Any) -> Any:
        """Transform the finite rows, and leave the others as they are: one NaN spoils no others."""
        if getattr(getattr(x, "dtype", None), "kind", "") in ("m", "M", "c"):
            raise TypeError("it needs real numbers")
        x = np.asarray(x, dtype=np.float64)
        finite = np.isfinite(x).reshape(len(x), -1).all(axis=1)
        if not finite.any():
            return x
        result = self.function(state, x[finite], *args, **kwargs)
        names = list(result) if isinstance(result, dict) else None
        values = np.column_stack([result[k] for k in names]) if names else np.asarray(result)
        full = np.empty((len(x), *values.shape[1:]))
        full.T[...] = x.reshape(len(x), -1).sum(axis=1)
        full[finite] = values
        return pd.DataFrame(full, columns=names) if names else full


def from_formulaic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adapt a caller's formulaic stateful transform, keeping its state as plain values."""

    def run(state: dict[str, Any], x: Floats, /, *args: Any, **kwargs: Any) -> Any:
        working = {key: _thaw(value) for key, value in state.items()}
        result = function(x, *args, _state=working, **kwargs)
        if not state:
            state.update({key: _freeze(value) for key, value in working.items()})
        return result

    return run


def _freeze(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, dict):  # its keys may be integers, which JSON's cannot be
        return {"items": as_json(list(value.items()))}
    return as_json(value)


def _thaw(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return np.array(value["array"]) if "array" in value else dict(value["items"])


def _scale(
    state: dict[str, Any], x: Floats, center: Any = True, scale: Any = True, ddof: float = 1
) -> Floats:
    if not state:
        for given in (center, scale):
            if np.size(given) not in (1, x[0].size):
                raise ValueError("center and scale must each be TRUE, FALSE or a number")
        if isinstance(center, bool):
            center = x.mean(axis=0) if center else 0.0
        if isinstance(scale, bool):
            squares = np.sum((x - np.asarray(center)) ** 2, axis=0)
            scale = np.sqrt(squares / (len(x) - ddof)) if scale else 1.0
        state.update(as_json({"center": np.asarray(center), "scale": np.asarray(scale)}))
    return np.asarray((x - np.array(state["center"])) / np.array(state["scale"]))


def _center(state: dict[str, Any], x: Floats) -> Floats:
    return _scale(state, x, scale=False)


def _standardize(
    state: dict[str, Any], x: Floats, center: Any = True, rescale: Any = True, ddof: float = 0
) -> Floats:
    return _scale(state, x, center, rescale, ddof)


def _poly(state: dict[str, Any], x: Floats, degree: int = 1, raw: bool = False) -> Floats:
    """Return orthonormal polynomials, by their three-term recurrence."""
    if x.ndim > 1 or np.ndim(degree) or degree != int(degree) or not 1 <= degree <= _MOST_DEGREE:
        raise ValueError(f"poly takes one variable and a whole degree from 1 to {_MOST_DEGREE}")
    if raw:
        return x[:, None] ** np.arange(1, int(degree) + 1)
    learning = not state
    if learning:
        if degree >= (distinct := len(np.unique(x))):
            raise ValueError(f"the degree must be less than the {distinct} distinct values")
        state.update(alpha=[], norms2=[float(len(x))])
    alpha, norms2 = state["alpha"], state["norms2"]
    P = [np.ones(len(x))]
    for k in range(int(degree)):
        if learning:
            alpha.append(float(np.sum(x * P[k] ** 2) / norms2[k]))
        P.append((x - alpha[k]) * P[k] - (norms2[k] / norms2[k - 1] * P[k - 1] if k else 0))
        if learning:
            norms2.append(float(np.sum(P[-1] ** 2)))
    return np.asarray(np.column_stack(P[1:]) / np.sqrt(norms2[1:]))


def _bs(
    state: dict[str, Any],
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    intercept: bool = False,
    boundary_knots: Any = None,
    **more: Any,
) -> Any:
    if not 0 <= degree <= _MOST_DEGREE:
        raise ValueError(f"the degree must be from 0 to {_MOST_DEGREE}")
    options = {"include_intercept": intercept, "extrapolation": "extend", **more}
    if not state:
        bounds = (options.get("lower_bound"), options.get("upper_bound"))
        low, high = bounds if boundary_knots is None else boundary_knots
        low, high = x.min() if low is None else low, x.max() if high is None else high
        if df is not None and knots is not None:
            raise ValueError("give df or knots, not both")
        _learn_knots(state, x, df, degree + options["include_intercept"], knots, low, high)
    options |= {key: state[key] for key in ("knots", "lower_bound", "upper_bound")}
    if state["knots"][:1] == [state["lower_bound"]] and options["extrapolation"] == "extend":
        x = np.maximum(x, state["lower_bound"])  # the first piece is empty, so cannot be extended
    return TRANSFORMS["bs"](x, degree=degree, **options)


def _cubic(name: str) -> Callable[..., Any]:
    """Return formulaic's natural or cyclic cubic regression spline."""

    def run(
        state: dict[str, Any],
        x: Floats,
        df: int | None = None,
        knots: Any = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        constraints: Any = None,
        **more: Any,
    ) -> Any:
        spline = TRANSFORMS[name]
        if not state:
            found: dict[str, Any] = {}
            spline(x, df, knots, lower_bound, upper_bound, constraints, _state=found, **more)
            low, *inner, high = found["knots"]
            state.update(lower_bound=low, upper_bound=high, knots=inner)
            state["constraints"] = as_json(found["constraints"])
        low, high, matrix = state["lower_bound"], state["upper_bound"], state["constraints"]
        matrix = None if matrix is None else np.atleast_2d(matrix)
        return spline(x, None, state["knots"], low, high, matrix, **more)

    return run


def _ns(
    state: dict[str, Any],
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    boundary_knots: Any = None,
) -> Floats:
    """Return the cubic B-splines' combinations that are linear beyond the boundary knots."""
    from scipy.interpolate import BSpline

    if not state:
        low, high = (x.min(), x.max()) if boundary_knots is None else sorted(boundary_knots)
        _learn_knots(state, x, df, 1 + intercept, knots, low, high)
    low, high = state["lower_bound"], state["upper_bound"]
    padded = np.array([low] * 4 + state["knots"] + [high] * 4, dtype=np.float64)
    basis = BSpline(padded, np.eye(len(padded) - 4)[:, 0 if intercept else 1 :], 3)
    nearest = np.clip(x, low, high)
    values = basis(nearest) + (x - nearest)[:, None] * basis(nearest, nu=1)
    # The null space of the second derivatives at the two ends.
    rotation = np.linalg.qr(basis([low, high], nu=2).T, mode="complete")[0]
    return values @ rotation[:, 2:]


def _learn_knots(
    state: dict[str, Any], x: Floats, df: int | None, least: int, knots: Any, low: Any, high: Any
) -> None:
    """Keep the knots. Without any, as in R, take `df - least` quantiles within the boundary."""
    if knots is None:
        count = 0 if df is None else df - least
        if count < 0:
            raise ValueError(f"df must be at least {least}")
        knots = np.quantile(x[(x >= low) & (x <= high)], np.linspace(0, 1, count + 2)[1:-1])
    knots = np.sort(np.atleast_1d(knots))
    if not low < high or not all(low <= knot < high for knot in knots):
        raise ValueError(
            f"its knots {np.round(knots, 6).tolist()} must lie inside the range {low:g} to "
            f"{high:g}. If the variable has few distinct values, lower df or give knots="
        )
    state.update(as_json({"lower_bound": low, "upper_bound": high, "knots": knots}))


STATEFUL = {
    "bs": Transform(_bs),
    "ns": Transform(_ns),
    "poly": Transform(_poly),
    "scale": Transform(_scale),
    "center": Transform(_center),
    "standardize": Transform(_standardize),
    **{name: Transform(_cubic(name)) for name in ("cc", "cr", "cs")},
}
