"""The options with a value for each column: penalty factors, limits and groups."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.design import Schema
from sparseglm.engine import Model
from sparseglm.errors import SparseGLMError, check_choice
from sparseglm.options import Options


@dataclass(frozen=True, eq=False)
class ColumnOptions:
    """Checked arrays, each `None` where the option was left out."""

    factors: Floats | None
    lower: Floats | None
    upper: Floats | None
    groups: Indices | None
    group_names: tuple[str, ...] | None

    def apply(self, model: Model, intercept: bool) -> Model:
        """Complete a model with what only the design can tell."""
        return replace(
            model,
            penalty_factor=self.factors,
            lower=self.lower,
            upper=self.upper,
            groups=self.groups,
            intercept=intercept,
        )


def resolve_columns(options: Options, schema: Schema) -> ColumnOptions:
    """Look up the names in the per-column options, and check that the options fit together."""
    factors = _per_column("penalty_factor", options.penalty_factor, schema, 1.0)
    lower = _per_column("lower_limits", options.lower_limits, schema, -np.inf)
    upper = _per_column("upper_limits", options.upper_limits, schema, np.inf)
    if factors is not None:
        rule = "A factor is 0 (forced in), positive, or inf (left out)."
        _refuse("penalty_factor", factors, factors < 0, schema, rule)
    if lower is not None:
        rule = "Limits must contain 0, where the path starts: use a lower limit of 0 or less."
        _refuse("lower_limits", lower, lower > 0, schema, rule)
    if upper is not None:
        rule = "Limits must contain 0, where the path starts: use an upper limit of 0 or more."
        _refuse("upper_limits", upper, upper < 0, schema, rule)
    if options.groups is None:
        return ColumnOptions(factors, lower, upper, None, None)
    if lower is not None or upper is not None:
        raise SparseGLMError(
            "groups cannot be combined with lower_limits or upper_limits: a group is penalised as "
            "a whole, and a limit acts on one coefficient. Leave out one of the two."
        )
    groups, names = _groups(options.groups, schema)
    if factors is not None:
        _check_shared_factors(factors, groups, names, schema)
    return ColumnOptions(factors, None, None, groups, names)


def _by_name(value: Any, schema: Schema) -> bool:
    """A Series with text or the columns' labels for an index may be in another order."""
    if isinstance(value, pd.Series):
        text = all(isinstance(key, str) for key in value.index)
        return text or set(map(str, value.index)) <= set(schema.names)
    return isinstance(value, Mapping)


def _per_column(argument: str, value: Any, schema: Schema, default: float) -> Floats | None:
    if value is None:
        return None
    p = len(schema.names)
    values = np.full(p, default)
    if _by_name(value, schema):
        entries = [(schema.columns_of(key, argument), key, item) for key, item in value.items()]
        # A column's own entry overrides its term's, whichever was written first.
        terms = set(schema.terms)
        entries.sort(key=lambda entry: (-len(entry[0]), entry[1] not in terms))
        for columns, key, item in entries:
            values[columns] = _numbers(f"{argument}[{key!r}]", item, len(columns))
    else:
        values[:] = _numbers(argument, value, p)
    _refuse(argument, values, np.isnan(values), schema, "Give a number.")
    return None if (values == default).all() else values


def _numbers(argument: str, value: Any, count: int) -> Floats:
    try:
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise SparseGLMError(
            f"{argument} must hold numbers: one for all columns, one for each, or a mapping from "
            f"a term or column to its number. Got {value!r:.60}."
        ) from None
    if values.ndim and values.shape != (count,):
        raise SparseGLMError(
            f"{argument} has shape {values.shape}, but there are {count} columns once factors are "
            "expanded (the intercept is not one). Give one value for each, or a mapping by name."
        )
    return values


def _refuse(argument: str, values: Floats, bad: Mask, schema: Schema, rule: str) -> None:
    if bad.any():
        j = int(bad.argmax())
        raise SparseGLMError(f"{argument} is {values[j]:g} for {schema.names[j]!r}. {rule}")


def _groups(groups: Any, schema: Schema) -> tuple[Indices, tuple[str, ...]]:
    """Return each column's group, numbered by first appearance, and the groups' names."""
    labels: list[Any]
    if isinstance(groups, str):
        check_choice("groups", groups, ("terms",))
        labels = list(schema.terms)
    elif isinstance(groups, Mapping):
        labels = _labels_of_members(groups, schema)
    elif _by_name(groups, schema):
        members: dict[Any, list[str]] = {}
        for key, label in groups.dropna().items():
            members.setdefault(label, []).append(key)
        labels = _labels_of_members(members, schema)
    elif _is_flat(groups) and len(groups) == len(schema.names):
        labels = list(groups)
    else:
        raise SparseGLMError(
            "groups must be 'terms', a mapping from a group's name to its terms, or one label for "
            f"each of the {len(schema.names)} columns. Got {groups!r:.60}."
        )
    numbers: dict[tuple[bool, Any], int] = {}
    keys = [
        (False, name) if pd.isna(label) is True else (True, label)
        for name, label in zip(schema.names, labels, strict=True)
    ]
    codes = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)
    return codes, tuple(str(label) for _, label in numbers)


def _is_flat(labels: Any) -> bool:
    return np.asarray(labels, dtype=object).ndim == 1 and all(map(pd.api.types.is_scalar, labels))


def _labels_of_members(groups: Mapping[Any, Any], schema: Schema) -> list[Any]:
    labels: list[Any] = [None] * len(schema.names)
    for group, members in groups.items():
        for key in members if pd.api.types.is_list_like(members) else [members]:
            for j in schema.columns_of(key, f"groups[{group!r}]"):
                if labels[j] not in (None, group):
                    raise SparseGLMError(
                        f"groups {labels[j]!r} and {group!r} overlap: both hold "
                        f"{schema.names[j]!r}. Put each term in one group only."
                    )
                labels[j] = group
    return labels


def _check_shared_factors(
    factors: Floats, groups: Indices, names: tuple[str, ...], schema: Schema
) -> None:
    leaders = np.unique(groups, return_index=True)[1][groups]
    differs = factors != factors[leaders]
    if differs.any():
        j = int(differs.argmax())
        first = int(leaders[j])
        raise SparseGLMError(
            f"penalty_factor differs within the group {names[groups[j]]!r}: {factors[first]:g} for "
            f"{schema.names[first]!r} and {factors[j]:g} for {schema.names[j]!r}. Give all the "
            "columns of a group the same factor."
        )
