import math
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseglm.errors import DataWarning, SparseGLMError


def test_caret_is_a_power_inside_a_call(build):
    frame = {"y": [0.0, 1.0], "x": [2, 3]}
    assert_array_equal(
        build("y ~ I(x^2) + I(1 + x^2*2) + {x**3}", frame).X, [[4, 9, 8], [9, 19, 27]]
    )


@pytest.mark.parametrize("power", ["x**2", "x^2"])
def test_a_bare_power_is_the_variable_with_a_warning(build, df, power):
    with pytest.warns(DataWarning, match=r"I\(x\^2\)"):
        assert build(f"y ~ {power}", df).schema.names == ("x",)


def test_names_belong_to_their_columns(build, df):
    design = build("y ~ g * x + poly(z, 2, raw=TRUE):C(k)", df)
    columns = dict(zip(design.schema.names, design.X.T, strict=True))
    assert_array_equal(columns["g[T.c]:x"], (df.g == "c") * df.x)
    assert_allclose(columns["poly(z, 2, raw=TRUE)[2]:C(k)[3]"], df.z**2 * (df.k == 3))
    assert design.schema.references == {"g": "a"}


@pytest.mark.parametrize(
    "term", ["relevel(g, ref='b')", "C(g, Treatment('b'))", 'C(g, contr.treatment(base="b"))']
)
def test_a_chosen_reference(build, df, term):
    design = build(f"y ~ {term}", df)
    assert design.schema.references == {term: "b"}
    assert_array_equal(design.X, np.column_stack([df.g == "a", df.g == "c"]))


def test_onehot_keeps_every_level(build, df):
    design = build("y ~ g + g:x", df, contrasts="onehot")
    dummies = pd.get_dummies(df.g).to_numpy()
    assert design.schema.names[:3] == ("g[a]", "g[b]", "g[c]")
    assert not design.schema.references
    assert_array_equal(design.X, np.hstack([dummies, dummies * df[["x"]].to_numpy()]))


def test_the_intercept_option_equals_minus_one(build, df):
    by_option, by_formula = build("y ~ g", df, intercept=False), build("y ~ g - 1", df)
    assert not by_option.intercept
    assert by_option.schema.names == by_formula.schema.names == ("g[a]", "g[b]", "g[c]")


def test_no_predictors(build, replay, df):
    design = build("y ~ 1", df)
    assert design.X.shape == replay(design, df).X.shape == (40, 0)


def test_dotted_names_work_anywhere(build, df):
    frame = pd.DataFrame({"Sale.Price": df.x, "Lot.Area": df.k, "Lot": df.z, "e.1": df.x})
    design = build("log(Sale.Price) ~ I(Lot.Area/1e3) + Lot.Area.clip(2) + offset(e.1)", frame)
    assert_allclose(design.y[:, 0], np.log(df.x))
    assert_allclose(design.X, np.column_stack([df.k / 1000, df.k.clip(2)]))
    assert_array_equal(design.offset[:, 0], df.x)


@pytest.mark.parametrize(
    "name",
    ["Intercept", "C", "lambda", "3", "größe", "a b", "log", "np", "a(b", "it's", "1/0", "x^2"],
)
def test_any_name_is_an_ordinary_predictor(build, replay, df, name):
    frame = df[["y", "x", "g"]].rename(columns={"x": name})
    design = build("y ~ .", frame)
    assert "Intercept" not in design.schema.names
    assert_array_equal(design.X[:, design.schema.columns_of(name, "test")[0]], df.x)
    design = build(f"y ~ `{name}` + log(`{name}`) + np.exp(`{name}`):C(g)", frame)
    assert_allclose(design.X[:, :2], np.column_stack([df.x, np.log(df.x)]))
    assert_array_equal(replay(design, frame).X, design.X)


def test_keywords_and_numbers_as_bare_names(build, df):
    frame = df.rename(columns={"x": "lambda", "z": 3, "k": "df"})
    design = build("y ~ lambda + 3 + log(lambda) + ns(df, df=1) + Q('lambda')", frame)
    assert_allclose(design.X[:, [0, 1, 2, 4]], np.column_stack([df.x, df.z, np.log(df.x), df.x]))


def test_signs_inside_strings_are_text(build, df):
    frame = df.assign(g=df.g.map({"a": "a^2)", "b": "x ~ TRUE", "c": "c"}))
    design = build("y ~ I(g == 'a^2)') + I(g == \"x ~ TRUE\")", frame)
    assert_array_equal(design.X, np.column_stack([df.g == "a", df.g == "b"]))


def test_the_dot_leaves_out_columns_with_other_roles(build, df):
    frame = df.assign(w=1.0, fold=df.k, e=df.x, o=0.5)
    design = build("I(y / z) ~ . + offset(log(e))", frame, weights="w", foldid="fold", offset="o")
    assert set(design.schema.terms) == {"x", "k", "g"}
    assert_allclose(design.offset[:, 0], np.log(df.x) + 0.5)


def test_the_response_is_never_a_predictor(build, df):
    with pytest.warns(DataWarning, match="also a predictor"):
        assert build("y ~ y + x", df).schema.names == ("x",)


def test_arithmetic_on_the_left_is_arithmetic(build, df):
    assert_allclose(build("y/100 + 1 ~ x", df).y[:, 0], df.y / 100 + 1)


def test_callers_functions_and_constants(build, replay, df):
    def center(v):
        return v - 1

    context = {"center": center, "power": 2, "log": math.log, "x": 99, "C": 1.0, "numpy": np}
    design = build("y ~ center(x) + I(x^power) + log(x) + numpy.sin(x) + C(k)", df, context=context)
    assert_allclose(design.X[:, :4].T, [df.x - 1, df.x**2, np.log(df.x), np.sin(df.x)])
    context["power"] = 3
    assert_array_equal(replay(design, df).X, design.X)


def test_a_function_cannot_change_the_callers_frame(build, df):
    def spoil(v):
        v.iloc[:] = 1.0
        return v

    before = df.copy()
    design = build("y ~ spoil(x) + x", df, context={"spoil": spoil})
    pd.testing.assert_frame_equal(df, before)
    assert_array_equal(design.X[:, 1], df.x)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ . - idd", "no column 'idd'.*Did you mean 'id'"),
        ("y ~ . - log(idd)", r"removes log\(idd\)"),
        ("y ~ log(Lot.Aera)", "no column 'Lot.Aera'.*'Lot.Area'"),
        ("y ~ x-z", "`x-z`"),
        ("y ~ log(x-z)", "`x-z`"),
        ("y ~ unit price", "`unit price`"),
        ("y ~ sqr(x)", "no such function.*'sqrt'"),
        ("y ~ x/1000", r"inside I\("),
        ("y ~ x^0.5", r"I\(x\^0.5\)"),
        ("y ~ 'x'", "backticks"),
        ("y ~ x + (1 | g)", "random effects"),
        ("y ~ x +", "Cannot read"),
        ("y ~ (x", "Cannot read"),
        ("y ~ ()", "Cannot read"),
        ("y ~ log(x", "Cannot read"),
        ("y ~ log(x +)", "Cannot read"),
        ("y ~ x z", "Cannot read"),
        ("y ~ x > 2", "Cannot read"),
        ("y ~ `x", "Cannot read"),
        ("~ x", "needs a response"),
        ("y ~ x ~ z", "one '~'"),
        ("y ~ g:offset(x)", "term of its own"),
        ("y ~ strata(g)", "cox"),
        ("y ~ log(g)", "'g' holds categories"),
        ("y ~ mean(x)", "a value for each"),
        ("y ~ poly(k, 4)", "4 distinct"),
        ("y ~ ns(k, df=12)", "lower df"),
        ("y ~ relevel(g, ref='d')", "'d' is not among"),
        ("y ~ relevel(factor(k + 1), ref=2)", "level 2 or, as in R, level number 2, which is 3"),
        ("y ~ C(g, levels=['a', 'b'])", "has 'c'"),
        ("y ~ C(g, c(1, 2, 3))", "must be a matrix"),
        ("y ~ factor(g, labels=c('A', 'B'))", "2 names for 3 levels"),
        ("y ~ factor(g, c('a', 'b'), c('A', 'B'))", "has 'c'"),
        ("y ~ factor(k, c(1, 2, 3), c('4', '5', '6'))", "4, which is a label"),
        ("y ~ ifelse(g, 1, 0)", "must be truth values"),
        ("y ~ I(!g)", "must be truth values"),
        ("y ~ I(g & x > 2)", "must be truth values"),
        ("y ~ I(log(z) > 0)", "is nan in row"),
        ("y ~ cut(x, 3)", "the breaks themselves"),
        ("y ~ cut(x, c(1, 2))", "no value in row"),
        ("y ~ log(outside)", "Make it a column"),
    ],
)
def test_errors_name_the_cause(build, df, formula, message):
    frame = df.assign(**dict.fromkeys(["id", "x-z", "unit price", "Lot.Area"], df.x))
    with pytest.raises(SparseGLMError, match=message):
        build(formula, frame, context={"outside": np.ones(len(df))})


def test_two_columns_with_one_name(build, df):
    frame = pd.concat([df, df[["x"]]], axis=1)
    for formula in ("y ~ .", "y ~ x", "y ~ log(x)", "x ~ z"):
        with pytest.raises(SparseGLMError, match=r"More than one column.*'x'"):
            build(formula, frame)
    assert build("y ~ . - x - g", frame).schema.names == ("z", "k")


@pytest.fixture
def wide():
    values = np.random.default_rng(0).normal(size=(10, 5001))
    return pd.DataFrame(values, columns=["y", *(f"v{j}" for j in range(5000))])


def test_five_thousand_terms(build, wide):
    start = time.process_time()
    design = build("y ~ " + " + ".join(wide.columns[:0:-1]), wide)
    assert time.process_time() - start < 3
    assert_array_equal(design.X, wide.to_numpy()[:, :0:-1])


@pytest.mark.parametrize(
    ("right", "count"), [(".^3", "1,333,335,000"), (".:.", "4,000,000"), (".*.", "4,000,000")]
)
def test_a_huge_expansion_is_refused_at_once(build, wide, right, count):
    build("y ~ v1", wide)
    start = time.process_time()
    with pytest.raises(SparseGLMError, match=f"{count} columns.*limit.*1,000,000"):
        build(f"y ~ {right}", wide.iloc[:, :2001])
    assert time.process_time() - start < 1


def test_crossing_large_factors_is_refused(build):
    ids = pd.Categorical(np.arange(2000))
    with pytest.raises(SparseGLMError, match="8,000,000,000 columns"):
        build("y ~ a:b:c", {"y": np.arange(2000.0), "a": ids, "b": ids, "c": ids})


@pytest.mark.parametrize(
    ("term", "expected"),
    [  # what R gives
        ("I(ifelse(x == 999, NA, x) > 1)", [0, 1, np.nan, np.nan]),
        ("ifelse(ifelse(x == 999, NA, x) > 1, 5, 7)", [7, 5, np.nan, np.nan]),
        ("I(!ifelse(x == 999, NA, x) != 2)", [0, 1, np.nan, np.nan]),
        ("I(is.na(x) | x > 1)", [0, 1, 1, 1]),
        ("I(is.na(x) & x > 1)", [0, 0, 0, np.nan]),
        ("I(!is.na(x) & x > 1)", [0, 1, 1, 0]),
        ("I(2 * (x > 1) + is.na(x))", [0, 2, 2, np.nan]),
        ("I(is.na(x) + ((2 & 1) + (2 | 0)))", [2, 2, 2, 3]),
        ("ifelse(is.na(x), 3, x > 1)", [0, 1, 1, 3]),
        ("I(is.na(factor(x)) + x %in% 2)", [0, 1, 0, 1]),
        ("I(x %in% c(2, NA))", [0, 1, 0, 1]),
        ("I(!x %in% NA)", [1, 1, 1, 0]),
        ("np.where(is.na(x), 3, np.where(x > 1, 1, 0))", [0, 1, 1, 3]),
    ],
)
def test_a_comparison_with_a_missing_value_is_missing(build, replay, term, expected):
    design = build(f"y ~ {term}", {"y": [0.0, 1.0], "x": [1.0, 2.0]})
    new = replay(design, {"x": [1, 2, 999, np.nan]})
    assert_array_equal(np.where(new.missing, np.nan, new.X[:, 0]), expected)


def test_a_date_equals_its_text(build, df):
    days = pd.date_range("2020-01-01", periods=len(df))
    for column in (days, days.date):
        design = build("y ~ I(day == '2020-01-03')", df.assign(day=column))
        assert np.flatnonzero(design.X).tolist() == [2]


@pytest.mark.parametrize("dtype", [object, "str", "string", "category"])
def test_na_in_a_set_matches_missing_text(build, dtype):
    frame = pd.DataFrame({"y": [0.0, 1.0, 2.0], "g": pd.Series(["u", None, "v"], dtype=dtype)})
    assert_array_equal(build("y ~ I(g %in% c('u', NA))", frame).X[:, 0], [1, 1, 0])


def test_levels_override_an_earlier_reference(build, df):
    design = build("y ~ factor(relevel(g, 'b'), levels=c('c', 'a', 'b'))", df)
    assert_array_equal(design.X, np.c_[df.g == "a", df.g == "b"])


def test_a_factor_in_ifelse_gives_its_labels(build, df):
    design = build("y ~ ifelse(z > 0, factor(g), 'a')", df)
    assert_array_equal(design.X, np.c_[(df.z > 0) & (df.g == "b"), (df.z > 0) & (df.g == "c")])


def test_quantile_has_the_arguments_of_r(build):
    frame = {"y": np.arange(9.0), "x": np.arange(9.0)}
    design = build("y ~ cut(x, quantile(x, na.rm=TRUE), FALSE, include.lowest=TRUE)", frame)
    assert_array_equal(design.X[:, 0], [1, 1, 1, 2, 2, 3, 3, 4, 4])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("I(x > quantile(x, c(0.25, 0.75))[1])", r"different elements for \[1\]"),
        ("I(x > 2 & NA)", "NA is not a condition"),
        ("log(factor(k))", "a factor is not a number"),
        ("I(ordered(k) > 1)", "has no order"),
        ("I(x / max(x, 2))", r": max\(\) takes 1 positional"),
        ("pmax(x, 0, na.rm=TRUE)", r": pmax\(\) got an unexpected"),
        ("cut(x, c(-2, -1))", "-Inf and Inf as the outer breaks"),
    ],
)
def test_r_code_that_would_mean_something_else_is_refused(build, df, term, message):
    with pytest.raises(SparseGLMError, match=message):
        build(f"y ~ {term}", df)
