"""Put the headline of each solver's paper to the test, on one thread."""

from __future__ import annotations

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks import report
from benchmarks.cases import Recipe, case_folder, load_case, long_tailed
from benchmarks.packages import Worker, best_of
from benchmarks.problem import Case, Solution
from benchmarks.report import duration, times
from sparseglm import PathFit, solvers, sparse_glm

Rows = Iterator[list[str]]
WIDE_SPARSE = Recipe("sparse", long_tailed(4_000, 400_000, 8_000_000, 30), "gaussian", 0.01)


def timed(case: Case, **options: Any) -> tuple[float, PathFit]:
    """Return the best time of a fit, and the fit, which must have converged."""
    fits = []

    def once() -> dict:
        start = time.perf_counter()
        fits.append(sparse_glm(case.X, case.response, **case.options | options))
        return {"seconds": time.perf_counter() - start}

    return best_of(once)["seconds"], fits[0]


def extrapolation() -> Rows:
    """Epochs of descent until the gap certifies 1e-6, at λmax/20."""
    yield ["case", "residual", "extrapolated", "ratio"]
    for name in ("leukemia_gaussian", "leukemia_binomial", "wide_gaussian"):
        case = load_case(name)
        options = case.options | {"lambdas": case.lambdas[0] / 20}
        plain, better = (
            sparse_glm(case.X, case.response, **options, solver=solver).iterations[0]
            for solver in (solvers.GapSafe(), solvers.GapSafe(extrapolate=True))
        )
        yield [name, str(plain), str(better), f"{better / plain:.2f}"]


def screening() -> Rows:
    """Descent along the leukemia path, with and without Gap Safe screening."""
    yield ["tol", "cd", "sphere", "speed-up", "dome", "speed-up"]
    case = load_case("leukemia_gaussian")
    for tol in (1e-4, 1e-8):
        plain, sphere, dome = (
            timed(case, tol=tol, solver=solver)[0]
            for solver in ("cd", solvers.GapSafe("sphere"), solvers.GapSafe("dome"))
        )
        ratios = [duration(sphere), times(plain / sphere), duration(dome), times(plain / dome)]
        yield [f"{tol:.0e}", duration(plain), *ratios]


def working_sets() -> Rows:
    """λmax/20 from a cold start. wide_sparse is 4,000 × 400,000, with 8 million nonzeros."""
    yield ["case", "cd", "celer", "speed-up"]
    for name in ("wide_sparse", "text_gaussian", "leukemia_gaussian"):
        case = Case.read(case_folder(name, recipe=WIDE_SPARSE if name == "wide_sparse" else None))
        options = {"lambdas": case.lambdas[0] / 20}
        plain, celer = (timed(case, solver=solver, **options)[0] for solver in ("cd", "celer"))
        yield [name, duration(plain), duration(celer), times(plain / celer)]


def false_selections() -> Rows:
    """Columns selected along the path that the exact solution leaves out, at default tolerances."""
    yield ["case", "selected exactly", "false by glmnet", "false by celer", "false by auto"]
    with Worker("glmnet") as glmnet, tempfile.TemporaryDirectory() as scratch:
        for name in ("leukemia_gaussian", "wide_gaussian"):
            case, file = load_case(name), Path(scratch) / "solution.bin"
            glmnet.ask(case_folder(name), case.lambdas, 60, tol=None, out=str(file))
            exact, celer, auto = (
                sparse_glm(case.X, case.response, **case.options, **options).beta
                for options in ({"tol": 1e-13}, {"solver": "celer"}, {})
            )
            true = exact.toarray() != 0
            found = (Solution.read(file).beta, celer, auto)
            yield [name, str(true.sum()), *(str((b.toarray()[~true] != 0).sum()) for b in found)]


def thunder() -> Rows:
    """λmax/20 on the wide sparse data: time, and the largest set over the support, by tolerance."""
    yield ["tol", "thunder", "largest set", "last set", "celer", "largest set", "last set"]
    case = Case.read(case_folder("wide_sparse", recipe=WIDE_SPARSE))
    for tol in (1e-4, 1e-7, 1e-11):
        row = [f"{tol:.0e}"]
        for solver in ("thunder", "celer"):
            options = {"tol": tol, "lambdas": case.lambdas[0] / 20, "trace": True}
            seconds, fit = timed(case, solver=solver, **options)
            sizes = fit.trace["working_set"].to_numpy() / fit.df[0]
            row += [duration(seconds), times(sizes.max()), times(sizes[-1])]
        yield row


def fireworks() -> Rows:
    """The log-sum penalty at 0.07 λmax, reached along the path, to a stationarity of 1e-5."""
    yield ["case", "inner", "alone", "fireworks", "speed-up", "most violated", "speed-up"]
    for name in ("leukemia_gaussian", "wide_gaussian"):
        case = load_case(name)
        options = {"penalty": "log_sum", "lambdas": 0.07 * case.lambdas[0], "tol": 1e-5}
        for inner in ("cd", "gist"):
            alone, *sets = (
                timed(case, solver=solvers.FireWorks(inner, rule), **options)[0]
                for rule in ("all", "feasible", "most_violated")
            )
            cells = (cell for own in sets for cell in (duration(own), times(alone / own)))
            yield [name, inner, duration(alone), *cells]


def celer_package() -> Rows:
    """The whole path to the same gap of 1e-6 of the null objective."""
    yield ["case", "celer package", 'solver="celer"', "speed-up"]
    with Worker("celer") as peer:
        for name in ("leukemia_gaussian", "wide_gaussian"):
            case = load_case(name)
            # The package's tolerance is a share of twice the null objective.
            once = lambda: peer.ask(case_folder(name), case.lambdas, 300, tol=5e-7)  # noqa: B023, E731
            theirs, ours = best_of(once)["seconds"], timed(case, solver="celer")[0]
            yield [name, duration(theirs), duration(ours), times(theirs / ours)]


def every_solver() -> Rows:
    """Whole paths at the default tolerance."""
    names = ("auto", "celer", "newton_celer", "thunder", "fireworks", "gap_safe")
    yield ["case", *names]
    for name in ("leukemia_gaussian", "leukemia_binomial", "ames"):
        yield [name, *(duration(timed(load_case(name), solver=solver)[0]) for solver in names)]


TRIALS: dict[str, Callable[[], Rows]] = {
    trial.__name__: trial
    for trial in (
        extrapolation,
        screening,
        working_sets,
        false_selections,
        thunder,
        fireworks,
        celer_package,
        every_solver,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("--trials", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--out", type=Path, default=report.RESULTS, help="folder for the results")
    arguments = parser.parse_args()
    warnings.simplefilter("error")  # a fit that misses its tolerance has no time
    rng = np.random.default_rng(0)
    for solver in ("auto", "cd"):  # compiles the kernels
        for store in (np.asarray, sparse.csc_array):
            sparse_glm(store(rng.normal(size=(900, 20))), rng.normal(size=900), solver=solver)
    parts = [f"{report.setting()} One thread."]
    with threadpool_limits(1):
        for name in arguments.trials:
            header, *rows = TRIALS[name]()
            parts.append(f"{TRIALS[name].__doc__}\n\n{report.table(header, rows)}")
            print(parts[-1], end="\n\n", flush=True)
    report.publish("\n\n".join(parts), arguments.out / "papers.md")


if __name__ == "__main__":
    main()
