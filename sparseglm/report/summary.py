"""What a summary and a printed fit contain."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sparseglm.errors import Notices
from sparseglm.report import facts, intervals, tables
from sparseglm.report.blocks import Block, Facts, Note, Table, check_max_rows, count, number, ratio
from sparseglm.report.document import Summary
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.curves import Validation
from sparseglm.selection.measures import TITLES
from sparseglm.selection.record import Record

#: The summary of a whole path shows this many of its points.
PATH_POINTS = 10


def describe(
    record: Record,
    validation: Validation | None,
    s: Any,
    blend: Any,
    max_rows: int | None,
    notices: Notices,
    choice: str | None = None,
    inference: Any = None,
) -> Summary:
    """Describe one point of a path, or the path if there is no `s` and more than one point."""
    check_max_rows(max_rows)
    statements = list(facts.about_model(record, validation))
    if s is None and blend is None and inference is None and len(record.path.lambdas) > 1:
        statements += facts.about_path(record)
        body = list(_path_blocks(record, max_rows))
    else:
        solution = record.one_solution("summary", s, blend, notices)
        blend = record.check_blend(blend)
        if choice and validation and validation.choices[choice].curve.blend != blend:
            choice = None
        statements += facts.about_point(record, validation, solution, blend, choice)
        body = list(_coefficient_blocks(record, solution, max_rows))
        if inference is not None:
            frame = intervals.check(record, inference, solution.lambdas[0])
            selected = [record.schema.names[column] for column in solution.support()]
            body += intervals.blocks(frame, selected, max_rows)
    return Summary(facts.title(record), (Facts(tuple(statements)), *body))


def path_listing(record: Record) -> Summary:
    """List every point of a path, as glmnet prints it."""
    table = _path_rows(record, "", np.arange(len(record.path.lambdas)))
    end = Facts(tuple(facts.about_path(record))[1:])
    return Summary("", (Facts((facts.call(record),)), table, end))


def cv_listing(record: Record, validation: Validation) -> Summary:
    """List the two choices, as glmnet prints them."""
    measure = f"{TITLES[validation.measure]} ({facts.describe_folds(validation)})"
    statements = [facts.call(record), ("Measure", measure)]
    if len(validation.alphas) > 1:
        statements.append(("Best alpha", f"{record.model.alpha:g}"))
    rows = []
    for name, (curve, point) in validation.choices.items():
        blend = [f"{curve.blend:g}"] if validation.relaxed else []
        lam, cvm, cvsd = (number(v[point]) for v in (curve.lambdas, curve.cvm, curve.cvsd))
        rows.append((name, lam, *blend, cvm, cvsd, str(curve.df[point])))
    header = ("s", "lambda", *["blend"] * validation.relaxed, "cvm", "cvsd", "df")
    return Summary("", (Facts(tuple(statements)), Table("", header, tuple(rows))))


def _path_rows(record: Record, title: str, points: Any) -> Table:
    table = tables.path_table(record).iloc[points]
    formats: dict[str, Any] = {
        "lambda": number,
        "dev_ratio": "{:z.4f}".format,
        "certificate": "{:.1e}".format,
    }
    columns = [map(formats.get(name, str), table[name]) for name in table.columns]
    return Table(title, tuple(table.columns), tuple(zip(*columns, strict=True)), text_columns=0)


def _path_blocks(record: Record, max_rows: int | None) -> Iterator[Block]:
    path = record.path
    size = len(path.lambdas)
    shown = size if max_rows is None else min(size, PATH_POINTS, max_rows)
    title = "Path" if shown == size else f"Path ({shown} of {size} points)"
    yield _path_rows(record, title, np.linspace(0, size - 1, shown).round().astype(int))

    solutions, entries = Coefficients.of(path), dict[str, str]()
    names, groups = record.schema.terms, record.model.groups
    if record.group_names is not None and groups is not None:
        names = tuple(record.group_names[group] for group in groups)
    seen = path.penalty_factor == 0
    for point, lam in enumerate(path.lambdas):
        support = solutions.support(point)
        for column in support[~seen[support]]:
            entries.setdefault(names[column], number(lam))
        seen[support] = True
    if entries:
        rows = tuple(entries.items())[:max_rows]
        unit = "term" if groups is None else "group"
        yield Table("Order of entry", (unit, "first lambda"), rows)
        if len(rows) < len(entries):
            yield Note(f"Not shown: {count(len(entries) - len(rows), f'later {unit}')}.")
    yield Note("summary(s) describes the model at one lambda.")


def _coefficient_blocks(
    record: Record, solution: Coefficients, max_rows: int | None
) -> Iterator[Block]:
    table = tables.coef_rows(record, solution, zeros=False, single=True)
    forced = np.r_[record.path.penalty_factor == 0, False][table.index]
    shown: list[int] = []
    for title, part in (("Forced in", table[forced]), ("Selected", table[~forced])):
        kept = _largest(part, max_rows)
        shown += [column for column in kept.index if column >= 0]
        if len(kept):
            only_intercept = (kept.index < 0).all()
            yield _coefficient_table(record, "Nothing selected" if only_intercept else title, kept)
        if len(kept) < len(part):
            yield Note(
                f"Not shown: {count(len(part) - len(kept), 'coefficient')} of smaller standardized "
                "size. coef_table() has them all."
            )
    schema = record.schema
    terms = dict.fromkeys(schema.terms[column] for column in shown)
    levels = [f"{term} = {schema.references[term]}" for term in terms if term in schema.references]
    if levels:
        yield Note(f"Reference levels: {'; '.join(levels)}.")
    if shown:
        yield Note(
            "Standardized: the estimate times the column's standard deviation. The same rows "
            "selected the columns and gave the estimates, so ordinary p-values do not apply."
        )


def _largest(table: pd.DataFrame, max_rows: int | None) -> pd.DataFrame:
    """Keep the intercepts and the largest standardized estimates, in the design's order."""
    if max_rows is None or len(table) <= max_rows:
        return table
    # With very many responses, their intercepts must not crowd out the coefficients.
    intercept = np.inf if 2 * np.sum(table.index < 0) <= max_rows else -1
    sizes = table["standardized"].abs().fillna(intercept).to_numpy()
    return table.iloc[np.sort(np.argsort(-sizes, kind="stable")[:max_rows])]


def _coefficient_table(record: Record, title: str, table: pd.DataFrame) -> Table:
    columns = {"name": list(table["name"])}
    if record.responses is not None:
        columns = {record.response_word: list(map(str, table[record.response_word]))} | columns
    text_columns = len(columns)
    columns |= {name: list(map(number, table[name])) for name in ("estimate", "standardized")}
    if record.model.family.ratio:
        ratios = table["ratio"].where(table.index >= 0)
        columns[record.model.family.ratio] = list(map(ratio, ratios))
    return Table(title, tuple(columns), tuple(zip(*columns.values(), strict=True)), text_columns)
