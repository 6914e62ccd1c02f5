"""What celer's and scikit-learn's path functions share: they leave the intercept to the caller."""

from __future__ import annotations

import numpy as np

from benchmarks.problem import Case, Solution


def centring(case: Case) -> dict[str, np.ndarray]:
    """Return the keywords that centre a sparse X implicitly. A dense X is centred already."""
    if not case.is_sparse:
        return {}
    return {"X_offset": np.ravel(case.X.mean(axis=0)), "X_scale": np.ones(case.X.shape[1])}


def solution(case: Case, result: np.ndarray) -> Solution:
    """Add the intercepts to coefficients of shape [responses ×] columns × lambdas."""
    beta = result.reshape(case.n_responses, case.X.shape[1], -1)
    intercepts = case.y.mean(axis=0).reshape(-1, 1) - np.ravel(case.X.mean(axis=0)) @ beta
    return Solution(beta.reshape(-1, beta.shape[2]), intercepts)
