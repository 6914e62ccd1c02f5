"""The names that code in a formula can use without the caller defining them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts

from sparseglm.design.columns import read_column
from sparseglm.design.transforms import STATEFUL
from sparseglm.design.values import as_level, listed

_MAX_CONTRAST_LEVELS = 1000


@dataclass(frozen=True)
class Declared:
    """Values that the formula declares to be a factor, and how they are to be coded."""

    values: Any
    contrasts: Any = None
    levels: list[Any] | None = None
    first: Any = None

    def arrange(self, found: list[Any]) -> list[Any]:
        """Return the levels in order, given those that occur."""
        levels = found if self.levels is None else self.levels
        if self.first is None:
            return levels
        codes, _ = read_column("ref", pd.Series([self.first])).codes_in(levels)
        if codes[0] < 0:
            raise ValueError(f"ref={self.first!r} is not among the levels {listed(levels)}")
        return [levels[codes[0]], *levels[: codes[0]], *levels[codes[0] + 1 :]]

    def coding(self, levels: list[Any]) -> tuple[int, dict[str, Any] | None]:
        """Return the reference level's position, and the contrasts unless they are treatment's."""
        contrasts = self.contrasts() if isinstance(self.contrasts, type) else self.contrasts
        if contrasts is None or len(levels) < 2:
            return 0, None
        if isinstance(contrasts, TreatmentContrasts):
            coded = set(contrasts.get_coding_column_names(levels))
            return next(k for k, level in enumerate(levels) if level not in coded), None
        if len(levels) > _MAX_CONTRAST_LEVELS:
            raise ValueError(f"beyond {_MAX_CONTRAST_LEVELS} levels, use treatment contrasts")
        if isinstance(contrasts, str) or np.isscalar(contrasts):
            raise ValueError(
                f"{contrasts!r} is not a set of contrasts. To choose the reference level, write "
                f"relevel(..., ref={contrasts!r})"
            )
        if not isinstance(contrasts, Contrasts):
            contrasts = CustomContrasts(contrasts)
        matrix, template = contrasts.get_coding_matrix(levels), contrasts.get_factor_format(levels)
        suffixes = [template.format(name="", field=field) for field in matrix.columns]
        return 0, {"suffixes": suffixes, "matrix": matrix.to_numpy(np.float64).tolist()}


def _declare(x: Any, contrasts: Any = None, *, levels: Any = None) -> Declared:
    declared = x if isinstance(x, Declared) else Declared(x)
    if levels is not None:
        declared = replace(declared, levels=list(dict.fromkeys(map(as_level, levels))))
    return declared if contrasts is None else replace(declared, contrasts=contrasts)


def _factor(x: Any, levels: Any = None, *, ordered: bool = False) -> Declared:
    return _declare(x, levels=levels)


def _relevel(x: Any, ref: Any) -> Declared:
    return replace(_declare(x), first=ref)


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(as_number(x)) / (1 if base is None else np.log(base))


def _as_numeric(x: Any) -> Any:
    return pd.Series(x.values if isinstance(x, Declared) else x).astype(np.float64)


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    test = np.asarray(test, dtype=bool)
    branches = (np.broadcast_to(np.asarray(v, dtype=object), test.shape) for v in (yes, no))
    return pd.Series(np.where(test, *branches)).infer_objects()


def as_number(value: Any) -> Any:
    """Return truth values and integers as floats, so that TRUE + TRUE is 2 and none overflow."""
    if getattr(getattr(value, "dtype", None), "kind", "") in ("b", "i", "u") and np.ndim(value):
        return value.astype(np.float64)
    return value


def _on_numbers(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **kwargs: function(*map(as_number, args), **kwargs)


def _summary(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return `function` over the values that are present, which is R's na.rm=TRUE."""
    return lambda x, *, na_rm=True: function(pd.Series(x).dropna().to_numpy(np.float64))


_ELEMENTWISE = "log2 log10 log1p exp exp2 expm1 sqrt abs sign floor round sin cos tan tanh"
BUILTINS: dict[str, Any] = {
    **{name: _on_numbers(getattr(np, name)) for name in _ELEMENTWISE.split()},
    **{name: TRANSFORMS[name] for name in ("contr", "Treatment", "Sum", "Helmert", "Diff", "Poly")},
    **STATEFUL,
    "np": np,
    "pd": pd,
    "I": lambda x: x,
    "C": _declare,
    "factor": _factor,
    "ordered": _factor,
    "as_factor": _factor,
    "relevel": _relevel,
    "as_numeric": _as_numeric,
    "as_integer": lambda x: np.trunc(_as_numeric(x)),
    "is_na": pd.isna,
    "ifelse": _ifelse,
    "log": _log,
    "ceiling": np.ceil,
    "pmin": lambda *values: functools.reduce(np.minimum, values),
    "pmax": lambda *values: functools.reduce(np.maximum, values),
    "c": lambda *values: list(values),
    "cbind": lambda *columns: np.column_stack(columns),
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "sd": _summary(functools.partial(np.std, ddof=1)),
    "min": _summary(np.min),
    "max": _summary(np.max),
    "quantile": lambda x, probs: np.quantile(pd.Series(x).dropna(), probs),
    "float": float,
    "int": int,
    "str": str,
    "T": True,
    "F": False,
    "NA": np.nan,
    "Inf": np.inf,
    "pi": np.pi,
}
