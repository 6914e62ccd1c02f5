"""The objective and its optimality conditions, written out from their definitions.

Nothing here uses the engine's own arithmetic.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import expit, huber, logsumexp, softmax, xlogy

from sparseglm.engine import Data, Model
from sparseglm.families import resolve_family
from sparseglm.penalties import resolve_penalty

FAMILIES = ["gaussian", "binomial", "poisson", "gamma", "mgaussian", "multinomial", "cox"]


def cox_loss(y, v, eta, ties):
    start, stop, status, stratum = y.T
    loss, residual = -(v * status) @ eta, v * status
    for group, time in set(zip(stratum[status > 0], stop[status > 0], strict=True)):
        tied = (stratum == group) & (stop == time) & (status > 0)
        at_risk = (stratum == group) & (start < time) & (stop >= time)
        count, weight = tied.sum(), v[tied].sum()
        for share in np.arange(count) / count * (ties == "efron"):
            logs = np.where(at_risk, eta + np.log(v * (1 - share * tied)), -np.inf)
            loss += weight / count * (logsumexp(logs) - np.log(weight * (1 - share)))
            residual = residual - weight / count * softmax(logs)
    return loss, residual[:, None]


def huber_delta(y, v):
    def median(x):
        return min(value for value in x if v[x <= value].sum() > 0.5 - 1e-9)

    distance = np.abs(y - median(y))
    return 1.345 * (1.4826 * median(distance) or 1.2533 * (v @ distance))


def loss_and_residual(family, y, v, eta, offset=0.0):
    """Return half the mean deviance, and minus its gradient."""
    if family.name == "cox":
        return cox_loss(y, v, eta[:, 0], family.ties)
    if family.name in ("gaussian", "mgaussian"):
        loss, residual = (y - eta) ** 2 / 2, y - eta
    elif family.name == "binomial":
        loss = np.logaddexp(0, eta) - y * eta + xlogy(y, y) + xlogy(1 - y, 1 - y)
        residual = y - expit(eta)
    elif family.name == "huber":
        delta, size = huber_delta((y - offset)[:, 0], v), np.abs(y - eta)
        loss, residual = huber(delta, size), np.sign(y - eta) * np.minimum(size, delta)
    elif family.name == "poisson":
        loss, residual = np.exp(eta) - y * eta + xlogy(y, y) - y, y - np.exp(eta)
    elif family.name == "gamma":
        loss, residual = y * np.exp(-eta) + eta - np.log(y) - 1, y * np.exp(-eta) - 1
    else:
        loss = y * (logsumexp(eta, axis=1, keepdims=True) - eta)
        residual = y - softmax(eta, axis=1)
    return v @ loss.sum(axis=1), v[:, None] * residual


def penalty_and_slope(penalty, t, level):
    gamma = penalty.gamma
    if penalty.name == "lasso":
        return level * t, level
    if penalty.name == "log_sum":
        return level * np.log(1 + t / gamma), level / (gamma + t)
    if t >= gamma * level:
        return level**2 * (gamma + (penalty.name == "scad")) / 2, 0.0
    if penalty.name == "mcp":
        return level * t - t**2 / (2 * gamma), level - t / gamma
    if t <= level:
        return level * t, level
    middle = (2 * gamma * level * t - t**2 - level**2) / (2 * (gamma - 1))
    return middle, (gamma * level - t) / (gamma - 1)


class Oracle:
    def __init__(self, data, model):
        self.data, self.model = data, model
        self.X = data.X.toarray() if sparse.issparse(data.X) else np.asarray(data.X)
        self.v = v = data.weights / data.weights.sum()
        self.offset = 0.0 if data.offset is None else data.offset
        p = self.X.shape[1]
        self.centred = self.X - v @ self.X
        factor = np.ones(p) if model.penalty_factor is None else model.penalty_factor
        total = np.where(np.isinf(factor), 1, factor).sum()
        self.factor = factor * p / total if total else factor
        self.spread = 1.0
        if model.family.name == "gaussian":
            y = (data.y - self.offset)[:, 0]
            self.spread = np.sqrt(v @ (y - (v @ y) * model.intercept) ** 2)
        usable = (np.ptp(self.X, axis=0) > 0) & np.isfinite(factor)
        labels = np.arange(p) if model.groups is None else model.groups
        self.blocks = []  # columns, and the matrix M for which the penalty takes |M beta|
        for label in np.unique(labels[usable]):
            columns = np.flatnonzero(usable & (labels == label))
            metric = np.eye(len(columns))
            if model.standardize:
                part = np.sqrt(v)[:, None] * self.centred[:, columns]
                sd = np.linalg.norm(part, axis=0)
                _, values, vectors = np.linalg.svd(part / sd, full_matrices=False)
                metric = (values[:, None] * vectors * sd)[values > 1e-6 * values[0]]
            self.blocks.append((columns, metric))

    def at(self, path, k):
        """Return the objective of a path's k-th point, its largest violation, and its loss."""
        model, lam = self.model, path.lambdas[k]
        beta = np.column_stack([part.toarray()[:, k] for part in path.beta])
        eta = self.X @ beta + path.intercepts[:, k] + self.offset
        loss, residual = loss_and_residual(model.family, self.data.y, self.v, eta, self.offset)
        pull = (self.centred if model.intercept else self.X).T @ residual
        objective, worst = loss, np.abs(residual.sum(axis=0)).max() * model.intercept
        together = [slice(None)] if model.family.grouped else [[c] for c in range(beta.shape[1])]
        for columns, metric in self.blocks:
            factor = self.factor[columns[0]]
            level = model.alpha * lam * factor * np.sqrt(len(metric))
            ridge = (1 - model.alpha) * lam * factor / self.spread
            for responses in together:
                raw = beta[columns][:, responses]
                b, g = metric @ raw, np.linalg.pinv(metric).T @ pull[columns][:, responses]
                t = np.linalg.norm(b)
                value, slope = penalty_and_slope(model.penalty, t, level)
                objective += value + ridge * t**2 / 2
                excess = g - (slope / t + ridge) * b if t else g
                for limit, side in ((model.lower, -1), (model.upper, 1)):
                    if limit is not None:
                        assert (side * raw <= side * limit[columns, None]).all()
                        outward = side * excess * np.sign(metric) > 0
                        excess = np.where((raw == limit[columns, None]) & outward, 0, excess)
                worst = max(worst, np.linalg.norm(excess) - (0 if t else slope))
        return objective, worst, loss

    def along(self, path):
        """Return `at` for every point, as three arrays."""
        return np.array([self.at(path, k) for k in range(len(path.lambdas))]).T


def simulate(family, n, p, rng, *, correlation=0.5, density=1.0):
    X = rng.normal(size=(n, p))
    for j in range(1, p):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    X *= rng.random((n, p)) < density
    signal = X[:, :5] @ rng.normal(size=(min(p, 5), 3)) * 0.6
    eta = signal[:, :1]
    if family == "gaussian":
        y = 3 + 2 * eta + rng.normal(size=(n, 1))
    elif family == "huber":
        y = 3 + 2 * eta + rng.standard_cauchy(size=(n, 1))
    elif family == "mgaussian":
        y = signal + rng.normal(size=(n, 3))
    elif family == "binomial":
        y = 1.0 * (eta + rng.logistic(size=(n, 1)) > 0)
        y[:2, 0] = 0, 1
    elif family == "poisson":
        y = 1.0 * rng.poisson(np.exp(0.5 + eta / 2))
        y[0] += 1
    elif family == "gamma":
        y = rng.gamma(3, np.exp(eta / 2))
    elif family == "multinomial":
        classes = np.argmax(signal + rng.gumbel(size=(n, 3)), axis=1)
        classes[:3] = 0, 1, 2
        y = np.eye(3)[classes]
    else:
        stop = np.ceil(rng.exponential(np.exp(-eta[:, 0])) * 8)
        start = np.where(rng.random(n) < 0.3 * rng.integers(2), np.floor(stop / 2), -np.inf)
        status = (rng.random(n) < 0.75) | (np.arange(n) < 2)
        y = np.column_stack([start, stop, status, rng.integers(rng.integers(1, 3), size=n)])
    return Data(X, y, np.ones(n))


def model_for(family, penalty="lasso", **settings):
    settings["intercept"] = settings.get("intercept", True) and family != "cox"
    chosen = {key: settings.pop(key) for key in ("grouped", "ties") if key in settings}
    return Model(resolve_family(family, **chosen), resolve_penalty(penalty), **settings)


def random_problem(seed, families=FAMILIES, penalties=("lasso",), *, extras=True):
    """Return data and a model with a random mix of shapes, awkward columns and options."""
    rng = np.random.default_rng(seed)
    family = str(rng.choice(families))
    n, p = [(40, 8), (30, 90), (120, 30), (60, 160), (400, 70), (25, 1)][rng.integers(6)]
    correlation, density = rng.choice([0, 0.6, 0.95]), rng.choice([1, 1, 0.4])
    data = simulate(family, n, p, rng, correlation=correlation, density=density)
    X = data.X * np.exp(rng.normal(size=p)) + (density == 1) * rng.normal(size=p)
    if p > 5 and rng.random() < 0.3:
        X[:, 4], X[:, 5] = X[:, 0], 2.0
    width = data.y.shape[1] if family in ("mgaussian", "multinomial") else 1
    data = replace(
        data,
        X=[X, np.asfortranarray(X), sparse.csc_array(X)][rng.integers(3)],
        weights=rng.uniform(0.2, 3, n) if rng.random() < 0.5 else data.weights,
        offset=rng.normal(size=(n, width)) / 2 if rng.random() < 0.3 else None,
    )
    settings, groups = {}, np.arange(p)
    if extras and rng.random() < 0.3:
        settings["groups"] = groups = np.unique(
            rng.integers(p // 3 + 1, size=p), return_inverse=True
        )[1]
    elif extras and rng.random() < 0.3:
        settings["lower"] = rng.choice([-np.inf, -0.2, 0], p)
        settings["upper"] = rng.choice([np.inf, np.inf, 0.3, 0], p)
    if p > 5 and rng.random() < 0.4:
        factor = rng.choice([0.5, 1, 1, 2, np.inf], p)
        factor[groups[0]] = 0 if n >= 40 else 1
        settings["penalty_factor"] = factor[groups]
    model = model_for(
        family,
        str(rng.choice(penalties)),
        grouped=rng.random() < 0.5,
        ties=str(rng.choice(["breslow", "efron"])),
        alpha=float(rng.choice([1, 1, 1, 0.5, 0.05, 0])),
        standardize=rng.random() < 0.7,
        intercept=rng.random() < 0.8,
        nlambda=int(rng.choice([6, 25])),
        lambda_min_ratio=0.02,
        **settings,
    )
    return data, model
