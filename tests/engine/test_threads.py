"""One fit on several cores."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from oracle import Oracle, model_for, simulate
from sparseglm import threads
from sparseglm.engine import fit_path


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def three_threads(monkeypatch):
    """Give BLAS three threads, and make small matrices worth sharing among them."""
    for name in ("_WORTH_A_TEAM", "_WORTH_A_THREAD", "_WORTH_LAPACK_THREADS"):
        monkeypatch.setattr(threads, name, 50)
    limits = threadpool_limits(3, "blas")  # inside a `with`, other threads' changes are ignored
    try:
        if blas_threads() != {3}:
            pytest.skip("this BLAS has no threads to set")
        yield
    finally:
        limits.restore_original_limits()


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(3001, 101), (151, 2003)])
@pytest.mark.parametrize(("family", "alpha"), [("gaussian", 1), ("binomial", 1), ("gaussian", 0)])
def test_a_fit_in_parts_is_optimal(three_threads, order, shape, family, alpha):
    rng = np.random.default_rng(0)
    data = simulate(family, *shape, rng)
    X = np.asarray(data.X + 3, order=order)
    data = replace(data, X=X, weights=rng.uniform(0.5, 2, len(X)))
    model = model_for(family, alpha=alpha, nlambda=20, lambda_min_ratio=0.1, tol=1e-12)
    path = fit_path(data, model)
    assert path.converged.all()
    assert Oracle(data, model).at(path, -1)[1] < 3e-5  # a gap is the square of this


def test_a_team_takes_the_place_of_blas_threads(three_threads):
    meeting = threading.Barrier(3, timeout=30)

    def work(start, stop):
        meeting.wait()
        return start, stop, blas_threads()

    with threads.team(1000):
        assert threads.in_parts(work, 10, 1000) == [(0, 3, {1}), (3, 6, {1}), (6, 10, {1})]
        with threads.factoring(1000):
            assert blas_threads() == {3}
        assert blas_threads() == {1}


def test_a_fit_inside_a_fold_starts_no_threads(three_threads):
    with threads.one_blas_thread(), threads.team(1000):
        assert threads.in_parts(lambda start, stop: (start, stop), 10, 1000) == [(0, 10)]


def test_overlapping_fits_give_the_threads_back(three_threads):
    meeting = threading.Barrier(2, timeout=30)

    def second_fit():
        with threads.team(1000):
            meeting.wait()
            meeting.wait()  # the first has finished factoring
            with threads.factoring(1000):
                meeting.wait()
                meeting.wait()  # the first has ended

    other = threading.Thread(target=second_fit)
    with threads.team(1000):
        with threads.factoring(1000):
            other.start()
            meeting.wait()
        meeting.wait()
        meeting.wait()
    meeting.wait()
    other.join()
    assert blas_threads() == {3}


def test_a_cancelled_fit_gives_the_threads_back(three_threads):
    def cancel(count):
        raise KeyboardInterrupt

    data = simulate("gaussian", 200, 50, np.random.default_rng(0))
    running = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        fit_path(data, model_for("gaussian"), cancel)
    assert blas_threads() == {3}
    assert threading.active_count() <= running
