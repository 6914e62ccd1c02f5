import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseglm.errors import DataWarning, SparseGLMError


def test_one_mask_serves_everything(build, df):
    frame = df.set_axis([0, 0, *range(1, 39)])
    frame.iloc[1, 1], frame.iloc[5, 4], frame.iloc[6, 0] = np.nan, None, np.nan
    counter = np.arange(1.0, 41)
    weights = np.where(counter == 10, np.nan, counter)
    with pytest.warns(DataWarning, match="Dropped 4 of 40.*1 in 'x'") as caught:
        design = build("y ~ x + g", frame, weights=weights, foldid=counter, offset=list(counter))
    kept = ~np.isin(np.arange(40), [1, 5, 6, 9])
    assert len(caught) == 1
    assert design.n_missing == 4
    assert_array_equal(design.kept, kept)
    assert_array_equal(design.index, frame.index[kept])
    assert_array_equal(np.c_[design.y, design.X[:, 0]], df[["y", "x"]][kept])
    for values in (design.weights, design.foldid, design.offset[:, 0]):
        assert_array_equal(values, counter[kept])


def test_gaps_in_unused_columns_cost_nothing(build, df):
    for formula in ("y ~ x", "y ~ . - z"):
        assert build(formula, df.assign(z=np.nan)).n_missing == 0


@pytest.mark.parametrize("empty", [np.nan, None, pd.NA])
def test_an_empty_column_is_named(build, df, empty):
    with pytest.raises(SparseGLMError, match="Every value of 'z' is missing"):
        build("y ~ .", df.assign(z=empty))


def test_no_rows(build, df):
    with pytest.raises(SparseGLMError, match="no rows"):
        build("y ~ .", df.iloc[:0])
    with pytest.raises(SparseGLMError, match="Every row has a missing value"):
        build("y ~ .", df.assign(x=df.x.where(df.z > 0), z=df.z.where(df.z < 0)))


def test_na_action_raise(build, df):
    df.loc[3, "g"] = None
    with pytest.raises(SparseGLMError, match=r"'g' is missing.*row 3"):
        build("y ~ .", df, na_action="raise")


FORMULA = "y ~ scale(x) + bs(z, df=4) + poly(x, 2) + I(x - mean(x)) + I(z > 0) + g"


def test_transforms_learn_from_the_kept_rows(build, df):
    df.loc[3, "x"] = np.nan
    with pytest.warns(DataWarning, match="Dropped 1 "):
        design = build(FORMULA, df)
    assert_allclose(design.X[:, 0], ((df.x - df.x.mean()) / df.x.std()).dropna())
    assert_array_equal(design.X, build(FORMULA, df.dropna()).X)


def test_code_can_deal_with_missing_values(build, replay, df):
    df.loc[3, "x"] = np.nan
    design = build("y ~ ifelse(is.na(x), 0, x) + x.fillna(x.median()) + is.na(x)", df)
    assert_array_equal(design.X.T, [df.x.fillna(0), df.x.fillna(df.x.median()), df.x.isna()])
    assert_array_equal(replay(design, df.iloc[[3]]).X, design.X[[3]])
    with pytest.warns(DataWarning, match=f"Dropped {(df.z < 0).sum()} "):
        build("y ~ scale(ifelse(z < 0, NA, z))", df)


def test_rows_of_zero_weight_are_absent(build, df):
    df.loc[0, ["x", "z", "g"]] = [np.inf, np.nan, "only here"]
    design = build(FORMULA + " + x", df, weights=np.arange(40))
    assert (design.n_zero_weight, design.n_missing) == (1, 0)
    assert_array_equal(design.X, build(FORMULA + " + x", df.iloc[1:]).X)


def test_a_series_is_aligned_by_index(build, df):
    design = build("y ~ x", df.iloc[5:], weights=df.x[::-1], offset=df.z[::-1], foldid=df.g[::-1])
    assert_array_equal(design.weights, df.x[5:])
    assert_array_equal(design.offset[:, 0], df.z[5:])
    assert list(design.foldid) == list(df.g[5:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.arange(40) - 1}, "negative, but row 0"),
        ({"weights": np.zeros(40)}, "weight of zero"),
        ({"weights": np.full(40, np.inf)}, "'weights' is inf"),
        ({"weights": np.ones(39)}, r"\(39,\).*40 rows"),
        ({"weights": 2}, "one value for each row"),
        ({"weights": "g"}, "must be numbers"),
        ({"weights": "xx"}, "weights='xx'.*Did you mean 'x'"),
        ({"weights": pd.Series(1.0, range(1, 41))}, "no row 0"),
        ({"offset": np.ones((40, 2))}, "2 columns"),
        ({"foldid": np.ones((40, 2))}, "2 columns"),
        ({"contrasts": "one-hot"}, "'onehot'"),
        ({"na_action": "omit"}, "'drop'"),
        ({"intercept": "no"}, "True or False"),
    ],
)
def test_bad_arguments(build, df, options, message):
    with pytest.raises(SparseGLMError, match=message):
        build("y ~ x", df, **options)
