import numpy as np
import pandas as pd
import pytest
from scipy.special import expit


@pytest.fixture(scope="session")
def frame():
    """Effects of a and b, noise in c, d and the factor g, and a response of every kind."""
    rng, n = np.random.default_rng(0), 400
    data = pd.DataFrame(rng.normal(size=(n, 4)) * [1, 3, 1, 0.1] + 1, columns=list("abcd"))
    data["g"] = rng.choice(list("uvw"), n)
    data["w"], data["o"] = rng.integers(1, 4, n), rng.normal(size=n) / 4
    eta = data["a"] - data["b"] / 4 - 0.5
    data["y"], data["y2"] = eta + rng.normal(size=n), rng.normal(size=n) - eta
    data["event"], data["count"] = rng.binomial(1, expit(eta)), rng.poisson(np.exp(eta / 2))
    data["size"] = rng.gamma(4, np.exp(eta / 2))
    data["kind"] = pd.cut(eta + rng.logistic(size=n), [-99, -0.5, 1, 99], labels=list("pqr"))
    data["start"] = rng.integers(0, 4, n)
    data["stop"] = data["start"] + np.ceil(5 * rng.exponential(np.exp(-eta)))
    data["status"] = rng.random(n) < 0.8
    return data.set_axis(np.arange(n) + 1000)


@pytest.fixture(scope="session")
def wide():
    """More columns than rows, with effects in the first three."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=(80, 120)) * (rng.random((80, 120)) < 0.6)
    X[:, 3] += X[:, 0]
    return X, X[:, :3] @ [3.0, -2.0, 2.0] + rng.normal(size=80)
