import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import sparseglm
from sparseglm import SparseGLMError, cv_sparse_glm, sparse_glm
from sparseglm.inference.mfdr import expected_false, expected_false_at

REFERENCE = Path(__file__).parents[1] / "reference"
CASES = json.loads((REFERENCE / "fits.json").read_text())
COLUMNS = list("abcd")


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "mfdr" in case])
def test_equals_ncvreg(name):
    case, data = CASES[name], pd.read_csv(REFERENCE / "simulated.csv")
    fit = sparse_glm(case["formula"], data, lambdas=case["lambdas"], tol=1e-12, **case["options"])
    table = fit.mfdr()
    assert list(table) == ["lambda", "selected", "expected_false", "mfdr"]
    # The first stored lambda is lambda_max rounded, where a column may just have entered.
    assert_allclose(table["mfdr"], case["mfdr"], rtol=1e-7, atol=1e-18)


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    ("family", "response"), [("gaussian", "y"), ("binomial", "event"), ("poisson", "count")]
)
@pytest.mark.parametrize("usual", [True, False])
def test_equals_the_formula(frame, family, response, store, usual):
    X, y = frame[COLUMNS].to_numpy(), frame[response].to_numpy()
    X, factor = X * (X > 0.9), np.array([0.0, 1, 1, 2])
    options = {"standardize": usual, "intercept": usual, "penalty_factor": factor, "alpha": 0.8}
    offset = frame["o"].to_numpy()
    if family == "poisson":  # from this very model, or else they would be overdispersed
        y = np.random.default_rng(0).poisson(np.exp(offset + (X[:, 0] - X[:, 1] / 4) / 2))
    fit = sparse_glm(store(X), y, family=family, offset=offset, nlambda=12, **options)
    Z = (X - X.mean(axis=0)) / X.std(axis=0) if usual else X
    for row, df in zip(fit.mfdr().to_dict("records"), fit.df, strict=True):
        mean, n = fit.predict(s=row["lambda"]).to_numpy(), len(y)
        working = {
            "gaussian": np.full(n, ((y - mean) ** 2).sum() / (n - df - usual)),
            "binomial": mean * (1 - mean),
            "poisson": mean,
        }[family]
        z = np.sqrt(n) * 0.8 * row["lambda"] * factor / np.sqrt(working @ Z**2 / n)
        assert row["selected"] == df - 1
        assert_allclose(row["expected_false"], min(df - 1, 2 * stats.norm.sf(z[1:]).sum()), 1e-6)


@pytest.mark.parametrize(
    ("family", "response"), [("binomial", "event"), ("cox", "Surv(start, stop, status)")]
)
def test_weights_count_rows(frame, family, response):
    formula = f"{response} ~ a + b + c + d"
    options = {"family": family, "lambdas": [0.05, 0.02, 0.01], "tol": 1e-12}
    weighted = sparse_glm(formula, frame, weights="w", **options)
    repeated = sparse_glm(formula, frame.loc[frame.index.repeat(frame["w"])], **options)
    assert_allclose(weighted.mfdr(), repeated.mfdr(), rtol=1e-5)


def test_the_scale_of_gaussian_weights_does_not_matter(frame):
    one, other = (sparse_glm("y ~ a + b + c", frame, weights=frame["w"] * k) for k in (1, 1e3))
    assert_allclose(one.mfdr(), other.mfdr(), rtol=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"lower_limits": 0}, {"penalty": "log_sum", "gamma": 3}, {"family": "cox"}]
)
def test_estimates_the_count_of_noise_columns(options):
    rng, counts = np.random.default_rng(2), []
    for _ in range(15):
        X, y = rng.normal(size=(500, 200)), rng.normal(size=500)
        y = np.c_[np.exp(y), np.ones(500)] if "family" in options else y
        fit = sparse_glm(X, y, lambdas=0.09 * options.get("gamma", 1), **options)
        counts.append([fit.df[0], fit.mfdr()["expected_false"][0]])
    selected, expected = np.mean(counts, axis=0)
    assert 0.75 * selected < expected < selected


@pytest.mark.parametrize("case", ["survey", "classes", "cox", "counts", "trials"])
def test_estimates_it_also_where_the_familys_variance_is_wrong(case):
    rng, counts, n = np.random.default_rng(3), [], 500
    for _ in range(15):
        X, y, w = rng.normal(size=(n, 200)), rng.random(n) < 0.2, rng.uniform(200, 2000, n)
        y, family, weights, lam = {
            "survey": (y, "binomial", w, 0.04),
            "classes": (y, "binomial", np.where(y, 2.5, 0.625), 0.06),
            "cox": (np.c_[rng.exponential(size=n), np.ones(n)], "cox", w / 1e6, 0.1),
            "counts": (rng.negative_binomial(2, 0.2, n), "poisson", None, 0.6),
            "trials": (rng.binomial(50, rng.beta(2, 2, n)) / 50, "binomial", np.full(n, 50), 0.022),
        }[case]
        fit = sparse_glm(X, y, family=family, weights=weights, lambdas=lam)
        counts.append([fit.df[0], fit.mfdr()["expected_false"][0]])
    selected, expected = np.mean(counts, axis=0)
    assert 0.7 * selected < expected < selected


def test_one_lambda_and_a_loaded_fit(frame, tmp_path):
    cv = cv_sparse_glm("event ~ a + b + c + d", frame, family="binomial", nlambda=20, nfolds=3)
    record, values = cv._record, cv.mfdr()["expected_false"].to_numpy()
    between = cv.lambdas[5:7] @ [0.25, 0.75]
    for each in (record, replace(record, expected_false=expected_false(record))):
        assert_allclose(expected_false_at(each, between), values[5:7] @ [0.25, 0.75])
    cv.save(tmp_path / "model")
    loaded = sparseglm.load(tmp_path / "model")
    assert_allclose(loaded.mfdr(), cv.mfdr())
    for verb in ("infer", "refit", "stability"):
        with pytest.raises(SparseGLMError, match=f"{verb} needs the training rows"):
            getattr(loaded, verb)()


@pytest.mark.parametrize(
    ("formula", "options", "instead"),
    [
        ("y ~ a + g", {"groups": "terms"}, "stability"),
        ("y ~ a + b", {"penalty": "adaptive"}, "stability"),
        ("kind ~ a + b", {"family": "multinomial"}, "stability"),
        ("y ~ a + b", {"alpha": 0}, "refit"),
    ],
)
def test_refusals_name_another_method(frame, formula, options, instead):
    fit = sparse_glm(formula, frame, nlambda=3, **options)
    assert expected_false_at(fit._record, fit.lambdas[1]) is None
    with pytest.raises(SparseGLMError, match=f"mfdr does not apply.*{instead}"):
        fit.mfdr()
