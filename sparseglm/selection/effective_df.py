"""Effective degrees of freedom of a fit with a ridge part.

On the selected variables, with G the Hessian of the loss and R that of the penalty, they are
tr (G + R)^-1 G. R is the ridge part, plus P'(t) / t across the direction of each block of size t:
a group, or a column's coefficients for all responses. Along that direction P counts as straight.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.design import Design
from sparseglm.errors import SparseGLMError
from sparseglm.families import Curvature
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.digest import Digest
from sparseglm.selection.record import Record

#: The selected variables are needed as a dense block of this many numbers at most.
LARGEST_BLOCK = 50_000_000
#: Eigenvalues below this share of the largest count as zero.
RANK_FLOOR = 1e-11


@dataclass(frozen=True, eq=False)
class _Variables:
    """The columns that are ever selected, in the basis in which the penalty is a plain norm."""

    Z: Floats  # variables x rows
    coef: Floats  # responses x variables x lambdas
    held: Mask  # like `coef`: at a limit
    blocks: Indices  # responses x variables
    factor: Floats  # each variable's penalty factor
    rank: Floats  # of each variable's group


def effective_df(record: Record) -> Floats:
    """Return the degrees of freedom at each lambda, without the intercepts."""
    if isinstance(record.design, Digest) and record.design.effective_df is not None:
        return record.design.effective_df
    design, model, path = record.training("select with alpha < 1"), record.model, record.path
    family, width, v = model.family, len(path.beta), design.weights / design.weights.sum()
    if len(v) * width**2 * int(path.df.max()) > LARGEST_BLOCK:
        raise SparseGLMError(
            f"With alpha={model.alpha:g}, select needs the effective degrees of freedom, which "
            f"would take too much memory for {len(v):,} rows and {path.df.max():,} selected "
            "columns. Use cv_sparse_glm, or alpha=1."
        )
    ridge = (1 - model.alpha) * path.lambdas
    if family.quadratic and family.response == "numeric" and path.null_deviance > 0:
        ridge = ridge / np.sqrt(path.null_deviance / design.weights.sum())  # the sd of y
    solutions, variables = Coefficients.of(path), _variables(record, design, v)
    offset = None if design.offset is None else design.offset.T
    loss = family.bind(np.ascontiguousarray(design.y.T), v, offset)
    constant, hessian = np.ones(len(v)), None
    if family.quadratic:  # one Hessian serves every lambda, so a square root of it can be the rows
        root = np.transpose(np.linalg.qr((np.vstack([constant, variables.Z]) * v**0.5).T, mode="r"))
        constant, variables, hessian = (
            root[0],
            replace(variables, Z=root[1:]),
            Curvature(np.ones(1)),
        )
    ones = np.eye(width)[: width * model.intercept, :, None] * constant
    intercepts = model.intercept * (width - (family.response == "classes"))
    counts = np.zeros(len(ridge))
    for point in np.flatnonzero(path.df).tolist():
        if hessian is None or not family.quadratic:
            eta = solutions.take(np.array([point])).linear_predictor(design.X, design.offset)[0]
            hessian = loss.curvature(eta)
        free, scaled = _scaled(record, variables, point, ridge[point])
        total = _trace(np.concatenate([ones, free]), scaled, hessian.apply)
        counts[point] = total - intercepts
    return counts


def _variables(record: Record, design: Design, v: Floats) -> _Variables:
    model, path, solutions = record.model, record.path, Coefficients.of(record.path)
    columns = solutions.support()
    X = design.X[:, columns]
    if not isinstance(X, np.ndarray):
        X = X.toarray() if sparse.issparse(X) else X @ np.eye(len(columns))
    Z = np.ascontiguousarray(X.T)
    centred, coef = Z - (Z @ v)[:, None], solutions.dense(columns)
    held = np.zeros(coef.shape, dtype=bool)
    for limit in (model.lower, model.upper):
        if limit is not None:
            held |= coef == limit[columns, None]
    scales = path.scales[columns, None] if model.standardize else 1.0
    if model.intercept or model.family.response == "survival":
        Z = centred
    Z, coef, centred = Z / scales, coef * scales, centred / scales
    labels = columns if model.groups is None else model.groups[columns]
    _, blocks, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    ranks = sizes.astype(float)
    for block in np.flatnonzero((sizes > 1) & model.standardize):
        own = np.flatnonzero(blocks == block)
        values, vectors = linalg.eigh((centred[own] * v) @ centred[own].T)
        kept = values > RANK_FLOOR * values[-1]
        roots = np.sqrt(np.where(kept, values, 1))
        Z[own] = (vectors * kept / roots).T @ Z[own]
        coef[:, own] = (vectors * kept * roots).T @ coef[:, own]
        held[:, own], ranks[block] = ~kept[:, None], kept.sum()
    apart = 0 if model.family.grouped else len(sizes)
    by_response = blocks + apart * np.arange(len(coef))[:, None]
    return _Variables(Z, coef, held, by_response, path.penalty_factor[columns], ranks[blocks])


def _scaled(record: Record, each: _Variables, point: int, ridge: float) -> tuple[Floats, Floats]:
    """Return the unpenalised variables, and R^-1/2 times the others: each responses x rows."""
    model, coef, held = record.model, each.coef[..., point], each.held[..., point]
    moving, fixed = (
        np.bincount(each.blocks.ravel(), (coef**2 * part).ravel()) for part in (~held, held)
    )
    response, variable = np.nonzero(((moving + fixed)[each.blocks] > 0) & ~held)
    Z = np.zeros((len(variable), len(coef), each.Z.shape[1]))
    Z[np.arange(len(Z)), response] = each.Z[variable]
    free = ridge * each.factor[variable] == 0
    response, variable = response[~free], variable[~free]

    block, factor = each.blocks[response, variable], each.factor[variable]
    size = np.sqrt(moving + fixed)[block]
    level = model.alpha * record.path.lambdas[point] * factor * np.sqrt(each.rank[variable])
    turning = model.penalty.slope(size, level) / size
    across = (ridge * factor + turning) ** -0.5
    along = (ridge * factor + turning * fixed[block] / size**2) ** -0.5
    direction = coef[response, variable] / np.sqrt(np.where(moving > 0, moving, 1))[block]
    U = sparse.csr_array((direction, (np.arange(len(block)), block)), (len(block), len(moving)))
    rest = Z[~free].reshape(len(block), Z.shape[1] * Z.shape[2])
    rest = across[:, None] * rest + (along - across)[:, None] * (U @ (U.T @ rest))
    return Z[free], rest.reshape(len(block), *Z.shape[1:])


def _trace(free: Floats, scaled: Floats, hessian: Callable[[Floats], Floats]) -> float:
    """Return tr (G + R)^-1 G, where R is 0 for the free variables and 1 for the scaled ones."""
    shape = free.shape[1:]
    length = shape[0] * shape[1]

    def times_hessian(rows: Floats) -> Floats:
        return hessian(rows.reshape(-1, *shape)).reshape(-1, length) if len(rows) else rows

    F, W = free.reshape(-1, length), scaled.reshape(-1, length)
    rank = 0
    if len(F):
        F = F / np.linalg.norm(F, axis=1, keepdims=True)
        HF = times_hessian(F)
        inverse, rank = linalg.pinvh(HF @ F.T, rtol=RANK_FLOOR, return_rank=True)
        W = W - (W @ HF.T) @ inverse @ F
    if not len(W):
        return float(rank)
    # W H W' and W' W H have the same nonzero eigenvalues: take the smaller of the two.
    A = times_hessian(W) @ W.T if len(W) <= length else times_hessian(W.T @ W)
    return float(rank + np.trace(np.linalg.solve(np.eye(len(A)) + A, A)))
