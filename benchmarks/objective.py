"""The objective of every case, written out with no code of any package under test.

Each loss is half the mean deviance, so it is 0 at a perfect fit, and a distance from the best
objective can be stated as a share of the null objective.
"""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp, xlogy

from benchmarks.problem import Case, Solution


def objectives(case: Case, solution: Solution) -> np.ndarray:
    """Return the objective at each lambda; infinite where the path has no finite solution."""
    values = np.full(len(case.lambdas), np.inf)
    n, p = case.X.shape
    used = np.unique(solution.beta.tocoo().row % p)
    blocks = [solution.beta.tocsr()[k * p + used].toarray() for k in range(case.n_responses)]
    beta = np.stack(blocks, axis=-1)  # used columns × lambdas × responses
    count = beta.shape[1]
    eta = case.X[:, used] @ beta.reshape(len(used), count * case.n_responses)
    eta = eta.reshape(n, count, -1) + solution.intercepts.T
    for t in range(count):
        values[t] = _loss(case, eta[:, t]) + _penalty(case, used, beta[:, t], case.lambdas[t])
    return np.where(np.isnan(values), np.inf, values)


def null_objective(case: Case) -> float:
    """Return the objective of the best model without columns."""
    mean = _columns(case.y).mean(axis=0)
    if case.family == "cox":
        intercept = np.zeros(1)
    elif case.family == "binomial":
        intercept = np.log(mean / (1 - mean))
    else:
        intercept = np.log(mean) if case.family in ("poisson", "multinomial") else mean
    return _loss(case, np.tile(intercept, (len(case.y), 1)))


def lambda_max(case: Case) -> float:
    """Return the smallest lambda at which no column is in the model; for ridge, glmnet's."""
    if case.family == "cox":
        time, status = case.y.T
        at_risk = time[:, None] >= time[status > 0]
        residual = _columns(status - at_risk @ (1 / at_risk.sum(axis=0)))
    else:
        residual = _columns(case.y - case.y.mean(axis=0))
    gradient = case.X.T @ residual / len(residual)
    sizes = _sizes(case, np.arange(len(gradient)), gradient)
    return sizes.max() / np.sqrt(case.group_size) / max(case.alpha, 0.001)


def _columns(y: np.ndarray) -> np.ndarray:
    return y.reshape(len(y), -1)


def _loss(case: Case, eta: np.ndarray) -> float:
    y = _columns(case.y)
    if case.family == "binomial":
        total = np.sum(np.logaddexp(0, eta) - y * eta)
    elif case.family == "poisson":
        total = np.sum(np.exp(eta) - y * eta + xlogy(y, y) - y)
    elif case.family == "multinomial":
        total = logsumexp(eta, axis=1).sum() - np.sum(y * eta)
    elif case.family == "cox":
        total = _breslow(y[:, 0], y[:, 1] > 0, eta[:, 0])
    else:
        total = np.sum((y - eta) ** 2) / 2
    return total / len(y)


def _breslow(time: np.ndarray, died: np.ndarray, eta: np.ndarray) -> float:
    order = np.argsort(time)
    log_risk = np.logaddexp.accumulate(eta[order][::-1])[::-1]
    first_at_risk = np.searchsorted(time[order], time[died])
    deaths = np.unique(time[died], return_counts=True)[1]
    return np.sum(log_risk[first_at_risk] - eta[died]) - xlogy(deaths, deaths).sum()


def _sizes(case: Case, columns: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """Return the norms that the penalty acts on: of entries, of rows or of groups."""
    if case.family == "multinomial":
        return np.abs(beta).ravel()
    return np.sqrt(np.bincount(columns // case.group_size, np.sum(beta**2, axis=1)))


def _penalty(case: Case, columns: np.ndarray, beta: np.ndarray, lam: float) -> float:
    sizes = _sizes(case, columns, beta)
    level = case.alpha * lam * np.sqrt(case.group_size)
    ridge = (1 - case.alpha) * lam * np.sum(beta**2) / 2
    if case.penalty == "mcp":
        sizes = np.minimum(sizes, case.gamma * level)
        return ridge + np.sum(level * sizes - sizes**2 / (2 * case.gamma))
    return ridge + level * sizes.sum()
