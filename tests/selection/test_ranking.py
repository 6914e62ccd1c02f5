import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparseglm.selection.ranking import auc, concordance


def share_of_pairs_won(pairs, eta):
    wins = (np.sign(eta[:, :, None] - eta[:, None, :]) + 1) / 2
    return (wins * pairs).sum(axis=(1, 2)) / pairs.sum()


@pytest.mark.parametrize("trials", [1, 4])
def test_auc_counts_weighted_pairs(trials):
    rng = np.random.default_rng(trials)
    y, w = rng.binomial(trials, 0.4, 50) / trials, rng.uniform(0.5, 2, 50)
    eta = rng.normal(size=(3, 50)).round(1) * [[0], [1], [1]]
    assert_allclose(auc(y, w, eta), share_of_pairs_won(np.outer(w * y, w * (1 - y)), eta))


@pytest.mark.parametrize("late_entry", [False, True])
@pytest.mark.parametrize("strata", [1, 3])
def test_concordance_counts_pairs_within_risk_sets(late_entry, strata):
    rng = np.random.default_rng(strata)
    stop = rng.integers(1, 12, 70).astype(float)
    start = stop - rng.integers(1, 6, 70) if late_entry else np.full(70, -np.inf)
    status, stratum = rng.binomial(1, 0.6, 70), rng.integers(strata, size=70)
    w, eta = rng.uniform(0.5, 2, 70), rng.normal(size=(3, 70)).round(1) * [[0], [1], [1]]
    time = stop[:, None]
    outlives = (start < time) & ((stop > time) | ((stop == time) & (status == 0)))
    pairs = np.outer(w * status, w) * outlives * (stratum[:, None] == stratum)
    y = np.array([start, stop, status, stratum])
    assert_allclose(concordance(y, w, eta), share_of_pairs_won(pairs, eta))


def test_no_comparable_pair_gives_nan():
    eta, w = np.array([[1.0, 2.0]]), np.array([0.1, 0.7])
    assert np.isnan(auc(np.ones(2), w, eta)).all()
    last_is_the_event = np.array([[-np.inf, -np.inf], [1, 2], [0, 1], [0, 0]])
    assert np.isnan(concordance(last_is_the_event, w, eta)).all()
