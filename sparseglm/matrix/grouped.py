"""A change of basis that puts each group's variables side by side, and can whiten them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.matrix.base import Columns, Matrix, Standardised, flat

_RANK_FLOOR = 1e-12  # eigenvalues below this share of a group's largest count as zero
_LARGE_FACTOR = 32  # levels from which a dense basis would make a factor's dummies dense
_CHUNK = 48  # columns whose Gram matrix is formed at a time


class Grouped(Matrix):
    """The variables of `base` times a block-diagonal basis T, and then the ones.

    When whitened, T T' is the pseudo-inverse of each group's covariance, so the norm of a group's
    coefficients is the standard deviation of its part of the linear predictor.

    Attributes
    ----------
    sizes, ranks, leaders
        For each group: its variables, its dimension, and one of the data's columns in it.
    norms
        For each group, a bound on the spectral norm of its variables.
    """

    def __init__(
        self, base: Standardised, labels: Indices, usable: Mask, v: Floats, *, whiten: bool
    ) -> None:
        columns = np.flatnonzero(usable)
        columns = columns[np.argsort(labels[columns], kind="stable")]
        _, first, counts = np.unique(labels[columns], return_index=True, return_counts=True)
        rows, values, lengths, sizes, ranks, leaders, norms = ([] for _ in range(7))
        for count in np.unique(counts):
            members = columns[first[counts == count, None] + np.arange(count)]
            for groups, basis in _bases(base, members, v, whiten):  # groups x variables x columns
                used = basis != 0
                per_variable = used.sum(axis=2)
                rows.append(np.broadcast_to(groups[:, None], basis.shape)[used])
                values.append(basis[used])
                lengths.append(per_variable[per_variable > 0])
                sizes.append((per_variable > 0).sum(axis=1))
                ranks.append(np.minimum(sizes[-1], count))
                leaders.append(groups[:, 0])
                if whiten:
                    means = ((base.mean - base.centre)[groups] * base.factor[groups])[..., None]
                    norms.append(np.sqrt(1 + ((basis @ means) ** 2).sum(axis=(1, 2))))
                elif 1 < count < _LARGE_FACTOR and not base.remote:
                    # The looser this bound, the shorter the steps of a sweep.
                    largest = np.linalg.eigvalsh(_moments(base, groups, v))[:, -1]
                    norms.append(np.sqrt(largest) * (1 + 1e-9))
                else:
                    norms.append(np.linalg.norm(base.norms[groups], axis=1))

        ones = base.size - 1
        indptr = np.cumsum(np.concatenate([[0], *lengths, [1]]))
        parts = np.concatenate([*values, [1.0]]), np.concatenate([*rows, [ones]]), indptr
        self.base, self.rows, self.entries = base, base.rows, base.entries
        self.size, self.remote = len(indptr) - 1, base.remote
        self._basis = sparse.csr_array(parts, shape=(self.size, base.size))  # T'
        self.sizes, self.ranks = np.concatenate([*sizes, [1]]), np.concatenate([*ranks, [1]])
        self.leaders, self.norms = (
            np.concatenate([*leaders, [ones]]),
            np.concatenate([*norms, base.norms[-1:]]),
        )

    def correlate(self, r: Floats) -> Floats:
        out = self._basis @ flat(self.base.correlate(r)).T
        return np.ascontiguousarray(out.T).reshape(*r.shape[:-1], self.size)

    def _part(self, variables: Indices) -> tuple[Indices, Floats]:
        part = self._basis[variables]
        columns, indices = np.unique(part.indices, return_inverse=True)
        shape = len(columns), len(variables)
        return columns.astype(np.intp), sparse.csc_array((part.data, indices, part.indptr), shape)

    def take(self, variables: Indices) -> Columns:
        columns, basis = self._part(variables)
        return self.base.take(columns).mixed(basis)

    def restore(self, variables: Indices, coef: Floats) -> tuple[Indices, Floats]:
        columns, basis = self._part(variables)
        on_columns = (basis @ flat(coef).T).T.reshape(*coef.shape[:-1], len(columns))
        return self.base.restore(columns, on_columns)


def _bases(
    base: Standardised, members: Indices, v: Floats, whiten: bool
) -> Iterator[tuple[Indices, Floats]]:
    """Yield groups of one size with their transposed bases, in which a zero row is unused."""
    groups, size = members.shape
    if not whiten or size == 1:
        yield members, np.broadcast_to(np.eye(size), (groups, size, size))
        return
    offsets = (base.mean - base.centre)[members] * base.factor[members]
    covariance = _moments(base, members, v) - offsets[:, :, None] * offsets[:, None, :]
    if size < _LARGE_FACTOR:
        yield members, _inverse_root(covariance)
        return
    for group, matrix in zip(members, covariance, strict=True):
        basis = _factor_basis(matrix, base.mean[group] * base.factor[group])
        yield group[None], _inverse_root(matrix[None]) if basis is None else basis[None]


def _moments(base: Standardised, members: Indices, v: Floats) -> Floats:
    """Return the weighted Gram matrix of each group of one size."""
    groups, size = members.shape
    moments = np.empty((groups, size, size))
    step = max(_CHUNK // size, 1)
    for top in range(0, groups, step):
        chunk = base.take(members[top : top + step].ravel())
        count = chunk.size // size
        gram = chunk.cross(v, chunk).reshape(count, size, count, size)
        moments[top : top + step] = np.einsum("gigj->gij", gram)
    return moments


def _inverse_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    kept = values > _RANK_FLOOR * values[:, -1:]
    return vectors.swapaxes(1, 2) * (kept / np.sqrt(np.where(kept, values, 1)))[..., None]


def _factor_basis(covariance: Floats, means: Floats) -> Floats | None:
    """Return a sparse basis if the covariance is D - m m', as for the dummies of one factor.

    Its inverse is D^-1 + a a' / (1 - m'a), with a = D^-1 m: one more variable, which stands for
    the reference level, takes the place of a dense rotation.
    """
    second = covariance + np.outer(means, means)
    diagonal = np.diag(second).copy()
    np.fill_diagonal(second, 0)
    rest = 1 - means @ (means / diagonal)
    if np.abs(second).max() > 1e-13 or rest < 1e-10:
        return None
    return np.vstack([np.diag(diagonal**-0.5), means / diagonal / np.sqrt(rest)])
