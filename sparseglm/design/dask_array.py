"""A Dask array as X, and the check that a block is the same in every pass."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np
from scipy import sparse

from sparseglm.arrays import Indices, RawMatrix
from sparseglm.errors import SparseGLMError
from sparseglm.matrix.row_blocks import Chunk, RowBlocks, compute

_SAMPLED = 64  # rows of a block that go into its fingerprint


def as_row_blocks(X: Any) -> RowBlocks:
    """Return a two-dimensional Dask array of numbers as `RowBlocks`. It takes one pass."""
    given = X
    if np.isnan(X.shape[1]):
        X = X.copy().compute_chunk_sizes()
    if X.numblocks[1] > 1:
        # Blocks become wider, so let them become shorter too.
        X = X.rechunk({1: -1} if np.isnan(X.shape[0]) else {0: "auto", 1: -1})
    blocks = [Chunk(block).then(_plain) for block in X.to_delayed()[:, 0]]
    prints, flaws = zip(*compute([block.task(_survey) for block in blocks]), strict=True)
    checked = tuple(block.then(_checked, own) for block, own in zip(blocks, prints, strict=True))
    lengths = tuple(part.shape[0] for part in flaws)
    return RowBlocks(checked, lengths, X.shape[1], given, flaws=stacked(flaws))


def stacked(parts: Any) -> Any:
    """Return sparse blocks of rows as one CSC array."""
    return sparse.csc_array(sparse.vstack([sparse.coo_array(part) for part in parts]))


def not_finite_entries(X: RawMatrix) -> tuple[Indices, Indices, Any]:
    """Return the rows, the columns and the values of the entries that are NaN or infinite."""
    if sparse.issparse(X):
        entries = X.tocoo()
        bad = ~np.isfinite(entries.data)
        return entries.row[bad], entries.col[bad], entries.data[bad]
    finite = np.isfinite(X)
    i, j = np.nonzero(finite[:0] if finite.all() else ~finite)
    return i, j, X[i, j]


def sampled_rows(n: int) -> Indices:
    return np.linspace(0, n - 1, min(n, _SAMPLED)).astype(np.intp)


def check_unchanged(found: Any, expected: Any) -> None:
    """The response is read once and X many times, so rows that move would be paired wrongly."""
    if found != expected:
        raise SparseGLMError(
            "The Dask data gave other rows, or the same in another order, when it was computed "
            "again. A shuffle, a merge, unseeded random numbers or a file that has changed can do "
            "that. Call .persist() on it, or write it to Parquet and read that."
        )


def _plain(block: Any) -> RawMatrix:
    if sparse.issparse(block):
        block = sparse.csc_array(block, dtype=np.float64, copy=True)
        block.sum_duplicates()
        return block
    if isinstance(block, np.ma.MaskedArray):
        return np.ma.filled(block.astype(np.float64), np.nan)
    try:
        block = np.asarray(block)
        return block if block.dtype.kind in "fiub" else block.astype(np.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        raise SparseGLMError(
            f"The chunks of a Dask array must be NumPy or SciPy arrays of numbers ({error}). "
            "For text and categories, use a formula and a Dask frame."
        ) from error


def _fingerprint(block: RawMatrix) -> tuple[Any, ...]:
    sample = block[sampled_rows(block.shape[0])]
    parts = (sample.data, sample.indices) if sparse.issparse(sample) else (sample,)
    with np.errstate(all="ignore"):  # single precision overlooks how another processor rounds
        return block.shape, *(zlib.crc32(part.astype(np.float32).tobytes()) for part in parts)


def _survey(block: RawMatrix) -> tuple[Any, Any]:
    """Return a block's fingerprint, and for each row that is not finite, one entry that is not."""
    i, j, values = not_finite_entries(block)
    order = np.lexsort((j, ~np.isnan(values), i))  # a NaN comes first, since it excuses the row
    first = order[np.unique(i[order], return_index=True)[1]]
    entries = values[first].astype(np.float64), (i[first], j[first])
    return _fingerprint(block), sparse.coo_array(entries, shape=block.shape)


def _checked(block: RawMatrix, fingerprint: Any) -> RawMatrix:
    check_unchanged(_fingerprint(block), fingerprint)
    return block
