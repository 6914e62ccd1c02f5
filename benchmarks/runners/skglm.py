"""skglm's solvers with its estimators' defaults, warm-started along the grid."""

from __future__ import annotations

from typing import Any

import numpy as np
from skglm import datafits, penalties, solvers

from benchmarks.problem import Case, Solution


def fit(case: Case, tol: float | None) -> list[np.ndarray]:
    n, p = case.X.shape
    intercept = case.family != "cox"
    kind, datafit, penalty = _parts(case)
    solver = kind(tol=tol or 1e-4, fit_intercept=intercept)
    if tol is not None:
        solver.max_iter = 1000
    y = 2 * case.y - 1 if case.family == "binomial" else case.y
    responses = (case.n_responses,) if case.n_responses > 1 else ()
    beta, eta = np.zeros((p + intercept, *responses)), np.zeros((n, *responses))
    if responses:  # the multitask solver leaves the intercept alone until a column enters
        beta[-1] = eta[:] = y.mean(axis=0)
    path = []
    for lam in case.lambdas:
        penalty.alpha = lam
        beta = solver.solve(case.X, y, datafit, penalty, beta, eta)[0]  # updates eta in place
        path.append(beta.copy())
    return path


def _parts(case: Case) -> tuple[type, Any, Any]:
    if case.family == "mgaussian":
        return solvers.MultiTaskBCD, datafits.QuadraticMultiTask(), penalties.L2_1(1.0)
    if case.group_size > 1:
        columns = np.arange(case.X.shape[1], dtype=np.int32)
        starts = np.arange(0, len(columns) + 1, case.group_size, dtype=np.int32)
        weights = np.full(len(starts) - 1, np.sqrt(case.group_size))
        penalty = penalties.WeightedGroupL2(1.0, weights, starts, columns)
        return solvers.GroupBCD, datafits.QuadraticGroup(starts, columns), penalty
    if case.penalty == "mcp":
        penalty = penalties.MCPenalty(1.0, case.gamma)
    else:
        penalty = penalties.L1(1.0) if case.alpha == 1 else penalties.L1_plus_L2(1.0, case.alpha)
    if case.family == "gaussian":
        return solvers.AndersonCD, datafits.Quadratic(), penalty
    datafit = {"binomial": datafits.Logistic, "poisson": datafits.Poisson, "cox": datafits.Cox}
    return solvers.ProxNewton, datafit[case.family](), penalty


def solution(case: Case, result: list[np.ndarray]) -> Solution:
    p, count = case.X.shape[1], len(result)
    path = np.reshape(result, (count, -1, case.n_responses)).T  # responses × columns × lambdas
    intercepts = np.zeros((1, count)) if case.family == "cox" else path[:, p]
    return Solution(path[:, :p].reshape(-1, count), intercepts)
