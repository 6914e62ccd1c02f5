import threading

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

from sparseglm import ConvergenceWarning, cv_sparse_glm, sparse_glm
from sparseglm.progress import CancelledError
from sparseglm.selection import cross_validation, measures

rng = np.random.default_rng(1)
X = rng.normal(size=(90, 6))
Y = X[:, 0] - X[:, 1] / 2 + rng.normal(size=90)
W, OFFSET = rng.uniform(0.5, 2, 90), rng.normal(size=90) / 3
GRID = [0.3, 0.1, 0.03]


@pytest.mark.parametrize("nfolds", [4, 45])
def test_the_curve_is_that_of_separate_fits(nfolds):
    fold = np.arange(90) % nfolds
    predicted = np.empty((90, 3))
    for k in range(nfolds):
        out = fold == k
        fit = sparse_glm(X[~out], Y[~out], weights=W[~out], offset=OFFSET[~out], lambdas=GRID)
        predicted[out] = fit.predict(X[out], offset=OFFSET[out])
    unit = fold if nfolds == 4 else np.arange(90)  # with two rows per fold, each row is a unit
    weight = np.bincount(unit, W)
    means = np.array([np.bincount(unit, W * (Y - p) ** 2) / weight for p in predicted.T])
    cvm = np.average(means, 1, weight)
    cvsd = np.sqrt(np.average((means - cvm[:, None]) ** 2, 1, weight) / (len(weight) - 1))

    cv = cv_sparse_glm(X, Y, weights=W, offset=OFFSET, lambdas=GRID, foldid=fold)
    assert_allclose([cv.cvm, cv.cvsd], [cvm, cvsd], rtol=1e-7)
    assert_allclose(cv._validation.curves[0].held_out[:, 0].T, predicted, atol=1e-7)


def test_the_workers_do_not_change_the_answer():
    def run(n_jobs):
        return cv_sparse_glm(X, Y > 0, family="binomial", lambdas=GRID, n_jobs=n_jobs).cvm

    assert_array_equal(run(1), run(3))
    with joblib.parallel_config(backend="loky"):
        assert_array_equal(run(1), run(2))


@pytest.mark.parametrize("small", [True, False])
def test_by_default_only_large_data_gets_threads(monkeypatch, small):
    seen, fit_path = set(), cross_validation.fit_path
    monkeypatch.setattr(cross_validation, "WORTH_THREADS", X.size + small)
    monkeypatch.setattr(
        cross_validation,
        "fit_path",
        lambda *args: seen.add(threading.get_ident()) or fit_path(*args),
    )
    cv_sparse_glm(X, Y, lambdas=GRID, nfolds=4)
    assert (seen == {threading.get_ident()}) == (small or joblib.cpu_count() == 1)


def test_sparse_input_scored_in_blocks_equals_dense(monkeypatch):
    dense = cv_sparse_glm(X, Y, lambdas=GRID, tol=1e-12)
    monkeypatch.setattr(measures, "BLOCK", 20)
    assert_allclose(cv_sparse_glm(sparse.csr_array(X), Y, lambdas=GRID, tol=1e-12).cvm, dense.cvm)


def test_a_list_of_alphas_is_searched_on_the_same_folds():
    alone = {a: cv_sparse_glm(X, Y, alpha=a, nlambda=8, nfolds=3) for a in (0, 0.5, 1)}
    cv = cv_sparse_glm(X, Y, alpha=list(alone), nlambda=8, nfolds=3)
    assert cv.alpha == min(alone, key=lambda alpha: alone[alpha].cvm.min())
    assert_array_equal(cv.coef(), alone[cv.alpha].coef())
    for alpha, part in cv.cv_table().groupby("alpha"):
        assert_array_equal(part["cvm"], alone[alpha].cvm)


def test_all_folds_share_one_convergence_warning():
    with pytest.warns(ConvergenceWarning, match="cross-validation fits") as caught:
        cv_sparse_glm(X, Y > 0, family="binomial", lambdas=1e-3, max_iter=1, tol=1e-14)
    assert len(caught) == 1


def test_blas_has_one_thread_inside_the_folds_only(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen, fit_path = [], cross_validation.fit_path
    monkeypatch.setattr(
        cross_validation, "fit_path", lambda *args: seen.append(threads()) or fit_path(*args)
    )
    with threadpool_limits(2, "blas"):
        before = threads()
        cv_sparse_glm(X, Y, lambdas=GRID, nfolds=4, n_jobs=2)
        assert threads() == before
    assert set().union(*seen) <= {1}
    assert len(seen) == 4


def test_an_interrupt_stops_the_folds_that_are_running(monkeypatch):
    first, running, stopped = threading.Lock(), threading.Event(), threading.Event()

    def endless_or_interrupted(data, model, on_progress):
        if first.acquire(blocking=False):
            running.wait(10)
            raise KeyboardInterrupt
        running.set()
        try:
            for _ in range(1000):
                on_progress(0)
                stopped.wait(0.01)
        except CancelledError:
            stopped.set()
            raise

    monkeypatch.setattr(cross_validation, "fit_path", endless_or_interrupted)
    with pytest.raises(KeyboardInterrupt):
        cv_sparse_glm(X, Y, lambdas=GRID, nfolds=2, n_jobs=2)
    assert stopped.wait(10)
