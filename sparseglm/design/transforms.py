"""Transforms that learn from the training rows: splines, polynomials and scaling.

Each takes the dict `state`, fills it with plain values if it is empty, and otherwise repeats what
it says. The arguments are R's, and formulaic's where they differ.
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


@dataclass(frozen=True)
class Transform:
    function: Callable[..., Any]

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
    """Adapt a formulaic stateful transform, keeping its state as plain values."""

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
    if isinstance(value, dict):  # poly's keys are integers, which JSON's cannot be
        return {"items": as_json(list(value.items()))}
    return as_json(value)


def _thaw(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return np.array(value["array"]) if "array" in value else dict(value["items"])


def _poly(state: dict[str, Any], x: Floats, degree: int = 1, raw: bool = False) -> Any:
    if np.ndim(degree) or degree != int(degree) or degree < 1:
        raise ValueError("poly takes one variable and a whole degree from 1 up")
    if not state and not raw and degree >= (distinct := len(np.unique(x))):
        raise ValueError(f"the degree must be less than the {distinct} distinct values")
    return from_formulaic(TRANSFORMS["poly"])(state, x, int(degree), raw=raw)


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
    options = {"include_intercept": intercept, "extrapolation": "extend", **more}
    if boundary_knots is not None:
        options["lower_bound"], options["upper_bound"] = boundary_knots
    low, high = options.get("lower_bound", -np.inf), options.get("upper_bound", np.inf)
    spline = from_formulaic(TRANSFORMS["bs"])
    knots = None if knots is None else np.sort(np.atleast_1d(knots)).tolist()
    if not state:  # as in R, knots are quantiles of the values within the boundary
        spline(state, x[(x >= low) & (x <= high)], df, knots, degree, **options)
        inner = state["knots"][degree + 1 : -degree - 1]
        _check_knots(inner, state["lower_bound"], state["upper_bound"])
    if state["knots"][degree + 1] == state["lower_bound"] and options["extrapolation"] == "extend":
        x = np.maximum(x, state["lower_bound"])  # the first piece is empty, so cannot be extended
    return spline(state, x, df, knots, degree, **options)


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
        if knots is None:
            count = 0 if df is None else df - 1 - intercept
            if count < 0:
                raise ValueError(f"df must be at least {1 + intercept}")
            knots = np.quantile(x[(x >= low) & (x <= high)], np.linspace(0, 1, count + 2)[1:-1])
        knots = np.sort(np.atleast_1d(knots))
        _check_knots(knots, low, high)
        state.update(as_json({"lower_bound": low, "upper_bound": high, "knots": knots}))
    low, high = state["lower_bound"], state["upper_bound"]
    padded = np.array([low] * 4 + state["knots"] + [high] * 4, dtype=np.float64)
    basis = BSpline(padded, np.eye(len(padded) - 4)[:, 0 if intercept else 1 :], 3)
    nearest = np.clip(x, low, high)
    values = basis(nearest) + (x - nearest)[:, None] * basis(nearest, nu=1)
    # The null space of the second derivatives at the two ends.
    rotation = np.linalg.qr(basis([low, high], nu=2).T, mode="complete")[0]
    return values @ rotation[:, 2:]


def _check_knots(inner: Any, low: float, high: float) -> None:
    if not low < high or not all(low <= knot < high for knot in inner):
        raise ValueError(
            f"its knots {np.round(inner, 6).tolist()} must lie inside the range {low:g} to "
            f"{high:g}. If the variable has few distinct values, lower df or give knots="
        )


STATEFUL = {
    name: Transform(from_formulaic(TRANSFORMS[name]))
    for name in ("cc", "cr", "cs", "center", "scale", "standardize")
} | {"bs": Transform(_bs), "ns": Transform(_ns), "poly": Transform(_poly)}
