"""Gaussian folds that share one Gram product, against separate fits to each fold's rows."""

import numpy as np
import pytest
from scipy import sparse

from sparseglm import cv_sparse_glm, sparse_glm
from sparseglm.selection import cross_validation


@pytest.mark.parametrize(
    "variant",
    ["plain", "weights", "offset", "no intercept", "responses", "sparse", "groups", "mcp"],
)
def test_pooled_folds_equal_separate_fits(variant, monkeypatch):
    rng, n, p = np.random.default_rng(0), 4000, 30
    X, foldid = rng.normal(size=(n, p)) * (rng.random((n, p)) < 0.5), np.arange(n) % 4
    X[:, 0] += 1e4
    X[:, 1] = 0.1 + (foldid == 2) * X[:, 1]  # constant in one training set
    X[:, 2] = X[:, 3]
    y = X[:, :8] @ rng.normal(size=(8, 3)) + rng.normal(size=(n, 3))
    y = y if variant == "responses" else y[:, 0]
    per_row = {variant: rng.uniform(1, 3, n)} if variant in ("weights", "offset") else {}
    options = {"tol": 1e-13, "alpha": 0.7} | {
        "no intercept": {"intercept": False, "standardize": False},
        "responses": {"family": "mgaussian"},
        "groups": {"groups": np.arange(p) // 3},
        "mcp": {"penalty": "mcp", "tol": 1e-10},
    }.get(variant, {})
    if variant == "no intercept":
        X[:, 0] -= 9999
    pooled, stand_in = [], cross_validation.stand_in
    monkeypatch.setattr(cross_validation, "stand_in", lambda *a: pooled.append(1) or stand_in(*a))
    stored = sparse.csc_array(X) if variant == "sparse" else X
    cv = cv_sparse_glm(stored, y, foldid=foldid, nlambda=8, **options, **per_row)
    assert len(pooled) == 4

    squares = np.empty((n, len(cv.lambdas)))
    for held in foldid == np.arange(4)[:, None]:
        rest = {name: values[~held] for name, values in per_row.items()}
        fit = sparse_glm(X[~held], y[~held], lambdas=cv.lambdas, **options, **rest)
        offset = per_row["offset"][held] if variant == "offset" else None
        predicted = fit.predict(X[held], offset=offset).to_numpy()
        errors = predicted.reshape(held.sum(), -1, len(cv.lambdas)) - y[held].reshape(1000, -1, 1)
        squares[held] = (errors**2).sum(axis=1)
    expected = np.average(squares, axis=0, weights=per_row.get("weights"))
    np.testing.assert_allclose(cv.cvm, expected, rtol=1e-6)
