"""scikit-learn's `enet_path`, and for ridge one singular value decomposition for all lambdas."""

from __future__ import annotations

import numpy as np
from sklearn.linear_model import enet_path, ridge_regression

from benchmarks.problem import Case
from benchmarks.runners.least_squares import centring, solution

__all__ = ["fit", "solution"]


def fit(case: Case, tol: float | None) -> np.ndarray:
    y = case.y - case.y.mean(axis=0)
    if case.alpha == 0:
        copies = np.tile(y[:, None], len(case.lambdas))  # each target may have its own penalty
        return ridge_regression(case.X, copies, len(y) * case.lambdas, solver="svd").T
    settings = centring(case) | ({} if tol is None else {"tol": tol, "max_iter": 10**7})
    return enet_path(case.X, y, l1_ratio=case.alpha, alphas=case.lambdas, **settings)[1]
