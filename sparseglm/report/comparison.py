"""Models side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sparseglm.errors import SparseGLMError
from sparseglm.inference.mfdr import expected_false_at
from sparseglm.report import facts, tables
from sparseglm.report.blocks import Block, Note, Table, count, number
from sparseglm.report.document import Summary
from sparseglm.selection.coefficients import Coefficients, neighbours
from sparseglm.selection.curves import Validation
from sparseglm.selection.record import Record

#: More models than this go on in a second table, so that each fits 80 columns or a page.
MODELS_ACROSS = 4
_KEYS = ("response", "class", "name", "term")
_ROWS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "family": ("family", str),
    "penalty": ("penalty", str),
    "alpha": ("alpha", "{:g}".format),
    "nobs": ("rows", "{:,}".format),
    "lambda": ("lambda", number),
    "blend": ("blend", "{:g}".format),
    "chosen_by": ("chosen by", str),
    "df": ("nonzero columns", "{:,}".format),
    "expected_false": ("expected false", facts.few),
    "dev_ratio": ("deviance explained", facts.percent),
    "measure": ("CV measure", str),
    "cvm": ("CV value", number),
    "cvsd": ("CV standard error", lambda value: number(value, 2)),
    "certificate": ("certificate", "{:.1e}".format),
}


class Entry(NamedTuple):
    """One model at one lambda."""

    record: Record
    validation: Validation | None
    solution: Coefficients
    blend: float
    chosen_by: str


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Summary):
    """Models side by side, as `compare` returns them. It prints and renders like a `Summary`.

    Examples
    --------
    >>> from sparseglm import compare, datasets, sparse_glm
    >>> fit = sparse_glm("skips ~ .", datasets.load("solder"), family="poisson")
    >>> both = compare({"a": fit, "b": fit}, s={"a": 1.0, "b": "aic"})
    >>> both.model_table()["chosen_by"].tolist()
    ['given', 'aic']
    """

    _models: pd.DataFrame
    _coefficients: pd.DataFrame

    def coef_table(self) -> pd.DataFrame:
        """Return `name`, `term` and each model's estimates, for the columns that any model uses.

        0 means that a model did not select the column, and NaN that it does not have it.
        """
        return self._coefficients.copy()

    def model_table(self) -> pd.DataFrame:
        """Return a row for each model, with its lambda, size and errors."""
        return self._models.copy()


def side_by_side(entries: Mapping[str, Entry], max_rows: int | None) -> Comparison:
    """Build the frames, and the tables that show them."""
    models = pd.DataFrame([{"model": name} | _about(entry) for name, entry in entries.items()])
    models = models[[key for key in ("model", *_ROWS) if key in models]]
    if "blend" in models:
        models = models.fillna({"blend": 1.0})
    coefficients, sizes = _coefficients(entries)
    if max_rows is not None and 2 * np.isinf(sizes).sum() > max_rows:
        sizes[np.isinf(sizes)] = -1  # many responses' intercepts must not crowd out the rest
    # The largest standardized estimates in any model, in the order of the frame.
    kept = coefficients.iloc[np.sort(np.argsort(-sizes, kind="stable")[:max_rows])]
    blocks: list[Block] = []
    for first in range(0, len(models), MODELS_ACROSS):
        blocks.append(_model_block(models, first))
    for first in range(0, len(models), MODELS_ACROSS):
        blocks.append(_coefficient_block(kept, list(entries), first))
    if len(kept) < len(coefficients):
        rest = count(len(coefficients) - len(kept), "row")
        blocks.append(Note(f"Not shown: {rest} of smaller standardized size; see coef_table()."))
    blocks.append(Note(" ".join(_remarks(entries, models, kept))))
    title = f"Comparison of {count(len(entries), 'model')}"
    return Comparison(title, tuple(blocks), models, coefficients)


def _about(entry: Entry) -> dict[str, Any]:
    record, validation, solution, blend, chosen_by = entry
    path, s = record.path, solution.lambdas
    (above,), (below,), _ = neighbours(path.lambdas, s)
    expected = expected_false_at(record, float(s[0]))
    row = {
        "family": record.model.family.name,
        "penalty": facts.penalty_name(record),
        "alpha": record.model.alpha,
        "nobs": record.census.nobs,
        "lambda": s[0],
        "chosen_by": chosen_by,
        "df": len(solution.support()),
        "expected_false": np.nan if expected is None else expected,
        "dev_ratio": facts.explained(record, solution, blend)[0],
        "certificate": path.certificate[[above, below]].max(),
    }
    if record.refits is not None:
        row["blend"] = blend
    if validation is not None and (error := facts.cv_error(record, validation, s, blend)):
        row |= {"measure": validation.measure, "cvm": error[0], "cvsd": error[1]}
    return row


def _coefficients(entries: Mapping[str, Entry]) -> tuple[pd.DataFrame, Any]:
    """Return the wide frame, and each row's largest standardized estimate."""
    long = {
        name: tables.coef_table(entry.record, entry.solution, zeros=True, single=True)
        for name, entry in entries.items()
    }
    keys = [key for key in _KEYS if any(key in table for table in long.values())]
    for name in set(entries) & set(keys):
        raise SparseGLMError(
            f"{name!r} is a column of the comparison. Give the model another name."
        )
    rows = pd.concat(long.values(), ignore_index=True)
    model = np.repeat(np.arange(len(long)), [len(table) for table in long.values()])
    row = rows.groupby(keys[:-1], sort=False, dropna=False).ngroup().to_numpy()
    _, first = np.unique(row, return_index=True)
    values, sizes = np.full((len(first), len(long)), np.nan), np.zeros(len(first))
    values[row, model] = rows["estimate"]
    intercept = rows["standardized"].isna().to_numpy()
    np.maximum.at(sizes, row, np.where(intercept, np.inf, rows["standardized"].abs()))
    wide = rows[keys].iloc[first].reset_index(drop=True)
    wide[list(entries)] = values
    used = (sizes > 0).nonzero()[0]
    outer = np.zeros(len(wide))
    if keys[:-2]:
        outer = wide.groupby(keys[:-2], sort=False, dropna=False).ngroup().to_numpy()
    # By response or class, and there the intercept first.
    used = used[np.lexsort((first[used], np.isfinite(sizes[used]), outer[used]))]
    return wide.iloc[used].reset_index(drop=True), sizes[used]


def _model_block(models: pd.DataFrame, first: int) -> Table:
    part = models.iloc[first : first + MODELS_ACROSS]
    rows = tuple(
        (label, *("" if pd.isna(value) else show(value) for value in part[key]))
        for key, (label, show) in _ROWS.items()
        if key in models and models[key].notna().any()
        if key != "alpha" or (models[key] < 1).any()
    )
    return Table("Models, continued" if first else "Models", ("", *part["model"]), rows)


def _coefficient_block(table: pd.DataFrame, names: list[str], first: int) -> Table:
    keys = list(table.columns[: -len(names) - 1])
    names = names[first : first + MODELS_ACROSS]
    columns = [["" if pd.isna(label) else str(label) for label in table[key]] for key in keys]
    columns += [["." if value == 0 else number(value) for value in table[name]] for name in names]
    title = "Coefficients, continued" if first else "Coefficients"
    return Table(title, (*keys, *names), tuple(zip(*columns, strict=True)), len(keys))


def _remarks(
    entries: Mapping[str, Entry], models: pd.DataFrame, shown: pd.DataFrame
) -> Iterator[str]:
    yield "A dot is a column that was not selected."
    if shown[list(entries)].isna().any(axis=None):
        yield "A blank is one that the model does not have."
    references = []
    for term in shown["term"].unique():
        levels = {name: e.record.schema.references.get(term) for name, e in entries.items()}
        levels = {name: level for name, level in levels.items() if level is not None}
        each = [f"{level} in {name}" for name, level in levels.items()]
        if levels:
            same = set(levels.values())
            references.append(f"{term} = {same.pop() if len(same) == 1 else ', '.join(each)}")
    if references:
        yield f"Reference levels: {'; '.join(references)}."
    responses = [entry.record.schema.response for entry in entries.values()]
    if len({(each.name, each.labels) for each in responses}) > 1 or models["nobs"].nunique() > 1:
        yield "The models differ in their rows or response, so their errors are not comparable."
    elif models["family"].nunique() > 1:
        yield "The families differ, so their deviances are not comparable."
    points = (neighbours(e.record.path.lambdas, e.solution.lambdas) for e in entries.values())
    if any(above != below for above, below, _ in points):
        yield "Estimates between grid points are interpolated."
    for name, worst in zip(entries, models["certificate"], strict=True):
        if worst > entries[name].record.model.tol:
            yield f"{name} has NOT converged."
