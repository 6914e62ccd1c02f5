import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from sparseglm.design import block, limits
from sparseglm.errors import DataWarning, SparseGLMError

rng = np.random.default_rng(0)


def peak_of(call):
    call()  # imports and caches are not part of the measure
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_large_factor_is_built_in_little_more_than_its_sparse_size(build, monkeypatch):
    monkeypatch.setattr(block, "_KEPT_CELLS", 0)
    monkeypatch.setattr(block, "_CHUNK_CELLS", 1)
    n = 50_000
    frame = pd.DataFrame(rng.normal(size=(n, 21))).rename(columns={20: "y"})
    frame["g"] = pd.Categorical(np.arange(n) % 1000)
    design, peak = peak_of(lambda: build("y ~ .", frame))
    X = design.X
    assert isinstance(X, sparse.csc_array)
    assert X.indices.dtype == X.indptr.dtype == np.int32
    assert peak < 1.5 * 12 * X.nnz
    assert_array_equal(X[:, :20].toarray(), frame.iloc[:, :20])
    assert_array_equal(X[:, 20:] @ np.arange(1, 1000), np.arange(n) % 1000)


def test_sparse_columns_never_become_dense(build):
    given = sparse.random(20_000, 200, density=0.001, format="csc", random_state=rng)
    columns = {
        j: pd.arrays.SparseArray(given[:, [j]].toarray()[:, 0], fill_value=0) for j in range(200)
    }
    frame = pd.DataFrame({**columns, "y": rng.normal(size=20_000)})
    design, peak = peak_of(lambda: build("y ~ .", frame))
    assert (given != design.X).nnz == 0
    assert peak < 20_000 * 200 * 8 / 10


def test_sparse_columns_of_several_dtypes(build):
    values = {"flag": [True, False, False], "k": [0, 7, 0], "x": [0, 0.5, np.nan]}
    fills = {"flag": False, "k": 0, "x": 0.0}
    frame = pd.DataFrame(
        {name: pd.arrays.SparseArray(values[name], fill_value=fills[name]) for name in values}
    )
    assert_array_equal(build("k ~ flag", frame).X, [[1], [0], [0]])
    with pytest.warns(DataWarning, match="1 in 'x'"):
        assert_array_equal(build("y ~ .", frame.assign(y=1.0)).X, [[1, 0, 0], [0, 7, 0.5]])


def test_ready_made_dummies_become_sparse_with_rows_in_place(build, replay):
    dummies = pd.get_dummies(np.arange(3000) % 100)
    frame = dummies.assign(y=1.0, x=np.where(np.arange(3000) == 5, np.nan, 2.0))
    with pytest.warns(DataWarning):
        design = build("y ~ .", frame)
    expected = frame.drop(columns="y").to_numpy(float)
    assert_array_equal(design.X.toarray(), np.delete(expected, 5, axis=0))
    expected[5] = 0
    assert_array_equal(replay(design, frame).X.toarray(), expected)


def test_a_design_beyond_the_memory_limit_is_refused(build, df, monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 1000)
    with pytest.raises(SparseGLMError, match=r"40 rows and 5 columns.*limit"):
        build("y ~ .", df)


@pytest.mark.parametrize("source", ["one array", "file"])
def test_a_wide_frame_arrives_whole_and_is_left_unchanged(build, replay, source):
    values = rng.integers(0, 99, size=(6, 601))
    frame = pd.DataFrame(values / 4, columns=["y", *map(str, range(600))])
    frame.insert(300, "g", list("ababab"))
    if source == "file":
        frame = pd.read_csv(io.StringIO(frame.to_csv(index=False)))
    before = frame.copy()
    design = build("y ~ .", frame)
    assert_array_equal(design.X, np.insert(values[:, 1:] / 4, 299, [0, 1] * 3, axis=1))
    assert_array_equal(replay(design, frame.iloc[:, ::-1]).X, design.X)
    assert_array_equal(replay(design, frame.iloc[3]).X, design.X[[3]])
    pd.testing.assert_frame_equal(frame, before)
