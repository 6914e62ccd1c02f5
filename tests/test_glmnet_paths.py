"""Paths against stored fits of R's glmnet and, for Efron's ties, of survival::coxph."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from glmnet_cases import CASES, COEFFICIENTS, STATISTICS, call, coefficients, having
from sparseglm import sparse_glm

pytestmark = pytest.mark.parametrize("storage", ["dense", "sparse"])


@pytest.mark.parametrize("name", having("grid"))
def test_lambda_max_and_the_automatic_grid(name, storage):
    grid = CASES[name]["grid"]
    fit = call(sparse_glm, name, storage, nlambda=len(grid), tol=1e-9)
    assert_allclose(fit.lambdas, grid, rtol=1e-7)


@pytest.mark.parametrize("name", having("lambdas"))
def test_path(name, storage):
    case = CASES[name]
    grid = {} if "nlambda" in case["options"] else {"lambdas": case["lambdas"]}
    fit = call(sparse_glm, name, storage, **grid)
    assert fit.converged.all()
    assert_allclose(fit.lambdas, case["lambdas"], rtol=1e-8)
    assert_allclose(coefficients(fit, name), case["coef"], **COEFFICIENTS)
    assert_array_equal(fit.df, case["df"])
    assert_allclose(fit.null_deviance, case["null_deviance"], rtol=1e-8)
    assert_allclose(fit.dev_ratio, case["dev_ratio"], **STATISTICS)


@pytest.mark.parametrize("name", having("refit"))
@pytest.mark.parametrize("blend", [0, 0.3])
def test_relaxed_path(name, storage, blend):
    case = CASES[name]
    fit = call(sparse_glm, name, storage, lambdas=case["lambdas"])
    expected = blend * np.array(case["coef"]) + (1 - blend) * np.array(case["refit"])
    assert_allclose(coefficients(fit, name, blend=blend), expected, **COEFFICIENTS)


@pytest.mark.parametrize("name", having("deviance_explained"))
def test_efron_ties_without_a_penalty(name, storage):
    case = CASES[name]
    fit = call(sparse_glm, name, storage, lambdas=0)
    assert_allclose(fit.coef(0), case["coef"], **COEFFICIENTS)
    assert_allclose(fit.dev_ratio * fit.null_deviance, case["deviance_explained"], rtol=1e-8)
