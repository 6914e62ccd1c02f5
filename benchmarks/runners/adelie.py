"""adelie's `grpnet`, without its early exit."""

from __future__ import annotations

from typing import Any

import adelie
import numpy as np

from benchmarks.problem import Case, Solution


def fit(case: Case, tol: float | None) -> Any:
    groups = np.arange(0, case.X.shape[1], case.group_size)
    return adelie.grpnet(
        adelie.matrix.sparse(case.X) if case.is_sparse else case.X,
        _glm(case),
        groups=groups,
        penalty=np.full(len(groups), np.sqrt(case.group_size)),
        alpha=case.alpha,
        lmda_path=case.lambdas / case.n_responses,  # adelie averages its loss over responses
        intercept=case.family != "cox",
        early_exit=False,
        progress_bar=False,
        **({} if tol is None else {"tol": tol, "irls_tol": tol, "max_iters": 10**8}),
    )


def _glm(case: Case) -> Any:
    if case.family == "cox":
        time, status = case.y.T
        return adelie.glm.cox(np.zeros_like(time), time, status, tie_method="breslow")
    name = "multigaussian" if case.family == "mgaussian" else case.family
    return getattr(adelie.glm, name)(np.ascontiguousarray(case.y))


def solution(case: Case, result: Any) -> Solution:
    by_response = np.arange(result.betas.shape[1]).reshape(-1, case.n_responses).T.ravel()
    intercepts = np.reshape(result.intercepts, (-1, case.n_responses))
    return Solution(result.betas.T.tocsr()[by_response], intercepts.T)
