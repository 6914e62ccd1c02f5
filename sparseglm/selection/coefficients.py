"""Coefficients at some values of lambda: interpolated, blended, and applied to rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices, RawMatrix
from sparseglm.engine import Path
from sparseglm.errors import SparseGLMError
from sparseglm.matrix import RowBlocks

INTERCEPT = "Intercept"
#: A lambda this close to a grid point, relatively, is that point.
SAME_LAMBDA = 1e-10


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Solutions on the data's scale, laid out as in the engine's `Path`."""

    lambdas: Floats
    beta: tuple[sparse.csc_array, ...]  # for each response or class: columns x lambdas
    intercepts: Floats  # responses x lambdas

    @classmethod
    def of(cls, path: Path) -> Coefficients:
        """Return a path's solutions."""
        return cls(path.lambdas, path.beta, path.intercepts)

    def take(self, points: Indices) -> Coefficients:
        """Return the solutions at some positions."""
        beta = tuple(beta[:, points] for beta in self.beta)
        return Coefficients(self.lambdas[points], beta, self.intercepts[:, points])

    def interpolate(self, s: Floats) -> Coefficients:
        """Return solutions that are linear in lambda between grid points, as glmnet's are."""
        above, below, share = neighbours(self.lambdas, s)
        points = np.arange(len(s))
        mix = sparse.csc_array(
            (np.r_[share, 1 - share], (np.r_[above, below], np.r_[points, points])),
            shape=(len(self.lambdas), len(s)),
        )
        mix.eliminate_zeros()
        beta = tuple(sparse.csc_array(beta @ mix) for beta in self.beta)
        return Coefficients(s, beta, self.intercepts @ mix)

    def blend(self, refits: Coefficients, blend: float) -> Coefficients:
        """Return blend * self + (1 - blend) * refits."""
        pairs = zip(self.beta, refits.beta, strict=True)
        beta = tuple(blend * penalised + (1 - blend) * refit for penalised, refit in pairs)
        intercepts = blend * self.intercepts + (1 - blend) * refits.intercepts
        return Coefficients(self.lambdas, beta, intercepts)

    def support(self, point: int | None = None) -> Indices:
        """Return the columns in use for any response: at one position, or at any."""
        if point is None:
            parts = [beta.indices[beta.data != 0] for beta in self.beta]
        else:
            spans = [(beta, slice(*beta.indptr[point : point + 2])) for beta in self.beta]
            parts = [beta.indices[span][beta.data[span] != 0] for beta, span in spans]
        return np.unique(np.concatenate(parts)).astype(np.intp)

    def dense(self, columns: Indices | None = None) -> Floats:
        """Return responses x columns x lambdas, of some columns or of all."""
        parts = self.beta if columns is None else [beta[columns, :] for beta in self.beta]
        return np.stack([beta.toarray() for beta in parts])

    def linear_predictor(self, X: RawMatrix, offset: Floats | None) -> Floats:
        """Return lambdas x responses x rows."""
        used = self.support()
        if 2 * len(used) < X.shape[1]:
            X, beta = X[:, used], self.dense(used)
        else:
            beta = self.dense()
        eta = np.empty((len(self.lambdas), len(beta), X.shape[0]))
        if isinstance(X, RowBlocks):  # all responses in one pass
            eta[:] = (X @ beta.transpose(1, 0, 2)).T
        else:
            for k, columns in enumerate(beta):
                eta[:, k] = (X @ columns).T
        eta += self.intercepts.T[:, :, None]
        if offset is not None:
            eta += offset.T
        return eta


def neighbours(grid: Floats, s: Floats) -> tuple[Indices, Indices, Floats]:
    """Return the grid positions above and below each `s`, and the upper one's share.

    Both positions are the same for an `s` that is on the decreasing grid or beyond an end of it.
    """
    last = len(grid) - 1
    above = np.searchsorted(-grid, -s * (1 - SAME_LAMBDA), side="right") - 1
    below = np.searchsorted(-grid, -s * (1 + SAME_LAMBDA), side="left")
    above = np.clip(above, 0, last)
    below = np.clip(below, above, last)
    width = grid[above] - grid[below]
    share = np.divide(s - grid[below], width, out=np.ones(len(s)), where=width > 0)
    return above, below, share


def check_lambdas(argument: str, value: Any) -> Floats:
    """Return one or many penalty strengths as a new 1-D array."""
    try:
        values = np.array(value, ndmin=1)
    except ValueError:
        values = np.array([])
    if values.dtype.kind not in "iuf" or values.ndim != 1 or not values.size:
        raise SparseGLMError(f"{argument} must be a lambda or a list of them; got {value!r:.60}.")
    bad = values[~(np.isfinite(values) & (values >= 0))]
    if bad.size:
        raise SparseGLMError(f"{argument} holds {bad[0]:g}. A lambda is finite and not negative.")
    return values.astype(float)
