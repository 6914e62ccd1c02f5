"""The Huber family, against its definition."""

from dataclasses import replace

import numpy as np
import pytest

from oracle import Oracle, random_problem
from sparseglm import cv_sparse_glm, sparse_glm
from sparseglm.engine import fit_path


@pytest.mark.parametrize("seed", [*range(25), 58, 70, 155])
def test_fits_are_optimal_and_their_gaps_true(seed):
    data, model = random_problem(seed, ["huber"])
    path, oracle = fit_path(data, model), Oracle(data, model)
    best = fit_path(data, replace(model, tol=1e-11, lambdas=path.lambdas))
    objective, violation, _ = oracle.at(best, -1)
    null = path.null_deviance / 2 / data.weights.sum()
    assert path.converged.all()
    assert violation < 1e-4 * max(1, path.lambda_max * max(model.alpha, 1e-3))
    assert (oracle.at(path, -1)[0] - objective) / null <= path.certificate[-1] + 1e-13


def test_a_response_that_is_mostly_one_value_still_has_a_bend():
    data, model = random_problem(0, ["huber"])
    data = replace(data, y=data.y * (np.arange(len(data.y)) % 5 == 0)[:, None], offset=None)
    path = fit_path(data, model)
    _, violation, loss = Oracle(data, model).at(path, -1)
    null = path.null_deviance / 2 / data.weights.sum()
    assert violation < 1e-2 * path.lambda_max
    assert 1 - loss / null == pytest.approx(path.dev_ratio[-1], abs=1e-9)


def contaminated():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 10))
    y = 2 * X[:, 0] - X[:, 1] + rng.normal(size=300)
    y[:6] = 1e6
    return X, y


def test_wild_responses_do_not_move_it():
    coef = cv_sparse_glm(*contaminated(), family="huber").coef("min").to_numpy()
    np.testing.assert_allclose(coef[1:], [2, -1, *[0] * 8], atol=0.25)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_responses_unit_is_immaterial(unit):
    X, y = contaminated()
    fit, other = (sparse_glm(X, y * k, family="huber", tol=1e-10) for k in (1, unit))
    np.testing.assert_allclose(other.coef().to_numpy() / unit, fit.coef().to_numpy(), atol=1e-3)


def test_an_offset_is_the_same_as_subtracting_it():
    X, y = contaminated()
    offset = 1e3 * np.cos(np.arange(len(y)))
    options = {"family": "huber", "alpha": 0.5, "tol": 1e-10}
    fit, other = sparse_glm(X, y, **options), sparse_glm(X, y + offset, offset=offset, **options)
    np.testing.assert_allclose(other.coef().to_numpy(), fit.coef().to_numpy(), atol=1e-4)
    assert other.select("gcv") == pytest.approx(fit.select("gcv"))
