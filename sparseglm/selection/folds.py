"""Dealing rows into folds, and checking that every training set can be fitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparseglm.arrays import Floats, Indices
from sparseglm.design import Design
from sparseglm.errors import SparseGLMError
from sparseglm.selection.measures import STATUS, class_shares

DEFAULT_NFOLDS = 10
AUC_ROWS_PER_FOLD = 10


@dataclass(frozen=True, eq=False)
class Folds:
    """A partition of the rows that were used."""

    codes: Indices  # for each row, a position in `labels`
    labels: tuple[Any, ...]
    seed: int | None  # None if the user gave the folds

    def __len__(self) -> int:
        return len(self.labels)

    def rows(self, fold: int) -> Indices:
        """Return the rows that a fold holds out."""
        return np.flatnonzero(self.codes == fold)


def make_folds(design: Design, nfolds: int, seed: int, measure: str) -> Folds:
    """Return the user's folds, or deal new ones that are stratified by class or event."""
    n, outcomes = len(design.y), _outcomes(design)
    if design.foldid is not None:
        folds = _given(design.foldid, nfolds)
    elif nfolds > n:
        raise SparseGLMError(f"nfolds={nfolds} is more than the {n} rows in use. Lower nfolds.")
    else:
        strata = np.zeros(n) if outcomes is None else outcomes.argmax(axis=0)
        folds = Folds(deal(strata, nfolds, seed), tuple(range(1, nfolds + 1)), seed)
    if outcomes is not None:
        _check_outcomes(design, folds, outcomes, measure)
    return folds


def deal(strata: Any, nfolds: int, seed: int) -> Indices:
    """Deal shuffled rows in turn, so that folds differ by one row at most, also in each stratum."""
    shuffled = np.random.default_rng(seed).permutation(len(strata))
    order = shuffled[np.argsort(strata[shuffled], kind="stable")]
    codes = np.empty(len(strata), dtype=np.intp)
    codes[order] = np.arange(len(strata)) % nfolds
    return codes


def _given(foldid: Any, nfolds: int) -> Folds:
    codes, labels = pd.factorize(np.asarray(foldid))
    if len(labels) < 2:
        raise SparseGLMError(
            f"foldid has the single label {labels.tolist()[0]!r}, which leaves no rows to train "
            "on. Give two or more folds."
        )
    if nfolds not in (DEFAULT_NFOLDS, len(labels)):
        raise SparseGLMError(
            f"nfolds={nfolds} does not apply, since foldid sets {len(labels)} folds. Leave out "
            "one of the two."
        )
    return Folds(codes, tuple(labels.tolist()), None)


def _outcomes(design: Design) -> Floats | None:
    """Return classes x rows, or (censored, event) x rows; nothing for a numeric response."""
    kind = design.schema.response.kind
    if kind == "survival":
        return class_shares(design.y.T[[STATUS]])
    return class_shares(design.y.T) if kind in ("binary", "classes") else None


def _check_outcomes(design: Design, folds: Folds, outcomes: Floats, measure: str) -> None:
    response = design.schema.response
    names = [f"class {label!r}" for label in response.labels]
    if response.kind == "survival":
        outcomes, names = outcomes[1:], ["the event"]
    held = np.array([np.bincount(folds.codes, row > 0, len(folds)) for row in outcomes])
    totals = held.sum(axis=1)
    counts = ", ".join(f"{name}: {total:.0f}" for name, total in zip(names, totals, strict=True))
    for outcome, fold in np.argwhere(held == totals[:, None])[:1]:
        raise SparseGLMError(
            f"Fold {folds.labels[fold]!r} holds every row with {names[outcome]} of "
            f"{response.name!r}, so its training set has none (rows with {counts}). Each needs "
            "rows in two or more folds: merge or drop rare classes, or change foldid."
        )
    if measure == "auc" and len(design.y) < AUC_ROWS_PER_FOLD * len(folds):
        raise SparseGLMError(
            f"measure='auc' needs {AUC_ROWS_PER_FOLD} rows per fold, and there are "
            f"{len(design.y)} rows for {len(folds)} folds. Use fewer folds or measure='deviance'."
        )
    if measure in ("auc", "C"):
        for outcome, fold in np.argwhere(held == 0)[:1]:
            raise SparseGLMError(
                f"measure={measure!r} compares pairs within a fold, but fold "
                f"{folds.labels[fold]!r} has no row with {names[outcome]} (rows with {counts}). "
                "Use fewer folds or measure='deviance'."
            )
