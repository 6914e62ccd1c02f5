import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sparseglm.errors import SparseGLMError


@pytest.mark.parametrize(
    "labels", [(False, True), ("no", "yes"), ("no", "Yes"), (0, 1), (-1, 1), (1, 2), (0.0, 1.0)]
)
def test_the_event_is_the_second_label(build, replay, df, labels):
    event = (df.y > 0).to_numpy()
    frame = df.assign(y=[labels[k] for k in event.astype(int)])
    for design in (build("y ~ x", frame, "binary"), build(df[["x"]], list(frame.y), "binary")):
        assert design.schema.response.labels == labels
        assert_array_equal(design.y[:, 0], event)
        for only, code in ((frame[event], 1), (frame[~event], 0)):
            assert_array_equal(replay(design, only, y=only.y, with_response=True).y, code)


def test_a_category_keeps_its_order(build, df):
    y = pd.Categorical(np.where(df.y > 0, "bad", "good"), ["unused", "good", "bad"])
    design = build("y ~ x", df.assign(y=y), "binary")
    assert design.schema.response.labels == ("good", "bad")
    assert_array_equal(design.y[:, 0], df.y > 0)


def test_successes_and_failures(build, replay):
    frame = pd.DataFrame({"s": [1, 0, 0, 3], "n": [4, 2, 0, 3], "x": [1, 2, 3, 4], "w": 2})
    design = build("cbind(s, n - s) ~ .", frame, "binary", weights="w")
    assert (design.schema.names, design.n_zero_weight) == (("x",), 1)
    assert_array_equal(
        np.c_[design.X, design.y, design.weights], [[1, 0.25, 8], [2, 0, 4], [4, 1, 6]]
    )
    assert_array_equal(replay(design, frame, with_response=True).weights, [8, 4, 0, 6])
    for other in (
        build("s/n ~ x", frame, "binary", weights=2 * frame.n),
        build(
            frame[["x"]].to_numpy(), np.c_[frame.s, frame.n - frame.s], "binary", weights=frame.w
        ),
    ):
        assert_array_equal(
            np.c_[other.X, other.y, other.weights], np.c_[design.X, design.y, design.weights]
        )


def test_classes_are_one_hot(build, df):
    design = build("g ~ x", df, "classes", offset=np.ones((40, 3)))
    assert design.schema.response.labels == ("a", "b", "c")
    assert design.offset.shape == (40, 3)
    assert_array_equal(design.y, pd.get_dummies(df.g))


@pytest.mark.parametrize("left", ["y + log(x)", "cbind(y, log(x))"])
def test_several_responses(build, df, left):
    design = build(f"{left} ~ . - g", df, "matrix")
    assert (design.schema.response.labels, design.schema.names) == (("y", "log(x)"), ("z", "k"))
    assert_array_equal(design.y.T, [df.y, np.log(df.x)])


@pytest.mark.parametrize(
    "left",
    [
        "Surv(x, d)",
        "Surv(x, d + 1)",
        "Surv(x, d == 1)",
        "Surv(event=d, time=x)",
        "Surv(x, event=d)",
    ],
)
def test_survival(build, replay, df, left):
    frame = df.assign(d=df.k % 2)[["x", "d", "g", "k"]]
    design = build(f"{left} ~ . + strata(k) - 1", frame, "survival")
    assert (design.schema.names, design.intercept) == (("g[T.b]", "g[T.c]"), False)
    assert design.schema.response.labels == (1, 2, 3, 4)
    assert_array_equal(design.y.T, [np.full(40, -np.inf), df.x, frame.d, df.k - 1])
    censored = (frame.d == 0).to_numpy()
    assert_array_equal(replay(design, frame[censored], with_response=True).y, design.y[censored])


def test_start_and_stop_with_two_strata(build, df):
    frame = df.assign(t=df.x + 1, d=df.z > 0)
    design = build("Surv(x, t, d) ~ y + strata(g, k)", frame, "survival")
    assert_array_equal(design.y[:, 3], frame.groupby(["g", "k"]).ngroup())
    assert_array_equal(design.y[:, :3], frame[["x", "t", "d"]].astype(float))
    from_arrays = build(df[["y"]].to_numpy(), frame[["x", "t", "d"]], "survival")
    assert_array_equal(from_arrays.y[:, :3], design.y[:, :3])


@pytest.mark.parametrize(
    ("left", "kind", "message"),
    [
        ("g", "numeric", "multinomial"),
        ("yes", "numeric", "binomial"),
        ("y + x", "numeric", "mgaussian"),
        ("k + x", "binary", "cbind"),
        ("Surv(x, d)", "numeric", "cox"),
        ("Surv(x, d)", "binary", "cox"),
        ("g", "binary", "multinomial"),
        ("y", "binary", "gaussian"),
        ("I(k > 0)", "binary", "one class"),
        ("I(0 * k)", "binary", "one class"),
        ("cbind(k, 0 * k)", "binary", "one class"),
        ("cbind(k, 2 - k)", "binary", "negative"),
        ("I(0 * k)", "classes", "one class"),
        ("rare", "classes", "one member of 'lone'"),
        ("y", "classes", "gaussian"),
        ("x", "survival", r"Surv\(time, status\)"),
        ("Surv(x, k)", "survival", "status 'k'"),
        ("Surv(x, yes)", "survival", "status == 'yes'"),
        ("Surv(x, x - 1, d)", "survival", "after its start, but row 0"),
        ("Surv(x, d, type='left')", "survival", "'type'"),
    ],
)
def test_a_response_that_does_not_suit(build, df, left, kind, message):
    frame = df.assign(d=df.k % 2, yes=["no", "yes"] * 20, rare=["lone", *df.g[1:]])
    with pytest.raises(SparseGLMError, match=message):
        build(f"{left} ~ z", frame, kind)
