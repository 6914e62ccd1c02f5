"""Legal problems at the edges, through the public interface."""

import os
import signal
import subprocess
import sys
import textwrap
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse

from oracle import simulate
from sparseglm import (
    ConvergenceWarning,
    DataWarning,
    SparseGLMError,
    cv_sparse_glm,
    datasets,
    sparse_glm,
)


def problem(family="gaussian", n=120, p=6, seed=0):
    data = simulate(family, n, p, np.random.default_rng(seed))
    return data.X, data.y[:, 0]


@pytest.mark.parametrize(
    ("family", "value"), [("gaussian", 0.1), ("gaussian", 0.0), ("poisson", 3.0), ("gamma", 0.7)]
)
def test_a_constant_response_gives_the_intercept(family, value):
    with pytest.warns(DataWarning, match="constant") as caught:
        fit = sparse_glm(problem()[0], np.full(120, value), family=family)
    assert len(caught) == 1
    assert fit.df.tolist() == [0]
    assert fit.converged.all()
    np.testing.assert_allclose(fit.predict(problem()[0], fit.lambdas[0]), value, atol=1e-12)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_columns_unrelated_to_the_response_give_the_intercept(family):
    X = np.column_stack([np.tile([1.0, -1.0], 20), np.ones(40)])
    with pytest.warns(DataWarning, match="related"):
        fit = sparse_glm(X, np.tile([1, 1, 0, 0], 10), family=family)
    assert fit.df.tolist() == [0]


@pytest.mark.parametrize(("n", "p"), [(50, 1), (3, 2), (3, 40), (2, 1)])
def test_tiny_problems_fit(n, p):
    fit = sparse_glm(*problem(n=n, p=p))
    assert fit.converged.all()
    assert fit.df[-1] >= 1


def test_memory_follows_the_data_when_it_is_very_wide():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 100_000))
    tracemalloc.start()
    fit = sparse_glm(X, X[:, 0] + rng.normal(size=100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.converged.all()
    assert peak < 1.6 * X.nbytes


@pytest.mark.parametrize("storage", [np.asarray, np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("n", [120, 6000])
def test_extreme_locations_and_scales_change_nothing(storage, family, n):
    X, y = problem(family, n)
    X = np.round(X * 2**20) / 2**20  # so that adding 1e9 is exact
    scale, shift = np.array([1e-9, 1e9, 1, 1, 1, 1]), np.array([0, 0, 1e9, -1e6, 50, 0])
    plain = sparse_glm(X, y, family=family, tol=1e-12)
    wild = sparse_glm(storage(X * scale + shift), y, family=family, tol=1e-12)
    np.testing.assert_allclose(wild.lambdas, plain.lambdas, rtol=1e-10)
    np.testing.assert_allclose(
        wild.beta.toarray() * scale[:, None], plain.beta.toarray(), atol=1e-7
    )


@pytest.mark.parametrize("factor", [1e-100, 1e100])
def test_the_scale_of_a_gaussian_response_is_immaterial(factor):
    X, y = problem()
    scaled = sparse_glm(X, y * factor, alpha=0.5).beta.toarray() / factor
    np.testing.assert_allclose(scaled, sparse_glm(X, y, alpha=0.5).beta.toarray(), atol=1e-9)


def test_values_whose_squares_overflow_are_refused():
    X, y = problem()
    with pytest.raises(SparseGLMError, match="overflow"):
        sparse_glm(X * 1e200, y)
    with pytest.raises(SparseGLMError, match="overflow"):
        sparse_glm(X, y * 1e200)


def test_constant_and_duplicate_columns():
    X, y = problem("binomial")
    rare = np.arange(120) == 5  # constant in the fold that holds row 5 out
    cv = cv_sparse_glm(np.column_stack([X, X[:, 0], np.full(120, 0.1), rare]), y, family="binomial")
    assert cv.fit.converged.all()
    assert np.isfinite(cv.cvm).all()
    assert not cv.fit.beta.toarray()[7].any()


@pytest.mark.parametrize(
    ("family", "glm"),
    [
        ("gaussian", sm.families.Gaussian()),
        ("binomial", sm.families.Binomial()),
        ("poisson", sm.families.Poisson()),
        ("gamma", sm.families.Gamma(sm.families.links.Log())),
        ("binomial", sm.families.Binomial(sm.families.links.Probit())),
        ("binomial", sm.families.Binomial(sm.families.links.CLogLog())),
        ("poisson", sm.families.NegativeBinomial(alpha=0.5)),
        ("poisson", sm.families.Tweedie(var_power=1.5)),
        ("gamma", sm.families.InverseGaussian(sm.families.links.Log())),
    ],
)
@pytest.mark.parametrize("how", [{"lambdas": 0}, {"penalty_factor": np.zeros(6)}])
def test_no_penalty_gives_statsmodels_glm(family, glm, how):
    X, y = problem(family, 300)
    rng = np.random.default_rng(1)
    weights, offset = rng.uniform(0.5, 2, 300), rng.normal(size=300) / 4
    expected = sm.GLM(y, sm.add_constant(X), glm, offset, var_weights=weights).fit(tol=1e-14)
    named = type(glm).__name__.lower() == family and not isinstance(
        glm.link, sm.families.links.CDFLink | sm.families.links.CLogLog
    )
    for choice in [glm, family] if named else [glm]:
        fit = sparse_glm(X, y, family=choice, weights=weights, offset=offset, tol=1e-11, **how)
        assert fit.lambdas.tolist() == [0]
        np.testing.assert_allclose(fit.coef(0.0), expected.params, atol=1e-6)
        assert fit.null_deviance * (1 - fit.dev_ratio[0]) == pytest.approx(expected.deviance)


def test_a_link_with_a_limited_range_stays_inside_it():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(300, 4))
    y = rng.gamma(5, 1 / (5 * (0.05 + 2 * X[:, 0] + X[:, 1])))
    with pytest.warns(Warning, match="domain"):
        expected = sm.GLM(y, sm.add_constant(X), sm.families.Gamma()).fit(tol=1e-14)
    fit = sparse_glm(X, y, family=sm.families.Gamma(), lambdas=[1, 0.1, 0.01, 0], tol=1e-10)
    np.testing.assert_allclose(fit.coef(0.0), expected.params, atol=1e-6)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_no_penalty_gives_statsmodels_phreg(ties):
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(rng.normal(size=(300, 3)), columns=["a", "b", "c"])
    frame["stop"] = np.ceil(rng.exponential(np.exp(-frame.a)) * 6)
    frame["start"] = np.floor(frame.stop * rng.random(300) / 2) + 0.5
    frame["dead"], frame["site"] = rng.random(300) < 0.7, rng.integers(3, size=300)
    columns = frame[["a", "b", "c"]]
    expected = sm.PHReg(frame.stop, columns, frame.dead, frame.start, frame.site, ties=ties).fit()
    formula = "Surv(start, stop, dead) ~ a + b + c + strata(site)"
    fit = sparse_glm(formula, frame, family="cox", ties=ties, lambdas=0, tol=1e-11)
    np.testing.assert_allclose(fit.coef(0.0)[["a", "b", "c"]], expected.params, atol=1e-7)


@pytest.mark.parametrize(("n", "p"), [(120, 6), (30, 200), (3000, 10)])
def test_ridge_has_its_closed_form(n, p):
    X, y = problem(n=n, p=p)
    fit = sparse_glm(X, y, alpha=0, tol=1e-12)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    for k in (0, 50, -1):
        hessian = Z.T @ Z / n + fit.lambdas[k] / y.std() * np.eye(p)
        expected = np.linalg.solve(hessian, Z.T @ y / n) / X.std(axis=0)
        np.testing.assert_allclose(fit.beta.toarray()[:, k], expected, atol=1e-7)


def test_no_penalty_with_collinear_columns_fits_least_squares():
    X, y = problem()
    X = np.column_stack([X, X[:, 0] + X[:, 1], X[:, 2]])
    fit = sparse_glm(X, y, lambdas=0)
    np.testing.assert_allclose(
        fit.predict(X, 0.0), sm.OLS(y, sm.add_constant(X[:, :6])).fit().predict()
    )


@pytest.mark.parametrize("penalty", ["lasso", "mcp", "scad"])
@pytest.mark.parametrize("family", ["binomial", "multinomial", "cox"])
def test_separable_outcomes_end_the_path(family, penalty):
    X, _ = problem(n=60)
    X[:, 0] = np.arange(60) + 20 * (np.arange(60) // 20)
    classes = np.arange(60) // 20
    y = {"binomial": classes > 0, "multinomial": classes, "cox": np.c_[1 + X[:, 0], np.ones(60)]}
    fit = sparse_glm(X, y[family], family=family, penalty=penalty, lambda_min_ratio=1e-8)
    assert fit.stop_reason.startswith(("separation", "saturation"))
    assert np.isfinite(fit.dev_ratio).all()
    assert fit.dev_ratio[-1] > (0.5 if family == "multinomial" else 0.99)  # one class is enough


def test_a_level_with_one_outcome_is_separation_only_without_a_penalty():
    X, y = problem("binomial", 300)
    X[:, 5] = (np.arange(300) < 40) & (y == 1)
    assert "separation" not in sparse_glm(X, y, family="binomial").stop_reason
    forced = sparse_glm(X, y, family="binomial", penalty_factor={5: 0})
    assert forced.stop_reason.startswith("separation")
    with pytest.warns(ConvergenceWarning, match="separat"):
        sparse_glm(X, y, family="binomial", lambdas=0)


@pytest.mark.parametrize("size", [1e6, 1e9])
def test_huge_counts_do_not_overflow(size):
    X, _ = problem(n=200)
    y = np.random.default_rng(0).poisson(size * np.exp(X[:, 0]))
    fit = sparse_glm(X, y, family="poisson", lambdas=[size, size / 1e3, 0])
    assert fit.converged.all()
    np.testing.assert_allclose(fit.coef(0.0)[:3], [np.log(size), 1, 0], atol=2e-3)


@pytest.mark.parametrize("family", ["poisson", "binomial", "gamma"])
@pytest.mark.parametrize("shift", [-800.0, 800.0])
def test_a_huge_offset_moves_only_the_intercept(family, shift):
    X, y = problem(family)
    offset = np.random.default_rng(0).normal(size=120)
    plain, moved = (
        sparse_glm(X, y, family=family, offset=offset + by, tol=1e-10) for by in (0, shift)
    )
    np.testing.assert_allclose(moved.beta.toarray(), plain.beta.toarray(), atol=1e-6)
    np.testing.assert_allclose(moved.intercepts + shift, plain.intercepts, atol=1e-6)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_offsets_far_apart_still_converge(family):
    X, y = problem(family)
    offset = np.random.default_rng(0).normal(size=120) * 30
    assert sparse_glm(X, y, family=family, offset=offset, nlambda=20).converged.all()


def test_a_missed_tolerance_is_said_once_and_marked():
    with pytest.warns(ConvergenceWarning) as caught:
        fit = sparse_glm(*problem("binomial"), family="binomial", nlambda=5, max_iter=1)
    assert len(caught) == 1
    assert fit.converged.tolist() == (fit.certificate <= 1e-6).tolist()
    assert fit.converged[0]
    assert not fit.converged.all()


def test_a_tolerance_below_rounding_ends_with_a_warning():
    with pytest.warns(ConvergenceWarning):
        fit = sparse_glm(*problem("binomial"), family="binomial", nlambda=5, tol=1e-18)
    assert fit.certificate.max() < 1e-13


def run(script, **environment):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env={**os.environ, **environment}, **options)


FIT = """
    import numpy as np, sparseglm
    X = np.random.default_rng(0).normal(size=(50, 5))
    fit = sparseglm.sparse_glm(X, X[:, 0] > X[:, 1] ** 3, family="binomial")
"""


def test_a_second_process_compiles_nothing(tmp_path):
    script = f"""
    from numba.core import event
    with event.install_recorder("numba:compile") as recorder:
{textwrap.indent(FIT, "    ")}
    print(len(recorder.buffer))
    """
    first, second = (run(script, NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0] for _ in range(2))
    assert int(first) > 0
    assert int(second) == 0


def test_it_fits_when_no_cache_folder_is_writable():
    # numba tries a cache folder by writing a temporary file in it.
    script = f"""
    import tempfile
    def refuse(*args, **kwargs):
        raise PermissionError
    tempfile.TemporaryFile = refuse
    {FIT}
    from sparseglm.kernels.columns import gather
    print(fit.converged.all(), gather.stats.cache_path)
    """
    assert run(script).communicate()[0].split() == ["True", "None"]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_stops_a_long_fit():
    process = run("""
    import signal
    import numpy as np, sparseglm
    signal.signal(signal.SIGINT, signal.default_int_handler)
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(300, 3000)) + 5 * rng.normal(size=(300, 1)), rng.normal(size=300)
    sparseglm.sparse_glm(X, y, solver="cd", nlambda=2, lambda_min_ratio=0.9)
    signal.signal(signal.SIGALRM, lambda *_: print("under way", flush=True))
    signal.setitimer(signal.ITIMER_REAL, 0.5)
    sparseglm.sparse_glm(X, y, solver="cd", tol=1e-15, lambda_min_ratio=1e-6)
    """)
    assert process.stdout.readline() == "under way\n"
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]


@pytest.mark.parametrize("alpha", [1, 0.99])
def test_several_responses_on_nearly_collinear_spectra_take_few_steps(alpha):
    meats = datasets.load("meats")
    formula = "cbind(water, fat, protein) ~ ."
    fit = sparse_glm(formula, meats, family="mgaussian", alpha=alpha, nlambda=20, max_iter=20)
    X, Y = meats.iloc[:, :100].to_numpy(), meats.iloc[:, 100:].to_numpy()
    residual, lam = Y - fit.predict(s=fit.lambdas[-1]).to_numpy(), fit.lambdas[-1]
    b = fit.coef(lam).to_numpy()[1:] * X.std(axis=0)[:, None]
    pull = (X / X.std(axis=0)).T @ residual / len(X) - (1 - alpha) * lam * b
    assert fit.converged.all()
    assert np.linalg.norm(pull, axis=1).max() == pytest.approx(alpha * lam, rel=0.02)


def test_several_responses_with_limits_on_nearly_collinear_columns():
    meats = datasets.load("meats")
    X, Y = meats.iloc[:, :100].to_numpy(), meats.iloc[:, 100:].to_numpy()
    limits = {"lower_limits": -20, "upper_limits": 20}
    fit = sparse_glm(X, Y, family="mgaussian", nlambda=8, max_iter=25, **limits)
    lam = fit.lambdas[-1]
    beta = fit.coef(lam).to_numpy()[1:]
    b = beta * X.std(axis=0)[:, None]
    pull = (X / X.std(axis=0)).T @ (Y - np.asarray(fit.predict(s=lam))) / len(X)
    used = b.any(axis=1)
    excess = pull[used] - lam * b[used] / np.linalg.norm(b[used], axis=1, keepdims=True)
    held = np.abs(beta[used]) == 20
    assert fit.converged.all()
    assert held.any()
    assert (excess * beta[used])[held].min() > 0
    assert np.abs(excess[~held]).max() < 0.02 * lam
    assert np.linalg.norm(pull[~used], axis=1).max() < 1.02 * lam


def test_separated_classes_at_a_tight_tolerance_give_numbers_and_a_warning():
    rng, y = np.random.default_rng(0), np.arange(300) % 3
    X = rng.normal(size=(300, 6)) + 3 * rng.normal(size=(3, 6))[y]
    X[:, 0] += 12 * y
    with pytest.warns(ConvergenceWarning, match="separat"):
        fit = sparse_glm(X, y, family="multinomial", lambdas=0, tol=1e-10)
    assert fit.dev_ratio[0] > 0.999
    np.testing.assert_array_equal(np.ravel(fit.predict(X, s=0, type="class")), y)


def test_a_class_with_nearly_all_the_weight_is_still_certified():
    from sklearn.datasets import make_blobs
    from sklearn.model_selection import train_test_split

    X, y = make_blobs(centers=3, cluster_std=20, random_state=0)
    X, _, y, _ = train_test_split(X, y, test_size=0.5, random_state=0)
    options = {"weights": np.where(y == 0, 1e3, 1e-4), "standardize": False}
    assert sparse_glm(X, y, family="multinomial", lambdas=[0.01, 1e-7], **options).converged.all()


def test_a_family_object_forgets_the_trials_of_an_earlier_fit():
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(50, 2)), rng.integers(1, 6, size=(50, 2))
    used = sm.families.Binomial(sm.families.links.Probit())
    earlier = sm.GLM(Y, sm.add_constant(X), used).fit()
    fit = sparse_glm(X, Y, family=used, lambdas=0)
    assert fit.null_deviance == pytest.approx(earlier.null_deviance)
    np.testing.assert_array_equal(used.n, Y.sum(axis=1))


@pytest.mark.parametrize(
    ("formula", "advice"), [("Age ~ C(Job, 'fixed')", "relevel"), ("Age, 2 ~ Time", "comma")]
)
def test_slips_in_a_formula_get_advice(formula, advice):
    with pytest.raises(SparseGLMError, match=advice):
        sparse_glm(formula, datasets.load("credit").dropna())
