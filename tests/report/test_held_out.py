import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

from sparseglm import DataWarning, SparseGLMError, cv_sparse_glm, sparse_glm
from sparseglm.selection import cross_validation

rng = np.random.default_rng(0)
N = 240
FRAME = pd.DataFrame(rng.normal(size=(N, 3)), columns=["a", "b", "c"])
FRAME["y"] = FRAME["a"] - FRAME["b"] / 2 + rng.normal(size=N)
FRAME["ill"] = FRAME["y"] > 0
FRAME["kind"] = pd.cut(FRAME["y"], [-9, -0.7, 0.7, 9], labels=["low", "$mid", "high"])
FRAME["time"], FRAME["dead"] = np.ceil(10 * np.exp(-FRAME["y"] / 2)), rng.random(N) < 0.7
FRAME["fold"], FRAME["w"] = np.arange(N) % 3, rng.integers(1, 4, N)
FRAME["site"] = rng.choice(["u", "v"], N)
OLD, NEW = FRAME[:120], FRAME[120:]
GRID = [0.3, 0.1, 0.03]


def new_axes(count=1):
    return Figure().subplots(1, count)


def area(ax):
    return np.trapezoid(*ax.lines[1].get_data()[::-1])


def mann_whitney(scores, event):
    return stats.mannwhitneyu(scores[event], scores[~event])[0] / event.sum() / (~event).sum()


def points(ax):
    """Return each group's prediction, observation, and lower and upper limit."""
    return np.c_[ax.lines[1].get_xydata(), np.array(ax.collections[0].get_segments())[:, :, 1]]


def groups(frame, predicted, bins):
    return frame.assign(p=predicted).groupby(pd.qcut(predicted, bins, labels=False))


def by_hand(formula, predict, **options):
    folds = FRAME.groupby("fold")
    fits = ((sparse_glm(formula, FRAME.drop(own.index), **options), own) for _, own in folds)
    return pd.concat([predict(fit, own) for fit, own in fits]).sort_index()


@pytest.mark.parametrize("kept", [True, False])
@pytest.mark.parametrize(
    ("s", "blend", "options"),
    [(0.1, None, {"penalty": "mcp"}), (0.05, 0.25, {"relax": True}), (0.1, 0.6, {"relax": True})],
)
def test_each_row_is_predicted_by_its_own_fold(monkeypatch, kept, s, blend, options):
    monkeypatch.setattr(cross_validation, "MOST_KEPT", 10**6 * kept)
    formula, options = "ill ~ a + b + offset(c / 3)", {"family": "binomial", **options}
    cv = cv_sparse_glm(formula, FRAME, foldid="fold", lambdas=GRID, **options)
    assert (cv._validation.curves[0].held_out is not None) == kept
    p = by_hand(formula, lambda fit, own: fit.predict(own, s, blend=blend), lambdas=GRID, **options)
    ax = cv.plot_roc(s=s, blend=blend, ax=new_axes())
    assert_allclose(area(ax), mann_whitney(p, FRAME["ill"]))
    assert f"AUC {area(ax):.3f}" in ax.texts[0].get_text()
    drawn = points(cv.plot_calibration(s=s, blend=blend, bins=4, ax=new_axes()))
    for point, (_, rows) in zip(drawn, groups(FRAME, p, 4), strict=True):
        wilson = stats.binomtest(int(rows["ill"].sum()), len(rows)).proportion_ci(method="wilson")
        assert_allclose(point, [rows["p"].mean(), rows["ill"].mean(), *wilson], atol=1e-6)


def test_each_class_stands_against_the_rest():
    fit = sparse_glm("kind ~ a + b", OLD, family="multinomial", lambdas=[0.01])
    p, panels = fit.predict(NEW, 0.01), fit.plot_roc(NEW, ax=new_axes(3))
    for label, ax in zip(p, panels, strict=True):
        assert ax.get_title() == f"Class {label}"
        assert_allclose(area(ax), mann_whitney(p[label], NEW["kind"] == label))
    (ax,) = fit.plot_calibration(NEW, ax=new_axes(), responses=["high"], bins=3)
    shares = groups(NEW.assign(high=NEW["kind"] == "high"), p["high"], 3)["high"].mean()
    assert_allclose(points(ax)[:, 1], shares)


def test_weights_count_as_repeated_rows_and_ties_stay_together():
    fit = sparse_glm("ill ~ I(a > 0) + I(b > 0)", OLD, family="binomial", lambdas=[0.001])
    repeated = NEW.loc[NEW.index.repeat(NEW["w"])]
    for verb in (fit.plot_roc, fit.plot_calibration):
        weighted, plain = verb(NEW, weights="w", ax=new_axes()), verb(repeated, ax=new_axes())
        assert_allclose(weighted.lines[1].get_xydata(), plain.lines[1].get_xydata())
    assert len(points(plain)) == 4


def test_means_get_students_interval():
    fit = sparse_glm(OLD[["a", "b"]].to_numpy(), OLD["y"].to_numpy(), lambdas=[0.1])
    X = NEW[["a", "b"]].to_numpy()
    drawn = points(fit.plot_calibration(X, y=NEW["y"].to_numpy(), bins=3, ax=new_axes()))
    for point, (_, rows) in zip(drawn, groups(NEW, fit.predict(X, 0.1).values, 3), strict=True):
        interval = stats.ttest_1samp(rows["y"], 0).confidence_interval()
        assert_allclose(point, [rows["p"].mean(), rows["y"].mean(), *interval])


def test_cox_risks_meet_kaplan_meier():
    formula, options = "Surv(time, dead) ~ a + b + strata(site)", {"family": "cox", "lambdas": GRID}

    def risk(fit, rows):
        return 1 - fit.survival_curves(rows, 0.1).loc[:10].iloc[-1]

    cv = cv_sparse_glm(formula, FRAME, foldid="fold", **options)
    for newdata, p in ((None, by_hand(formula, risk, **options)), (FRAME, risk(cv, FRAME))):
        drawn = points(cv.plot_calibration(newdata, 0.1, time=10, bins=2, ax=new_axes()))
        for point, (_, rows) in zip(drawn, groups(FRAME, p, 2), strict=True):
            curve = SurvfuncRight(rows["time"], rows["dead"])
            last = np.flatnonzero(curve.surv_times <= 10)[-1]
            left, error = curve.surv_prob[last], curve.surv_prob_se[last]
            powers = np.exp(np.array([0, 1, -1]) * 1.959964 * error / left / np.log(left))
            assert_allclose(point, [rows["p"].mean(), *(1 - left**powers)], atol=1e-6)
    with pytest.raises(SparseGLMError, match="end of follow-up"):
        cv.plot_calibration(time=1e6)


def test_awkward_new_rows_are_said_so():
    fit = sparse_glm("ill ~ a", OLD, family="binomial", lambdas=[0.1])
    assert "only one outcome" in fit.plot_roc(NEW[NEW["ill"]], ax=new_axes()).texts[0].get_text()
    with pytest.warns(DataWarning, match="1 of 120 rows"):
        ax = fit.plot_roc(NEW.assign(a=NEW["a"].shift()), ax=new_axes())
    assert "119 rows, new data" in ax.texts[0].get_text()


def test_what_does_not_apply_names_what_does():
    cv = cv_sparse_glm("y ~ a", FRAME, lambdas=GRID, nfolds=3)
    for call, message in (
        (cv.plot_roc, "Use plot_calibration"),
        (lambda: cv.fit.plot_calibration(s=0.1), "Pass newdata, or use cv_sparse_glm"),
        (lambda: cv.fit.plot_calibration(NEW), "takes one lambda"),
        (lambda: cv.plot_calibration(time=3), "applies to family='cox'"),
        (lambda: cv.plot_calibration(bins=0), "bins must be"),
        (lambda: cv.plot_calibration(weights="w"), "goes with newdata"),
    ):
        with pytest.raises(SparseGLMError, match=message):
            call()
