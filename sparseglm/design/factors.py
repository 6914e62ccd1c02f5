"""Factors that code in a formula makes: their levels, labels and contrasts."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts

from sparseglm.design.columns import read_column
from sparseglm.design.values import as_level, counted, listed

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
        ref = as_level(self.first)
        k = int(read_column("ref", pd.Series([ref])).codes_in(levels)[0][0])
        if type(ref) is int and 1 <= ref <= len(levels):  # R takes a number for a position
            if k not in (-1, ref - 1):
                other = str(levels[ref - 1])
                raise ValueError(
                    f"ref={ref} could be the level {ref} or, as in R, level number {ref}, which "
                    f"is {other}. Write ref='{ref}' or ref={other!r}"
                )
            k = ref - 1
        if k < 0:
            raise ValueError(f"ref={ref!r} is not among the levels {listed(levels)}")
        return [levels[k], *levels[:k], *levels[k + 1 :]]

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
            if not isinstance(contrasts, dict) and np.ndim(contrasts) != 2:
                raise ValueError("contrasts must be a matrix, or a name such as contr.sum")
            contrasts = CustomContrasts(contrasts)
        matrix, template = contrasts.get_coding_matrix(levels), contrasts.get_factor_format(levels)
        suffixes = [template.format(name="", field=field) for field in matrix.columns]
        return 0, {"suffixes": suffixes, "matrix": matrix.to_numpy(np.float64).tolist()}


def declare(x: Any, contrasts: Any = None, *, levels: Any = None) -> Declared:
    """Implement `C`."""
    declared = x if isinstance(x, Declared) else Declared(x)
    if levels is not None:
        levels = list(dict.fromkeys(map(as_level, levels)))
        declared = replace(declared, levels=levels, first=None)
    return declared if contrasts is None else replace(declared, contrasts=contrasts)


def factor(
    state: dict[str, Any], x: Any, levels: Any = None, labels: Any = None, *, ordered: bool = False
) -> Declared:
    """Implement R's `factor`. Being ordered does not change the coding."""
    declared = declare(x, levels=levels)
    if labels is None:
        return declared
    # Labels go by position, so new rows need the levels that there were in fitting.
    column = read_column("x", pd.Series(declared.values))
    if not state:
        state["levels"] = declared.arrange(column.as_factor().levels)
    codes, others = column.codes_in(state["levels"])
    values = _labelled(codes, labels, len(state["levels"]))
    levels = list(values.cat.categories)
    if clash := set(others).difference(column.codes_in(levels)[1]):
        raise ValueError(f"the data has {listed(clash)}, which is a label and not a level")
    # Any other value keeps its name, and so is refused in fitting and is a new level later.
    values = values.astype(object).where(codes >= 0, np.asarray(declared.values, dtype=object))
    return Declared(values, levels=levels)


def cut(
    x: Any, breaks: Any, labels: Any = None, include_lowest: bool = False, right: bool = True
) -> Any:
    """Implement R's `cut`, for given breaks."""
    if np.size(breaks) < 2:
        raise ValueError("give the breaks themselves, as in cut(x, c(-Inf, 0, 10, Inf))")
    x, breaks = np.asarray(x, dtype=np.float64), np.sort(np.asarray(breaks, dtype=np.float64))
    if not (np.diff(breaks) > 0).all():
        raise ValueError("its breaks must differ")
    codes = np.searchsorted(breaks, x, side="left" if right else "right") - 1
    codes[codes == len(breaks) - 1] = -1
    if include_lowest:
        codes[x == breaks[0 if right else -1]] = 0 if right else len(breaks) - 2
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1)
    if labels is None:
        labels = _interval_names(breaks, include_lowest, right)
    return _labelled(codes, labels, len(breaks) - 1)


def _interval_names(breaks: Any, include_lowest: bool, right: bool) -> list[str]:
    for digits in range(6, 18):
        ends = [f"{end:.{digits}g}".replace("inf", "Inf") for end in breaks]
        if len(set(ends)) == len(ends):
            break
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in itertools.pairwise(ends)]
    if include_lowest:
        k = 0 if right else -1
        names[k] = f"[{names[k][1:-1]}]"
    return names


def _labelled(codes: Any, labels: Any, count: int) -> pd.Series:
    """Return codes (-1 for none) as categories with these names. Equal names are one level."""
    labels = list(map(as_level, labels)) if np.ndim(labels) else [as_level(labels)]
    if len(labels) != count:
        raise ValueError(f"labels= has {counted(len(labels), 'name')} for {count} levels")
    merged, names = pd.factorize(pd.Index(labels, dtype=object))
    return pd.Series(pd.Categorical.from_codes(np.append(merged, -1)[codes], names))


def relevel(x: Any, ref: Any) -> Declared:
    return replace(declare(x), first=ref)


def undeclared(value: Any) -> Any:
    return value.values if isinstance(value, Declared) else value
