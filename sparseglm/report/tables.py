"""Flat frames, which go to CSV or a table package as they are."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sparseglm.engine.result import Iteration
from sparseglm.selection.coefficients import INTERCEPT, Coefficients
from sparseglm.selection.curves import Validation
from sparseglm.selection.record import Record


def coef_table(record: Record, solutions: Coefficients, zeros: bool, single: bool) -> pd.DataFrame:
    """Return a row for each lambda, response and coefficient."""
    return coef_rows(record, solutions, zeros, single).reset_index(drop=True)


def coef_rows(record: Record, solutions: Coefficients, zeros: bool, single: bool) -> pd.DataFrame:
    """Return `coef_table`, indexed by each row's column of X; the intercept's is -1."""
    schema, model = record.schema, record.model
    columns = np.arange(len(schema.names)) if zeros else solutions.support()
    values = np.concatenate([solutions.intercepts[:, None], solutions.dense(columns)], axis=1)
    values, columns = values.transpose(2, 0, 1), np.r_[-1, columns]
    shown = (values != 0) | bool(zeros)
    shown[..., 0] = model.intercept
    point, response, position = np.nonzero(shown)
    column, estimate = columns[position], values[shown]

    def pick(labels: Any) -> Any:
        return np.array([*labels, INTERCEPT], dtype=object)[column]

    table: dict[str, Any] = {}
    if not single:
        table["lambda"] = solutions.lambdas[point]
    if record.responses is not None:
        table[record.response_word] = pd.Index(record.responses)[response]
    table["name"], table["term"] = pick(schema.names), pick(schema.terms)
    if record.group_names is not None and model.groups is not None:
        table["group"] = pick(record.group_names[group] for group in model.groups)
    table["estimate"] = estimate
    table["standardized"] = estimate * np.r_[record.path.scales, np.nan][column]
    if model.family.ratio:
        with np.errstate(over="ignore"):
            table["ratio"] = np.exp(estimate)
    return pd.DataFrame(table).set_axis(column)


def path_table(record: Record) -> pd.DataFrame:
    """Return a row for each lambda."""
    path, groups = record.path, record.model.groups
    table: dict[str, Any] = {"lambda": path.lambdas, "df": path.df}
    if groups is not None:
        supports = map(Coefficients.of(path).support, range(len(path.lambdas)))
        table["groups"] = [len(np.unique(groups[support])) for support in supports]
    table |= {"dev_ratio": path.dev_ratio, "certificate": path.certificate}
    if record.refits is not None:
        table["refitted"] = record.refits.exists
    return pd.DataFrame(table)


def cv_table(validation: Validation) -> pd.DataFrame:
    """Return a row for each point that was scored."""
    searched = {"alpha": len(validation.alphas) > 1, "blend": validation.relaxed}
    parts = []
    for curve in validation.curves:
        choices: list[list[str]] = [[] for _ in curve.lambdas]
        for name, choice in validation.choices.items():
            if choice.curve is curve:
                choices[choice.point].append(name)
        part = {name: getattr(curve, name) for name, wanted in searched.items() if wanted}
        part |= {"lambda": curve.lambdas, "df": curve.df, "cvm": curve.cvm, "cvsd": curve.cvsd}
        parts.append(pd.DataFrame(part | {"choice": list(map(", ".join, choices))}))
    return pd.concat(parts, ignore_index=True)


def trace_table(record: Record) -> pd.DataFrame:
    """Return a row for each iteration of the solver."""
    table = pd.DataFrame(list(record.path.trace or ()), columns=list(Iteration._fields))
    return table.rename(columns={"lam": "lambda"})
