"""Walks the manual's table of what works with what, and checks what groups and responses must."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from sparseglm import SparseGLMError, cv_sparse_glm, sparse_glm

RESPONSES = {
    "gaussian": "y",
    "mgaussian": "cbind(y, time)",
    "huber": "y",
    "binomial": "status",
    "multinomial": "kind",
    "poisson": "count",
    "gamma": "time",
    "cox": "Surv(time, status)",
    "object": "count",
}


@pytest.fixture(scope="module")
def frame():
    rng, n = np.random.default_rng(0), 150
    a, b, g = rng.normal(size=n), rng.normal(size=n), rng.integers(4, size=n)
    eta = 0.6 * a + 0.3 * (g - 1.5)
    columns = {
        "a": a,
        "b": b,
        "g": pd.Categorical.from_codes(g, list("pqrs")),
        "w": rng.uniform(0.5, 2, n),
        "y": eta + rng.normal(size=n),
        "time": rng.exponential(np.exp(eta)),
        "status": eta + rng.logistic(size=n) > -0.5,
        "kind": pd.cut(eta + rng.logistic(size=n), [-99, -1, 1, 99], labels=list("xyz")),
        "count": rng.poisson(np.exp(eta)),
    }
    return pd.DataFrame(columns)


def call(entry, family, frame, **options):
    formula = f"{RESPONSES[family]} ~ a + b + g"
    chosen = sm.families.NegativeBinomial(alpha=0.5) if family == "object" else family
    return entry(formula, frame, family=chosen, nlambda=5, lambda_min_ratio=0.02, **options)


def table():
    page = (Path(__file__).parents[1] / "docs" / "models.md").read_text(encoding="utf-8")
    lines = page.split("## What works with what")[1].splitlines()
    head, _, *rows = ([c.strip(" `") for c in x.split("|")[1:-1]] for x in lines if x[:1] == "|")
    assert head[1:] == list(RESPONSES)
    return [(row[0], *cell) for row in rows for cell in zip(head[1:], row[1:], strict=True)]


@pytest.mark.parametrize(("option", "family", "works"), table())
def test_the_table_is_true(frame, option, family, works):
    options = eval(f"dict({option})")
    if works == "no":
        with pytest.raises(SparseGLMError, match="|".join(options)):
            call(sparse_glm, family, frame, **options)
        return
    cv = call(cv_sparse_glm, family, frame, **options, weights="w", nfolds=3, n_jobs=1)
    assert cv.fit.converged.all()
    assert cv.fit.df[-1] > 0
    assert np.isfinite(cv.cvm).all()
    assert np.isfinite(cv.predict(frame).to_numpy()).all()
    assert "lambda" in str(cv.summary()).lower()


@pytest.mark.parametrize("penalty", ["lasso", "mcp", "adaptive"])
@pytest.mark.parametrize("family", RESPONSES)
def test_a_group_fit_does_not_depend_on_the_coding_of_a_factor(frame, family, penalty):
    options = {"groups": "terms", "penalty": penalty, "weights": "w", "tol": 1e-12}
    reordered = frame.assign(g=frame["g"].cat.reorder_categories(list("rspq")))
    fit = call(sparse_glm, family, frame, **options)
    assert fit.coef().loc["g[T.q]"].any()
    codings = [(reordered, "treatment")]
    if penalty != "adaptive":  # whose factors are rescaled by the number of columns
        codings.append((frame, "onehot"))
    for data, contrasts in codings:
        other = call(sparse_glm, family, data, contrasts=contrasts, **options)
        np.testing.assert_allclose(other.lambdas, fit.lambdas, rtol=1e-5)
        # Where MCP is flat, a shift of all classes' predictors changes nothing.
        scale = "response" if family == "multinomial" else "link"
        ours, theirs = (each.predict(type=scale).to_numpy() for each in (fit, other))
        np.testing.assert_allclose(ours - ours[0], theirs - theirs[0], atol=1e-4)


@pytest.mark.parametrize(
    ("response", "family", "options", "message"),
    [
        ("I(count - 1)", "poisson", {}, "counts of 0 or more"),
        ("count", "gamma", {}, "values above 0"),
        ("Surv(time, status & False)", "cox", {}, "event"),
        ("Surv(time + 1, time, status)", "cox", {}, "start"),
        ("y", "gaussian", {"lower_limits": 0.5}, "lower_limits"),
        ("y", "gaussian", {"upper_limits": {"a": -1}}, "upper_limits is -1 for 'a'"),
    ],
)
def test_what_does_not_suit_a_model_is_named(frame, response, family, options, message):
    with pytest.raises(SparseGLMError, match=message):
        sparse_glm(f"{response} ~ a + b", frame, family=family, **options)
