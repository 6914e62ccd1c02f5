"""What a formula and a frame cost beside a bare matrix. Run: python -m benchmarks.frames

wide     a path and predictions on 200 x 20,000 numbers and a factor, against the matrix call
tall     peak memory of a fit to 1,000,000 rows with a 5,000-level factor and 20 numbers
scaling  time and memory of building a design with ten times the rows, or the columns
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sparseglm import sparse_glm
from sparseglm.design import Design, DesignOptions, build_design
from sparseglm.errors import Notices


def simulate(n: int, p: int, levels: int) -> pd.DataFrame:
    """Return p numeric columns, a text factor, and a response that depends on some of each."""
    rng = np.random.default_rng(0)
    X, codes = rng.normal(size=(p, n)).T, rng.permutation(n) % levels
    effects = rng.normal(size=levels) * (np.arange(levels) % 10 == 1)
    y = X[:, :10].sum(axis=1) + effects[codes] + rng.normal(size=n)
    labels = np.array([f"level{k}" for k in range(levels)], dtype=object)
    numbers = pd.DataFrame(X, columns=[f"v{j}" for j in range(p)], copy=False)
    return pd.concat([numbers, pd.DataFrame({"g": labels[codes], "y": y})], axis=1)


def design_of(frame: pd.DataFrame) -> Design:
    return build_design("y ~ .", frame, DesignOptions("numeric"), Notices())


def best_times(calls: list[Callable[[], object]], repeats: int) -> list[float]:
    """Return each call's least time. They take turns, so that a busy moment slows all alike."""
    best = [np.inf] * len(calls)
    for _ in range(repeats + 1):  # the first round compiles and imports
        for k, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[k] = min(best[k], time.perf_counter() - start)
    return best


def peak_allocation(call: Callable[[], object]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def wide(scale: float, repeats: int) -> None:
    made = simulate(200, int(20_000 * scale), 5).round(4)
    print(f"wide: 200 x {made.shape[1] - 2:,} and a factor (target: a fit within 1.3x)")
    with tempfile.TemporaryDirectory() as folder:
        made.to_csv(Path(folder) / "wide.csv", index=False)
        read = pd.read_csv(Path(folder) / "wide.csv")
    # read_csv often leaves the columns apart too, which costs pandas more to gather.
    apart = pd.DataFrame({name: column.copy() for name, column in made.items()}, copy=False)
    sources = {"from an array": made, "from read_csv": read, "columns apart": apart}
    for source, frame in sources.items():
        X, y = design_of(frame).X, frame["y"].to_numpy()
        fits = [partial(sparse_glm, *data, progress=False) for data in (("y ~ .", frame), (X, y))]
        predictions = [partial(fits[0]().predict, frame), partial(fits[1]().predict, X)]
        for verb, calls in (("fit", fits), ("predict", predictions)):
            formula, matrix = best_times(calls, repeats)
            print(
                f"  {source}, {verb:<7}  formula {formula:6.3f} s  matrix {matrix:6.3f} s  "
                f"ratio {formula / matrix:.2f}"
            )


def _fit_tall(n: int, levels: int) -> None:
    frame = simulate(n, 20, levels)
    start = time.perf_counter()
    fit = sparse_glm("y ~ .", frame, progress=False)
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(
        f"  peak {peak / 1e9:.2f} GB for the process, frame included; {seconds:.1f} s; "
        f"{np.sum(fit.converged)} of {len(fit.lambdas)} lambdas converged"
    )


def tall(scale: float, repeats: int) -> None:
    n, levels = int(1_000_000 * scale), int(5000 * scale)
    print(f"tall: {n:,} rows, {levels:,} levels and 20 numbers (target: under 2 GB)", flush=True)
    process = multiprocessing.get_context("spawn").Process(target=_fit_tall, args=(n, levels))
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(f"The tall fit ended with status {process.exitcode}.")


def scaling(scale: float, repeats: int) -> None:
    print("scaling: building the design of ten times the data (target: about 12x at most)")
    n, p = int(100_000 * scale), int(20_000 * scale)
    cases = {
        "rows, dense": ((n, 50, 5), (10 * n, 50, 5)),
        "rows, sparse": ((n, 20, 500), (10 * n, 20, 500)),
        "columns": ((200, p, 5), (200, 10 * p, 5)),
    }
    for name, shapes in cases.items():
        calls = [partial(design_of, simulate(*shape)) for shape in shapes]
        small, large = best_times(calls, repeats)
        low, high = map(peak_allocation, calls)
        print(
            f"  {name:<12}  time {small:.3f} to {large:.3f} s ({large / small:.1f}x)  "
            f"memory {low / 1e6:.0f} to {high / 1e6:.0f} MB ({high / low:.1f}x)"
        )


def main() -> None:
    # tall goes first: on Linux a child's peak memory starts from its parent's.
    parts = {"tall": tall, "wide": wide, "scaling": scaling}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--scale", type=float, default=1.0, help="shrink the data, for a trial run")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(arguments.scale, arguments.repeats)


if __name__ == "__main__":
    main()
