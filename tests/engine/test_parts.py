"""The contracts of the engine's parts: matrices, losses and penalties."""

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

from oracle import FAMILIES, loss_and_residual, penalty_and_slope, simulate
from sparseglm.engine.linalg import conjugate_gradients, extrapolation_weights
from sparseglm.families import resolve_family
from sparseglm.matrix import standardised
from sparseglm.matrix.grouped import Grouped
from sparseglm.matrix.stacked import Stacked
from sparseglm.penalties import resolve_penalty
from sparseglm.threads import team


@pytest.mark.parametrize("storage", [np.ascontiguousarray, np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize("centre", [True, False])
@pytest.mark.parametrize("scale", [True, False])
def test_every_storage_acts_as_the_standardised_array(storage, centre, scale):
    rng = np.random.default_rng(0)
    X, v, h = (
        rng.normal(1, 2, (70, 9)) * (rng.random((70, 9)) < 0.6),
        rng.random(70),
        rng.random(70),
    )
    v /= v.sum()
    sd = np.sqrt(v @ (X - v @ X) ** 2)
    Z = np.column_stack([(X - centre * (v @ X)) / (sd if scale else 1), np.ones(70)])
    view, r, b = (
        standardised(storage(X), v, centre=centre, scale=scale),
        rng.normal(size=(3, 2, 70)),
        rng.normal(size=(3, 2, 5)),
    )
    np.testing.assert_allclose(view.correlate(r), r @ Z, atol=1e-12)
    np.testing.assert_allclose(view.norms, np.sqrt(v @ Z**2))
    gram = np.column_stack([Z, r[0].T])
    np.testing.assert_allclose(view.gram_with(v, r[0]), gram.T * v @ gram, atol=1e-12)

    chosen = np.array([9, 4, 0, 7, 2])
    first = view.take(chosen[:2])
    columns, W = first.joined(view.take(chosen[2:])), Z[:, chosen]
    np.testing.assert_allclose(columns.toarray(), W.T, atol=1e-12)
    np.testing.assert_allclose(columns.dot(b), b @ W.T, atol=1e-12)
    np.testing.assert_allclose(columns.correlate(r), r @ W, atol=1e-12)
    np.testing.assert_allclose(columns.cross(h, columns), W.T * h @ W, atol=1e-11)
    np.testing.assert_allclose(first.cross(h, columns), W[:, :2].T * h @ W, atol=1e-11)
    np.testing.assert_allclose(columns.squares(h), h @ W**2)
    used, coef = view.restore(chosen, b)
    np.testing.assert_allclose(coef @ np.c_[X, np.ones(70)][:, used].T, b @ W.T, atol=1e-12)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(70, 4003), (4003, 70), (2100, 1903)])
@pytest.mark.parametrize("vectors", [2, 8, 9, 13])
def test_large_products_with_a_few_vectors_equal_numpys(order, shape, vectors):
    rng = np.random.default_rng(0)
    X = np.asarray(rng.random(shape), order=order)
    Z = np.column_stack([(X - X.mean(axis=0)) / X.std(axis=0), np.ones(len(X))])
    view = standardised(X, np.full(len(X), 1 / len(X)), centre=True, scale=True)
    r, b = rng.normal(size=(vectors, len(X))), rng.normal(size=(vectors, view.size))
    with threadpool_limits(2), team(X.size):
        np.testing.assert_allclose(view.correlate(r), r @ Z, atol=1e-10)
        np.testing.assert_allclose(view.take(np.arange(view.size)).dot(b), b @ Z.T, atol=1e-10)


@pytest.mark.parametrize("levels", [4, 50])
def test_a_whitened_groups_norm_is_the_spread_of_its_predictor(levels):
    rng = np.random.default_rng(0)
    X, v = np.eye(levels)[np.arange(400) % levels][:, 1:], rng.random(400)
    v /= v.sum()
    view = standardised(sparse.csc_array(X), v, centre=True, scale=True)
    grouped = Grouped(view, np.zeros(levels - 1, int), view.varies, v, whiten=True)
    columns = grouped.take(np.arange(grouped.size - 1))
    b = columns.correlate(rng.normal(size=(1, 400)))
    assert np.linalg.norm(b) == pytest.approx(np.sqrt(columns.dot(b)[0] ** 2 @ v))
    assert grouped.ranks[0] == levels - 1
    assert levels < 50 or columns.entries <= 2 * 400  # a large factor stays sparse


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_a_loss_agrees_with_its_definition_and_its_derivatives(name, ties):
    rng = np.random.default_rng(5)
    data, family, v = simulate(name, 60, 3, rng), resolve_family(name, ties=ties), rng.random(60)
    v /= v.sum()
    loss = family.bind(np.ascontiguousarray(data.y.T), v)
    eta, move = rng.normal(size=(2, family.width(data.y.T), 60))
    value, residual = loss_and_residual(family, data.y, v, eta.T)
    assert loss.value(eta) == pytest.approx(value)
    np.testing.assert_allclose(loss.residual(eta), residual.T, atol=1e-14)

    curvature = loss.curvature(eta)
    change = (loss.residual(eta - 1e-6 * move) - loss.residual(eta + 1e-6 * move)) / 2e-6
    np.testing.assert_allclose(curvature.apply(move), change, atol=1e-9)
    assert np.vdot(move, change) <= np.vdot(move, curvature.diagonal * move) + 1e-9
    if family.has_dual:  # the Fenchel-Young inequality is tight at the residual
        theta = loss.residual(eta)
        assert loss.conjugate(theta).sum() == pytest.approx(-np.vdot(theta, eta) - value)

    X = standardised(data.X, v, centre=True, scale=True)
    if name == "multinomial":
        X = Stacked(X, np.repeat(np.arange(4), 3), np.tile(np.arange(3), 4), 3)
    X = X.take(np.arange(X.size))
    expected = X.correlate(curvature.apply(X.dot(np.eye(X.size)[:, None])))[:, 0]
    np.testing.assert_allclose(curvature.gram(X, X), expected, atol=1e-12)


def test_the_binomials_domain_is_where_its_conjugate_is_finite():
    edges = np.add.outer([-1, -0.3, 0, 0.7, 1], [-1e-3, -1e-14, -1e-16, 0, 1e-16, 1e-14, 1e-3])
    y, r = np.meshgrid([0, 0.7, 1], edges)
    family = resolve_family("binomial")
    admitted = family.admits(y, r)
    assert 0 < admitted.mean() < 1
    np.testing.assert_array_equal(admitted, np.isfinite(family.conjugate(y, r)))


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_risk_sets_hold_hazards_beyond_the_range_of_a_float(ties):
    rng = np.random.default_rng(0)
    stop, v = np.ceil(rng.random(80) * 30), np.full(80, 1 / 80)
    y = np.column_stack([np.full(80, -np.inf), stop, rng.random(80) < 0.8, np.arange(80) % 2])
    eta, family = (
        -100 * stop + 2000 * y[:, 3] + rng.normal(size=80),
        resolve_family("cox", ties=ties),
    )
    value, residual = loss_and_residual(family, y, v, eta[:, None])
    loss = family.bind(y.T, v)
    assert loss.value(eta[None]) == pytest.approx(value)
    np.testing.assert_allclose(loss.residual(eta[None]), residual.T, atol=1e-12)


@pytest.mark.parametrize("name", ["lasso", "mcp", "scad", "log_sum"])
def test_a_penalty_agrees_with_its_definition_and_its_prox_with_a_search(name):
    penalty, t = resolve_penalty(name), np.linspace(0.0, 6, 6001)
    level = np.full_like(t, 0.7777)
    value, slope = np.array([penalty_and_slope(penalty, x, 0.7777) for x in t]).T
    np.testing.assert_allclose(penalty.value(t, level), value, atol=1e-12)
    np.testing.assert_allclose(penalty.slope(t, level), slope, atol=1e-12)
    np.testing.assert_allclose(
        np.cumsum(penalty.bend(t, level)) / 1000, slope - slope[0], atol=2e-3
    )
    for step in (0.3, 1.0, 10.0):
        z = np.linspace(0, 5, 41)
        found = penalty.prox(z, level[:41], np.full(41, step))
        cost = (found - z) ** 2 / 2 + step * penalty.value(found, level[:41])
        assert (cost <= ((t - z[:, None]) ** 2 / 2 + step * value).min(axis=1) + 1e-12).all()


def test_extrapolation_finds_the_limit_of_a_linear_recurrence():
    rng = np.random.default_rng(0)
    limit, modes = rng.normal(size=20), rng.normal(size=(3, 20))
    iterates = np.array([limit + np.array([0.9, 0.7, 0.4]) ** k @ modes for k in range(6)])
    np.testing.assert_allclose(extrapolation_weights(iterates) @ iterates[1:], limit, atol=1e-5)
    assert extrapolation_weights(np.array([limit] * 6)) is None


def test_conjugate_gradients_solves_a_positive_definite_system():
    rng = np.random.default_rng(0)
    root, rhs = rng.normal(size=(40, 12)), rng.normal(size=12)
    found = conjugate_gradients(lambda x: root.T @ (root @ x), rhs, lambda r: r / 40, 1e-12, 100)
    np.testing.assert_allclose(root.T @ root @ found, rhs)
