import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sparseglm.errors import DataWarning, SparseGLMError


@pytest.mark.parametrize("dtype", [object, str, "string", "string[pyarrow]", "category", "arrow"])
def test_every_text_dtype_is_a_factor(build, df, dtype):
    if "arrow" in str(dtype):
        pa = pytest.importorskip("pyarrow")
        dtype = pd.ArrowDtype(pa.string()) if dtype == "arrow" else dtype
    design = build("y ~ g", df.astype({"g": dtype}))
    assert design.schema.names == ("g[T.b]", "g[T.c]")
    assert_array_equal(design.X, np.column_stack([df.g == "b", df.g == "c"]))


def test_ordered_categories_take_treatment_coding_without_unused_levels(build, df):
    frame = df.assign(g=pd.Categorical(df.g, ["none", "c", "a", "b"], ordered=True))
    assert build("y ~ g", frame).schema.names == ("g[T.a]", "g[T.b]")


def test_a_factor_with_one_level_is_a_constant_column(build, df):
    design = build("y ~ g", df.assign(g="a"))
    assert design.schema.names == ("g[a]",)
    assert_array_equal(design.X, 1)


VALUES = [0, 1, None, 1, 0]
NUMBERS = {
    **{
        dtype: lambda dtype=dtype: pd.Series(VALUES, dtype=dtype)
        for dtype in ("Int8", "UInt64", "boolean", "Float64", "float32", "int64[pyarrow]", object)
    },
    "decimal": lambda: pd.Series([Decimal("NaN" if v is None else v) for v in VALUES]),
    "pd.NA": lambda: pd.Series([0, 1.0, pd.NA, 1, 0], dtype=object),
    "NaT": lambda: pd.Series([0, 1.0, pd.NaT, 1, 0], dtype=object),
    "bools": lambda: pd.Series([False, True, np.nan, True, False]),
    "sparse": lambda: pd.Series(VALUES, dtype=float).astype(pd.SparseDtype(float, 0)),
    "sparse NaN": lambda: pd.Series(VALUES, dtype=float).astype(pd.SparseDtype(float)),
}


@pytest.mark.parametrize("kind", NUMBERS)
@pytest.mark.parametrize("term", ["x", "I(x + x - x)", "x:one"])
def test_every_numeric_dtype_is_float64_and_every_marker_is_missing(build, replay, kind, term):
    if "arrow" in str(kind):
        pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"y": np.arange(5.0), "x": NUMBERS[kind](), "one": 1})
    with pytest.warns(DataWarning, match="Dropped 1 of 5"):
        design = build(f"y ~ {term}", frame)
    assert_array_equal(design.X, [[0], [1], [1], [0]])
    assert_array_equal(replay(design, frame).missing, [0, 0, 1, 0, 0])


def test_small_integers_do_not_overflow(build):
    frame = pd.DataFrame({"y": [0, 1], "a": [20, 20], "b": [20, 20]}, dtype=np.int8)
    assert_array_equal(build("y ~ a:b + I(a*b) + np.square(a) + I(a^2)", frame).X, 400)


def test_long_integer_codes_stay_distinct(build, df):
    assert build("y ~ C(id)", df.assign(id=df.k + 2**60)).X.shape[1] == 3


def with_odd(values, *odd):
    return [*odd, *values[len(odd) :]]


FLOATS = [f"{k}.5" for k in range(40)]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (with_odd(FLOATS, "n/a", "?"), r"38 of its 40.*na_values=\['\?', 'n/a'\]"),
        (with_odd(FLOATS, "oops"), "'oops'"),
        (with_odd([k + 0.5 for k in range(40)], "oops"), "'oops'"),
        (with_odd(["1", "2"] * 20, "?"), r"na_values=\['\?'\]"),
        (with_odd(FLOATS, "v"), "header is repeated"),
        ([f"{k},5" for k in range(40)], "decimal=','"),
        (["1,5", "2,5"] * 20, "decimal=','"),
        ([f"1.{k:03},5" for k in range(40)], "decimal=',', thousands='.'"),
        ([f"{k + 1},200" for k in range(40)], "thousands=','"),
        ([f"{k}%" for k in range(40)], "converters=.*%"),
        ([f"${k}" for k in range(40)], r"converters=.*\$"),
        (FLOATS, "pd.to_numeric"),
    ],
)
def test_text_that_is_mostly_numbers(build, df, values, message):
    frame = df.assign(v=values)
    for formula in ("y ~ .", "y ~ v:x", "v ~ x", "y ~ log(v)"):
        with pytest.raises(SparseGLMError, match=f"'v' is text.*{message}"):
            build(formula, frame)


def test_text_that_is_meant_as_categories(build, df):
    frame = df.assign(v=FLOATS, kids=np.resize(["0", "1", "3+"], 40))
    assert build("y ~ C(v)", frame).X.shape[1] == 39
    assert build("y ~ v", frame.astype({"v": "category"})).X.shape[1] == 39
    assert build("y ~ kids", frame).schema.names == ("kids[T.1]", "kids[T.3+]")


@pytest.mark.parametrize(
    "ids", [[f"P{k}" for k in range(40)], pd.date_range("2020", periods=40).astype(str)]
)
def test_identifiers_are_not_taken_in_by_the_dot(build, df, ids):
    with pytest.raises(SparseGLMError, match="'- id'"):
        build("y ~ .", df.assign(id=ids))
    assert build("y ~ . - id", df.assign(id=ids)).X.shape[1] == 5
    assert build("y ~ id", df.assign(id=ids)).X.shape[1] == 39


@pytest.mark.parametrize(
    ("levels", "message"),
    [(["Yes", "yes", " Yes", "no"], "' Yes', 'yes', 'Yes'"), (["a", "b", "?", "c"], "na_values")],
)
def test_suspicious_levels_are_listed(build, df, levels, message):
    with pytest.warns(DataWarning, match=message):
        build("y ~ g", df.assign(g=levels * 10))


@pytest.mark.parametrize("spelling", ["USA.", "ＵＳＡ"])
def test_a_full_stop_or_wide_letters_do_not_hide_a_repeated_level(build, df, spelling):
    with pytest.warns(DataWarning, match=spelling):
        build("y ~ g", df.assign(g=["USA", spelling, "A+", "A-"] * 10))


DAYS = pd.date_range("2020", periods=40)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (DAYS, "dt.year"),
        (DAYS.tz_localize("UTC"), "dt.year"),
        (DAYS.date, "dt.year"),
        (DAYS.to_period("D"), "dt.year"),
        (DAYS - DAYS[0], "total_seconds"),
        ([[1]] * 40, "list"),
        ([1j] * 40, "complex"),
    ],
)
def test_dates_and_other_values_are_refused(build, df, values, message):
    for formula in ("y ~ .", "when ~ x", "y ~ scale(when)"):
        with pytest.raises(SparseGLMError, match=f"'when'.*{message}"):
            build(formula, df.assign(when=values))


def test_dates_can_be_converted_in_the_formula(build, replay, df):
    frame = df.assign(when=DAYS)
    design = build("y ~ I(when.dt.day) + C(when.dt.month)", frame)
    assert_array_equal(design.X, np.column_stack([DAYS.day, DAYS.month == 2]))
    assert_array_equal(replay(design, frame.iloc[35]).X, design.X[[35]])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text.replace(",", ";"), "sep=';'"),
        (lambda text: text.replace(",", ";").replace(".", ","), "sep=';'"),
        (lambda text: text.replace(",", "\t"), r"sep='\\t'"),
        (lambda text: "Survey,,,,\n" + text, "title row"),
        (lambda text: "Survey\n" + text, "title row"),
        (lambda text: "Y " + text[1:], "'Y '.*spelling"),
        (lambda text: text.encode("utf-8-sig").decode("latin-1"), "byte-order mark"),
        (lambda text: text.partition("\n")[2], "names="),
        (lambda text: text.replace("\n", ",\n"), "end in a separator"),
        (lambda text: text.replace("\n", ",\n").replace("g,", "g"), "index_col=False"),
    ],
)
def test_a_misread_file_is_diagnosed(build, df, spoil, message):
    frame = pd.read_csv(io.StringIO(spoil(df.to_csv(index=False, lineterminator="\n"))))
    with pytest.raises(SparseGLMError, match=message):
        build("y ~ .", frame)


def test_saved_row_numbers_are_pointed_out(build, df):
    frame = pd.read_csv(io.StringIO(df.to_csv()))
    with pytest.warns(DataWarning, match="index_col=0"):
        build("y ~ .", frame)
    assert build("y ~ . - `Unnamed: 0`", frame).X.shape[1] == 5


@pytest.mark.parametrize(
    ("formula", "value", "term"),
    [
        ("y ~ .", np.inf, "'x' is inf"),
        ("y ~ x:g", -np.inf, "'x' is -inf"),
        ("x ~ z", np.inf, "'x' is inf"),
        ("y ~ log(x)", 0, r"'log\(x\)' is -inf"),
        ("y ~ sqrt(x)", -1, r"'sqrt\(x\)' is nan"),
        ("y ~ scale(log(x))", 0, r"'scale\(log\(x\)\)' is -inf"),
        ("y ~ offset(log(x))", 0, r"'log\(x\)' is -inf"),
        ("y ~ x:I(x)", 1e200, r"'x:I\(x\)' is inf"),
    ],
)
def test_infinities_name_the_term_and_a_row(build, df, formula, value, term):
    frame = df.set_axis(df.index + 100)
    frame.loc[107, "x"] = value
    frame.loc[101, ["y", "z"]] = np.nan
    with pytest.raises(SparseGLMError, match=f"{term} in row 107"):
        build(formula, frame)


@pytest.mark.parametrize("unit", [" lb", "kg", " °C", " km/h"])
def test_numbers_with_a_unit_are_not_a_factor(build, unit):
    values = [f"{100 + k / 2}{unit}" for k in range(11)] * 3
    with pytest.raises(SparseGLMError, match=f"removes '{unit.strip()}'.*C\\(x\\)"):
        build("y ~ x", {"y": np.arange(33.0), "x": values})
    assert build("y ~ x", {"y": np.arange(30.0), "x": values[:10] * 3}).X.shape[1] == 9
