"""Information criteria along a path."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse, special

from sparseglm.arrays import Floats
from sparseglm.errors import SparseGLMError, check_choice
from sparseglm.families.base import RowFamily
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.measures import STATUS
from sparseglm.selection.record import Record

CRITERIA = ("aic", "bic", "ebic", "gcv")
#: The effective degrees of freedom need the selected columns as a dense block of this size at most.
LARGEST_BLOCK = 50_000_000


def criterion_values(record: Record, criterion: str) -> Floats:
    """Return a criterion for each lambda, up to a constant. Smaller is better."""
    check_choice("criterion", criterion, CRITERIA)
    path, design = record.path, record.design
    kind = record.schema.response.kind
    n = len(design.y)
    values = design.y.size if kind == "matrix" else n
    deviance = path.null_deviance * np.maximum(1 - path.dev_ratio, np.finfo(float).eps)
    k = _parameters(record) if record.model.alpha == 1 else _effective_parameters(record)
    if criterion == "gcv":
        free = record.model.intercept * (len(path.beta) if kind == "matrix" else 1)
        spare = np.maximum(1 - (k + free) / values, 0)
        return np.divide(deviance / n, spare**2, out=np.full(len(k), np.inf), where=spare > 0)
    misfit = deviance
    if _has_free_dispersion(record) and path.null_deviance > 0:
        misfit = values * np.log(deviance / values)
    if criterion == "aic":
        return np.asarray(misfit + 2 * k)
    bic = misfit + k * np.log(design.y[:, STATUS].sum() if kind == "survival" else n)
    if criterion == "bic":
        return np.asarray(bic)
    # Twice the log of the number of supports of this size.
    p, df = len(record.schema.names), path.df
    return np.asarray(bic - 2 * (np.log(p + 1) + special.betaln(p - df + 1, df + 1)))


def _has_free_dispersion(record: Record) -> bool:
    if record.schema.response.kind not in ("numeric", "matrix"):
        return False
    name = record.model.family.name.lower()
    return "poisson" not in name and "binomial" not in name


def _parameters(record: Record) -> Floats:
    """Count nonzero coefficients; a shift of all classes together changes nothing."""
    beta = record.path.beta
    per_column = sparse.csc_array(sum((part != 0).astype(float) for part in beta))
    if record.schema.response.kind == "classes":
        per_column.data = np.minimum(per_column.data, len(beta) - 1)
    return np.asarray(per_column.sum(axis=0))


def _effective_parameters(record: Record) -> Floats:
    """Return the trace of the ridge smoother on each support, since a count would overstate it."""
    design, model, path = record.design, record.model, record.path
    family, v = model.family, design.weights / design.weights.sum()
    too_large = len(v) * path.df.max() > LARGEST_BLOCK
    if not isinstance(family, RowFamily) or len(path.beta) > 1 or record.group_names or too_large:
        raise SparseGLMError(
            f"With alpha={model.alpha:g}, select needs the effective degrees of freedom, which are "
            "not available for several responses or classes, Cox models, groups, or more than "
            f"{LARGEST_BLOCK:,} rows x selected columns. Use cv_sparse_glm, or alpha=1."
        )
    ridge = (1 - model.alpha) * path.lambdas
    if family.quadratic and path.null_deviance > 0:
        ridge = ridge / np.sqrt(path.null_deviance / design.weights.sum())  # the sd of y
    solutions, counts = Coefficients.of(path), np.zeros(len(ridge))
    for point in np.flatnonzero(path.df).tolist():
        support = solutions.support(point)
        eta = solutions.take(np.array([point])).linear_predictor(design.X, design.offset)[0]
        h = family.curvature(design.y.T, eta)[0] * v
        Z = design.X[:, support]
        Z = Z.toarray() if sparse.issparse(Z) else Z
        if model.intercept:
            Z = Z - h @ Z / h.sum()
        Z = Z * np.sqrt(h)[:, None] / (path.scales[support] if model.standardize else 1)
        counts[point] = _smoother_trace(Z, ridge[point] * path.penalty_factor[support])
    return counts


def _smoother_trace(Z: Floats, ridge: Floats) -> float:
    """Return tr Z (Z'Z + diag(ridge))^-1 Z', without a matrix of columns x columns."""
    free = ridge == 0
    rest, rank = Z[:, ~free] / np.sqrt(ridge[~free]), 0
    if free.any():
        basis = linalg.orth(Z[:, free])
        rest, rank = rest - basis @ (basis.T @ rest), basis.shape[1]
    squares = linalg.svdvals(rest) ** 2 if rest.size else np.zeros(0)
    return float(rank + np.sum(squares / (squares + 1)))
