"""Dealing the rows into two halves, and selecting on one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sparseglm.arrays import Indices
from sparseglm.design import Design
from sparseglm.engine import Data, Model, Path, fit_path
from sparseglm.errors import SparseGLMError
from sparseglm.selection.folds import make_folds

FEWEST_ROWS = 8


def halves(design: Design, model: Model, seed: int, verb: str) -> tuple[Indices, Indices]:
    """Return complementary halves, stratified by class or event as folds are."""
    if len(design.y) < FEWEST_ROWS:
        raise SparseGLMError(
            f"{verb} fits halves of the rows, and {len(design.y)} rows are too few for that: it "
            f"needs {FEWEST_ROWS}. refit(s) uses them all."
        )
    try:
        folds = make_folds(replace(design, foldid=None), 2, seed, "deviance")
        both = folds.rows(0), folds.rows(1)
        for rows in both:
            model.family.check(design.y[rows].T, design.schema.response.name)
    except SparseGLMError as error:
        raise SparseGLMError(
            f"{verb} fits halves of the rows, but a class or the events of "
            f"{design.schema.response.name!r} are so rare that one half has none. Merge rare "
            "classes, or use mfdr(), which needs no halves."
        ) from error
    return both


def fit_half(
    data: Data, rows: Indices, model: Model, on_progress: Callable[[int], object] | None = None
) -> Path:
    """Fit a path on some rows, which are standardised by themselves."""
    try:
        return fit_path(data.rows(rows), model, on_progress)
    except SparseGLMError as error:
        raise SparseGLMError(f"In a half of the rows: {error}") from error
