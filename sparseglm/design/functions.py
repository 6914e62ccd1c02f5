"""The names that code in a formula can use without the caller defining them."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from sparseglm.design.factors import Declared, cut, declare, factor, relevel, undeclared
from sparseglm.design.logic import ifelse, is_missing
from sparseglm.design.transforms import STATEFUL, Stateful


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(as_number(x)) / (1 if base is None else np.log(base))


def _round(x: Any, digits: int = 0) -> Any:
    """Return the nearer of the two candidates, and the even one in a tie, as R does.

    NumPy decides on x * 10^digits, where 4.65 has become a tie.
    """
    x, unit = as_number(x), 10.0**digits
    whole = np.floor(x * unit)
    down, up = whole / unit, np.ceil(x * unit) / unit
    lower = (x - down < up - x) | ((x - down == up - x) & (whole % 2 == 0))
    return np.where(lower, down, up)[()] if digits > 0 else np.round(x, digits)


def _combine(*parts: Any) -> Any:
    """Return R's c(...): flat, and an array if it is numbers, so that c(1, 2) * 2 doubles them."""
    values = [value for part in parts for value in (part if np.ndim(part) else [part])]
    return np.array(values) if all(isinstance(v, numbers.Real) for v in values) else values


def _as_numeric(x: Any) -> Any:
    return pd.Series(undeclared(x)).astype(np.float64)


def as_number(value: Any) -> Any:
    """Return truth values and integers as floats, so that TRUE + TRUE is 2 and none overflow."""
    if isinstance(value, Declared):
        raise TypeError("a factor is not a number; use the column itself")
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    if kind == "b" or (kind in ("i", "u") and np.ndim(value)):
        return value.astype(np.float64)
    return value


def _on_numbers(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **kwargs: function(*map(as_number, args), **kwargs)


def _summary(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return `function` over the values that are present, which is R's na.rm=TRUE."""
    return lambda x, *, na_rm=True: function(pd.Series(x).dropna().to_numpy(np.float64))


def _quantile(x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), *, na_rm: bool = True) -> Any:
    return _summary(lambda values: np.quantile(values, probs))(x)


_ELEMENTWISE = "log2 log10 log1p exp exp2 expm1 sqrt abs sign floor trunc sin cos tan tanh"
BUILTINS: dict[str, Any] = {
    **{name: _on_numbers(getattr(np, name)) for name in _ELEMENTWISE.split()},
    **{name: TRANSFORMS[name] for name in ("contr", "Treatment", "Sum", "Helmert", "Diff", "Poly")},
    **STATEFUL,
    "np": np,
    "pd": pd,
    "I": lambda x: x,
    "C": declare,
    **dict.fromkeys(("factor", "ordered", "as_factor"), Stateful(factor)),
    "cut": cut,
    "relevel": relevel,
    "as_numeric": _as_numeric,
    "as_integer": lambda x: np.trunc(_as_numeric(x)),
    "is_na": is_missing,
    "ifelse": ifelse,
    "log": _log,
    "ceiling": np.ceil,
    "round": _round,
    **{f"a{name}": _on_numbers(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    "pmin": lambda *values: functools.reduce(np.minimum, values),
    "pmax": lambda *values: functools.reduce(np.maximum, values),
    "c": _combine,
    "cbind": lambda *columns: np.column_stack(columns),
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "sd": _summary(functools.partial(np.std, ddof=1)),
    "var": _summary(functools.partial(np.var, ddof=1)),
    "sum": _summary(np.sum),
    "min": _summary(np.min),
    "max": _summary(np.max),
    "quantile": _quantile,
    "float": float,
    "int": int,
    "str": str,
    "T": True,
    "F": False,
    "NA": np.nan,
    "Inf": np.inf,
    "pi": np.pi,
}
# Python's message for a wrong argument names the function, and should name the one that was typed.
for _name, _function in BUILTINS.items():
    if getattr(_function, "__module__", None) == __name__:
        _function.__qualname__ = _name
