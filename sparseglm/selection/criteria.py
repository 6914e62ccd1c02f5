"""Information criteria along a path."""

from __future__ import annotations

import numpy as np
import scipy
from scipy import sparse

from sparseglm.arrays import Floats
from sparseglm.errors import check_choice
from sparseglm.selection.effective_df import effective_df
from sparseglm.selection.record import Record

CRITERIA = ("aic", "bic", "ebic", "gcv")


def criterion_values(record: Record, criterion: str) -> Floats:
    """Return a criterion for each lambda, up to a constant. Smaller is better."""
    check_choice("criterion", criterion, CRITERIA)
    path, census = record.path, record.census
    kind, n = record.schema.response.kind, census.nobs
    values = n * len(path.beta) if kind == "matrix" else n
    deviance = path.null_deviance * np.maximum(1 - path.dev_ratio, np.finfo(float).eps)
    k = _parameters(record) if record.model.alpha == 1 else effective_df(record)
    if criterion == "gcv":
        free = record.model.intercept * (len(path.beta) if kind == "matrix" else 1)
        spare = np.maximum(1 - (k + free) / values, 0)
        return np.divide(deviance / n, spare**2, out=np.full(len(k), np.inf), where=spare > 0)
    misfit = deviance
    if _has_free_dispersion(record) and path.null_deviance > 0:
        misfit = values * np.log(deviance / values)
    if criterion == "aic":
        return np.asarray(misfit + 2 * k)
    bic = misfit + k * np.log(census.outcomes[0] if kind == "survival" else n)
    if criterion == "bic":
        return np.asarray(bic)
    # Twice the log of the number of supports of this size.
    p, df = len(record.schema.names), path.df
    return np.asarray(bic - 2 * (np.log(p + 1) + scipy.special.betaln(p - df + 1, df + 1)))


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
