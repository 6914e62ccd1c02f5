"""Unpenalised refits on each support of a path (the relaxed lasso)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sparseglm.arrays import Indices, Mask
from sparseglm.engine import Data, Model, Path, fit_path
from sparseglm.selection.coefficients import Coefficients

#: The blends that cross-validation tries. 1 is the penalised fit and 0 the refit.
BLENDS = (1.0, 0.75, 0.5, 0.25, 0.0)
#: A refit must leave this many more rows than columns, as in glmnet.
SPARE_ROWS = 3


@dataclass(frozen=True, eq=False)
class Refits:
    """A refit for each lambda. Where none `exists`, the penalised solution stands in."""

    coefficients: Coefficients
    exists: Mask  # false where the support is too large for the rows, or separates them
    converged: Mask


def refit_supports(
    data: Data, model: Model, path: Path, on_progress: Callable[[int], None]
) -> Refits:
    """Refit every distinct support of a path once."""
    penalised = Coefficients.of(path)
    ever = penalised.support()
    beta, intercepts = penalised.dense(ever), path.intercepts.copy()
    exists, converged = np.ones((2, len(path.lambdas)), dtype=bool)
    refits: dict[bytes, Path] = {}
    separating: list[Indices] = []
    for point in range(len(path.lambdas)):
        on_progress(1)
        support = penalised.support(point)
        if not support.size:
            continue
        # More columns separate whatever fewer of them do.
        if support.size > len(data.y) - SPARE_ROWS or any(
            np.isin(columns, support).all() for columns in separating
        ):
            exists[point] = False
            continue
        key = support.tobytes()
        if key not in refits:
            refits[key] = _refit(data, model, support)
        refit = refits[key]
        if refit.separated:
            separating.append(support)
            exists[point] = False
            continue
        beta[:, np.searchsorted(ever, support), point] = Coefficients.of(refit).dense()[:, :, 0]
        intercepts[:, point], converged[point] = refit.intercepts[:, 0], refit.converged[0]
    spread = sparse.csc_array(
        (np.ones(ever.size), (ever, np.arange(ever.size))), shape=(data.X.shape[1], ever.size)
    )
    full = tuple(sparse.csc_array(spread @ sparse.csc_array(part)) for part in beta)
    return Refits(Coefficients(path.lambdas, full, intercepts), exists, converged)


def _refit(data: Data, model: Model, support: Indices) -> Path:
    unpenalised = Model(
        model.family,
        lower=None if model.lower is None else model.lower[support],
        upper=None if model.upper is None else model.upper[support],
        intercept=model.intercept,
        lambdas=np.zeros(1),
        tol=model.tol,
        max_iter=model.max_iter,
    )
    return fit_path(replace(data, X=data.X[:, support]), unpenalised)
