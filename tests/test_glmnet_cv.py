"""Cross-validation against stored results of cv.glmnet, on the same folds and grid."""

import pytest
from numpy.testing import assert_allclose

from glmnet_cases import CASES, STATISTICS, call, having
from sparseglm import cv_sparse_glm

# A measure sees only predictions, so sparse storage is tried with the deviance alone.
RUNS = [
    (name, measure, storage)
    for name in having("cv")
    if name not in having("refit")
    for measure in CASES[name]["cv"]
    for storage in (["dense", "sparse"] if measure == "deviance" else ["dense"])
]


def cross_validate(name, measure, storage):
    lambdas = CASES[name]["lambdas"]
    return call(cv_sparse_glm, name, storage, lambdas=lambdas, measure=measure, n_jobs=1)


@pytest.mark.parametrize(("name", "measure", "storage"), RUNS)
def test_curve_and_choices(name, measure, storage):
    expected = CASES[name]["cv"][measure]
    cv = cross_validate(name, measure, storage)
    assert_allclose(cv.cvm, expected["cvm"], **STATISTICS)
    assert_allclose(cv.cvsd, expected["cvsd"], **STATISTICS)
    assert (cv.lambda_min, cv.lambda_1se) == (expected["lambda_min"], expected["lambda_1se"])


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("name", having("refit"))
def test_relaxed_curves_and_choices(name, storage):
    expected = CASES[name]["cv"]["deviance"]
    cv = cross_validate(name, "deviance", storage)
    table = cv.cv_table()
    assert sorted(set(table["blend"])) == expected["blends"]
    for blend, curve in zip(expected["blends"], expected["curves"], strict=True):
        rows = table[table["blend"] == blend]
        assert_allclose(rows["cvm"], curve["cvm"], **STATISTICS)
        assert_allclose(rows["cvsd"], curve["cvsd"], **STATISTICS)
    choices = ["lambda_min", "blend_min", "lambda_1se", "blend_1se"]
    assert [getattr(cv, choice) for choice in choices] == [expected[choice] for choice in choices]
