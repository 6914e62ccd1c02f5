"""celer's path functions, with the defaults of its estimators, which are the looser ones."""

from __future__ import annotations

import numpy as np
from celer.homotopy import celer_path, mtl_path

from benchmarks.problem import Case
from benchmarks.runners.least_squares import centring, solution

__all__ = ["fit", "solution"]


def fit(case: Case, tol: float | None) -> np.ndarray:
    y = case.y - case.y.mean(axis=0)
    settings = {"alphas": case.lambdas, "tol": tol or 1e-4, "prune": True}
    settings["max_iter"] = 100 if tol is None else 1000
    if case.family == "mgaussian":
        return mtl_path(case.X, y, **settings)[1]
    if case.group_size > 1:
        weights = np.full(case.X.shape[1] // case.group_size, np.sqrt(case.group_size))
        groups = {"groups": case.group_size, "weights": weights}
        return celer_path(case.X, y, "grouplasso", **groups, **settings)[1]
    return celer_path(case.X, y, "lasso", l1_ratio=case.alpha, **centring(case), **settings)[1]
