import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparseglm import cv_sparse_glm, sparse_glm

rng = np.random.default_rng(0)
FRAME = pd.DataFrame({"x": rng.normal(size=80), "site": rng.choice(["p", "q"], 80)})
FRAME["time"] = np.ceil(8 * rng.exponential(np.exp(-FRAME["x"])))
FRAME["dead"] = rng.binomial(1, 0.7, 80)


def breslow(rows, slope, x, times):
    risk = np.exp(slope * rows["x"])
    deaths = rows.loc[rows["dead"] == 1, "time"]
    steps = np.array([1 / risk[rows["time"] >= time].sum() for time in deaths])
    return np.exp(-np.exp(slope * x) * np.array([steps[deaths <= time].sum() for time in times]))


@pytest.mark.parametrize("stratified", [False, True])
def test_curves_are_breslows(stratified):
    formula = "Surv(time, dead) ~ x" + " + strata(site)" * stratified
    fit = sparse_glm(formula, FRAME, family="cox", lambdas=0.02)
    new = pd.DataFrame({"x": [0.5, -1.0], "site": ["q", "p"]}, index=["first", "second"])
    curves = fit.survival_curves(new, 0.02)
    assert curves.index.tolist() == sorted(set(FRAME.loc[FRAME["dead"] == 1, "time"]))
    for name, row in new.iterrows():
        rows = FRAME[FRAME["site"] == row["site"]] if stratified else FRAME
        assert_allclose(curves[name], breslow(rows, fit.coef(0.02)["x"], row["x"], curves.index))
    assert_allclose(fit.survival_curves(), fit.survival_curves(FRAME))


def test_a_large_mean_does_not_overflow():
    def curves(frame):
        fit = sparse_glm("Surv(time, dead) ~ x", frame, family="cox", lambdas=0.02, tol=1e-10)
        return fit.survival_curves(frame.head(3))

    assert_allclose(curves(FRAME.assign(x=FRAME["x"] + 5000)), curves(FRAME), atol=1e-7)


def test_folds_without_events_still_give_a_curve():
    cv = cv_sparse_glm("Surv(time, dead) ~ x", FRAME[:30], family="cox", nfolds=30, nlambda=4)
    assert np.isfinite([cv.cvm, cv.cvsd]).all()
    assert cv.coef("min")["x"] > 0
