import io
import os
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

from sparseglm import CVFit, DataWarning, SparseGLMError, cv_sparse_glm, load, sparse_glm
from storage.cases import CASES, CONTEXT, FRAME, case, fitted, make_frame, new_data, take_apart

NEW = FRAME.iloc[::-9]


def outcome(verb):
    try:
        return verb()
    except SparseGLMError as error:
        return str(error)


def assert_same(first, second):
    if isinstance(first, pd.DataFrame):
        assert_frame_equal(first, second, check_exact=True)
    elif isinstance(first, pd.Series):
        assert_series_equal(first, second, check_exact=True)
    else:
        assert_array_equal(first, second)


def drawn(fit):
    ax = Figure().subplots()
    fit.plot(ax=ax)
    lines = [line.get_xydata().tolist() for line in ax.lines]
    bundles = [path.vertices.tolist() for each in ax.collections for path in each.get_paths()]
    assert lines or bundles
    return repr([lines, bundles, [text.get_text() for text in ax.texts]])


@pytest.mark.parametrize("name", CASES)
def test_a_loaded_fit_answers_as_the_original(name, reloaded, file):
    original, new = case(name), new_data(name, NEW)
    loaded = reloaded(original, **CONTEXT)
    assert type(loaded) is type(original)
    s = original.lambdas[-2:] @ [0.3, 0.7] if len(original.lambdas) > 1 else None
    y = {"y": NEW["y"].to_numpy()} if name in ("matrix", "frame") else {}
    verbs = [
        repr,
        lambda fit: fit.coef(),
        lambda fit: fit.predict(new),
        lambda fit: fit.predict(new, s, "link"),
        lambda fit: outcome(lambda: fit.predict(new, s, "class")),
        lambda fit: fit.assess(new, **y),
        lambda fit: fit.coef_table(s, zeros=True),
        lambda fit: fit.path_table(),
        lambda fit: str(fit.summary()),
        lambda fit: str(fit.summary(s)).replace("about ", ""),
        lambda fit: [fit.select(criterion) for criterion in ("aic", "bic", "ebic", "gcv")],
        lambda fit: outcome(fit.mfdr),
    ]
    if isinstance(original, CVFit):
        verbs += [lambda cv: cv.cv_table(), lambda cv: cv.summary("min").to_html()]
    for verb in verbs:
        assert_same(verb(loaded), verb(original))
    paths = [getattr(fit, "fit", fit) for fit in (loaded, original)]
    for attribute in ("nobs", "names", "converged", "iterations", "intercepts", "trace"):
        assert_same(*(getattr(path, attribute) for path in paths))
    content = file.read_bytes()
    loaded.save(file)
    assert file.read_bytes() == content


def test_plots_are_the_same(reloaded):
    original = case("binomial_cv")
    loaded = reloaded(original)
    assert drawn(loaded) == drawn(original)
    assert drawn(loaded.fit) == drawn(original.fit)


def test_a_new_process_predicts_from_a_raw_frame(file, tmp_path):
    case("bases").save(file)
    NEW.to_csv(tmp_path / "new.csv")
    code = (
        "import sys, pandas, sparseglm;"
        "print(sparseglm.load(sys.argv[1]).predict(pandas.read_csv(sys.argv[2])).to_csv())"
    )
    command = [sys.executable, "-c", code, file, tmp_path / "new.csv"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert_allclose(pd.read_csv(io.StringIO(printed), index_col=0), case("bases").predict(NEW))


@pytest.mark.parametrize(
    "labels",
    [
        [3, 2**60, -1],
        [0.5, 1.0, np.inf],
        ["é", "\U0001f600", 'a"\\\n'],
        pd.to_datetime(["2024-01-01", "2024-02-01", "2023-01-01"]),
        pd.interval_range(0, 3),
        pd.period_range("2024-01", periods=3, freq="M"),
    ],
)
def test_labels_of_any_type(labels, reloaded):
    frame = FRAME.assign(
        g=pd.Categorical.from_codes(FRAME["grade"] // 10, labels),
        h=pd.Categorical.from_codes(np.arange(len(FRAME)) % 3, labels),
    ).rename(columns={"x": 5})
    fit = sparse_glm("g ~ h + `5` + C(flag)", frame, family="multinomial", lambdas=0.01)
    loaded = reloaded(fit)
    assert_same(loaded.coef(), fit.coef())
    assert_same(loaded.predict(frame, type="class"), fit.predict(frame, type="class"))


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ I(0 * x)", {}), ("I(0 * y) ~ x", {}), ("I(x > 2) ~ x", {"family": "binomial"})],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_degenerate_fits(formula, options, reloaded):
    fit = sparse_glm(
        formula, FRAME.assign(x=FRAME["x"].shift()), penalty="mcp", relax=True, **options
    )
    loaded, s = reloaded(fit), fit.lambdas[-1]
    assert str(loaded.summary(s, blend=0.5)) == str(fit.summary(s, blend=0.5))


def test_deviance_off_the_grid_is_the_same_or_says_about(reloaded):
    def stated(fit, s, blend):
        words = str(fit.summary(s, blend=blend)).split("% explained")[0].split()
        return float(words[-1]), words[-2] == "about"

    for grid, rough in (({}, False), ({"lambdas": [0.3, 1e-3]}, True)):
        fit = sparse_glm("event ~ x + z + g", FRAME, family="binomial", relax=True, **grid)
        share, about = stated(reloaded(fit), 0.05, 1)
        assert about == rough
        assert share == pytest.approx(stated(fit, 0.05, 1)[0], abs=0.1 * rough)


@pytest.mark.parametrize(
    "verb",
    [
        lambda fit: fit.predict(),
        lambda fit: fit.coef(0.01, exact=True),
        lambda fit: fit.foldid,
        lambda fit: fit.survival_curves(),
        lambda fit: fit.stability(),
        lambda fit: fit.infer(),
        lambda fit: fit.refit(),
        lambda fit: fit.plot_calibration(),
    ],
)
def test_a_verb_that_needs_the_rows_says_so(verb, reloaded):
    with pytest.raises(SparseGLMError, match="needs the training rows, and a loaded fit has none"):
        verb(reloaded(case("cox_cv")))


def test_costly_degrees_of_freedom_are_left_out(reloaded, monkeypatch):
    monkeypatch.setattr("sparseglm.storage.aggregates._MOST_WORK", 100)
    with pytest.raises(SparseGLMError, match="needs the training rows"):
        reloaded(case("limits")).select("bic")


@pytest.mark.parametrize(("family", "left"), [("binomial", "event"), ("cox", "Surv(time, dead)")])
def test_no_rows_are_in_the_file(family, left, file):
    frame = make_frame(1009).assign(patient=lambda frame: "P" + (frame.index % 3).astype(str))
    frame = frame.set_axis([f"row{k}" for k in range(len(frame))])
    columns = frame[["z"]].to_dict("list")
    cv_sparse_glm(
        f"{left} ~ x + I(z - np.mean(columns['z']))",
        frame,
        family=family,
        weights=frame["w"],
        offset=frame["y"] / 10,
        foldid="patient",
        nlambda=3,
    ).save(file)
    document, arrays = take_apart(file)
    assert max(max(array.shape) for array in arrays.values()) <= 200
    assert len(str(document)) < 4000
    for text in ("row1", "P1", str(columns["z"][0])):
        assert text not in str(document)
    numbers = np.concatenate([array.ravel() for array in arrays.values()])
    assert not np.isin(frame[["x", "z", "w", "y"]], numbers).any()


@pytest.mark.parametrize("name", ["cox_cv", "cox_strata"])
def test_survival_curves_are_the_originals_at_pooled_times(name, reloaded):
    fit = case(name)
    loaded = reloaded(fit)
    points = [(fit.lambdas[2], None, 1e-12), (fit.lambdas[1:3] @ [0.3, 0.7], None, 1e-6)]
    if name == "cox_cv":
        points += [("min", None, 1e-12), (fit.lambdas[1], 0.25, 1e-12), (fit.lambdas[1], 0.6, 1e-5)]
    for s, blend, tolerance in points:
        curves = loaded.survival_curves(NEW, s, blend=blend)
        expected = fit.survival_curves(NEW, s, blend=blend).loc[curves.index]
        assert len(curves) >= 5
        assert curves.notna().mean(axis=None) > 0.8
        assert_allclose(curves, expected.where(curves.notna()), atol=tolerance)


def test_each_step_of_a_saved_hazard_spans_five_events_of_its_stratum(reloaded):
    frame = make_frame(400).assign(site=np.repeat(["big", "other", "rare"], [250, 135, 15]))
    fit = sparse_glm("Surv(time, dead) ~ x + strata(site)", frame, family="cox", lambdas=0.01)
    loaded = reloaded(fit)
    for site, rows in frame.groupby("site"):
        curve = loaded.survival_curves(rows.head(1)).iloc[:, 0]
        assert curve.isna().any() or site != "rare"
        known = curve.dropna()
        events = np.searchsorted(np.sort(rows["time"][rows["dead"] == 1]), known.index, "right")
        steps = np.diff(events, prepend=0)
        assert steps[steps > 0].min() >= 5
        assert_allclose(known, fit.survival_curves(rows.head(1)).iloc[:, 0][known.index])


def test_a_baseline_that_cannot_be_trusted_says_so(reloaded):
    few = FRAME.assign(dead=np.arange(len(FRAME)) < 4)
    fit = sparse_glm("Surv(time, dead) ~ x", few, family="cox", lambdas=0.01)
    with pytest.raises(SparseGLMError, match="too few events"):
        reloaded(fit).survival_curves(NEW)
    sharp = FRAME.assign(time=np.exp(0.3 * FRAME["w"] - FRAME["z"]))
    fit = sparse_glm("Surv(time, dead) ~ z", sharp, family="cox", lambdas=[2, 0.01])
    with pytest.warns(DataWarning, match="interpolates its baseline hazard"):
        reloaded(fit).survival_curves(NEW, 1.8)


def test_a_family_of_ones_own_comes_back_through_context(reloaded):
    from scipy import stats
    from statsmodels.genmod.families import Binomial, Poisson, links

    class Mine(links.Logit):
        pass

    for link in (Mine(), links.Probit(stats.laplace), links.CDFLink(stats.hypsecant)):
        family = Binomial(link, check_link=False)
        fit = fitted("event ~ doubled(x)", family=family)
        with pytest.raises(SparseGLMError, match="'doubled', 'family'"):
            reloaded(fit)
        with pytest.raises(SparseGLMError, match="must be the family object"):
            reloaded(fit, family=Poisson(), **CONTEXT)
        assert_same(reloaded(fit, family=family, **CONTEXT).predict(NEW), fit.predict(NEW))


@pytest.mark.parametrize("function", [sparse_glm, cv_sparse_glm])
def test_pickle_and_joblib_keep_the_rows(function, reloaded, tmp_path):
    import math  # the namespace holds a module in use, and others and a lambda that are not

    unused = [lambda x: x, os]
    fit = function("y ~ bs(x, df=4) + I(z * math.pi)", FRAME, nlambda=3)
    joblib.dump(fit, tmp_path / "fit.joblib")
    for copy in (pickle.loads(pickle.dumps(fit)), joblib.load(tmp_path / "fit.joblib")):
        assert_same(copy.predict(NEW), fit.predict(NEW))
        assert_same(copy.coef(0.1, exact=True), fit.coef(0.1, exact=True))
        assert not copy.lambdas.flags.writeable
    assert_same(pickle.loads(pickle.dumps(reloaded(fit))).predict(NEW), fit.predict(NEW))
    del math, unused


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_write_leaves_the_old_file_whole(step, file, monkeypatch):
    def fail(*_):
        raise OSError("no space left")

    case("matrix").save(file)
    before = file.read_bytes()
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(OSError, match="no space"):
        case("limits").save(file)
    assert file.read_bytes() == before
    assert list(file.parent.iterdir()) == [file]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_saving_again_keeps_a_link_and_a_mode(file, tmp_path):
    file.touch(0o600)
    (link := tmp_path / "latest").symlink_to(file)
    case("matrix").save(link)
    assert link.is_symlink()
    assert file.stat().st_mode & 0o777 == 0o600
    assert load(str(file)).nobs == len(FRAME)


def test_bad_paths(tmp_path):
    with pytest.raises(SparseGLMError, match="is a folder"):
        case("matrix").save(tmp_path)
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        case("matrix").save(tmp_path / "absent" / "fit")
    with pytest.raises(FileNotFoundError):
        load(tmp_path / "absent")
    with pytest.raises(SparseGLMError, match="not BytesIO"):
        load(io.BytesIO())
