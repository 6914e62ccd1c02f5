import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from sparseglm import DataWarning, SparseGLMError, cv_sparse_glm, sparse_glm

rng = np.random.default_rng(0)
FRAME = pd.DataFrame(rng.normal(size=(120, 2)), columns=["a", "b"], index=np.arange(120) * 2)
FRAME["g"] = rng.choice(["u", "v"], 120)
FRAME["y"] = FRAME["a"] - FRAME["b"] / 2 + (FRAME["g"] == "v") + rng.normal(size=120)
FRAME["sick"] = np.where(FRAME["y"] > 0.5, "yes", "no")
FRAME["grade"] = pd.qcut(FRAME["y"], 3, labels=["low", "mid", "high"])
MATRIX = np.c_[np.ones(120), FRAME[["a", "b"]], FRAME["g"] == "v"]
GRID = [1, 0.1, 0.01]


@pytest.fixture(scope="module")
def linear():
    return sparse_glm("y ~ a + b + g", FRAME, lambdas=[5, 0.5, 0.1], tol=1e-12)


@pytest.fixture(scope="module")
def logistic():
    return cv_sparse_glm("sick ~ a + b + g", FRAME, family="binomial", nlambda=15, nfolds=4)


def test_coefficients_are_the_stored_path(linear):
    path = linear.coef()
    assert path.index.tolist() == ["Intercept", "a", "b", "g[T.v]"]
    assert path.columns.tolist() == [5, 0.5, 0.1]
    assert_array_equal(path, np.vstack([linear.intercepts, linear.beta.toarray()]))
    assert_array_equal(linear.coef([0.1, 5]), path[[0.1, 5]])
    assert isinstance(linear.coef(0.5), pd.Series)
    assert linear.coef([0.5]).shape == (4, 1)


def test_between_grid_points_coefficients_are_interpolated_or_solved(linear):
    assert_allclose(linear.coef(0.2), linear.coef(0.5) / 4 + 0.75 * linear.coef(0.1))
    direct = sparse_glm("y ~ a + b + g", FRAME, lambdas=[2, 0.2], tol=1e-12)
    assert_allclose(linear.coef([0.2, 2], exact=True), direct.coef()[[0.2, 2]])
    least_squares = np.linalg.lstsq(MATRIX, FRAME["y"], rcond=None)[0]
    assert_allclose(linear.coef(0, exact=True), least_squares)


def test_beyond_the_grid_only_a_known_solution_is_given(linear):
    assert_allclose(linear.coef(100), [FRAME["y"].mean(), 0, 0, 0])
    with pytest.raises(SparseGLMError, match=r"below the fitted path.*exact=True"):
        linear.coef(0.09)
    with pytest.raises(SparseGLMError, match=r"above the fitted path.*exact=True"):
        sparse_glm("y ~ a", FRAME, lambdas=0.1).coef(0.2)


def test_predictions_on_each_scale(logistic):
    eta = MATRIX @ logistic.coef()
    assert_allclose(logistic.predict(FRAME, type="link"), eta)
    assert_allclose(logistic.predict(), special.expit(eta))
    assert_array_equal(logistic.predict(FRAME, type="class"), np.where(eta > 0, "yes", "no"))
    assert logistic.predict(FRAME[::-1]).index.equals(FRAME.index[::-1])


@pytest.mark.filterwarnings("ignore::sparseglm.DataWarning")
@pytest.mark.parametrize("kind", ["response", "link", "class"])
def test_a_row_that_cannot_be_scored_is_missing(logistic, kind):
    rows = FRAME.head(3).assign(a=[0, np.nan, 1], g=["u", "v", "new"])
    predicted = logistic.predict(rows, type=kind, unseen="nan")
    assert predicted.isna().tolist() == [False, True, True]


def test_new_rows_bring_their_offset():
    fit = sparse_glm(MATRIX[:, 1:], FRAME["y"].to_numpy(), offset=np.ones(120), lambdas=0.1)
    expected = MATRIX[:2] @ fit.coef(0.1)
    assert_allclose(fit.predict(MATRIX[:2, 1:], 0.1, offset=[3, 4]) - [3, 4], expected)
    assert_allclose(fit.predict(s=0.1)[:2], expected + 1)
    with pytest.raises(SparseGLMError, match="offset"):
        fit.predict(MATRIX[:2, 1:], 0.1)


def test_each_class_has_its_own_column():
    fit = sparse_glm("grade ~ a + b + g", FRAME, family="multinomial", lambdas=GRID)
    coefficients = fit.coef(0.01)
    assert coefficients.columns.tolist() == list(fit.beta) == ["low", "mid", "high"]
    assert_array_equal(fit.coef()["mid"][0.01], coefficients["mid"])
    chances = fit.predict(FRAME, 0.01)
    assert_allclose(chances, special.softmax(MATRIX @ coefficients.to_numpy(), axis=1))
    assert_allclose(fit.predict(FRAME)["high"][0.01], chances["high"], rtol=1e-13)
    assert_array_equal(fit.predict(FRAME, type="class")[0.01], chances.idxmax(axis=1))


def test_the_names_of_the_choices(logistic):
    at_min, at_1se = (logistic.fit.coef(s) for s in (logistic.lambda_min, logistic.lambda_1se))
    assert not at_min.equals(at_1se)
    assert_array_equal(logistic.coef(), at_1se)
    assert_array_equal(logistic.coef("lambda.min"), at_min)
    assert_array_equal(logistic.coef(["min", "lambda.1se"]), np.c_[at_min, at_1se])


def test_assess_gives_the_textbook_measures(logistic):
    rows = FRAME[:50]
    p, y = logistic.predict(rows), (rows["sick"] == "yes").to_numpy()
    expected = {
        "deviance": -2 * stats.bernoulli.logpmf(y, p).mean(),
        "class": np.mean((p > 0.5) != y),
        "auc": stats.mannwhitneyu(p[y], p[~y]).statistic / (y.sum() * (~y).sum()),
        "mse": np.mean((y - p) ** 2),
        "mae": np.mean(np.abs(y - p)),
    }
    assert logistic.assess(rows).to_dict() == pytest.approx(expected)
    with pytest.warns(DataWarning):
        padded = logistic.assess(pd.concat([rows, FRAME[50:51].assign(a=np.nan)]))
    assert padded.to_dict() == pytest.approx(expected)


def test_assess_refuses_a_response_outside_the_family():
    counts = FRAME.assign(y=FRAME["y"].abs().round())
    fit = sparse_glm("y ~ a", counts, family="poisson", lambdas=0.01)
    assert fit.assess(counts.assign(y=0), 0.01)["mae"] == pytest.approx(fit.predict(s=0.01).mean())
    with pytest.raises(SparseGLMError, match="'y'"):
        fit.assess(counts.assign(y=-1), 0.01)


def test_results_are_immutable_and_survive_pickling(logistic):
    with pytest.raises(AttributeError):
        logistic.lambda_min = 1
    for array in (logistic.cvm, logistic.lambdas, logistic.fit.beta.data, logistic.fit.intercepts):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    copy = pickle.loads(pickle.dumps(logistic))
    assert_array_equal(copy.predict(FRAME), logistic.predict(FRAME))
    assert copy.cv_table().equals(logistic.cv_table())


@pytest.mark.parametrize(
    ("verb", "message"),
    [
        (lambda fit: fit.coef("min"), "belong to the result of cv_sparse_glm"),
        (lambda fit: fit.coef(np.nan), "s holds nan"),
        (lambda fit: fit.coef(1, 0.5), "exact must be True or False"),
        (lambda fit: fit.coef_table(1, "no"), "zeros must be True or False"),
        (lambda fit: fit.predict(type="class"), "has no classes"),
        (lambda fit: fit.predict(type="prob"), "type='prob' is not known"),
        (lambda fit: fit.predict(offset=[1]), "goes with newdata"),
        (lambda fit: fit.summary([1, 2]), "summary takes one lambda"),
        (lambda fit: fit.survival_curves(FRAME, 1), "family='cox'"),
        (lambda fit: fit.select("cp"), "Choose from 'aic'"),
    ],
)
def test_misused_verbs_say_so(linear, verb, message):
    with pytest.raises(SparseGLMError, match=message):
        verb(linear)
