import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseglm import DataWarning, SparseGLMError, cv_sparse_glm, sparse_glm

rng = np.random.default_rng(2)
X = rng.normal(size=(60, 8))
Y = 2 * X[:, 0] - X[:, 1] + rng.normal(size=60)


def test_a_refit_is_least_squares_on_the_support():
    fit = sparse_glm(X, Y, nlambda=8, relax=True, tol=1e-12)
    for lam in fit.lambdas:
        used = fit.coef(lam).to_numpy() != 0
        expected = np.zeros(9)
        expected[used] = np.linalg.lstsq(np.c_[np.ones(60), X][:, used], Y, rcond=None)[0]
        assert_allclose(fit.coef(lam, blend=0), expected, atol=1e-7)
        assert_allclose(fit.coef(lam, blend=0.25), fit.coef(lam) / 4 + 0.75 * expected, atol=1e-7)
        assert_allclose(fit.coef(lam, exact=True, blend=0), expected, atol=1e-7)


def test_cross_validation_applies_the_blend_that_it_chose():
    cv = cv_sparse_glm(X, Y, nlambda=10, relax=True, nfolds=4)
    table = cv.cv_table()
    assert set(table["blend"]) == {0, 0.25, 0.5, 0.75, 1}
    assert cv.cvm.min() == table["cvm"].min()
    assert cv.blend_min < 1
    assert_array_equal(cv.coef("min"), cv.fit.coef(cv.lambda_min, blend=cv.blend_min))
    plain = cv_sparse_glm(X, Y, nlambda=10, nfolds=4)
    assert_allclose(table.loc[table["blend"] == 1, "cvm"], plain.cvm)


@pytest.mark.parametrize(
    ("rows", "y", "family"), [(9, Y, "gaussian"), (60, X[:, 0] > 0, "binomial")]
)
def test_the_penalised_fit_stands_in_for_an_impossible_refit(rows, y, family):
    fit = sparse_glm(X[:rows], y[:rows], family=family, lambdas=[5, 0.001], alpha=0.5, relax=True)
    assert fit.path_table()["refitted"].tolist() == [True, False]
    with pytest.warns(DataWarning, match="no unpenalised refit"):
        assert_allclose(fit.coef(0.001, blend=0), fit.coef(0.001))


def test_blend_is_checked():
    with pytest.raises(SparseGLMError, match="relax=True"):
        sparse_glm(X, Y, lambdas=0.1).coef(blend=0.5)
    with pytest.raises(SparseGLMError, match="from 0"):
        sparse_glm(X, Y, lambdas=0.1, relax=True).coef(blend=2)
