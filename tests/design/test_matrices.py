import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from sparseglm.errors import DataWarning, SparseGLMError

X = np.arange(12.0).reshape(4, 3)
X.setflags(write=False)
y = np.arange(4.0)


@pytest.mark.parametrize("order", "CF")
def test_a_float_matrix_is_not_copied(build, order):
    given = np.array(X, order=order)
    design = build(given, y)
    assert design.X is given
    assert design.schema.names == ("x0", "x1", "x2")


@pytest.mark.parametrize(
    "form",
    [
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        lambda X: X.astype(np.int8),
        lambda X: X.astype(">f8"),
        lambda X: X.astype(object),
        np.ndarray.tolist,
        np.ma.masked_invalid,
        pd.DataFrame,
        sparse.csr_matrix,
        sparse.coo_array,
        sparse.lil_array,
        sparse.dok_array,
    ],
)
def test_every_form_gives_the_same_matrix(build, replay, form):
    design = build(form(X), y, weights=[1, 0, 1, 1])
    assert design.X.dtype == np.float64
    assert_array_equal(sparse.csc_array(design.X).toarray(), X[[0, 2, 3]])
    assert_array_equal(sparse.csc_array(replay(design, form(X)).X).toarray(), X)


@pytest.mark.parametrize("dtype", [np.int8, np.float64])
def test_unsorted_and_repeated_indices_are_mended_in_a_copy(build, dtype):
    given = sparse.csc_array((np.array([100, 1, 100], dtype), [3, 0, 3], [0, 3]), shape=(4, 1))
    made = build(given, y).X
    assert made.has_canonical_format
    assert_array_equal(made.toarray()[:, 0], [1, 0, 0, 200])
    assert (list(given.indices), list(given.data)) == ([3, 0, 3], [100, 1, 100])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_nan_and_inf(build, replay, form):
    for value, message in ((np.nan, "'x1' is missing.*row 2"), (np.inf, "'x1' is inf in row 2")):
        with pytest.raises(SparseGLMError, match=message):
            build(form(np.where(X == 7, value, X)), y)
    new = replay(build(form(X * 1e200), y), form(np.where(X == 7, np.nan, X)))
    assert_array_equal(new.missing, [0, 0, 1, 0])
    assert_array_equal(sparse.csc_array(new.X).toarray(), X * [[1], [1], [0], [1]])


def test_a_numeric_frame_has_names_and_drops_incomplete_rows(build, replay, df):
    df.loc[0, "x"] = np.nan
    with pytest.warns(DataWarning, match="Dropped 1"):
        design = build(df[["x", "z", "k"]], df.y[::-1], weights="k")
    assert design.schema.names == ("x", "z")
    assert_array_equal(design.y[:, 0], df.y[1:])
    assert_array_equal(replay(design, df.iloc[1:, ::-1]).X, design.X)
    assert_array_equal(replay(design, design.X[0]).X, design.X[:1])


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (X[:, 0], y, "reshape"),
        (X, y[:3], "4 rows"),
        (X, [0, 1, np.nan, 2], "'y' is missing"),
        (X, [0, 1, np.inf, 2], "'y' is inf"),
        (X, X, "mgaussian"),
        (X[:0], y[:0], "no rows"),
        (X + 1j, y, "real numbers"),
        ([["a"]] * 4, y, "use a formula"),
        ([[1], [1, 2]], y, "differ in length"),
        (np.ma.masked_equal(X, 7), y, "missing"),
        (pd.DataFrame({"g": list("abab")}), y, "'g'.*formula"),
        (pd.DataFrame(X), "y ~ .", "formula and then the data"),
        ("y ~ .", X, "needs a data frame"),
        ("y ~ .", "file.csv", "read_csv"),
    ],
)
def test_bad_input(build, first, second, message):
    with pytest.raises(SparseGLMError, match=message):
        build(first, second)


def test_new_rows_must_have_the_same_width(build, replay):
    with pytest.raises(SparseGLMError, match="2 columns, but the fit has 3"):
        replay(build(X, y), X[:, :2])


def test_a_matrix_needs_no_formulaic():
    code = (
        "import sys; from sparseglm.design import *; from sparseglm.errors import Notices;"
        "build_design([[1], [2]], [1, 2], DesignOptions('numeric'), Notices());"
        "sys.exit('formulaic' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
