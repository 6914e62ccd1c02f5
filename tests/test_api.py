import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseglm import ConvergenceWarning, DataWarning, SparseGLMError, cv_sparse_glm, sparse_glm

rng = np.random.default_rng(0)
FRAME = pd.DataFrame(rng.normal(size=(80, 3)), columns=["a", "b", "c"])
FRAME["g"] = rng.choice(["u", "v", "w"], 80)
FRAME["y"] = FRAME["a"] - FRAME["b"] + (FRAME["g"] == "v") + rng.normal(size=80)
FORMULA = "y ~ a + b + c + g"


def coefficients(**options):
    return sparse_glm(FORMULA, FRAME, lambdas=0.05, tol=1e-12, **options).coef(0.05)


def test_cross_validation_takes_every_argument_with_the_same_default():
    assert sparse_glm.__kwdefaults__.items() <= cv_sparse_glm.__kwdefaults__.items()
    for name in inspect.signature(sparse_glm).parameters:
        assert name in sparse_glm.__doc__


def test_a_matrix_gives_the_fit_of_its_formula():
    by_formula = sparse_glm("y ~ a + b + c", FRAME, nlambda=5)
    by_matrix = sparse_glm(FRAME[["a", "b", "c"]], FRAME["y"], nlambda=5)
    pd.testing.assert_frame_equal(by_matrix.coef(), by_formula.coef())


@pytest.mark.parametrize("entry", [sparse_glm, cv_sparse_glm])
def test_a_formula_sees_the_callers_functions(entry):
    def double(x):
        return 2 * x

    doubled = entry("y ~ double(a)", FRAME, lambdas=0).coef(0)
    assert doubled["double(a)"] == pytest.approx(np.polyfit(FRAME["a"], FRAME["y"], 1)[0] / 2)


def test_a_given_grid_is_sorted_downward_and_left_alone():
    grid = np.array([0.1, 1, 0.5, 0.1])
    assert sparse_glm(FORMULA, FRAME, lambdas=grid).lambdas.tolist() == [1, 0.5, 0.1]
    assert grid.flags.writeable
    assert grid.tolist() == [0.1, 1, 0.5, 0.1]


def test_names_and_positions_give_the_same_penalty_factors():
    by_position = coefficients(penalty_factor=[np.inf, 1, 1, 0, 3])
    named = {"g[T.v]": 0, "g": 3, "a": np.inf}
    assert_array_equal(coefficients(penalty_factor=named), by_position)
    assert_array_equal(coefficients(penalty_factor=pd.Series(named)), by_position)
    assert by_position["a"] == 0


def test_a_dummy_overrides_its_term_also_if_it_is_the_only_one():
    data = FRAME.assign(g=FRAME["g"].replace("w", "u"))
    for named in ({"g[T.v]": 0, "g": np.inf}, {"g": np.inf, "g[T.v]": 0}):
        fit = sparse_glm("y ~ a + g", data, lambdas=9, penalty_factor=named)
        assert fit.coef(9)["g[T.v]"] == pytest.approx(data.groupby("g")["y"].mean().diff()["v"])


def test_a_series_on_integer_column_labels_is_read_by_label():
    X = FRAME[["a", "b", "c"]].set_axis([30, 20, 10], axis=1)
    factors = pd.Series({10: 1, 20: 1, 30: np.inf})
    coef = sparse_glm(X, FRAME["y"], lambdas=0, penalty_factor=factors).coef(0)
    assert coef.index[coef == 0].tolist() == ["30"]


@pytest.mark.parametrize("groups", [[["a", "b"], ["c"], [], [], []], {"some": None}])
def test_misshapen_groups_are_refused(groups):
    with pytest.raises(SparseGLMError, match="groups"):
        coefficients(groups=groups)


def test_limits_bind_by_name():
    limited = coefficients(lower_limits=0, upper_limits={"a": 0.25})
    assert_allclose(limited[["a", "b"]], [0.25, 0])


def test_the_three_spellings_of_groups_agree():
    by_term = coefficients(groups="terms")
    assert_allclose(coefficients(groups={"factor": ["g"]}), by_term)
    assert_allclose(coefficients(groups=[7, 2, 5, 1, 1]), by_term)
    assert not np.allclose(coefficients(), by_term)


def test_a_group_named_like_a_column_does_not_take_it_in():
    assert_allclose(coefficients(groups={"a": "g"}), coefficients(groups="terms"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 5}, "strength of the penalty is set with lambdas"),
        ({"alpha": [0.5, 1]}, "cv_sparse_glm chooses"),
        ({"alpha": "1"}, "alpha must be a number"),
        ({"alpha": 0, "penalty": "mcp"}, "leaves nothing of penalty='mcp'"),
        ({"penalty": "laso"}, "Did you mean 'lasso'"),
        ({"gamma": 0.5}, "does not apply to penalty='lasso'.*blend"),
        ({"ties": "efron"}, "ties applies to family='cox'"),
        ({"type_multinomial": "grouped"}, "applies to family='multinomial'"),
        ({"lambdas": [1, -1]}, "lambdas holds -1"),
        ({"lambdas": []}, "lambdas must be a lambda or a list"),
        ({"lambdas": 1, "nlambda": 5}, "nlambda shapes the automatic grid"),
        ({"lambdas": 1, "dfmax": 5}, "dfmax shapes the automatic grid"),
        ({"nlambda": 2.5}, "nlambda must be a whole number"),
        ({"lambda_min_ratio": 1}, "above 0 and below 1"),
        ({"tol": 0}, "tol must be"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"standardize": "no"}, "True or False"),
        ({"penalty_factor": [1, 1, 1, 1]}, "there are 5 columns"),
        ({"penalty_factor": {"b": -1}}, "penalty_factor is -1 for 'b'"),
        ({"penalty_factor": {"b": np.nan}}, "penalty_factor is nan for 'b'"),
        ({"penalty_factor": "b"}, "must hold numbers"),
        ({"lower_limits": {"b": 1}}, "must contain 0"),
        ({"upper_limits": -1}, "must contain 0"),
        ({"groups": "terms", "lower_limits": 0}, "cannot be combined"),
        ({"groups": {"one": ["a", "b"], "two": ["b"]}}, "'one' and 'two' overlap: both hold 'b'"),
        ({"groups": "terms", "penalty_factor": {"g[T.v]": 2}}, "differs within the group 'g'"),
        ({"groups": [1, 2]}, "each of the 5 columns"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(SparseGLMError, match=message):
        sparse_glm(FORMULA, FRAME, **options)


def test_a_missed_tolerance_warns_once_at_the_callers_line():
    X, y = FRAME[["a", "b", "c"]], FRAME["y"] > 0
    with pytest.warns(ConvergenceWarning, match="missed tol") as caught:
        fit = sparse_glm(X, y, family="binomial", lambdas=1e-3, max_iter=1, tol=1e-14)
    assert [warning.filename for warning in caught] == [__file__]
    assert "NOT converged" in str(fit.summary())


@pytest.mark.parametrize("entry", [sparse_glm, cv_sparse_glm])
def test_a_constant_response_gives_the_intercept_and_one_warning(entry):
    with pytest.warns(DataWarning) as caught:
        fit = entry(FORMULA, FRAME.assign(y=3.0))
    assert len(caught) == 1
    assert_allclose(fit.predict(FRAME, s=0.1), 3)
    assert "Nothing selected" in str(fit.summary())


def test_the_bar_shows_only_when_asked(capsys):
    cv_sparse_glm(FORMULA, FRAME, nlambda=5, nfolds=3)
    assert capsys.readouterr().err == ""
    cv_sparse_glm(FORMULA, FRAME, nlambda=5, nfolds=3, progress=True)
    assert "/20" in capsys.readouterr().err


def test_importing_leaves_the_slow_libraries_alone():
    slow = "{'matplotlib', 'statsmodels', 'joblib', 'tqdm'}"
    code = f"import sys, sparseglm; print(sorted({slow} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
