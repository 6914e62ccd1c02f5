"""Awkward inputs through the public calls, against the same problem given plainly."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sparseglm import DataWarning, SparseGLMError, cv_sparse_glm, sparse_glm

EXACT = {"lambdas": 0.01, "tol": 1e-12}


def coefficients(first, second, **options):
    return sparse_glm(first, second, **EXACT, **options).coef(0.01)


def test_a_formula_without_a_penalty_is_the_glm_of_its_columns(df):
    def half(v):
        return v / 2

    frame = df.rename(columns={"x": "Lot.Area"})
    formula = "k ~ I(z^2) + half(z) + relevel(factor(g), ref='b') + offset(log(Lot.Area))"
    fit = sparse_glm(formula, frame, family="poisson", lambdas=0, tol=1e-12)
    X = np.column_stack([np.ones(40), df.z**2, df.z / 2, df.g == "a", df.g == "c"])
    expected = sm.GLM(df.k, X, sm.families.Poisson(), offset=np.log(df.x)).fit()
    assert_allclose(fit.coef(0), expected.params, atol=1e-5)
    assert_allclose(fit.predict(frame.iloc[5], s=0), expected.fittedvalues[5], rtol=1e-5)


def test_a_column_named_intercept_is_a_predictor(df):
    got = coefficients("y ~ .", df.rename(columns={"x": "Intercept"}))
    assert list(got.index[:2]) == ["Intercept", "`Intercept`"]
    assert_array_equal(got, coefficients("y ~ .", df))


@pytest.mark.parametrize("labels", [(False, True), ("no", "yes"), (-1, 1), (1, 2)])
def test_every_binary_coding_gives_one_fit_and_its_own_labels(df, labels):
    event = (df.y + df.z > 0).astype(int)
    plain = sparse_glm("y ~ .", df.assign(y=event), family="binomial", **EXACT)
    fit = sparse_glm("y ~ .", df.assign(y=[labels[k] for k in event]), family="binomial", **EXACT)
    assert_array_equal(fit.coef(0.01), plain.coef(0.01))
    expected = [labels[int(p > 0.5)] for p in plain.predict(df, s=0.01)]
    assert fit.predict(df, s=0.01, type="class").tolist() == expected


def test_counts_of_successes_equal_a_row_per_trial(df):
    frame = df.assign(s=df.k, f=(df.z > 0) + 1)
    long = pd.concat([frame.loc[frame.index.repeat(frame[c])].assign(y=c == "s") for c in "sf"])
    assert_allclose(
        coefficients("cbind(s, f) ~ x + z + g", frame, family="binomial"),
        coefficients("y ~ x + z + g", long, family="binomial"),
        atol=1e-6,
    )


def test_incomplete_and_weightless_rows_are_as_if_absent(df):
    weights, folds = np.arange(40.0), np.arange(40) % 4
    frame = df.assign(x=df.x.mask(df.index == 7)).set_axis([0] * 40)
    with pytest.warns(DataWarning, match="Dropped 1 of 40") as caught:
        cv = cv_sparse_glm("y ~ scale(x) + g", frame, weights=weights, foldid=folds)
    rest = ~df.index.isin([0, 7])
    clean = cv_sparse_glm("y ~ scale(x) + g", df[rest], weights=weights[rest], foldid=folds[rest])
    assert len(caught) == 1
    assert "missing" in str(cv.summary())
    assert_array_equal(cv.cvm, clean.cvm)


def test_predictions_have_a_row_for_each_new_row(df):
    fit = sparse_glm("y ~ bs(x, df=4) + g", df, **EXACT)
    new = df.iloc[:3].assign(x=[df.x[0], np.nan, 2], g=[df.g[0], "a", "new"]).set_axis(list("pqr"))
    with pytest.raises(SparseGLMError, match=r"'g'.*'new'"):
        fit.predict(new, s=0.01)
    got = fit.predict(new, s=0.01, unseen="nan")
    assert list(got.index) == list("pqr")
    assert_allclose(got, [fit.predict(df, s=0.01)[0], np.nan, np.nan])


@pytest.mark.parametrize(
    "form", [np.asfortranarray, sparse.csr_array, sparse.coo_matrix, pd.DataFrame]
)
def test_every_storage_of_x_gives_one_fit(df, form):
    X = np.ascontiguousarray(df[["x", "z", "k"]])
    X.setflags(write=False)
    assert_allclose(coefficients(form(X), df.y), coefficients(X, df.y), atol=1e-6)


def test_a_design_that_goes_sparse_gives_the_dense_fit():
    rng = np.random.default_rng(0)
    g, x = np.arange(3000) % 100, rng.normal(size=3000)
    y = x + np.sin(g) + rng.normal(size=3000)
    dense = np.column_stack([x, np.eye(100)[g][:, 1:]])
    got = coefficients("y ~ x + C(g)", {"y": y, "x": x, "g": g})
    assert_allclose(got, coefficients(dense, y), atol=1e-5)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n\r\n").encode(),
        lambda text: text.replace(",", ", ").encode(),
    ],
    ids=["byte-order mark", "blank lines", "spaces"],
)
def test_a_file_saved_another_way_gives_the_clean_fit(df, resave):
    frame = pd.read_csv(io.BytesIO(resave(df.to_csv(index=False, lineterminator="\n"))))
    assert_allclose(coefficients("y ~ .", frame), coefficients("y ~ .", df), atol=1e-9)
