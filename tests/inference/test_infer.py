import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse
from statsmodels.stats.multitest import multipletests

from benchmarks.coverage import Setting, coverage, false_selections
from sparseglm import DataWarning, SparseGLMError, cv_sparse_glm, sparse_glm
from sparseglm.selection.folds import deal

NUMBERS = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]


def wald(result, level=0.95):
    parts = [result.params, result.bse, result.pvalues, result.conf_int(1 - level)]
    return np.column_stack(parts)


def test_with_many_rows_it_is_weighted_least_squares(frame):
    fit = sparse_glm("y ~ g + a + b + c", frame, weights="w", offset="o")
    table = fit.infer(0.2, level=0.9)
    expected = smf.wls("I(y - o) ~ g + a + b + c", frame, weights=frame["w"]).fit()
    assert list(table) == ["name", *NUMBERS[:3], "p_adjusted", *NUMBERS[3:]]
    assert table["name"].tolist() == expected.params.index[1:].tolist()
    assert_allclose(table[NUMBERS], wald(expected, 0.9)[1:], rtol=1e-7)
    assert_allclose(table["p_adjusted"], multipletests(table["p_value"], method="holm")[1])
    assert table.attrs | {"note": ""} == {
        "method": "debiased",
        "level": 0.9,
        "lambda": 0.2,
        "note": "",
    }


def test_a_two_by_two_table_gets_half_a_count_in_each_cell():
    """That is Firth's estimate in closed form. The empty cell separates the outcomes."""
    data = pd.DataFrame(
        {"x": np.repeat([0, 0, 1], [30, 20, 15]), "y": np.repeat([0, 1, 1], [30, 20, 15])}
    )
    table = sparse_glm("y ~ x", data, family="binomial", lambdas=0.05).infer(0.05)
    assert_allclose(table["estimate"], np.log(15.5 / 0.5 * 30.5 / 20.5), rtol=1e-5)


def test_overdispersed_counts_get_wider_intervals(frame):
    data = frame.assign(count=frame["count"] * 9)
    table = sparse_glm("count ~ a + b + offset(o)", data, family="poisson").infer(0.5)
    quasi = smf.glm("count ~ a + b", data, family=sm.families.Poisson(), offset=data["o"])
    assert_allclose(table[NUMBERS[:2]], wald(quasi.fit(scale="X2"))[1:, :2], rtol=1e-3)


def test_binomial_weights_count_rows(frame):
    options, formula = {"family": "binomial", "lambdas": 0.05}, "event ~ a + b + c"
    weighted = sparse_glm(formula, frame, weights="w", **options).infer()
    repeated = sparse_glm(formula, frame.loc[frame.index.repeat(frame["w"])], **options).infer()
    assert_allclose(weighted[NUMBERS[:2]], repeated[NUMBERS[:2]], rtol=1e-5)


@pytest.mark.parametrize(
    ("response", "family"), [("event", sm.families.Binomial()), ("count", sm.families.Poisson())]
)
def test_weights_that_are_not_counts_get_sandwich_errors_at_any_scale(frame, response, family):
    formula, options = f"{response} ~ a + b + c", {"family": type(family).__name__.lower()}
    weights = frame["w"] * (1 + frame["event"]) / 7
    fits = [sparse_glm(formula, frame, weights=weights * k, **options) for k in (1e-6, 1e3)]
    small, large = (fit.infer(0.05) for fit in fits)
    assert_allclose(small[NUMBERS], large[NUMBERS], rtol=1e-5)
    expected = smf.glm(formula, frame, family=family, var_weights=weights).fit(cov_type="HC0")
    scaled = weights * weights.sum() / (weights**2).sum()
    floor = smf.glm(formula, frame, family=family, var_weights=scaled).fit().bse
    assert_allclose(small["std_error"], np.maximum(expected.bse, floor)[1:], rtol=0.04)
    assert "sandwich" in small.attrs["note"]
    with pytest.warns(DataWarning, match="standard errors are wrong"):
        fits[0].refit(0.05)


@pytest.mark.parametrize("intercept", [True, False])
def test_wide_results_do_not_depend_on_storage_units_or_jobs(wide, intercept):
    X, y = wide
    terms, units = list(range(18)), np.geomspace(0.01, 100, 120)
    table = sparse_glm(X, y, intercept=intercept).infer(0.3, terms=terms, n_jobs=1)
    other = sparse_glm(sparse.csc_array(X * units), y, intercept=intercept)
    other = other.infer(0.3, terms=terms, n_jobs=2)
    assert_allclose(other[NUMBERS[:2]] * units[terms, None], table[NUMBERS[:2]], rtol=1e-7)
    assert table.loc[table["p_adjusted"] < 0.05, "name"].index.tolist() == [0, 1, 2]
    assert_allclose(table["p_adjusted"].min(), 120 * table["p_value"].min())


@pytest.mark.parametrize("point", [0, -1])
def test_the_ends_of_the_path_lead_to_the_same_strong_columns(wide, point):
    fit = sparse_glm(*wide)
    assert_frame_equal(fit.infer(fit.lambdas[point], terms=[0, 3]), fit.infer(0.5, terms=[0, 3]))


def test_columns_that_the_rows_cannot_tell_apart_get_no_estimate(frame, wide):
    fit = sparse_glm("y ~ a + g", frame, contrasts="onehot")
    with pytest.warns(DataWarning, match=r"no estimate for 'g\[u\]'"):
        table = fit.infer(0.1)
    assert table["estimate"].isna().tolist() == [False, True, True, True]
    assert_allclose(table["estimate"][0], smf.ols("y ~ a + g", frame).fit().params["a"])
    X, y = wide
    fit = sparse_glm(np.c_[X, 2 * X[:, [0, 9]]], y)
    with pytest.warns(DataWarning, match="no estimate"):
        table = fit.infer(0.3, terms=[0, 1, 9, 120])
    assert table["estimate"].isna().tolist() == [True, False, True, True]


def test_a_near_copy_of_a_column_widens_its_interval():
    """Both are near copies of a strong column too, which leaves little of either."""
    rng = np.random.default_rng(4)
    X = rng.normal(size=(100, 30))
    X[:, 1] = X[:, 0] + 1e-2 * X[:, 1]
    X[:, 2] = X[:, 1] + 1e-3 * X[:, 2]
    y = 3 * X[:, 0] + rng.normal(size=100)
    table = sparse_glm(X, y, penalty_factor={0: 0}, lambdas=0.5).infer(terms=[1])
    assert_allclose(table["std_error"], sm.OLS(y, sm.add_constant(X[:, :3])).fit().bse[2], rtol=0.2)


def test_split_selects_on_one_half_and_fits_the_other(frame):
    first = deal(np.zeros(len(frame)), 2, 3) == 0
    options, formula = {"penalty_factor": {"d": 0}}, "y ~ a + b + c + d"
    chosen = sparse_glm(formula, frame[first], lambdas=0.2 * 2**0.5, **options).coef_table()["name"]
    wider = sparse_glm(formula, frame[first], lambdas=0.2 * 2**0.5 * 0.8**5, **options).coef_table()
    expected = smf.ols("y ~ " + " + ".join(wider["name"][1:]), frame[~first]).fit()
    fit = sparse_glm(formula, frame, **options)
    table = fit.infer(0.2, "split", seed=3)
    assert table["name"].tolist() == chosen[1:].tolist() == ["a", "b", "d"]
    rows = expected.params.index.get_indexer(table["name"])
    assert_allclose(table[NUMBERS], wald(expected)[rows], rtol=1e-7)
    some = fit.infer(0.2, "split", ["c", "b"], seed=3)
    assert some.iloc[0, 1:].isna().all()
    assert some.iloc[1].tolist() == table.iloc[1].tolist()


def test_split_gives_counts_sandwich_errors():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6000, 2))
    y = rng.poisson(np.exp(1 + X[:, 0] * 0.7 + X[:, 1] * 0.5))
    table = sparse_glm(X[:, :1], y, family="poisson").infer(0.5, "split")
    second = deal(np.zeros(6000), 2, 0) == 1
    model = sm.GLM(y[second], sm.add_constant(X[second, 0]), sm.families.Poisson())
    assert_allclose(table["std_error"], model.fit(cov_type="HC0").bse[1], rtol=0.03)


def test_a_sandwich_error_does_not_vanish_under_separation():
    x, rng = np.arange(200) < 10, np.random.default_rng(0)
    y, weights = ~x & (rng.random(200) < 0.5), rng.uniform(0.9, 1.1, 200)
    fit = sparse_glm(x[:, None] * 1.0, y, family="binomial", weights=weights, lambdas=0.05)
    assert_allclose(fit.infer()["std_error"], np.sqrt(1 / 0.5 + 1 / 10.5), rtol=0.1)


def test_split_adjusts_for_an_effect_that_the_selection_just_missed():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4000, 3))
    X[:, 1] = 0.6 * X[:, 0] + 0.8 * X[:, 1]
    y = X @ [1, 0.25, 0] + rng.normal(size=4000)
    table = sparse_glm(X, y).infer(0.45, "split")
    second = deal(np.zeros(4000), 2, 0) == 1
    expected = sm.OLS(y[second], sm.add_constant(X[second, :2])).fit()
    assert table["name"].tolist() == ["x0"]
    assert_allclose(table[NUMBERS], wald(expected)[[1]], rtol=1e-7)
    assert table["conf_low"][0] < 1 < table["conf_high"][0]


@pytest.mark.parametrize(
    ("response", "family"),
    [("size", "gamma"), ("count", sm.families.Poisson()), ("Surv(start, stop, status)", "cox")],
)
def test_split_serves_the_families_that_debiased_refuses(frame, response, family):
    formula = f"{response} ~ a + b"
    fit = sparse_glm(formula, frame, family=family, lambdas=0.05)
    with pytest.raises(SparseGLMError, match="Use method='split'"):
        fit.infer(0.05)
    second = deal(frame["status"].to_numpy() * (family == "cox"), 2, 0) == 1
    plain = sparse_glm(formula, frame[second], family=family, lambdas=0, tol=1e-12)
    table = fit.infer(0.05, "split")
    assert_allclose(table["estimate"], plain.coef(0)[["a", "b"]], rtol=1e-5)
    assert_allclose(table["std_error"], plain.refit().bse[-2:], rtol=1e-5)


def test_cross_validation_supplies_lambda_and_the_note_is_shown(frame):
    cv = cv_sparse_glm("y ~ a + b + g", frame, nfolds=3, nlambda=20, relax=True)
    table = cv.infer(terms=cv.coef_table()["name"])
    assert table.attrs["lambda"] == cv.lambda_1se
    assert cv.infer("min", "split").attrs["lambda"] == cv.lambda_min
    assert "p_adjusted" in repr(table)
    assert table.attrs["note"] in " ".join(repr(pickle.loads(pickle.dumps(table))).split())
    assert "It assumes" in table._repr_html_()
    assert type(table.head()) is pd.DataFrame
    with pytest.warns(DataWarning, match="selects no column"):
        assert cv.infer(100, "split").empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"s": None}, "takes one lambda"),
        ({"s": "min"}, "cv_sparse_glm"),
        ({"method": "debias"}, "Did you mean 'debiased'"),
        ({"level": 95}, "between 0 and 1"),
        ({"terms": "aa"}, "Did you mean 'a'"),
        ({"terms": []}, "names no column"),
        ({"terms": "c"}, "infinite penalty_factor"),
        ({"seed": 1}, "applies to method='split'"),
    ],
)
def test_bad_arguments(frame, options, message):
    fit = sparse_glm("y ~ a + b + c", frame, penalty_factor={"c": np.inf}, nlambda=5)
    with pytest.raises(SparseGLMError, match=message):
        fit.infer(**{"s": 0.1} | options)


def test_refusals_name_another_method(frame, wide):
    with pytest.raises(SparseGLMError, match="Use stability"):
        sparse_glm("kind ~ a + b", frame, family="multinomial", lambdas=0.1).infer(0.1, "split")
    with pytest.raises(SparseGLMError, match="Use refit"):
        sparse_glm("y ~ a + b", frame, alpha=0, lambdas=0.1).infer(0.1)
    with pytest.warns(DataWarning, match="constant"):
        flat = sparse_glm(wide[0], np.ones(80))
    with pytest.raises(SparseGLMError, match="nothing to test"):
        flat.infer()
    with pytest.raises(SparseGLMError, match="larger s"):
        sparse_glm(*wide, alpha=0.05, lambdas=0.05).infer(0.05, "split")


@pytest.mark.parametrize(
    "setting",
    [Setting("gaussian", 100, 150, "equal", 0.5), Setting("binomial", 200, 50, "chain", 0.7)],
)
def test_intervals_cover(setting):
    """A share of 150 intervals has a standard error of 0.018, and 0.9 is three below 0.95."""
    hits = coverage(setting, runs=30, seed=0)
    for nonzero in (False, True):
        assert 0.9 <= np.mean(hits["debiased", nonzero]) < 1


def test_false_selections_keep_within_their_bounds():
    counts = false_selections(Setting("gaussian", 100, 150, "none"), runs=10, seed=0, pairs=4)
    expected, selected, bound, stable, found = counts.mean(axis=0)
    assert abs(selected - expected) < 3 * np.sqrt(expected / 10)
    assert stable <= bound <= 1 < found
