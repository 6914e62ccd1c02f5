"""The papers' solvers: one optimum, true certificates, safe rules and descent."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from oracle import Oracle, model_for, random_problem, simulate
from sparseglm import SparseGLMError, solvers, sparse_glm
from sparseglm.engine import fit_path
from sparseglm.engine.formulate import formulate
from sparseglm.engine.inner.base import judge
from sparseglm.engine.inner.descent import Descent
from sparseglm.engine.null import find_top
from sparseglm.engine.screening import distances, dome_survivors, radius

CONCAVE = [
    solvers.CD(),
    solvers.FireWorks(add=5),
    solvers.FireWorks(inner="gist"),
    solvers.FireWorks(rule="most_violated", prune=False),
    solvers.FireWorks(rule="all", inner="gist"),
]
CONVEX = [
    *CONCAVE,
    solvers.Celer(),
    solvers.Celer(prune=False, first_size=5),
    solvers.NewtonCeler(),
    solvers.GapSafe(),
    solvers.GapSafe(extrapolate=True),
    solvers.Thunder(),
    solvers.Thunder(first_size=2, shrink_every=3),
]


def assert_certified(data, model):
    oracle = Oracle(data, model)
    best = fit_path(data, replace(model, solver=solvers.Auto(), tol=1e-12))
    optimum, null = oracle.along(best)[0], best.null_deviance / 2 / data.weights.sum()
    for limit in (None, 12):
        path = fit_path(data, replace(model, max_iter=limit))
        assert path.converged.all() or limit
        assert ((oracle.along(path)[0] - optimum) / null <= path.certificate + 1e-14).all()


@pytest.mark.parametrize("solver", CONVEX, ids=repr)
@pytest.mark.parametrize("family", ["gaussian", "binomial", "mgaussian"])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_every_solver_reaches_the_optimum_with_a_true_certificate(solver, family, storage):
    rng = np.random.default_rng(0)
    data = simulate(family, 50, 150, rng, density=0.5)
    data.X[:, 7] = data.X[:, 1]
    data = replace(data, X=storage(data.X), weights=rng.uniform(0.5, 2, 50))
    factor = np.r_[0, 1, np.inf, 2, np.ones(146)]
    settings = {"nlambda": 4, "lambda_min_ratio": 0.05, "tol": 1e-8}
    assert_certified(data, model_for(family, solver=solver, penalty_factor=factor, **settings))


@pytest.mark.parametrize("seed", range(48))
def test_solvers_take_random_mixes_of_options(seed):
    data, model = random_problem(seed, ["gaussian", "binomial", "mgaussian", "multinomial"])
    solver = CONVEX[seed % len(CONVEX)]
    if getattr(solver, "inner", None) == "gist":
        model = replace(model, lower=None, upper=None)
    assert_certified(data, replace(model, solver=solver, nlambda=4, lambda_min_ratio=0.1))


@pytest.mark.parametrize("seed", range(20))
def test_the_dome_solver_reaches_the_optimum(seed):
    data, model = random_problem(seed, ["gaussian"], extras=False)
    solver = solvers.GapSafe(region="dome", extrapolate=bool(seed % 2))
    assert_certified(data, replace(model, solver=solver, nlambda=4, lambda_min_ratio=0.1))


@pytest.mark.parametrize("seed", range(60))
def test_no_safe_rule_discards_a_column_of_the_solution(seed):
    data, model = random_problem(
        seed, ["gaussian", "gaussian", "binomial", "mgaussian"], extras=False
    )
    X = Oracle(data, model).X
    factor = None if model.penalty_factor is None else np.tile(model.penalty_factor, 2)
    data, p = replace(data, X=np.hstack([X, X])), X.shape[1]  # every column has a twin
    model = replace(model, penalty_factor=factor, alpha=max(model.alpha, 0.5))
    lam = 0.3 * fit_path(data, replace(model, nlambda=1)).lambda_max
    best = fit_path(data, replace(model, lambdas=np.array([lam]), tol=1e-13))
    needed = np.any([abs(part.toarray()[:, 0]) > 1e-7 for part in best.beta], axis=0)
    needed = np.tile(needed[:p] | needed[p:], 2)

    with np.errstate(all="ignore"):
        form = formulate(data, model)
        sub = find_top(form.problem, form.ones).problem.whole
        descent = Descent(sub, lam, np.zeros((sub.width, sub.X.size)))
        y, needed = sub.loss.residual(sub.offset), np.append(needed, True)[sub.blocks]
        for epochs in (0, 1, 3, 10, 100, 3000):  # the last has a gap of 0, but for rounding
            if epochs:
                descent.sweep(epochs)
            verdict = judge(sub, lam, descent.coef, descent.eta)
            slack = distances(sub, sub.penalty.sizes(verdict.u), lam)
            alive = sphere = slack <= radius(sub, verdict.certificate)
            if model.family.name == "gaussian":
                point = verdict.theta, verdict.u[0], lam, verdict.certificate
                alive = sphere & dome_survivors(sub, y, sub.X.correlate(y)[0], *point)
            assert alive[needed].all()
    assert p < 30 or not sphere.all()


def test_the_dome_discards_more_than_the_sphere():
    data = simulate("gaussian", 40, 400, np.random.default_rng(0))
    sizes = {}
    for region in ("sphere", "dome"):
        model = model_for("gaussian", solver=solvers.GapSafe(region), nlambda=8, trace=True)
        sizes[region] = sum(step.working_set for step in fit_path(data, model).trace)
    assert sizes["dome"] < sizes["sphere"]


@pytest.mark.parametrize("solver", [solvers.Auto(), *CONCAVE], ids=repr)
@pytest.mark.parametrize("penalty", ["mcp", "scad", "log_sum"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "mgaussian"])
def test_concave_fits_descend_to_a_point_that_meets_fermats_conditions(solver, penalty, family):
    rng = np.random.default_rng(4)
    data = simulate(family, 200, 70, rng, density=0.6)
    storage = sparse.csc_array if penalty == "scad" else np.asarray
    data = replace(data, X=storage(data.X), weights=rng.uniform(0.5, 2, 200))
    settings = {"nlambda": 5, "lambda_min_ratio": 0.3, "trace": True, "solver": solver}
    factor, alpha = np.r_[0, 2, np.ones(68)], 0.8 if penalty == "log_sum" else 1.0
    model = model_for(family, penalty, alpha=alpha, penalty_factor=factor, **settings)
    path = fit_path(data, model)
    objectives, violations, _ = Oracle(data, model).along(path)
    assert path.converged.all()
    assert path.df[-1] > 1
    assert violations.max() < 2e-6
    for lam, objective in zip(path.lambdas, objectives, strict=True):
        steps = [step.objective for step in path.trace if step.lam == lam]
        assert (np.diff(steps) <= 1e-14).all()
        assert steps[-1] == pytest.approx(objective, rel=1e-10)


def test_a_single_lambda_finds_the_local_solution_of_the_whole_path():
    data = simulate("gaussian", 60, 300, np.random.default_rng(5), correlation=0.9)
    model = model_for("gaussian", "mcp")
    whole = fit_path(data, model)
    for k in (30, 61, 77, 99):
        single = fit_path(data, replace(model, lambdas=whole.lambdas[k : k + 1]))
        np.testing.assert_allclose(single.beta[0].toarray()[:, 0], whole.beta[0].toarray()[:, k])


def test_extrapolation_certifies_in_fewer_epochs():
    data = simulate("gaussian", 60, 300, np.random.default_rng(6))
    model = model_for("gaussian", nlambda=2, lambda_min_ratio=0.01, tol=1e-10)
    plain, extrapolated = (
        fit_path(data, replace(model, solver=solvers.GapSafe(extrapolate=on))).iterations[-1]
        for on in (False, True)
    )
    assert extrapolated < 0.8 * plain


def test_thunder_is_seeded():
    data = simulate("gaussian", 60, 600, np.random.default_rng(7))
    model = model_for("gaussian", nlambda=2, solver=solvers.Thunder(sample_size=3), trace=True)
    first, second = ([step[:-1] for step in fit_path(data, model).trace] for _ in range(2))
    assert first == second


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "thunder", "penalty": "mcp"}, "'mcp'.*: 'auto', 'fireworks', 'cd'\\."),
        ({"solver": "celer", "family": "poisson"}, "poisson.*: 'auto'\\."),
        ({"solver": solvers.GapSafe("dome"), "family": "binomial"}, "dome.*'gap_safe'"),
        ({"solver": solvers.FireWorks("gist"), "lower_limits": 0}, "gist.*limits"),
        ({"solver": "celerr"}, "Did you mean 'celer'"),
        ({"solver": solvers.Celer}, r"Call it: Celer\(\)"),
    ],
)
def test_a_solver_that_cannot_work_names_those_that_can(options, message):
    data = simulate("binomial", 30, 3, np.random.default_rng(0))
    with pytest.raises(SparseGLMError, match=message):
        sparse_glm(data.X, data.y[:, 0], **options)


@pytest.mark.parametrize(
    ("solver", "setting"),
    [
        (solvers.Celer, {"period": 0}),
        (solvers.Celer, {"prune": "no"}),
        (solvers.Celer, {"inner_share": 1.5}),
        (solvers.Thunder, {"seed": -1}),
        (solvers.GapSafe, {"region": "cube"}),
        (solvers.FireWorks, {"inner": "newton"}),
    ],
)
def test_bad_settings_are_refused_by_name(solver, setting):
    with pytest.raises(SparseGLMError, match=next(iter(setting))):
        solver(**setting)
