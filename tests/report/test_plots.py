import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

from sparseglm import SparseGLMError, cv_sparse_glm, sparse_glm

rng = np.random.default_rng(0)
NAMES = [r"$\nonsense{$", "_hidden", *(f"x{k}" for k in range(28))]
X = pd.DataFrame(rng.normal(size=(100, 30)), columns=NAMES)
Y = 3 * X.iloc[:, :2].sum(axis=1) + X.iloc[:, 2:].sum(axis=1) / 3 + rng.normal(size=100)


def new_axes(count=1):
    figure = Figure(figsize=(7 * count, 5), layout="constrained")
    FigureCanvasAgg(figure)
    return figure.subplots(1, count)


def texts(ax):
    ax.figure.canvas.draw()
    return [text.get_text() for text in ax.texts]


@pytest.fixture(scope="module")
def cv():
    return cv_sparse_glm(X, Y, nlambda=25, nfolds=3, trace=True)


def test_paths_show_the_coefficients_and_the_choices(cv):
    ax = new_axes()
    assert cv.fit.plot(ax=ax, labels=1) is ax
    name = texts(ax)[0]
    (curve,) = (line for line in ax.lines if len(line.get_xdata()) > 2)
    assert_allclose(curve.get_xdata(), cv.lambdas)
    assert_allclose(curve.get_ydata(), cv.fit.coef().loc[name] * X[name].std(ddof=0))
    assert len(ax.collections[0].get_segments()) == 29
    marks = {text.get_text(): text.xy[0] for text in ax.texts[1:]}
    assert marks == {"lambda_min": cv.lambda_min, "lambda_1se": cv.lambda_1se}


@pytest.mark.parametrize("xvar", ["lambda", "norm", "dev"])
def test_labels_are_verbatim_and_do_not_collide(cv, xvar):
    ax = cv.fit.plot(xvar, new_axes(), labels=30)
    assert set(NAMES[:2]) <= set(texts(ax))
    boxes = [Text.get_window_extent(text) for text in ax.texts if text.get_text() in NAMES]
    assert len(boxes) > 12
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_top_axis_counts_columns(cv):
    (top,) = cv.fit.plot(ax=new_axes()).child_axes
    df = dict(zip(cv.lambdas, cv.fit.df, strict=True))
    labels = [label.get_text() for label in top.get_xticklabels()]
    assert labels == [str(df[lam]) for lam in top.get_xticks()]


def test_a_group_is_named_once():
    fit = sparse_glm(X, Y, groups=["pair"] * 2 + ["rest"] * 28, nlambda=5)
    assert sorted(texts(fit.plot(ax=new_axes()))) == ["pair", "rest"]


def test_each_response_gets_a_panel():
    fit = sparse_glm(X, pd.DataFrame({"$^$": Y, "z": -Y}), family="mgaussian", nlambda=5)
    panels = fit.plot(ax=new_axes(2))
    assert [ax.get_title() for ax in panels] == ["Response $^$", "Response z"]
    assert texts(panels[0])
    assert fit.plot(ax=new_axes(), responses=["z"])[0].get_title() == "Response z"
    with pytest.raises(SparseGLMError, match="must be 2 matplotlib Axes"):
        fit.plot(ax=new_axes())


@pytest.mark.parametrize("lambdas", [[0.5], [0.0], [1, 0.1, 0], [100]])
def test_every_lambda_of_an_odd_grid_is_in_view(lambdas):
    cv = cv_sparse_glm(X, Y, lambdas=lambdas, nfolds=3)
    for ax in (cv.plot(new_axes()), cv.fit.plot(ax=new_axes())):
        ax.figure.canvas.draw()
        left, right = ax.get_xlim()
        assert left >= max(lambdas) >= min(lambdas) >= right


def test_the_cv_curve_has_its_error_bars(cv):
    ax = cv.plot(new_axes())
    points, _, (bars,) = ax.containers[0]
    assert_allclose(points.get_ydata().astype(float), cv.cvm)
    assert_allclose(np.array(bars.get_segments())[:, 1, 1], cv.cvm + cv.cvsd)
    assert sorted(texts(ax)) == ["lambda_1se", "lambda_min"]


def test_the_coefficient_plot_sorts_cuts_and_counts(cv):
    ax = cv.plot_coefficients("min", ax=new_axes(), max_rows=5)
    ax.figure.canvas.draw()
    sizes = cv.coef("min").drop("Intercept") * X.std(ddof=0)
    largest = sizes[sizes.abs().nlargest(5).index]
    assert [label.get_text() for label in ax.get_yticklabels()] == largest.index.tolist()
    assert_allclose(ax.lines[1].get_xdata(), largest)
    assert f"the 5 largest of {np.count_nonzero(sizes)}" in ax.get_xlabel()
    assert texts(cv.plot_coefficients(100.0, ax=new_axes())) == ["Nothing selected"]


@pytest.mark.parametrize("standardized", [True, False])
def test_intervals_lie_around_their_own_estimates(cv, standardized):
    frame = cv.infer()
    for inference in (frame, "debiased"):
        ax = cv.plot_coefficients(inference=inference, ax=new_axes(), standardized=standardized)
        names = [label.get_text() for label in ax.get_yticklabels()]
        rows = frame.set_index("name").loc[names, ["conf_low", "conf_high", "estimate"]]
        rows = rows.mul(X[names].std(ddof=0) if standardized else 1, axis=0).to_numpy()
        assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 0], rows[:, :2])
        assert_allclose(ax.lines[-1].get_xdata(), rows[:, 2])


def test_letters_outside_the_default_font_draw_without_a_warning():
    # STIX, which comes with matplotlib, has the circled letter; few machines have the cuneiform.
    names = ["возраст", "Ⓐ", "身長", "\U00012000"]
    fit = sparse_glm(X.iloc[:, :4].set_axis(names, axis=1), Y, lambdas=[1, 0.001])
    drawn = texts(fit.plot(ax=new_axes()))
    assert {"возраст", "Ⓐ"} <= set(drawn)
    assert {"身長", "[U+8EAB][U+9577]"} & set(drawn)
    fit.plot_coefficients(0.001, ax=new_axes()).figure.canvas.draw()


def test_convergence_draws_the_trace(cv):
    upper, lower = cv.plot_convergence(ax=new_axes(2))
    assert upper.get_ylabel() == "Duality gap"
    assert_allclose(lower.lines[0].get_ydata(), cv.fit.trace["working_set"])
    with pytest.raises(SparseGLMError, match="trace=True"):
        sparse_glm(X, Y, nlambda=3).plot_convergence()
