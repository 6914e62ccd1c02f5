"""Non-convex and group fits against stored results of R's ncvreg and grpreg."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparseglm import sparse_glm

REFERENCE = Path(__file__).parent / "reference"
CASES = json.loads((REFERENCE / "fits.json").read_text())
DATA = pd.read_csv(REFERENCE / "simulated.csv")
GROUP_GLMS = ["grpreg_binomial", "grpreg_poisson"]


def having(key):
    return [name for name, case in CASES.items() if key in case]


def fit_case(name, **extra):
    case = CASES[name]
    return sparse_glm(case["formula"], DATA, tol=1e-12, **case["options"], **extra)


@pytest.mark.parametrize("name", [name for name in having("lambda_max") if name not in GROUP_GLMS])
def test_lambda_max(name):
    assert_allclose(fit_case(name, nlambda=5).lambdas[0], CASES[name]["lambda_max"], rtol=1e-9)


@pytest.mark.parametrize("name", GROUP_GLMS)
def test_lambda_max_of_a_group_glm(name):
    """grpreg's value is good to five digits here, so the closed form supplies the rest."""
    y = DATA[CASES[name]["formula"].split()[0]]
    groups = [np.vander(DATA["x1"], 4)[:, :3], DATA[["x2"]], DATA[["x3"]], DATA[["x5"]]]
    groups += [pd.get_dummies(DATA[factor], drop_first=True, dtype=float) for factor in "gh"]
    bases = [np.linalg.qr(group - group.mean(axis=0))[0] for group in groups]
    exact = max(np.linalg.norm(y @ basis) / np.sqrt(basis.size) for basis in bases)
    assert_allclose(exact, CASES[name]["lambda_max"], rtol=1e-5)
    assert_allclose(fit_case(name, nlambda=5).lambdas[0], exact, rtol=1e-9)


@pytest.mark.parametrize("name", having("coef"))
def test_coefficients(name):
    fit = fit_case(name, lambdas=CASES[name]["lambdas"])
    assert fit.converged.all()
    assert_allclose(fit.coef(), CASES[name]["coef"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", having("link"))
def test_linear_predictor(name):
    fit = fit_case(name, lambdas=CASES[name]["lambdas"])
    assert fit.converged.all()
    assert_allclose(fit.predict(DATA.head(12), type="link"), CASES[name]["link"], rtol=0, atol=2e-6)


@pytest.mark.parametrize("name", [name for name in having("coef") if "lasso" not in name])
def test_one_lambda_finds_the_solution_of_the_whole_path(name):
    lam = CASES[name]["lambdas"][9]
    expected = [row[9] for row in CASES[name]["coef"]]
    assert_allclose(fit_case(name, lambdas=lam).coef(lam), expected, rtol=0, atol=1e-8)
