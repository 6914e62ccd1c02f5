import numpy as np
from numpy.testing import assert_allclose

from sparseglm.selection.curves import Curve, choose, pool


def chosen(measure, *curves):
    grid = np.array([4.0, 3.0, 2.0, 1.0])
    made = [Curve(a, b, grid, np.arange(4), np.array(cvm), np.ones(4)) for a, b, cvm in curves]
    choices = choose(made, measure, None).choices
    return [(c.curve.alpha, c.curve.blend, c.lam) for c in (choices["min"], choices["1se"])]


def test_equal_folds_give_the_mean_and_its_standard_error():
    losses = np.array([1.0, 4.0, 2.0, 9.0])
    cvm, cvsd = pool(5 * losses[None], np.full(4, 5.0))
    assert_allclose([cvm[0], cvsd[0]], [losses.mean(), losses.std(ddof=1) / 2])


def test_ties_go_to_the_larger_lambda_then_the_larger_blend():
    curves = (1, 1, [9, 5.5, 6, 5]), (1, 0.5, [9, 5.5, 5, 5]), (1, 0, [9, 5.5, 5, 7])
    assert chosen("mse", *curves) == [(1, 0.5, 2), (1, 1, 3)]


def test_higher_is_better_for_auc():
    assert chosen("auc", (1, 1, [1, 4.5, 5, 3])) == [(1, 1, 2), (1, 1, 3)]


def test_both_choices_share_the_best_alpha():
    curves = (1, 1, [5.1, 5.1, 5.1, 5.1]), (0.5, 1, [9, 9, 5, np.inf])
    assert chosen("mse", *curves) == [(0.5, 1, 2), (0.5, 1, 2)]
