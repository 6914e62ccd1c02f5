"""Dask arrays and frames against the same data in memory, on Dask's scheduler for one thread."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sparseglm import DataWarning, SparseGLMError, cv_sparse_glm, load, sparse_glm
from sparseglm.design.matrices import as_matrix
from sparseglm.matrix import row_blocks, standardised

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")

N, P = 360, 7
SHORT = {"nlambda": 8, "lambda_min_ratio": 0.02, "tol": 1e-12}


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def simulate(family="gaussian", n=N, p=P):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    eta = 0.6 * X[:, 0] - 0.5 * X[:, 2]
    y = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": eta + rng.logistic(size=n) > 0,
        "poisson": rng.poisson(np.exp(eta)),
        "gamma": rng.gamma(3, np.exp(eta) / 3),
        "multinomial": np.digitize(eta + rng.normal(size=n), [-0.5, 0.5]),
        "mgaussian": eta[:, None] + rng.normal(size=(n, 2)),
    }[family]
    return X * np.linspace(1, 5, p) + np.arange(p), y


def chunked(X):
    return da.from_array(X, chunks=((100, 0, 1, len(X) - 101), -1))


def assert_same(fit, expected, tolerance=2e-5):
    assert fit.converged.all()
    np.testing.assert_allclose(fit.lambdas, expected.lambdas, rtol=1e-5)
    assert fit.coef().index.equals(expected.coef().index)
    np.testing.assert_allclose(fit.coef(), expected.coef(), atol=tolerance, rtol=tolerance)
    np.testing.assert_allclose(fit.dev_ratio, expected.dev_ratio, atol=tolerance)


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(N, 3)), columns=["a", "b", "c"])
    data["count"] = rng.integers(1, 9, N)
    data["flag"] = rng.random(N) < 0.4
    data["g"] = np.repeat(["west", "east", "north"], N // 3)  # no partition has every level
    data["size"] = pd.Categorical(rng.choice(["S", "M", "L"], N), ["S", "M", "L", "XL"])
    data["w"], data["fold"] = rng.integers(0, 4, N), rng.integers(0, 3, N)
    data["y"] = data.a - data.b * (data.g == "east") + (data["size"] == "L") + rng.normal(size=N)
    return data.set_axis(np.arange(N) * 2 + 5)


def split(data, parts=3):
    return dd.from_pandas(data, npartitions=parts, sort=False)


@pytest.fixture
def passes():
    """Count the computations that the scheduler is asked for."""
    calls = []

    def scheduler(graph, keys, **options):
        calls.append(None)
        return dask.get(graph, keys, **options)

    with dask.config.set(scheduler=scheduler):
        yield calls


@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_products_are_those_of_the_standardised_matrix(store, monkeypatch):
    monkeypatch.setattr(row_blocks, "_WAVE", 2000)  # so that a pass takes several waves
    rng, X = np.random.default_rng(2), simulate()[0]
    X[:, 1] *= rng.random(N) < 0.2
    X[:, 3], X[:, 4] = X[:, 3] + 1e7, 0.1
    rows = rng.integers(0, N, 200)
    v, r = rng.dirichlet(np.ones(200)), rng.normal(size=(2, 200))
    blocks = as_matrix(da.from_array(X, chunks=(40, -1)).map_blocks(store, dtype=float))[rows]
    view = standardised(blocks, v, centre=True, scale=True)

    Z = X[rows] - X[rows[0]]
    Z -= v @ Z
    Z = np.column_stack([Z / np.where(Z.any(axis=0), np.sqrt(v @ Z**2), 1), np.ones(200)])
    left, right = view.take(np.array([7, 3, 1])), view.take(np.array([0, 4]))
    both, A, B = left.joined(right), Z[:, [7, 3, 1]], Z[:, [0, 4]]
    whole, coef = np.hstack([Z, r.T]), rng.normal(size=(2, 5))
    for found, expected in [
        (view.correlate(r), r @ Z),
        (view.gram_with(v, r), whole.T * v @ whole),
        (left.cross(v, right), A.T * v @ B),
        (left.squares(v), v @ A**2),
        (both.dot(coef), coef @ np.hstack([A, B]).T),
        (blocks[:, [5, 0]] @ coef, X[rows][:, [5, 0]] @ coef),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-7)


WEIGHTS, OFFSET = np.arange(N) % 4, np.linspace(-0.3, 0.3, N)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gaussian", {"weights": WEIGHTS, "offset": OFFSET}),
        ("gaussian", {"intercept": False, "standardize": False}),
        ("gaussian", {"penalty": "mcp"}),
        ("gaussian", {"penalty": "adaptive", "groups": [0, 0, 1, 1, 1, 2, 3]}),
        ("binomial", {"weights": WEIGHTS, "offset": OFFSET, "alpha": 0.5}),
        ("binomial", {"groups": [0, 0, 1, 1, 1, 2, 3]}),
        ("binomial", {"penalty": "scad"}),
        ("binomial", {"penalty_factor": [1, 0, 1, np.inf, 1, 1, 1], "lower_limits": -0.1}),
        ("poisson", {"alpha": 0.0}),
        ("gamma", {}),
        ("multinomial", {}),
        ("multinomial", {"type_multinomial": "grouped"}),
        ("mgaussian", {}),
    ],
)
def test_an_array_gives_the_fit_in_memory(family, options):
    X, y = simulate(family)
    fit = sparse_glm(da.from_array(X, chunks=(N // 2, -1)), y, family=family, **options, **SHORT)
    assert_same(fit, sparse_glm(X, y, family=family, **options, **SHORT))


def test_more_columns_than_are_worked_on_at_once():
    X, y = simulate("binomial", n=120, p=1100)
    options = {"family": "binomial", **SHORT, "lambda_min_ratio": 0.3}
    assert_same(sparse_glm(chunked(X), y, **options), sparse_glm(X, y, **options), 1e-4)


def test_chunks_of_any_shape_and_dtype():
    X, y = simulate()
    X = X.astype(np.float32)
    tiled, keep = da.from_array(X, chunks=(200, 3)), X[:, 0] > -1
    unknown, labels = tiled[tiled[:, 0] > -1], da.from_array(y)[keep]
    assert_same(sparse_glm(tiled, y, **SHORT), sparse_glm(X, y, **SHORT))
    assert_same(sparse_glm(unknown, labels, **SHORT), sparse_glm(X[keep], y[keep], **SHORT))


def test_the_verbs_of_a_fit():
    X, y = simulate("binomial")
    options = {"family": "binomial", "relax": True, **SHORT, "nlambda": 4}
    fit, expected = sparse_glm(chunked(X), y, **options), sparse_glm(X, y, **options)
    s, new = expected.lambdas[2], X.copy()
    new[[3, 100], 1] = np.nan
    for verb in (
        lambda f, _: f.coef(s, blend=0),
        lambda f, _: f.coef(s / 50, exact=True),
        lambda f, _: f.predict(s=s),
        lambda f, store: f.predict(store(new)),
        lambda f, store: f.assess(store(X), y=y, weights=WEIGHTS),
        lambda f, _: f.select("bic"),
        lambda f, _: pickle.loads(pickle.dumps(f)).predict(s=s),
    ):
        np.testing.assert_allclose(verb(fit, chunked), verb(expected, np.asarray), atol=2e-5)
    np.testing.assert_allclose(fit.mfdr(), expected.mfdr(), atol=2e-5)
    assert "360 used" in str(fit.summary(s))
    with pytest.raises(SparseGLMError, match=r"refit.*Dask|Dask.*refit"):
        fit.refit(s)
    with pytest.raises(SparseGLMError, match=r"infer.*Dask|Dask.*infer"):
        fit.infer(s)


def test_a_fit_to_dask_data_is_saved_and_loaded(frame, tmp_path):
    fit = sparse_glm("flag ~ a + g", split(frame), family="binomial", nlambda=3, alpha=0.9)
    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(load(tmp_path / "fit").predict(split(frame)), fit.predict(frame))


@pytest.mark.parametrize(("family", "measure"), [("gaussian", "mae"), ("binomial", "auc")])
def test_cross_validation(family, measure):
    X, y = simulate(family)
    options = {"family": family, "measure": measure, "nfolds": 3, "offset": OFFSET, **SHORT}
    cv, expected = cv_sparse_glm(chunked(X), y, **options), cv_sparse_glm(X, y, **options)
    np.testing.assert_allclose([cv.cvm, cv.cvsd], [expected.cvm, expected.cvsd], atol=1e-5)


@pytest.mark.parametrize(("family", "most"), [("gaussian", 3), ("binomial", 80)])
def test_a_path_takes_few_passes(family, most, passes):
    X, y = simulate(family, n=4000, p=20)
    fit = sparse_glm(da.from_array(X, chunks=(2000, -1)), y, family=family)
    assert len(fit.lambdas) > 50
    assert 0 < len(passes) <= most


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ .",
        "y ~ a * g + size:flag + b:c + offset(c / 10) - 1",
        "I(y - mean(y)) ~ ns(a, df=3) + scale(b):g + I(c - median(c)) + C(count) + log(count)",
    ],
)
def test_a_frame_gives_the_fit_in_memory(frame, formula):
    frame.loc[frame.index[[0, 7, 200]], "a"] = np.nan
    frame.loc[frame.index[[7, 300]], "g"] = None
    frame.loc[frame.w == 0, "size"] = "XL"  # a level of rows that are as if absent
    results = []
    for data in (split(frame), frame):
        with pytest.warns(DataWarning, match="Dropped") as caught:
            fit = sparse_glm(formula, data, weights="w", **SHORT)
        results.append((fit, str(caught[0].message)))
    (fit, message), (expected, expected_message) = results
    assert_same(fit, expected)
    assert message == expected_message
    pd.testing.assert_series_equal(fit.predict(s=0.1), expected.predict(s=0.1), atol=1e-5)


def test_parquet_with_folds_and_a_class_response(frame, tmp_path):
    frame["y"] = pd.Categorical(np.where(frame.y > 0, "bad", "good"), ["good", "bad"])
    frame.loc[frame.index[:120], "y"] = np.nan  # a whole partition goes
    split(frame).to_parquet(tmp_path)
    options = {"family": "binomial", "foldid": "fold", "offset": "c", **SHORT, "nlambda": 3}
    with pytest.warns(DataWarning, match="Dropped 120 of 360"):
        cv, expected = (
            cv_sparse_glm("y ~ a + g", data, **options)
            for data in (dd.read_parquet(tmp_path), frame)
        )
    assert_same(cv.fit, expected.fit)
    np.testing.assert_allclose(cv.cvm, expected.cvm, atol=1e-6)
    np.testing.assert_array_equal(cv.foldid, expected.foldid)


def test_unknown_categories_do_not_depend_on_the_partitions(frame):
    data = split(frame).astype({"g": "category"})
    assert not data.g.cat.known
    assert_same(sparse_glm("y ~ g", data, **SHORT), sparse_glm("y ~ g", frame, **SHORT))


def test_many_factors_and_calls_are_read_a_few_at_a_time(passes):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({f"g{j}": rng.choice(list("abc"), 900) for j in range(20)})
    data = data.assign(**{f"x{j}": rng.normal(size=900) for j in range(10)})
    formula = f"x0 ~ . + I({' * '.join(f'x{j}' for j in range(1, 10))})"
    fit = sparse_glm(formula, split(data), **SHORT)
    assert len(passes) <= 8
    assert_same(fit, sparse_glm(formula, data, **SHORT))


def test_a_numeric_frame_as_x(frame):
    X, data = frame[["a", "b", "flag"]], split(frame)
    fit, expected = sparse_glm(data[list(X)], data.y, **SHORT), sparse_glm(X, frame.y, **SHORT)
    assert_same(fit, expected)
    bare = sparse_glm(X.to_numpy(float), frame.y, **SHORT)
    pd.testing.assert_frame_equal(bare.predict(data[list(X)]), bare.predict(X))
    np.testing.assert_allclose(fit.predict(chunked(X.to_numpy(float))), fit.predict(X))
    with pytest.raises(SparseGLMError, match="its column 'g' has"):
        sparse_glm(data[["a", "g"]], data.y)


@pytest.mark.parametrize("unseen", ["nan", "reference"])
def test_new_rows_in_a_dask_frame(frame, unseen):
    fit = sparse_glm("y ~ bs(a, df=4) + b * g + offset(c)", frame, weights="w", **SHORT)
    new = frame.assign(a=2 * frame.a)
    new.loc[new.index[:120], "c"] = np.nan
    new.loc[new.index[[130, 250]], ["b", "g"]] = [[np.nan, "east"], [0.0, "south"]]
    for verb in (fit.predict, fit.assess):
        with pytest.warns(DataWarning, match="extrapolated") as caught:
            found, expected = (verb(data, unseen=unseen) for data in (split(new), new))
        pd.testing.assert_frame_equal(found, expected)
        assert len(caught) == 2
        if unseen == "reference":
            assert str(caught[0].message) == str(caught[1].message)
    with pytest.raises(SparseGLMError, match="not seen in fitting: 'south'"):
        fit.predict(split(new))
    assert fit.predict(split(new.iloc[:100])).isna().all(axis=None)


@pytest.mark.parametrize(
    ("formula", "change", "options"),
    [
        ("y ~ a + bb", {}, {}),
        ("y ~ a + b", {"b": np.r_[np.ones(N - 1), np.inf]}, {}),
        ("y ~ a:b", {"b": np.r_[np.ones(N - 1), -np.inf]}, {}),
        ("y ~ log(a)", {}, {}),
        ("y ~ .", {"b": np.nan}, {}),
        ("y ~ .", {"id": [f"row{k}" for k in range(N)]}, {}),
        ("y ~ b", {"b": [*map(str, np.linspace(0, 1, N - 1)), "?"]}, {}),
        ("y ~ b", {"b": pd.Timestamp("2020-01-01")}, {}),
        ("y ~ g", {"g": [*["u", "v"] * (N // 2 - 1), None, "u"]}, {"na_action": "raise"}),
        ("y ~ a", {}, {"weights": "ww"}),
        ("y ~ a", {}, {"weights": np.ones(3)}),
    ],
)
def test_bad_frames_get_the_errors_of_frames_in_memory(frame, formula, change, options):
    frame = frame.assign(**change)
    with pytest.raises(SparseGLMError) as expected:
        sparse_glm(formula, frame, **options)
    with pytest.raises(SparseGLMError) as found:
        sparse_glm(formula, split(frame), **options)
    assert str(found.value) == str(expected.value)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_an_array_must_be_finite_where_it_has_weight(value):
    X, y = simulate()
    X[200, 4] = value
    with pytest.raises(SparseGLMError, match=r"'x4' is .* row 200"):
        sparse_glm(chunked(X), y)
    options = {"weights": WEIGHTS, **SHORT}
    assert_same(sparse_glm(chunked(X), y, **options), sparse_glm(X, y, **options))


def test_what_cannot_be_done_by_blocks_is_refused_by_name(frame):
    data = split(frame)
    with pytest.raises(SparseGLMError, match="family='cox' cannot be fitted to Dask data"):
        sparse_glm("Surv(count, flag) ~ a", data, family="cox")
    with pytest.raises(SparseGLMError, match=r"solver='celer' .* Dask data"):
        sparse_glm("y ~ a", data, solver="celer")
    with pytest.raises(SparseGLMError, match=r"I\(a.rank\(\)\) depends on the other rows"):
        sparse_glm("y ~ I(a.rank())", data)
    with pytest.raises(SparseGLMError, match="'a' is Dask data"):
        sparse_glm("y ~ a", {"y": frame.y, "a": data.a})


def test_code_that_only_long_runs_of_rows_give_away_is_refused(frame):
    def late(x):
        return x + (np.arange(len(x)) == 200)

    with pytest.raises(SparseGLMError, match=r"late\(a\) depends on the other rows"):
        sparse_glm("y ~ late(a)", split(frame))


def test_rows_that_move_between_passes_are_an_error(frame):
    rng, (X, y) = np.random.default_rng(4), simulate()
    moving = split(frame).map_partitions(lambda part: part.iloc[rng.permutation(len(part))])
    for arguments in [
        ("y ~ a + b", moving),
        (chunked(X).map_blocks(lambda block: block[rng.permutation(len(block))], dtype=float), y),
    ]:
        with pytest.raises(SparseGLMError, match="in another order"):
            sparse_glm(*arguments)


def test_a_new_process_needs_no_cluster_and_keeps_dasks_settings():
    script = """
import dask, dask.array as da, numpy as np
from sparseglm import sparse_glm

X = np.random.default_rng(0).normal(size=(60, 4))
assert sparse_glm(da.from_array(X, (30, -1)), X[:, 0] + X[:, 1], lambdas=0.1).converged.all()
import distributed
assert dask.config.get("distributed.comm.timeouts.connect")
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[1])
