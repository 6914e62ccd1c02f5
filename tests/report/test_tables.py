import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from sparseglm import cv_sparse_glm, sparse_glm

rng = np.random.default_rng(0)
FRAME = pd.DataFrame({"a": 5 * rng.normal(size=100), "b": rng.normal(size=100)})
FRAME["g"] = rng.choice(["u", "v", "w"], 100)
FRAME["y"] = FRAME["a"] / 5 + 2 * (FRAME["g"] == "v") + rng.normal(size=100)
FRAME["event"] = FRAME["y"] > 0.5


def test_coef_table_lists_what_is_selected():
    fit = sparse_glm("event ~ a + b + g", FRAME, family="binomial", lambdas=[0.2, 0.1])
    table, coefficients = fit.coef_table(0.1), fit.coef(0.1)
    assert table.columns.tolist() == ["name", "term", "estimate", "standardized", "ratio"]
    assert table["term"].tolist() == ["Intercept", "a", "g"]
    assert table.index.tolist() == [0, 1, 2]
    assert_array_equal(table["estimate"], coefficients[table["name"]])
    assert_allclose(table["ratio"], np.exp(table["estimate"]))
    assert_allclose(table["standardized"][1], coefficients["a"] * FRAME["a"].std(ddof=0))
    assert_array_equal(fit.coef_table(0.1, zeros=True)["estimate"], coefficients)


def test_several_lambdas_and_responses_make_a_long_table():
    fit = sparse_glm("cbind(y, b) ~ a + g", FRAME, family="mgaussian", nlambda=4)
    table, path = fit.coef_table(zeros=True), fit.coef()
    assert "ratio" not in table
    assert len(table) == path.size
    cells = zip(table["name"], table["response"], table["lambda"], strict=True)
    assert table["estimate"].tolist() == [path.loc[name, (y, lam)] for name, y, lam in cells]


def test_grouped_tables_show_the_groups():
    fit = sparse_glm("y ~ a + b + g", FRAME, groups={"both": ["a", "b"]}, lambdas=[9, 0.001])
    assert fit.coef_table(0.001)["group"][1:].tolist() == ["both", "both", "g[T.v]", "g[T.w]"]
    assert fit.path_table()["groups"].tolist() == [0, 3]


def test_cv_table_marks_both_choices():
    cv = cv_sparse_glm("y ~ a + b + g", FRAME, nlambda=20, nfolds=4)
    table = cv.cv_table()
    assert table.columns.tolist() == ["lambda", "df", "cvm", "cvsd", "choice"]
    marked = table[table["choice"] != ""].set_index("choice")["lambda"]
    assert marked.to_dict() == {"1se": cv.lambda_1se, "min": cv.lambda_min}


def test_the_trace_ends_each_lambda_at_its_tolerance():
    assert sparse_glm("y ~ a", FRAME, nlambda=3).trace is None
    trace = sparse_glm("y ~ a + b + g", FRAME, lambdas=[0.3, 0.1], trace=True).trace
    last = trace.groupby("lambda")["certificate"].last()
    assert {0.3, 0.1} <= set(last.index)
    assert (last <= 1e-6).all()
