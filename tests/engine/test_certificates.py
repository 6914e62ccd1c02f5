"""Properties of the default solver on random mixes of family, shape, columns and options."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from oracle import FAMILIES, Oracle, model_for, random_problem, simulate
from sparseglm.engine import fit_path

CONCAVE = ("mcp", "scad", "log_sum")


def ends_and_middle(path):
    return sorted({0, len(path.lambdas) // 2, len(path.lambdas) - 1})


def exact(data, model, lambdas):
    return fit_path(data, replace(model, tol=1e-12, lambdas=lambdas, max_iter=None))


@pytest.mark.parametrize("seed", range(120))
def test_solutions_meet_the_optimality_conditions(seed):
    data, model = random_problem(seed)
    path, oracle = fit_path(data, replace(model, tol=1e-12)), Oracle(data, model)
    null = path.null_deviance / 2 / data.weights.sum()
    assert (path.certificate < 1e-10).all()
    for k in ends_and_middle(path):
        _, violation, loss = oracle.at(path, k)
        assert violation < 3e-5 * max(1, path.lambda_max * max(model.alpha, 1e-3))
        assert path.dev_ratio[k] == pytest.approx(1 - loss / null, abs=1e-9)


@pytest.mark.parametrize("seed", range(200, 300))
def test_a_gap_is_never_below_the_true_error(seed):
    data, model = random_problem(
        seed, ["gaussian", "binomial", "poisson", "mgaussian", "multinomial"]
    )
    rough = [{"tol": 1e-2}, {"max_iter": 1}, {"max_iter": 2}, {}][seed % 4]
    path, oracle = fit_path(data, replace(model, **rough)), Oracle(data, model)
    best = exact(data, model, path.lambdas)
    null = path.null_deviance / 2 / data.weights.sum()
    assert path.certificate_kind == "duality gap"
    assert path.converged.all() or "max_iter" in rough
    for k in ends_and_middle(path):
        error = (oracle.at(path, k)[0] - oracle.at(best, k)[0]) / null
        assert error <= path.certificate[k] + 1e-14


@pytest.mark.parametrize("seed", range(400, 470))
def test_concave_fits_are_as_stationary_as_they_claim(seed):
    data, model = random_problem(seed, penalties=CONCAVE)
    model = replace(model, alpha=max(model.alpha, 0.5), lambda_min_ratio=0.2)
    path, oracle = fit_path(data, model), Oracle(data, model)
    assert path.certificate_kind == "stationarity"
    assert path.converged.all() or path.separated
    unpenalised = replace(model, penalty_factor=None, lower=None, upper=None, nlambda=1)
    sizes = np.sqrt(max(len(columns) for columns, _ in oracle.blocks)) if oracle.blocks else 1
    gradient = fit_path(data, unpenalised).lambda_max * model.alpha * sizes
    for k in ends_and_middle(path):
        assert oracle.at(path, k)[1] <= path.certificate[k] * max(gradient, 1) + 1e-11


@pytest.mark.parametrize("seed", range(500, 530))
def test_dense_equals_sparse(seed):
    data, model = random_problem(seed)
    oracle = Oracle(data, model)
    dense = exact(replace(data, X=oracle.X), model, None)
    other = exact(replace(data, X=sparse.csc_array(oracle.X)), model, None)
    np.testing.assert_allclose(other.lambdas, dense.lambdas, rtol=1e-9)
    np.testing.assert_allclose(other.dev_ratio, dense.dev_ratio, atol=2e-6)
    assert oracle.at(other, -1)[0] == pytest.approx(oracle.at(dense, -1)[0], rel=1e-9)


@pytest.mark.parametrize("penalty", ["lasso", "mcp"])
@pytest.mark.parametrize("family", FAMILIES)
def test_integer_weights_equal_repeated_rows(family, penalty):
    rng = np.random.default_rng(1)
    data, counts = simulate(family, 150, 8, rng), rng.integers(1, 4, 150)
    model = model_for(family, penalty, alpha=0.8, tol=1e-12, nlambda=10, lambda_min_ratio=0.05)
    weighted = fit_path(replace(data, weights=1.0 * counts), model)
    repeated = fit_path(data.rows(np.repeat(np.arange(150), counts)), model)
    assert weighted.null_deviance == pytest.approx(repeated.null_deviance)
    for ours, theirs in zip(weighted.beta, repeated.beta, strict=True):
        np.testing.assert_allclose(ours.toarray(), theirs.toarray(), atol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "mgaussian", "cox"])
@pytest.mark.parametrize("option", ["plain", "groups", "limits", "forced", "mcp"])
def test_large_sparse_supports_are_solved_without_a_gram_matrix(family, option):
    data = simulate(family, 300, 1500, np.random.default_rng(2), density=0.02)
    settings = {
        "plain": {"alpha": 0.3},
        "groups": {"groups": np.arange(1500) // 4},
        "limits": {"alpha": 0.3, "lower": np.zeros(1500), "upper": np.full(1500, 0.5)},
        "forced": {"alpha": 0.3, "penalty_factor": np.r_[0.0, 0.0, np.ones(1498)]},
        "mcp": {"penalty": "mcp", "alpha": 0.1},
    }[option]
    if option == "forced":
        data.X[:, :2] = np.random.default_rng(3).normal(size=(300, 2))
    model = model_for(family, nlambda=6, lambda_min_ratio=0.1, tol=1e-10, trace=True, **settings)
    path = fit_path(replace(data, X=sparse.csc_array(data.X)), model)
    assert max(step.working_set for step in path.trace) > 400
    assert path.converged.all()
    assert Oracle(data, model).at(path, -1)[1] < 1e-5


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("option", ["lasso", "net", "groups", "limits"])
def test_lambdas_that_are_swept_side_by_side_are_each_optimal(family, option):
    data = simulate(family, 700, 2000, np.random.default_rng(4), density=0.015)
    settings = {
        "lasso": {},
        "net": {"alpha": 0.5},
        "groups": {"groups": np.arange(2000) // 3},
        "limits": {"alpha": 0.5, "lower": np.zeros(2000), "upper": np.full(2000, 0.5)},
    }[option]
    model = model_for(family, nlambda=30, lambda_min_ratio=0.1, tol=1e-10, trace=True, **settings)
    path = fit_path(replace(data, X=sparse.csc_array(data.X)), model)
    assert max(step.working_set for step in path.trace) > 400
    assert path.converged.all()
    oracle = Oracle(data, model)
    assert max(oracle.at(path, k)[1] for k in (-3, -2, -1)) < 1e-5


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("nlambda", [2, 27])
@pytest.mark.parametrize("grouped", [False, True])
def test_a_trimmed_dual_point_still_bounds_the_error(family, nlambda, grouped):
    rng = np.random.default_rng(5)
    data = simulate(family, 900, 2400, rng, density=0.012)
    data.X[:, :2] = rng.normal(size=(900, 2))  # unpenalised, so they must not separate
    data = replace(data, X=sparse.csc_array(data.X), weights=rng.uniform(0.5, 2, 900))
    settings = {"groups": np.arange(2400) // 2} if grouped else {}
    settings["penalty_factor"] = np.r_[0.0, 0.0, np.repeat(rng.uniform(0.8, 1.2, 1199), 2)]
    model = model_for(
        family, nlambda=nlambda, lambda_min_ratio=0.1, tol=1e-4, trace=True, **settings
    )
    path, oracle = fit_path(data, model), Oracle(data, model)
    assert max(step.working_set for step in path.trace) > 400
    assert path.converged.all()
    best = exact(data, model, path.lambdas)
    assert oracle.at(best, -1)[1] < 1e-6
    error = oracle.at(path, -1)[0] - oracle.at(best, -1)[0]
    assert 0 < error <= path.certificate[-1] * path.null_deviance / 2 / data.weights.sum()
