"""The part that each column plays in a fit, and some of them as a dense block."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices, Mask, RawMatrix
from sparseglm.selection.record import Record

#: A column is a combination of others if they leave less than this share of its length.
ALIASED = 1e-7


def usable(record: Record) -> Mask:
    """Return the columns that can be in the model: not constant, and not left out."""
    factor, varies = record.model.penalty_factor, record.path.scales > 0
    return varies if factor is None else varies & np.isfinite(factor)


def forced(record: Record) -> Mask:
    """Return the columns that are in the model whatever lambda is."""
    return usable(record) & (record.path.penalty_factor == 0)


def candidates(record: Record) -> Mask:
    """Return the columns that the penalty chooses among."""
    return usable(record) & (record.path.penalty_factor > 0)


def dense(X: RawMatrix, columns: Indices) -> Floats:
    """Return a copy of some columns."""
    part = X[:, columns]
    return np.asarray(part.toarray() if sparse.issparse(part) else part, dtype=float)


def independent(block: Floats, centre: bool) -> Mask:
    """Return the columns that are not combinations of earlier ones, nor of ones if `centre`."""
    if centre:
        block = block - block[0]  # so that a constant column is exactly zero
        block -= block.mean(axis=0)
    basis = np.empty((min(block.shape), len(block)))
    kept, rank = np.zeros(block.shape[1], dtype=bool), 0
    for j, column in enumerate(block.T):
        rest = column
        for _ in range(2):  # the second pass clears the rounding of the first
            rest = rest - basis[:rank] @ rest @ basis[:rank]
        if (length := np.linalg.norm(rest)) > ALIASED * np.linalg.norm(column):
            basis[rank], kept[j] = rest / length, True
            rank += 1
    return kept
