"""The part that each column plays in a fit, and some of them as a dense block."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices, Mask, RawMatrix
from sparseglm.design.values import listed
from sparseglm.errors import SparseGLMError
from sparseglm.matrix import RowBlocks
from sparseglm.selection.measures import BLOCK
from sparseglm.selection.record import Record

#: A column is a combination of others if they leave less than this share of its length.
ALIASED = 1e-7
NO_SELECTION = (
    "a fit that selects nothing (ridge, or no penalised column). Use refit(s) for ordinary "
    "standard errors, or fit with a lasso part."
)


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


def selects(record: Record) -> bool:
    """Tell whether the penalty can set some coefficient to zero."""
    return record.model.alpha > 0 and bool(candidates(record).any())


def in_model(record: Record, support: Indices) -> Indices:
    """Return the forced-in columns, and after them the rest of a support."""
    always = forced(record)
    return np.concatenate([np.flatnonzero(always), support[~always[support]]])


def dense(X: RawMatrix, columns: Indices) -> Floats:
    """Return a copy of some columns."""
    part = X[:, columns]
    return np.asarray(part.toarray() if sparse.issparse(part) else part, dtype=float)


def weighted_squares(X: RawMatrix, h: Floats, v: Floats | None) -> Floats:
    """Return h @ (X - mean)^2, for the mean under the weights `v`, or for none."""
    mean = np.zeros(X.shape[1])
    if isinstance(X, RowBlocks):
        mean = mean if v is None else X.total(_sums, v)
        return X.total(partial(_squares, mean=mean), h)
    return _squares(X, h, mean if v is None else _sums(X, v))


def _sums(X: RawMatrix, v: Floats) -> Floats:
    return np.asarray(v @ X)


def _squares(X: RawMatrix, h: Floats, mean: Floats) -> Floats:
    if sparse.issparse(X):
        # Stored entries are centred before they are squared, which loses no digits.
        stored, pattern = X.copy(), X.copy()
        stored.data, pattern.data = (X.data - np.repeat(mean, np.diff(X.indptr))) ** 2, X.data**0
        empty = (h.sum(axis=1, keepdims=True) - h @ pattern) * (np.diff(X.indptr) < X.shape[0])
        return np.asarray(h @ stored + np.maximum(empty, 0) * mean**2)
    out, step = np.zeros((len(h), X.shape[1])), max(BLOCK // X.shape[1], 1)
    for top in range(0, len(X), step):
        out += h[:, top : top + step] @ (X[top : top + step] - mean) ** 2
    return out


def weighted(X: RawMatrix, columns: Indices, h: Floats, centre: bool) -> Floats:
    """Return some columns times sqrt(h), after centring them under h if asked."""
    block = dense(X, columns)
    return np.asarray((block - h @ block / h.sum() if centre else block) * np.sqrt(h)[:, None])


def explained(X: RawMatrix, basis: Floats, h: Floats) -> Floats:
    """Return the part of each column's `weighted_squares` that lies in an orthonormal basis."""
    return np.asarray(((X.T @ (basis * np.sqrt(h)[:, None])) ** 2).sum(axis=1))


def independent(block: Floats, centre: bool) -> Mask:
    """Return the columns that are not combinations of earlier ones, nor of ones if `centre`."""
    block = _centred(block) if centre else block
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


def identified(block: Floats, kept: Mask, centre: bool) -> Mask:
    """Return the columns that are no part of any combination, given the `independent` ones."""
    if kept.all():
        return kept
    block = _centred(block) if centre else block
    lengths = np.linalg.norm(block, axis=0)
    block = block / np.where(lengths > 0, lengths, 1)
    shares, found = np.linalg.lstsq(block[:, kept], block[:, ~kept])[0], kept.copy()
    found[kept] = np.abs(shares).max(axis=1) < 10 * ALIASED
    return found


def _centred(block: Floats) -> Floats:
    shifted = block - block[0]  # so that a constant column is exactly zero
    return np.asarray(shifted - shifted.mean(axis=0))


def names_of(record: Record, columns: Indices) -> str:
    """List some columns for a message."""
    return listed([record.schema.names[j] for j in columns])


def require_memory(X: RawMatrix, verb: str) -> None:
    """Raise an error for Dask data, whose columns are never gathered."""
    if isinstance(X, RowBlocks):
        raise SparseGLMError(
            f"{verb} needs the predictors in memory, and Dask data is never gathered. Use mfdr() "
            "or stability(), or relax=True for unpenalised coefficients, or fit on data that you "
            "have brought in with .compute()."
        )


def require_selection(record: Record, verb: str) -> None:
    """Raise an error if the penalty selects nothing."""
    if not selects(record):
        raise SparseGLMError(f"{verb} does not apply to {NO_SELECTION}")
