import pickle
import re

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

from sparseglm import DataWarning, SparseGLMError, cv_sparse_glm, sparse_glm

WEIGHTED = {"weights": "w", "offset": "o"}


@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("y", {}),
        ("y", {"weights": "w", "intercept": False}),
        ("y", WEIGHTED),
        ("event", {"family": "binomial", **WEIGHTED}),
        ("cbind(count, w)", {"family": "binomial"}),
        ("count", {"family": "poisson", **WEIGHTED}),
        ("size", {"family": "gamma"}),
        ("event", {"family": sm.families.Binomial(sm.families.links.Probit())}),
        ("Surv(stop, status)", {"family": "cox", "offset": "o"}),
        ("Surv(start, stop, status)", {"family": "cox", "ties": "efron"}),
    ],
)
def test_equals_the_relaxed_fit_and_is_marked(frame, response, options):
    formula = f"{response} ~ a + b + c + d"
    fit = sparse_glm(formula, frame, lambdas=0.04, relax=True, tol=1e-12, **options)
    result, expected = fit.refit(0.04), fit.coef_table(0.04, blend=0)
    assert result.model.exog_names == expected["name"].tolist()
    assert_allclose(result.params, expected["estimate"], rtol=1e-4)
    assert "ignores the selection" in result.selection_note
    assert "ignores the selection" in str(result.summary())


def test_cox_with_strata_and_an_offset(frame):
    formula = "Surv(start, stop, status) ~ a + b + strata(g) + offset(o)"
    fit = sparse_glm(formula, frame, family="cox", lambdas=0.04, relax=True, tol=1e-12)
    assert_allclose(fit.refit().params, fit.coef(0.04, blend=0), rtol=1e-5)


def test_several_classes_and_responses(frame):
    options = {"lambdas": 0.03, "relax": True, "tol": 1e-12}
    fit = sparse_glm("kind ~ a + b", frame, family="multinomial", **options)
    assert_allclose(fit.refit().predict(), fit.predict(s=0.03, blend=0), atol=1e-5)
    assert re.search(r"\br +coef", str(fit.refit().summary()))
    fit = sparse_glm("y + y2 ~ a + b", frame, family="mgaussian", offset="o", **options)
    for label, result in fit.refit().items():
        assert_allclose(result.params, fit.coef(0.03, blend=0)[label], rtol=1e-6)


def test_at_the_chosen_lambda_on_the_rows_own_index(frame):
    cv = cv_sparse_glm("y ~ a + b + c + g", frame, nfolds=3, nlambda=20)
    result = pickle.loads(pickle.dumps(cv.refit()))
    assert result.params.index.tolist() == cv.coef_table()["name"].tolist()
    assert result.resid.index.equals(frame.index)
    assert "ignores the selection" in result.summary2().as_text()
    assert_allclose(cv.refit(100).params, frame["y"].mean())


def test_aliased_columns_are_left_out(frame):
    fit = sparse_glm("y ~ a + g", frame, contrasts="onehot", alpha=0, lambdas=0.1)
    with pytest.warns(DataWarning, match=r"leaves out 'g\[w\]'"):
        assert fit.refit().params.index.tolist() == ["Intercept", "a", "g[u]", "g[v]"]


def test_refusals(frame, wide):
    X, y = wide
    with pytest.raises(SparseGLMError, match="separate the outcomes"):
        sparse_glm(sparse.csc_array(X), y > 0, family="binomial", lambdas=0.01).refit()
    with pytest.raises(SparseGLMError, match="120 selected columns to 80 rows"):
        sparse_glm(X, y, alpha=0, lambdas=1).refit()
    with pytest.raises(SparseGLMError, match="nothing to refit"):
        sparse_glm(X, y, intercept=False, lambdas=100).refit()
    fit = sparse_glm("Surv(stop, status) ~ a + b", frame, family="cox", weights="w", lambdas=0.1)
    with pytest.raises(SparseGLMError, match=r"with weights.*relax=True"):
        fit.refit()


@pytest.mark.parametrize(
    "verb", [lambda f: f.refit(), lambda f: f.infer(), lambda f: f.infer(method="split")]
)
def test_a_loss_that_statsmodels_lacks_is_not_swapped_for_another(frame, verb):
    with pytest.raises(SparseGLMError, match=r"'huber'.*(relax=True|Use stability)"):
        verb(sparse_glm("size ~ a + b", frame, family="huber", lambdas=0.1))


@pytest.mark.parametrize("seed", range(4))
def test_separated_classes_are_refused(seed):
    rng = np.random.default_rng(seed)
    y = np.arange(300) % 3
    X = rng.normal(size=(300, 6)) + 3 * rng.normal(size=(3, 6))[y]
    X[:, 0] += 12 * y
    with pytest.raises(SparseGLMError, match="separate the outcomes"):
        sparse_glm(X, y, family="multinomial", alpha=0.5, lambdas=0.001).refit()


def test_the_result_does_not_share_the_fits_rows(frame):
    fit = sparse_glm("count ~ a + b", frame, family="poisson", lambdas=0.1)
    result, design = fit.refit(), fit._record.design
    assert not np.shares_memory(result.model.endog, design.y)
