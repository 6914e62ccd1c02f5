"""Fits on a cluster of two worker processes, which the tests start on the loopback interface."""

import logging
import os
import tracemalloc

import joblib
import numpy as np
import pytest

from sparseglm import cv_sparse_glm, sparse_glm

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

SHORT = {"nlambda": 6, "lambda_min_ratio": 0.1, "tol": 1e-12}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        dask.config.set({"temporary-directory": str(tmp_path_factory.mktemp("dask"))}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # with `None`, the status pages take port 8787
            scheduler_kwargs={"dashboard": False},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 8))
    return X, X[:, 0] - X[:, 1] + rng.logistic(size=400) > 0


def tasks_run(client, name):
    """Return how many tasks of a name the workers have run."""

    def count(dask_scheduler):
        prefixes = dask_scheduler.task_prefixes.items()
        return sum(prefix.state_counts["memory"] for key, prefix in prefixes if name in key)

    return client.run_on_scheduler(count)


def test_folds_and_subsamples_run_on_the_workers(client, data):
    options = {"family": "binomial", "nfolds": 3, **SHORT}
    expected = cv_sparse_glm(*data, **options)
    with joblib.parallel_config(backend="dask"):
        cv = cv_sparse_glm(*data, **options)
        stability = cv.fit.stability(pairs=2)
    assert tasks_run(client, "score_fold") > 0
    assert tasks_run(client, "select_on_half") > 0
    np.testing.assert_allclose(cv.cvm, expected.cvm, rtol=1e-9)
    assert stability.table().equals(expected.fit.stability(pairs=2).table())


@pytest.mark.parametrize("as_frame", [False, True])
def test_persisted_data_under_the_dask_backend(client, data, as_frame):
    X, y = data
    blocks = da.from_array(X, chunks=(200, -1))
    blocks = dd.from_dask_array(blocks) if as_frame else blocks
    options = {"nfolds": 2, **SHORT, "nlambda": 2}
    with joblib.parallel_config(backend="dask"):
        cv = cv_sparse_glm(blocks.persist(), y, **options)
    np.testing.assert_allclose(cv.cvm, cv_sparse_glm(X, y, **options).cvm, rtol=1e-9)
    np.testing.assert_allclose(cv.predict(), cv.predict(X))  # the fit keeps the data alive


@pytest.mark.parametrize("as_frame", [False, True])
def test_x_never_reaches_the_caller(client, data, as_frame):
    rows, p = 20_000, 200
    X = da.random.default_rng(0).random((rows, p), chunks=(rows // 2, -1))
    y, options = (X[:, 0] + X[:, 1] ** 3).compute(), {"nlambda": 5, "lambda_min_ratio": 0.5}
    if as_frame:
        X = dd.from_dask_array(X, columns=[f"x{j}" for j in range(p)])
    cv_sparse_glm(*data, nfolds=2, **options)  # what is imported and compiled would count too
    tracemalloc.start()
    try:
        fit = sparse_glm(X, y, **options) if as_frame else cv_sparse_glm(X, y, nfolds=2, **options)
        s = fit.lambdas[-1]
        error = fit.assess(X, s, y=y)["mse"] if as_frame else np.mean((fit.predict(X, s) - y) ** 2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert error < y.var()
    assert peak < 8 * rows // 2 * p  # not even one block


def test_long_vectors_draw_no_warning_about_the_graph(client, data):
    X, y = data
    setting = "distributed.admin.large-graph-warning-threshold"
    with dask.config.set({setting: 100}):
        sparse_glm(da.from_array(X), y, nlambda=2)
        assert dask.config.get(setting) == 100


def test_a_worker_that_dies_midway_changes_nothing(client, data, tmp_path):
    X, y = data

    def read(block, block_id=None):
        if block_id == (1, 0):
            earlier = len(list(tmp_path.iterdir()))
            (tmp_path / f"{earlier} {os.getpid()}").touch()
            if earlier == 5:
                os._exit(1)
        return block

    blocks = da.from_array(X, chunks=(100, -1)).map_blocks(read, meta=X[:0])
    fit, expected = (sparse_glm(each, y, family="binomial", **SHORT) for each in (blocks, X))
    readers = dict(path.name.split() for path in tmp_path.iterdir())
    assert readers["6"] != readers["5"]
    assert fit.converged.all()
    np.testing.assert_allclose(fit.coef(), expected.coef(), atol=1e-5)
    client.wait_for_workers(2)  # so that the cluster does not close while the worker restarts
