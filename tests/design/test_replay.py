import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseglm.design import Schema
from sparseglm.errors import DataWarning, SparseGLMError

RICH = (
    "y ~ x + g * z + C(k) + bs(x, df=4) + ns(z, df=3) + cr(x, df=3, constraints='center') "
    "+ cc(z, df=3) + poly(z, 2):g + scale(x) + center(z) + I(x - x.mean()) + I(z / sd(z)) "
    "+ I(x > quantile(x, 0.3)) + pd.cut(x, [0, 2, 4]) + offset(log(x))"
)


@pytest.mark.parametrize(
    "shape",
    [
        lambda df: df.iloc[[7]],
        lambda df: df.iloc[[7], :0:-1].assign(extra="?"),
        lambda df: df.iloc[[7]].T.T,
        lambda df: df.iloc[7],
        lambda df: df.iloc[7].to_dict(),
        lambda df: [df.iloc[7].to_dict()],
        lambda df: df.iloc[[7]].to_dict("list"),
        lambda df: df.iloc[[7]].astype({"k": float, "g": "category"}),
        lambda df: df.iloc[[7]].astype(str),
    ],
)
def test_one_row_in_any_shape_equals_that_row_of_the_frame(build, replay, df, shape):
    design = build(RICH, df)
    new = replay(design, shape(df))
    assert_allclose(new.X, design.X[[7]], atol=1e-13)
    assert_allclose(new.offset, design.offset[[7]])


def test_json_and_pickle_replay_exactly(build, replay, df):
    design = build(RICH + " + C(g, Helmert) + bs(z, knots=at)", df, context={"at": np.zeros(1)})
    text = json.dumps(design.schema.to_dict(), allow_nan=False)
    for schema in (Schema.from_dict(json.loads(text)), pickle.loads(pickle.dumps(design.schema))):
        new = replay(schema, df, with_response=True)
        assert schema == design.schema
        assert_array_equal(
            np.c_[new.X, new.y, new.offset], np.c_[design.X, design.y, design.offset]
        )


def test_the_schema_does_not_grow_with_the_rows(build, df):
    small, large = (pickle.dumps(build(RICH, pd.concat([df] * k)).schema) for k in (1, 50))
    assert len(large) < len(small) + 100


def test_callers_functions_come_back_through_context(build, replay, df):
    context = {"sqrt": lambda v: v + 1}
    design = build("y ~ sqrt(x)", df, context=context)
    state = design.schema.to_dict()
    assert_array_equal(replay(Schema.from_dict(state, context), df).X[:, 0], df.x + 1)
    with pytest.raises(SparseGLMError, match=r"'sqrt'.*context="):
        replay(Schema.from_dict(state), df)


@pytest.mark.parametrize(
    "term", ["x.rank()", "zscore(x)", "x.cumsum()", "pd.qcut(x, 2, labels=['l', 'h'])"]
)
def test_code_that_depends_on_other_rows_is_pointed_out(build, replay, df, term):
    design = build(f"y ~ {term}", df, context={"zscore": lambda v: (v - v.mean()) / v.std()})
    with pytest.warns(DataWarning, match="depends on the other rows"):
        replay(design, df.iloc[:9])


def test_categories_keep_their_order_and_spelling(build, replay, df):
    frame = df.assign(g=pd.Categorical(df.g, ["c", "b", "a"], ordered=True), kids=["1", "3+"] * 20)
    design = build("y ~ I(g > 'b') + g + kids", frame)
    assert_array_equal(replay(design, {"g": "a", "kids": 1}).X, [[1, 0, 1, 0]])


@pytest.mark.parametrize(("term", "value"), [("g", "d"), ("C(k)", 9), ("x:g", "d")])
def test_an_unseen_level_is_an_error(build, replay, df, term, value):
    with pytest.raises(SparseGLMError, match=f"not seen in fitting: {value!r}"):
        replay(build(f"y ~ {term}", df), {"g": value, "k": value, "x": 1})


def test_other_choices_for_an_unseen_level(build, replay, df):
    new = {"g": ["d", "c", None], "x": [1, 2, 3]}
    design = build("y ~ x + relevel(g, 'b') + offset(x)", df)
    as_nan = replay(design, new, unseen="nan")
    assert_array_equal(as_nan.missing, [True, False, True])
    assert_array_equal(np.c_[as_nan.X, as_nan.offset], [[0, 0, 0, 0], [2, 0, 1, 2], [0, 0, 0, 0]])
    assert_array_equal(replay(design, new, unseen="reference").X, [[1, 0, 0], [2, 0, 1], [0, 0, 0]])
    assert_array_equal(replay(build("y ~ g - 1", df), new, unseen="reference").X[0], [1, 0, 0])
    onehot = build("y ~ g", df, contrasts="onehot")
    assert_array_equal(replay(onehot, new, unseen="reference").X[0], 0)


def test_incomplete_rows_stay_in_place(build, replay, df):
    design = build(RICH, df)
    frame = df.set_axis(["r"] * 40)
    frame.iloc[2, 1], frame.iloc[4, 4], frame.iloc[6, 0] = np.nan, None, np.nan
    new = replay(design, frame)
    assert list(np.flatnonzero(new.missing)) == [2, 4]
    assert new.index.equals(frame.index)
    assert_allclose(new.X, design.X * ~new.missing[:, None], atol=1e-13)
    assert list(np.flatnonzero(replay(design, frame, with_response=True).missing)) == [2, 4, 6]
    assert_array_equal(replay(design, frame.iloc[2]).missing, [True])
    assert replay(design, frame.iloc[:0]).X.shape == (0, design.X.shape[1])


@pytest.mark.parametrize("term", ["bs(x, df=4)", "ns(x, df=2)", "cr(x, df=3)"])
def test_splines_extrapolate_with_a_warning(build, replay, df, term):
    design = build(f"y ~ {term}", df)
    with pytest.warns(DataWarning, match="extrapolated.*1 of 2 rows"):
        assert np.isfinite(replay(design, {"x": [2, 9]}).X).all()


def test_offsets(build, replay, df):
    assert_array_equal(replay(build("y ~ x", df, offset="z"), df).offset[:, 0], df.z)
    given = build("y ~ offset(x)", df, offset=df.z)
    assert_array_equal(replay(given, df, offset=df.k).offset[:, 0], df.x + df.k)
    for design in (given, build("y ~ x", df, offset="z")):
        with pytest.raises(SparseGLMError, match="offset="):
            replay(design, df[["x"]])
    with pytest.raises(SparseGLMError, match="no offset"):
        replay(build("y ~ x", df), df, offset=df.z)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"g": "a"}, "no column 'x' in the new data"),
        ({"x": "n/a", "g": "a"}, "'x' held numbers.*'n/a'"),
        ({"x": np.inf, "g": "a"}, "'x' is inf"),
        ({"x": [1, 2], "g": ["a"]}, "not a table"),
        (np.ones((1, 3)), "must be a frame"),
    ],
)
def test_bad_new_data(build, replay, df, new, message):
    with pytest.raises(SparseGLMError, match=message):
        replay(build("y ~ x + g", df), new)


def test_columns_of(build, df):
    schema = build("y ~ g * x + I(z^2)", df).schema
    for key, expected in {"g": [0, 1], "g[T.c]": [1], "x:g": [4, 5], "I(z ** 2)": [3]}.items():
        assert list(schema.columns_of(key, "groups")) == expected
    with pytest.raises(SparseGLMError, match=r"groups names 'gg'.*Did you mean 'g'"):
        schema.columns_of("gg", "groups")


def test_a_spline_with_a_knot_on_its_lower_bound_does_not_jump_there(build, replay, df):
    design = build("y ~ bs(z, df=5)", df.assign(z=df.z.clip(lower=0)))
    with pytest.warns(DataWarning, match="extrapolated"):
        below, at = replay(design, {"z": [-1e-9, 0]}).X
    assert_allclose(below, at, atol=1e-6)


def test_labels_follow_the_levels_of_fitting(build, replay, df):
    design = build("y ~ factor(g, labels=c('A', 'B', 'C'))", df)
    assert [name[-5:] for name in design.schema.names] == ["[T.B]", "[T.C]"]
    new = replay(design, {"g": ["c", "d", "b"]}, unseen="nan")
    assert new.X.tolist() == [[0, 1], [0, 0], [1, 0]]
    assert new.missing.tolist() == [False, True, False]


def test_sums_and_variances_are_those_of_fitting(build, replay, df):
    design = build("y ~ I(x / sum(x)) + I(z / var(z))", df)
    expected = np.column_stack([df.x / df.x.sum(), df.z / df.z.var()])
    np.testing.assert_allclose(replay(design, df.head(2)).X, expected[:2])


@pytest.mark.parametrize("levels", [[1, 2, 3, 4], ["1", "2", "3", "4"]])
def test_a_category_equals_its_level_as_a_number_or_as_text(build, replay, df, levels):
    frame = df.assign(f=pd.Categorical.from_codes(df.k - 1, levels))
    design = build("y ~ I(f == 2) + I(f == '2') + I(f %in% 2) + I(f %in% c('2', 'none'))", frame)
    assert ((df.k == 2).to_numpy() == design.X.T).all()
    assert replay(design, {"f": [2, 3]}).X.tolist() == [[1] * 4, [0] * 4]
