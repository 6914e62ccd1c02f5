import itertools

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

from sparseglm import SparseGLMError, cv_sparse_glm, sparse_glm
from sparseglm.inference.halves import halves

NAMES = [r"$\nonsense{$", "<b>", *(f"x{k}" for k in range(2, 120))]


@pytest.fixture(scope="module")
def fit(wide):
    return sparse_glm(pd.DataFrame(wide[0], columns=NAMES), wide[1], tol=1e-12)


@pytest.fixture(scope="module")
def stable(fit):
    return fit.stability(pairs=4, n_jobs=1)


def test_frequencies_and_bound_from_separate_fits(wide, fit, stable):
    (X, y), record, lambdas = wide, fit._record, stable.frequencies.columns.to_numpy()
    chosen = [
        sparse_glm(X[rows], y[rows], lambdas=lambdas, tol=1e-12).beta.toarray() != 0
        for seed in np.random.default_rng(0).integers(2**63, size=4)
        for rows in halves(record.design, record.model, seed, "")
    ]
    assert_allclose(stable.frequencies, np.mean(chosen, axis=0))
    sizes = np.logical_or.accumulate(chosen, axis=2).sum(axis=1).mean(axis=0)
    last = lambdas.tolist().index(stable.s)
    assert sizes[last] ** 2 / 60 <= 1 < sizes[last + 1] ** 2 / 60
    assert_allclose(stable.bound(0.9), sizes[last] ** 2 / (0.8 * 120))
    highest = stable.frequencies.iloc[:, : last + 1].max(axis=1)
    assert set(stable.selected(0.6)) == set(highest.index[highest >= 0.6]) >= set(NAMES[:3])
    assert stable.table()["frequency"].tolist() == sorted(highest, reverse=True)


def test_halves_are_complementary_and_stratified(frame):
    record = sparse_glm("event ~ a + b", frame, family="binomial", lambdas=0.1)._record
    first, second = halves(record.design, record.model, 5, "")
    assert sorted([*first, *second]) == list(range(len(frame)))
    assert abs(frame["event"].iloc[first].sum() - frame["event"].iloc[second].sum()) <= 1


def test_only_the_seed_changes_the_answer(wide, fit, stable):
    assert_frame_equal(fit.stability(pairs=4, n_jobs=2).frequencies, stable.frequencies)
    stored = sparse_glm(sparse.csc_array(wide[0]), wide[1], tol=1e-12)
    assert_allclose(stored.stability(pairs=4).frequencies, stable.frequencies)
    assert not fit.stability(pairs=4, seed=1).frequencies.equals(stable.frequencies)


def test_on_a_dask_cluster(fit, stable):
    distributed = pytest.importorskip("distributed")
    settings = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**settings), joblib.parallel_config(backend="dask"):
        frequencies, table = fit.stability(pairs=4).frequencies, fit.infer(0.3, terms="x2")
    assert_frame_equal(frequencies, stable.frequencies)
    assert_frame_equal(table, fit.infer(0.3, terms="x2"))


def test_dask_data_is_never_gathered(frame):
    array = pytest.importorskip("dask.array")
    X, y = frame[list("abcd")].to_numpy(), frame["event"].to_numpy()
    options = {"family": "binomial", "lambdas": [0.1, 0.02], "tol": 1e-10}
    local = sparse_glm(X, y, **options)
    remote = sparse_glm(array.from_array(X, chunks=(200, 4)), y, **options)
    assert_allclose(remote.mfdr(), local.mfdr(), rtol=1e-4)
    assert_allclose(*(each.stability(0.12, pairs=1).frequencies for each in (remote, local)))
    for verb in (remote.infer, remote.refit):
        with pytest.raises(SparseGLMError, match=f"{verb.__name__} needs the predictors in memory"):
            verb(0.1)


@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("kind", {"family": "multinomial"}),
        ("y + y2", {"family": "mgaussian"}),
        ("Surv(start, stop, status)", {"family": "cox", "weights": "w"}),
        ("count", {"family": "poisson", "offset": "o", "penalty": "adaptive"}),
    ],
)
def test_every_family_counts_groups_but_not_forced_ones(frame, response, options):
    options = options | {"groups": "terms", "penalty_factor": {"c": 0, "d": np.inf}, "nlambda": 8}
    stable = sparse_glm(f"{response} ~ a + b + c + d + g", frame, **options).stability(
        pairs=2, max_false=3
    )
    assert stable.frequencies.index.tolist() == ["a", "b", "g"]
    assert stable.selected()[0] == "a"
    assert "g" not in stable.selected()


def test_a_chosen_lambda(frame):
    cv = cv_sparse_glm("y ~ a + b + c + d", frame, nfolds=3, nlambda=20)
    assert cv.stability("min", pairs=1).s == cv.lambda_min
    assert cv.stability(pairs=1).bound() <= 1


def test_the_result_is_immutable_and_readable(stable):
    frequencies = stable.frequencies
    frequencies.iloc[:] = 2.0
    assert stable.frequencies.max().max() == 1
    with pytest.raises(AttributeError):
        stable.threshold = 0.6
    assert f"at most {stable.bound():.3g}" in repr(stable)
    assert "&lt;b&gt;" in stable._repr_html_()


def test_the_plot_names_the_leaders_apart(stable):
    figure = Figure(figsize=(8, 5), layout="constrained")
    canvas, ax = FigureCanvasAgg(figure), figure.subplots()
    assert stable.plot(ax, labels=8) is ax
    canvas.draw()
    named = [text for text in ax.texts if text.get_text() in NAMES]
    assert {text.get_text() for text in named} == set(stable.table()["name"][:8])
    boxes = [Text.get_window_extent(text) for text in named]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    drawn, leader = ax.lines[7].get_ydata(), stable.frequencies.loc[stable.selected()[0]]
    assert_allclose(drawn, leader.iloc[-len(drawn) :])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 0.5}, "above 0.5"),
        ({"max_false": 0}, "positive number"),
        ({"s": 0.1, "max_false": 2}, "Pass one"),
        ({"s": [0.1, 0.2]}, "one positive lambda"),
        ({"s": "min"}, "cv_sparse_glm"),
        ({"pairs": 0}, "at least 1"),
    ],
)
def test_bad_arguments(fit, options, message):
    with pytest.raises(SparseGLMError, match=message):
        fit.stability(**options)


def test_refusals(wide):
    X, y = wide
    with pytest.raises(SparseGLMError, match="selects nothing"):
        sparse_glm(X, y, alpha=0, lambdas=1).stability()
    with pytest.raises(SparseGLMError, match="one half has none"):
        sparse_glm(X, np.arange(80) == 0, family="poisson", lambdas=0.01).stability()
    with pytest.raises(SparseGLMError, match="too few"):
        sparse_glm(X[:5], y[:5], lambdas=1).stability()
