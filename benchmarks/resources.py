"""Measure sparseglm alone: a second core, start-up, memory, growth, and the floor of its time."""

from __future__ import annotations

import argparse
import compileall
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import report
from benchmarks.cases import RECIPES, Recipe, case_folder, load_case, synthetic
from benchmarks.packages import OURS, SETUP_SECONDS, Worker, best_of, in_turns
from benchmarks.problem import ROOT, Case
from benchmarks.report import duration, table, times
from sparseglm import cv_sparse_glm, sparse_glm

LARGE = ["wide_gaussian", "wide_binomial", "tall_gaussian", "tall_binomial"]
LARGER = {
    "Gaussian, 200,000 × 500": Recipe("dense", synthetic(200_000, 500, 40), "gaussian", 0.001),
    "Gaussian, 1,000 × 100,000": Recipe("dense", synthetic(1_000, 100_000, 60), "gaussian", 0.01),
    "binomial, 200,000 × 500": Recipe("dense", synthetic(200_000, 500, 40), "binomial", 0.01),
}
IMPORTS = "import pandas, numba, formulaic, scipy.linalg"
FIRST_FIT = (
    "from sparseglm import datasets, sparse_glm;"
    "sparse_glm('Status ~ .', datasets.load('credit').dropna(), family='binomial')"
)


def _once(work: Callable[[], object]) -> dict:
    start = time.perf_counter()
    work()
    return {"seconds": time.perf_counter() - start}


def _seconds(work: Callable[[], object], budget: float = 3.0) -> float:
    return best_of(partial(_once, work), budget=budget)["seconds"]


def _fit_seconds(worker: Worker, folder: Path) -> float:
    answer = best_of(partial(worker.ask, folder, Case.read_grid(folder), SETUP_SECONDS), budget=4)
    if "seconds" not in answer:
        raise SystemExit(f"The fit of {folder.name} did not finish: {answer}")
    return answer["seconds"]


def _peak(fit: Callable[..., object], case: Case) -> int:
    """Return the most bytes that a call holds at once, in Python, NumPy and numba."""
    tracemalloc.start()
    try:
        fit(case.X, case.response, **case.options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _fit_peak(case: Case) -> int:
    sparse_glm(case.X, case.response, **case.options)  # loading the kernels is not the fit's cost
    return _peak(sparse_glm, case)


def _bytes(case: Case) -> int:
    X = case.X
    return X.data.nbytes + X.indices.nbytes + X.indptr.nbytes if case.is_sparse else X.nbytes


def _megabytes(count: int) -> str:
    return f"{count / 1e6:,.1f} MB"


def cores(names: list[str] | None, seed: int) -> str:
    """One fit on two cores against one. The first row shows what the machine has to give."""
    square = np.ones((1500, 1500))

    def product(threads: int) -> dict:
        with threadpool_limits(threads):
            return _once(lambda: square @ square)

    timings = {"a matrix product, for comparison": in_turns([partial(product, k) for k in (1, 2)])}
    folders = {name: case_folder(name, seed) for name in names or LARGE}
    for name, recipe in {} if names else LARGER.items():
        folders[name] = case_folder(re.sub(r"\W", "", name), seed, recipe)
    with Worker(OURS) as single, Worker(OURS, threads=2) as double:
        for name, folder in folders.items():
            job = folder, Case.read_grid(folder), SETUP_SECONDS
            timings[name] = in_turns([partial(w.ask, *job) for w in (single, double)], budget=15)
    rows = ([name, duration(a), duration(b), times(a / b)] for name, (a, b) in timings.items())
    return table(["case", "one core", "two cores", "gain"], rows)


def startup(names: list[str] | None, seed: int) -> str:
    """A new process that fits the credit data, against one that only imports the dependencies."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty}
        compileall.compile_dir(ROOT / "sparseglm", quiet=1)  # as an installer does

        def process(code: str) -> None:
            subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, check=True)

        def first_ever() -> None:
            shutil.rmtree(empty)
            os.mkdir(empty)
            process(FIRST_FIT)

        works = {
            f"`{IMPORTS}`": partial(process, IMPORTS),
            "first fit ever, compiling": first_ever,
            "first fit in a later process": partial(process, FIRST_FIT),
        }
        seconds = in_turns([partial(_once, work) for work in works.values()], budget=40)
    measured, imports = dict(zip(works, seconds, strict=True)), seconds[0]
    rows = ([name, duration(value), times(value / imports)] for name, value in measured.items())
    return table(["process", "time", "over the imports"], rows)


def memory(names: list[str] | None, seed: int) -> str:
    """Peak memory beyond the caller's X, with the working set and the result."""
    rows = []
    for name in names or ["wide_gaussian", "tall_gaussian", "tall_binomial", "text_gaussian"]:
        case = load_case(name, seed)
        row = [name, _megabytes(_bytes(case))]
        for peak in (_fit_peak(case), _peak(partial(cv_sparse_glm, n_jobs=2), case)):
            row.append(f"{_megabytes(peak)} ({times(peak / _bytes(case))} X)")
        rows.append(row)
    return table(["case", "X", "one path", "10-fold CV, two folds at a time"], rows)


def growth(names: list[str] | None, seed: int) -> str:
    """Time on one thread, and peak memory, at ten times the rows and at ten times the columns."""
    rows = []
    with Worker(OURS) as worker:
        for family in ("gaussian", "binomial"):
            base = None
            for n, p in [(1_000, 2_000), (10_000, 2_000), (1_000, 20_000)]:
                recipe = Recipe("dense", synthetic(n, p, 40), family, 0.01)
                folder = case_folder(f"growth_{family}_{n}_{p}", seed, recipe)
                case = Case.read(folder)
                seconds, peak = _fit_seconds(worker, folder), _fit_peak(case)
                base = base or (seconds, peak)
                row = [family, case.shape_text, duration(seconds), times(seconds / base[0])]
                rows.append([*row, _megabytes(peak), times(peak / base[1])])
    return table(["family", "size", "time", "growth", "peak memory", "growth"], rows)


def _unavoidable_work(case: Case) -> Callable[[], object]:
    """Return the float64 BLAS work of a certified path whose solutions were known beforehand.

    One pass finds lambda_max. Then a tall Gaussian path needs the Gram matrix and no more. Any
    other path checks every column at every lambda, at best in one matrix product; and if it is
    tall, it forms one Hessian and each lambda's linear predictor too.
    """
    X, (n, p) = case.X, case.X.shape
    count = len(case.lambdas) * case.n_responses
    residuals, betas = np.ones((n, count)), np.ones((p, count))
    products = [(X.T, case.y)]
    if n > p:
        products.append((X.T, X))
    if n <= p or case.family != "gaussian":
        products += [(X.T, residuals)] + ([(X, betas)] if n > p else [])
    return lambda: [left @ right for left, right in products]


def floor(names: list[str] | None, seed: int) -> str:
    """Time on one thread, against one pass over X and against the matrix products of a path."""
    rows = []
    with Worker(OURS) as worker, threadpool_limits(1):
        for name in names or LARGE:
            case = load_case(name, seed)
            seconds = _fit_seconds(worker, case_folder(name, seed))
            one_pass = _seconds(partial(case.X.T.dot, case.y))
            least = _seconds(_unavoidable_work(case))
            rows.append([name, *map(duration, (seconds, one_pass, least)), times(seconds / least)])
    return table(["case", OURS, "one pass", "floor", "over the floor"], rows)


PARTS = {part.__name__: part for part in (cores, startup, memory, growth, floor)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.resources", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--cases", nargs="+", choices=RECIPES, help="for cores, memory and floor")
    parser.add_argument("--seed", type=int, default=0, help="of the synthetic cases")
    parser.add_argument("--out", type=Path, default=report.RESULTS, help="folder for the results")
    arguments = parser.parse_args()

    sections = [report.setting()]
    for name in arguments.parts:
        print(f"Measuring {name} ...", flush=True)
        sections += [PARTS[name].__doc__, PARTS[name](arguments.cases, arguments.seed)]
    report.publish("\n\n".join(sections), arguments.out / "resources.md")


if __name__ == "__main__":
    main()
