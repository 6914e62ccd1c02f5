"""What the engine asks of a design matrix.

Arrays put rows or variables on their last axis, and may have any leading axes.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.errors import SparseGLMError

#: Centring inside a product loses log10(|mean| / sd) digits. Past this ratio, it is done to a copy.
FAR_FROM_ZERO = 1e2


class Packed(NamedTuple):
    """Columns laid out for coordinate descent: see `kernels.descent.residual_sweeps`."""

    data: Floats
    indices: np.ndarray | None
    spans: np.ndarray
    shift: Floats
    classes: Indices


class Matrix(ABC):
    """All the variables of a problem."""

    rows: int
    size: int  # variables
    entries: int  # numbers that one pass reads
    remote = False  # whether X is out of memory, so that passes are the cost and not arithmetic

    @abstractmethod
    def correlate(self, r: Floats) -> Floats:
        """Return X'r."""

    @abstractmethod
    def take(self, variables: Indices) -> Columns:
        """Return some variables, in the form that is quickest to work on."""

    def gram_with(self, v: Floats, y: Floats) -> Floats:
        """Return the weighted Gram matrix of all the variables followed by the responses."""
        columns = self.take(np.arange(self.size))
        beside = columns.correlate(y * v)
        return np.block([[columns.cross(v, columns), beside.T], [beside, (y * v) @ y.T]])

    def restore(self, variables: Indices, coef: Floats) -> tuple[Indices, Floats]:
        """Return the data's columns, in order, that these variables use, and their coefficients.

        Coefficients are lambdas x responses x columns on the data's scale. The intercept is the
        last column.
        """
        raise NotImplementedError


class Columns(Matrix):
    """A working set of variables."""

    @abstractmethod
    def dot(self, coef: Floats) -> Floats:
        """Return X coef."""

    @abstractmethod
    def cross(self, h: Floats, other: Self) -> Floats:
        """Return X' diag(h) other, for h >= 0."""

    @abstractmethod
    def squares(self, h: Floats) -> Floats:
        """Return the diagonal of X' diag(h) X."""

    @abstractmethod
    def joined(self, other: Self) -> Self:
        """Return these variables followed by the other's. Each set may be joined to only once."""

    @abstractmethod
    def packed(self) -> Packed:
        """Return the layout for coordinate descent."""

    def mixed(self, basis: Floats) -> Columns:
        """Return X basis, for a sparse basis."""
        raise NotImplementedError

    def toarray(self) -> Floats:
        """Return the variables as the rows of a dense array."""
        return self.dot(np.eye(self.size))


class Standardised(Matrix):
    """The columns (x - centre) * factor, and after them a column of ones.

    A variable that is constant, or is left out, has a factor of 0.
    """

    def __init__(self, mean: Floats, variance: Floats, *, centre: bool, scale: bool) -> None:
        if not np.isfinite(variance).all():
            column = int(np.argmin(np.isfinite(variance)))
            raise SparseGLMError(
                f"Column {column} of the design (counted from 0) has values so large that their "
                "squares overflow. Divide it by a power of ten."
            )
        sd = np.sqrt(np.maximum(variance, 0))
        self.varies = sd > 1e-15 * np.abs(mean)  # anything less is the rounding of a constant
        self.mean, self.sd = mean, sd * self.varies
        self.centre = mean if centre else np.zeros_like(mean)
        factor = self.varies / np.where(self.varies, sd, 1) if scale else self.varies
        self.factor = np.append(factor, 1.0)
        self.size = len(mean) + 1
        #: The weighted root mean square of each variable.
        self.norms = np.append(np.hypot(sd, mean - self.centre), 1.0) * self.factor

    def leave_out(self, variables: Mask) -> None:
        """Turn some variables into zeros."""
        self.factor[variables] = self.norms[variables] = 0.0

    def far_from_zero(self) -> Mask:
        """Return which columns cannot be centred inside a product."""
        return self.varies & (np.abs(self.centre) > FAR_FROM_ZERO * self.sd)

    def restore(self, variables: Indices, coef: Floats) -> tuple[Indices, Floats]:
        order = np.argsort(variables)
        ones = self.size - 1
        has_ones = len(order) > 0 and variables[order[-1]] == ones
        slopes = order[:-1] if has_ones else order
        columns = variables[slopes]
        out = np.empty((*coef.shape[:-1], len(columns) + 1))
        out[..., :-1] = coef[..., slopes] * self.factor[columns]
        out[..., -1] = coef[..., order[-1]] if has_ones else 0.0
        out[..., -1] -= out[..., :-1] @ self.centre[columns]
        return np.append(columns, ones), out


def flat(array: Floats) -> Floats:
    """Merge the leading axes, so that a product is one call of BLAS."""
    return array.reshape(int(np.prod(array.shape[:-1])) if array.size == 0 else -1, array.shape[-1])
