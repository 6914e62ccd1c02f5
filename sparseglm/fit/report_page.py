"""What `CVFit.report` puts on its page."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sparseglm.errors import Notices, SparseGLMError
from sparseglm.fit import held_out
from sparseglm.report import facts, page, summary, tables
from sparseglm.report.coefficient_plot import plot_coefficients
from sparseglm.report.held_out_plots import plot_calibration, plot_roc
from sparseglm.report.path_plot import plot_paths
from sparseglm.report.plots import plot_validation
from sparseglm.selection.curves import Validation
from sparseglm.selection.record import Record

BINS, LABELS, MOST_DRAWN = 10, 12, 30


def build(
    record: Record,
    validation: Validation,
    s: Any,
    choice: str | None,
    blend: float | None,
    inference: Any,
    max_rows: int | None,
    notices: Notices,
) -> str:
    """Return the page for the model at one lambda."""
    solution = record.one_solution("report", s, blend, notices)
    described = summary.describe(record, validation, s, blend, max_rows, notices, choice, inference)
    coefficients = page.figure(
        lambda ax: plot_coefficients(record, solution, inference, ax, True, None, MOST_DRAWN),
        "Nonzero coefficients, per standard deviation of their columns.",
    )
    curve = page.figure(
        lambda ax: plot_validation(validation, ax),
        "The cross-validated measure along the path. Models grow to the right.",
    )
    paths = page.figure(
        lambda ax: plot_paths(record, "lambda", ax, None if choice else s, True, None, LABELS),
        "Coefficient paths on all rows. The largest are named.",
    )
    frames = [
        page.table("Coefficients", tables.coef_table(record, solution, False, True), "coef_table"),
        page.table("Cross-validation", tables.cv_table(validation), "cv_table"),
        page.table("Path", tables.path_table(record), "path_table"),
    ]
    sections = [
        page.section("Coefficients", coefficients) if solution.support().size else "",
        page.section("Choice of lambda", curve, paths),
        page.section("Held-out predictions", *_held_out(record, validation, s, blend, notices)),
        page.section("Tables", *frames),
    ]
    title = f"{facts.title(record)} for {record.schema.response.name}"
    return page.render(title, described, sections)


def _held_out(
    record: Record, validation: Validation, s: Any, blend: float | None, notices: Notices
) -> Iterator[str]:
    plots = "ROC and calibration plots" if held_out.has_classes(record) else "calibration plot"
    try:
        record.training("report")
    except SparseGLMError:
        yield page.paragraph(f"Left out: the {plots}, since a loaded fit has no training rows.")
        return
    try:
        rows = held_out.predictions(record, validation, "report", None, s, blend, {}, None, notices)
    except SparseGLMError as error:
        yield page.paragraph(f"Left out: the {plots}. {error}")
        return
    yield page.paragraph(
        "Each row is predicted by the model of the fold that held it out. The same folds chose "
        "lambda, so new data may do a little worse."
    )
    if held_out.has_classes(record):
        yield page.figure(
            lambda ax: plot_roc(record, rows, ax, None),
            "ROC curve of all folds' predictions together"
            + ("." if record.responses is None else ", for each class against the rest."),
        )
    yield page.figure(
        lambda ax: plot_calibration(record, rows, ax, None, BINS),
        "Calibration in groups of similar predictions. On the dashed line they match the outcomes.",
    )
