"""Standardised views of X. The engine sees only `Matrix` and `Columns`."""

from __future__ import annotations

import numpy as np
from scipy.sparse import issparse

from sparseglm.arrays import Floats, Indices, RawMatrix
from sparseglm.matrix.base import Columns, Matrix, Standardised
from sparseglm.matrix.dense import Dense, DenseColumns
from sparseglm.matrix.remote import Remote
from sparseglm.matrix.row_blocks import RowBlocks
from sparseglm.matrix.sparse import Sparse

__all__ = [
    "Columns",
    "DenseColumns",
    "Matrix",
    "RowBlocks",
    "Standardised",
    "standardised",
    "take_rows",
]


def standardised(X: RawMatrix, v: Floats, *, centre: bool, scale: bool) -> Standardised:
    """Return the view that suits the way X is stored."""
    storage = Remote if isinstance(X, RowBlocks) else Sparse if issparse(X) else Dense
    return storage(X, v, centre=centre, scale=scale)


def take_rows(X: RawMatrix, rows: Indices) -> RawMatrix:
    """Return a copy of some rows, stored as X is. Of `RowBlocks` it is a view."""
    if isinstance(X, np.ndarray) and X.flags.f_contiguous:
        return X.T.take(rows, axis=1).T
    return X[rows]
