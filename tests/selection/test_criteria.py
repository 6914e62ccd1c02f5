import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sparseglm import SparseGLMError, sparse_glm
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


def test_unknown_degrees_of_freedom_are_refused():
    fit = sparse_glm(X, np.c_[Y, COUNTS], family="mgaussian", alpha=0.5, nlambda=3)
    with pytest.raises(SparseGLMError, match="Use cv_sparse_glm"):
        fit.select("aic")
