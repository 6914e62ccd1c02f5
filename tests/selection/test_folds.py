import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sparseglm import DataWarning, SparseGLMError, cv_sparse_glm

X = np.random.default_rng(0).normal(size=(60, 2))


def cv(y, **options):
    return cv_sparse_glm(X, y, lambdas=[0.2, 0.1], **options)


def test_folds_are_even_within_each_class():
    y = np.repeat(["a", "b", "c"], [33, 20, 7])
    counts = pd.crosstab(cv(y, family="multinomial", nfolds=7).foldid, y)
    assert counts.index.tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert (counts.max() - counts.min()).max() == 1
    assert set(counts.sum(axis=1)) == {8, 9}


def test_three_events_go_to_three_folds():
    y = np.arange(60) < 3
    assert len(set(cv(y, family="binomial").foldid[y])) == 3


def test_the_seed_decides_the_folds():
    first, again, other = (cv(X[:, 0], seed=seed).foldid for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).any()


def test_folds_can_be_reused_when_rows_were_dropped():
    frame = pd.DataFrame({"y": X[:, 0], "x": X.sum(axis=1)})
    frame.loc[4, "x"] = np.nan
    with pytest.warns(DataWarning):
        first = cv_sparse_glm("y ~ x", frame, nlambda=5, seed=3)
    with pytest.warns(DataWarning):
        second = cv_sparse_glm("y ~ x", frame, nlambda=5, foldid=first.foldid)
    assert np.flatnonzero(np.isnan(first.foldid)).tolist() == [4]
    np.testing.assert_allclose(second.cvm, first.cvm, rtol=1e-12)


def test_given_labels_come_back():
    sites = np.repeat(["north", "east", "south"], 20)
    assert_array_equal(cv(X[:, 0], foldid=sites).foldid, sites)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"foldid": np.arange(60) // 20}, "Fold 0 holds every row with class 1.*0: 55, class 1: 5"),
        ({"foldid": np.ones(60)}, "single label"),
        ({"foldid": np.arange(60) % 3, "nfolds": 5}, "foldid sets 3 folds"),
        ({"nfolds": 61}, "more than the 60 rows"),
        ({"nfolds": 1}, "nfolds must be a whole number, at least 2"),
        ({"measure": "auc"}, "needs 10 rows per fold"),
        ({"measure": "auc", "nfolds": 6}, "has no row with class 1"),
        ({"measure": "C"}, "does not apply to family 'binomial'"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_unusable_folds_are_refused(options, message):
    with pytest.raises(SparseGLMError, match=message):
        cv((np.arange(60) < 5).astype(int), family="binomial", **options)
