"""sparseglm, through its public interface."""

from __future__ import annotations

import numpy as np
from scipy import sparse

import sparseglm
from benchmarks.problem import Case, Solution


def fit(case: Case, tol: float | None) -> sparseglm.PathFit:
    settings = {} if tol is None else {"tol": tol}
    return sparseglm.sparse_glm(case.X, case.response, **case.options, **settings)


def solution(case: Case, result: sparseglm.PathFit) -> Solution:
    if case.n_responses == 1:
        return Solution(result.beta, result.intercepts[None])
    return Solution(sparse.vstack(list(result.beta.values())), result.intercepts)


def cross_validate(case: Case, foldid: list[int], jobs: int | None) -> np.ndarray:
    options = case.options | {"foldid": np.array(foldid), "n_jobs": jobs}
    return sparseglm.cv_sparse_glm(case.X, case.response, **options).cvm
