import importlib
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

pytest.importorskip("sklearn", minversion="1.6")

from sklearn import exceptions, linear_model
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from sparseglm import ConvergenceWarning, SparseGLMError, sparse_glm
from sparseglm.sklearn import (
    SparseGLMClassifier,
    SparseGLMClassifierCV,
    SparseGLMRegressor,
    SparseGLMRegressorCV,
)

rng = np.random.default_rng(0)
N = 90
X = rng.normal(size=(N, 6)) * [1, 2, 0.5, 1, 1, 1] * (rng.random((N, 6)) < 0.7)
SIGNAL = X @ [1, -0.5, 1, 0, 0, 0]
# An sd far from 1 shows whether the ridge part is scikit-learn's or glmnet's.
Y = 7 * (SIGNAL + rng.normal(size=N)) + 20
TARGETS = np.c_[Y, rng.normal(size=N) - 3 * SIGNAL]
TWO = np.where(SIGNAL + rng.logistic(size=N) > 0, "yes", "no")
THREE = np.digitize(SIGNAL + rng.logistic(size=N), [-1, 1])
WEIGHTS = rng.integers(0, 4, N).astype(float)
TIGHT = {"tol": 1e-13, "max_iter": 100_000}


def assert_same_model(ours, theirs, atol=1e-6):
    assert ours.coef_.shape == theirs.coef_.shape
    assert_allclose(ours.coef_, theirs.coef_, atol=atol)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=atol)


@pytest.mark.parametrize(
    "estimator",
    [
        SparseGLMRegressor(),
        SparseGLMClassifier(),
        SparseGLMRegressorCV(alphas=3, cv=2),
        SparseGLMClassifierCV(alphas=2, eps=0.1, cv=2),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_check_estimator(estimator):
    with warnings.catch_warnings():
        # One check weighs classes 10,000,000 to 1, where a multinomial fit cannot be certified.
        warnings.simplefilter("ignore", ConvergenceWarning)
        results = check_estimator(estimator, on_skip=None)
    skipped = {result["check_name"] for result in results if result["status"] != "passed"}
    assert len(results) > 50
    assert skipped <= {"check_array_api_input"}


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize("options", [{}, {"fit_intercept": False}, {"positive": True}])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.3])
def test_elastic_net(storage, weights, options, l1_ratio):
    ours = SparseGLMRegressor(0.8, l1_ratio=l1_ratio, **options).fit(storage(X), Y, weights)
    theirs = linear_model.ElasticNet(0.8, l1_ratio=l1_ratio, **options, **TIGHT).fit(X, Y, weights)
    assert_same_model(ours, theirs)
    assert_allclose(ours.predict(storage(X)), theirs.predict(X), atol=1e-5)


@pytest.mark.parametrize(
    ("ours", "theirs", "y"),
    [
        ({}, linear_model.Lasso(**TIGHT), Y),
        ({"alpha": 0}, linear_model.LinearRegression(), Y),
        ({"alpha": 0.5, "l1_ratio": 0}, linear_model.Ridge(0.5 * N), Y),
        ({"tol": 1e-12}, linear_model.MultiTaskLasso(**TIGHT), TARGETS),
        ({}, linear_model.MultiTaskLasso(**TIGHT), Y[:, None]),
        ({"l1_ratio": 0.5, "tol": 1e-12}, linear_model.MultiTaskElasticNet(**TIGHT), TARGETS),
        (
            {"alpha": 0.1, "l1_ratio": 0, "family": "poisson", "tol": 1e-12},
            linear_model.PoissonRegressor(alpha=0.1, solver="newton-cholesky", tol=1e-10),
            THREE,
        ),
        (
            {"alpha": 0.1, "l1_ratio": 0, "family": "gamma"},
            linear_model.GammaRegressor(alpha=0.1, solver="newton-cholesky", tol=1e-10),
            THREE + 1,
        ),
    ],
)
def test_replaces_scikit_learns_regressors(ours, theirs, y):
    ours = SparseGLMRegressor(**ours).fit(X, y)
    assert_same_model(ours, theirs.fit(X, y), atol=1e-5)
    assert ours.predict(X).shape == y.shape


@pytest.mark.parametrize("y", [TWO, THREE])
@pytest.mark.parametrize(("l1_ratio", "class_weight"), [(1, None), (0.4, "balanced"), (0, None)])
def test_logistic_regression(y, l1_ratio, class_weight):
    shared = {"l1_ratio": l1_ratio, "class_weight": class_weight}
    ours = SparseGLMClassifier(0.03, tol=1e-12, **shared).fit(X, y)
    theirs = linear_model.LogisticRegression(
        solver="saga", tol=1e-10, max_iter=100_000, random_state=0, **shared
    )
    recent = "alpha" in theirs.get_params()  # scikit-learn 1.10 replaces C by its inverse
    theirs.set_params(**({"alpha": 0.03 * N} if recent else {"C": 1 / (0.03 * N)}))
    if theirs.get_params().get("penalty") == "l2":  # before scikit-learn 1.8
        theirs.set_params(penalty="elasticnet")
    assert_same_model(ours, theirs.fit(X, y), atol=1e-5)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    assert_array_equal(ours.predict(X), theirs.predict(X))


@pytest.mark.parametrize(
    ("options", "theirs", "y", "weights"),
    [
        ({}, linear_model.LassoCV, Y, None),
        ({"cv": KFold(4, shuffle=True, random_state=1)}, linear_model.LassoCV, Y, WEIGHTS),
        ({"l1_ratio": [0.2, 0.9], "cv": 3}, linear_model.ElasticNetCV, Y, None),
        (
            {"alphas": [0.1, 3, 1], "cv": ShuffleSplit(1, random_state=0)},
            linear_model.LassoCV,
            Y,
            None,
        ),
        ({"cv": 3}, linear_model.MultiTaskLassoCV, TARGETS, None),
    ],
)
def test_cross_validation_is_scikit_learns(options, theirs, y, weights):
    ours = SparseGLMRegressorCV(tol=1e-12, **options).fit(X, y, weights)
    theirs = theirs(**options, **TIGHT).fit(
        X, y, **({} if weights is None else {"sample_weight": weights})
    )
    assert_allclose(ours.alphas_, theirs.alphas_)
    # Our errors sum over targets, where scikit-learn's average.
    assert_allclose(ours.measure_path_.squeeze() / (y.size / N), theirs.mse_path_, rtol=1e-5)
    assert ours.alpha_ == pytest.approx(theirs.alpha_)
    assert ours.l1_ratio_ == getattr(theirs, "l1_ratio_", 1)
    assert_same_model(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("y", [TWO, THREE])
def test_classifier_cv_equals_a_search_by_hand(y):
    groups, alphas = np.arange(N) % 7, [0.1, 0.03, 0.01]
    splits = list(GroupKFold(3).split(X, y, groups))
    ours = SparseGLMClassifierCV(alphas=alphas, cv=GroupKFold(3), n_jobs=2).fit(X, y, groups=groups)
    losses = np.array(
        [
            [
                log_loss(
                    y[test], SparseGLMClassifier(a).fit(X[train], y[train]).predict_proba(X[test])
                )
                for train, test in splits
            ]
            for a in alphas
        ]
    )
    assert_allclose(ours.measure_path_, 2 * losses, rtol=1e-4)
    assert ours.alpha_ == alphas[losses.mean(axis=1).argmin()]
    assert_same_model(ours, SparseGLMClassifier(ours.alpha_).fit(X, y))


def test_one_standard_error_rule_and_a_measure_to_maximise():
    ours = SparseGLMClassifierCV(alphas=15, measure="auc", rule="1se").fit(X, TWO)
    mean, error = ours.measure_path_.mean(axis=1), ours.measure_path_.std(axis=1, ddof=1) / 5**0.5
    assert ours.alpha_ == ours.alphas_[mean >= mean.max() - error[mean.argmax()]].max()


def test_pipeline_and_grid_search():
    def search(model, name):
        grid = {f"{name}__alpha": [0.1, 0.5, 3], f"{name}__l1_ratio": [0.5, 1]}
        return GridSearchCV(make_pipeline(StandardScaler(), model), grid, cv=3).fit(X, Y)

    ours = search(SparseGLMRegressor(), "sparseglmregressor")
    theirs = search(linear_model.ElasticNet(**TIGHT), "elasticnet")
    assert_allclose(*(each.cv_results_["mean_test_score"] for each in (ours, theirs)), atol=1e-7)
    model = make_pipeline(StandardScaler(), SparseGLMClassifierCV(alphas=5, cv=3))
    scaled = (X - X.mean(axis=0)) / X.std(axis=0)
    by_hand = SparseGLMClassifierCV(alphas=5, cv=3).fit(scaled, TWO).predict_proba(scaled)
    assert_allclose(model.fit(X, TWO).predict_proba(X), by_hand)


@pytest.mark.parametrize("penalty", ["lasso", "mcp", "adaptive"])
def test_standardized_penalties_are_sparse_glms(penalty):
    ours = SparseGLMRegressor(0.9, penalty=penalty, standardize=True).fit(X, Y)
    fit = sparse_glm(X, Y, penalty=penalty, lambdas=0.9, tol=1e-8)
    assert_allclose(np.r_[ours.intercept_, ours.coef_], fit.coef(0.9))


def test_a_statsmodels_family():
    import statsmodels.api as sm

    probit, shares = sm.families.Binomial(sm.families.links.Probit()), THREE / 2
    ours = SparseGLMRegressor(0, family=probit).fit(X, shares)
    theirs = sm.GLM(shares, sm.add_constant(X), family=probit).fit(tol=1e-12)
    assert_allclose(ours.predict(X), theirs.predict(), atol=1e-6)


def test_feature_names():
    frame = pd.DataFrame(X, columns=list("abcdef"))
    model = SparseGLMRegressorCV(alphas=3).fit(frame, Y)
    assert model.feature_names_in_.tolist() == list("abcdef")
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame.iloc[:, ::-1])


def test_a_class_without_weight_is_absent():
    kept = THREE != 1
    weighted = SparseGLMClassifier().fit(X, THREE, kept.astype(float))
    assert weighted.classes_.tolist() == [0, 2]
    assert_same_model(weighted, SparseGLMClassifier().fit(X[kept], THREE[kept]))


@pytest.mark.parametrize("kind", [ConvergenceWarning, exceptions.ConvergenceWarning])
def test_one_warning_of_both_packages_kinds(kind):
    with pytest.warns(kind, match="missed tol") as caught:
        SparseGLMClassifierCV(alphas=3, max_iter=1, tol=1e-14).fit(X, TWO)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (SparseGLMRegressor(-1), Y, "alpha must be"),
        (SparseGLMRegressor(l1_ratio=2), Y, "l1_ratio must be.*0 to 1"),
        (SparseGLMRegressor(l1_ratio=0, penalty="mcp"), Y, "leaves nothing"),
        (SparseGLMRegressor(family="cox"), Y, "family='cox' is not known"),
        (SparseGLMRegressor(family="poisson"), -Y, "poisson"),
        (SparseGLMRegressor(fit_intercept="no"), Y, "True or False"),
        (SparseGLMRegressorCV(measure="auc"), Y, "does not apply"),
        (SparseGLMRegressorCV(alphas=0.1), Y, "alphas must be a whole number"),
        (SparseGLMRegressorCV(cv=iter([])), Y, "no splits"),
        (SparseGLMClassifier(class_weight={"Yes": 2}), TWO, r"names \['Yes'\]"),
        (SparseGLMClassifierCV(cv=KFold(2)), np.sort(THREE), "lack a class"),
    ],
)
def test_bad_settings(model, y, message):
    with pytest.raises(SparseGLMError, match=message):
        model.fit(X, y)


def test_a_missing_extra_names_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.utils.validation", None)
    monkeypatch.delitem(sys.modules, "sparseglm.sklearn")
    with pytest.raises(ImportError, match=r'pip install "\.\[sklearn\]"'):
        importlib.import_module("sparseglm.sklearn")
