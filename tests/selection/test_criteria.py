import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from statsmodels.genmod.families import Gaussian

from sparseglm import SparseGLMError, sparse_glm
from sparseglm.selection import effective_df
from sparseglm.selection.criteria import criterion_values

rng = np.random.default_rng(3)
N, P = 80, 10
X = rng.normal(size=(N, P)) * np.arange(1, P + 1)
Y = X[:, 0] + X[:, 1] / 4 + rng.normal(size=N)
COUNTS = rng.poisson(np.exp(X[:, 0] / 2))


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("criterion", ["aic", "bic", "ebic"])
def test_criteria_follow_the_log_likelihood(family, criterion):
    y = (Y if family == "gaussian" else COUNTS)[:, None]
    fit = sparse_glm(X, y[:, 0], family=family, nlambda=20)
    mean = fit.predict().to_numpy()
    if family == "gaussian":
        likelihood = stats.norm.logpdf(y, mean, np.sqrt(((y - mean) ** 2).mean(axis=0)))
    else:
        likelihood = stats.poisson.logpmf(y, mean)
    expected = -2 * likelihood.sum(axis=0) + fit.df * (2 if criterion == "aic" else np.log(N))
    if criterion == "ebic":
        expected += 2 * np.log([math.comb(P, df) for df in fit.df])
    values = criterion_values(fit._record, criterion)
    assert_allclose(values - values[0], expected - expected[0], atol=1e-6)
    assert fit.select(criterion) == fit.lambdas[expected.argmin()]


def test_ridge_gcv_uses_the_trace_of_the_hat_matrix():
    factors = np.r_[0, 2, np.ones(P - 2)]
    fit = sparse_glm(X, Y, alpha=0, lambdas=[10, 1, 0.1], penalty_factor=factors, tol=1e-12)
    Z, expected = np.c_[np.ones(N), X / X.std(axis=0)], []
    for lam in fit.lambdas:
        hat = Z @ np.linalg.solve(Z.T @ Z + np.diag(N * lam / Y.std() * np.r_[0, factors]), Z.T)
        expected.append(np.mean((Y - hat @ Y) ** 2) / (1 - np.trace(hat) / N) ** 2)
    assert_allclose(criterion_values(fit._record, "gcv"), expected, rtol=1e-6)


SMALL = rng.normal(size=(24, 6)) * np.arange(1, 7) + rng.normal(size=(24, 1))
SIGNAL = SMALL[:, :3] / np.arange(1, 4) + rng.normal(size=(24, 3))
TIMES = np.c_[np.ceil(np.exp(2 - SIGNAL[:, 0] / 2)), rng.random(24) < 0.8]
GROUPS = [0, 0, 0, 1, 1, 2]
FORCED = [1, 1, 2, 1, 1, 0]
WIDE = np.c_[SMALL, rng.normal(size=(24, 60))]
ONE_HOT = np.c_[np.eye(3)[SIGNAL.argmax(axis=1)], SMALL[:, :3]]
CASES = {
    "cox": (SMALL, TIMES, {"family": "cox", "penalty_factor": FORCED}),
    "cox groups": (SMALL, TIMES, {"family": "cox", "ties": "efron", "groups": GROUPS}),
    "wide cox ridge": (WIDE, TIMES, {"family": "cox", "alpha": 0}),
    "groups": (SMALL, SIGNAL[:, 0], {"groups": GROUPS, "weights": rng.uniform(1, 3, 24)}),
    "unscaled groups": (SMALL, SIGNAL[:, 0], {"groups": GROUPS, "standardize": False}),
    "singular group": (ONE_HOT, SIGNAL[:, 0], {"groups": GROUPS}),
    "limits": (SMALL, SIGNAL[:, 0], {"upper_limits": 0.3, "intercept": False}),
    "responses": (sparse.csc_array(SMALL), SIGNAL, {"family": "mgaussian"}),
    "classes": (SMALL, SIGNAL.argmax(axis=1), {"family": "multinomial", "penalty_factor": FORCED}),
    "grouped classes": (
        SMALL,
        SIGNAL.argmax(axis=1),
        {"family": "multinomial", "type_multinomial": "grouped", "groups": GROUPS},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_effective_df_is_how_much_of_an_offset_the_fit_absorbs(case):
    X, y, options = CASES[case]
    # The family object has no sd of y in its ridge part, which an offset would move.
    options = {"family": Gaussian(), "alpha": 0.5, "lambdas": [0.1], "tol": 1e-14} | options
    fit = sparse_glm(X, y, **options)
    eta, step, absorbed = fit.predict(s=0.1, type="link").to_numpy(), 1e-3, 0
    for nudge in step * np.eye(eta.size).reshape(-1, *eta.shape):
        moved = sparse_glm(X, y, offset=nudge, **options).predict(s=0.1, type="link").to_numpy()
        absorbed += np.vdot(nudge, eta + nudge - moved) / step**2
    intercepts = {"cox": 0, "mgaussian": 3, "multinomial": 2}.get(options["family"], 1)
    absorbed -= intercepts * options.get("intercept", True)
    assert absorbed > 1
    assert_allclose(effective_df.effective_df(fit._record), absorbed, atol=2e-3)
    assert fit.select("aic") == 0.1


def test_effective_df_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(effective_df, "LARGEST_BLOCK", 100)
    with pytest.raises(SparseGLMError, match="Use cv_sparse_glm"):
        sparse_glm(X, Y, alpha=0.5, nlambda=3).select("aic")
