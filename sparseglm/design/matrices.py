"""An X that is already a matrix: its form and its finiteness."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sparseglm.arrays import Mask, RawMatrix
from sparseglm.design.columns import not_finite
from sparseglm.design.dask_array import as_row_blocks
from sparseglm.design.foreign import is_dask, is_dask_array
from sparseglm.design.rows import Rows, as_array
from sparseglm.design.values import row_label
from sparseglm.errors import SparseGLMError
from sparseglm.matrix import RowBlocks
from sparseglm.threads import in_parts, team


@functools.lru_cache(maxsize=4)
def default_names(p: int) -> tuple[str, ...]:
    return tuple(f"x{j}" for j in range(p))


def as_matrix(X: Any, argument: str = "X") -> RawMatrix:
    """Return a contiguous float64 array or a canonical CSC array, copying only if that needs it.

    A Dask array becomes `RowBlocks`.
    """
    if not (sparse.issparse(X) or is_dask(X)):
        given, X = X, as_array(argument, X)
        if X.ndim == 0:
            raise SparseGLMError(
                f"{argument} must be an array, a sparse matrix or a frame, "
                f"not {type(given).__name__}."
            )
    if X.ndim != 2:
        raise SparseGLMError(
            f"{argument} must have rows and columns, but its shape is {X.shape}. "
            f"For one predictor, pass {argument}.reshape(-1, 1)."
        )
    if X.dtype.kind not in "fiubO":
        raise SparseGLMError(
            f"{argument} must hold real numbers, but its dtype is {X.dtype}. "
            "For text and categories, use a formula and a frame."
        )
    if is_dask_array(X):
        return as_row_blocks(X)
    if sparse.issparse(X):
        # Duplicates are summed as floats, where they cannot overflow.
        X = sparse.csc_array(X if X.dtype == np.float64 else _sparse_floats(X))
        if not X.has_canonical_format:
            X = X.copy()
            X.sum_duplicates()
        return X
    if X.dtype.kind == "O":
        try:
            return np.where(pd.isna(X), np.nan, X).astype(np.float64)
        except (TypeError, ValueError) as error:
            raise SparseGLMError(
                f"{argument} must hold numbers ({error}). "
                "For text and categories, use a formula and a frame."
            ) from error
    if X.dtype == np.float64 and X.flags.forc and X.flags.aligned:
        return X
    return np.array(X, dtype=np.float64, order="F")


def _sparse_floats(X: Any) -> Any:
    entries = X.tocoo()
    return sparse.coo_array((entries.data.astype(np.float64), (entries.row, entries.col)), X.shape)


def surely_finite(X: RawMatrix) -> bool:
    """Return True only if every entry is finite: one pass, and no temporary array."""
    flat = X.ravel(order="K") if isinstance(X, np.ndarray) else X.data
    with np.errstate(all="ignore"), team(flat.size):
        squares = in_parts(lambda a, b: flat[a:b] @ flat[a:b], flat.size, flat.size)
        return bool(np.isfinite(squares).all())


def finite_rows(X: RawMatrix, names: Sequence[str], rows: Rows, *, allow_inf: bool = False) -> None:
    """Drop the rows that have a NaN, and raise an error for an infinity in any other."""
    if isinstance(X, RowBlocks):
        X = X.flaws
    if surely_finite(X):
        return
    if sparse.issparse(X):
        entries = np.flatnonzero(~np.isfinite(X.data))
        i, j = X.indices[entries], np.searchsorted(X.indptr, entries, side="right") - 1
        values = X.data[entries]
    else:
        j, i = np.nonzero(~np.isfinite(X.T))
        values = X[i, j]
    gaps = np.isnan(values)
    columns, starts = np.unique(j[gaps], return_index=True)
    for column, where in zip(columns, np.split(i[gaps], starts[1:]), strict=False):
        mask: Mask = np.zeros(X.shape[0], dtype=bool)
        mask[where] = True
        rows.drop_missing(names[column], mask)
    if not allow_inf and rows.kept[i].any():
        k = rows.kept[i].argmax()
        position = np.count_nonzero(rows.kept[: i[k]])
        raise not_finite(names[j[k]], values[k], row_label(rows.index, position))


def take_rows(X: RawMatrix, rows: Rows) -> RawMatrix:
    if rows.positions is None:
        return X
    X = X[rows.positions]
    if sparse.issparse(X):
        X.sort_indices()
    return X
