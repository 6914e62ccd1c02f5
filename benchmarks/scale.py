"""Time a simulated sparse lasso of 16,000 × 1,600,000, with 90 million nonzeros, beside celer."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import report
from benchmarks.cases import Recipe, case_folder, long_tailed
from benchmarks.contest import Contest
from benchmarks.packages import OURS, Worker
from benchmarks.problem import Case

GRIDS = {"λmax/20": np.array([1 / 20]), "ten λ to λmax/20": np.geomspace(1, 1 / 20, 10)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scale", description=__doc__)
    parser.add_argument("--shrink", type=int, default=1, help="divide p and the nonzeros by this")
    parser.add_argument("--defaults-only", action="store_true", help="skip equal accuracy")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--limit", type=float, default=300.0, help="seconds for one run")
    parser.add_argument("--out", type=Path, default=report.RESULTS, help="folder for the results")
    arguments = parser.parse_args()

    p, nonzeros = 1_600_000 // arguments.shrink, 90_000_000 // arguments.shrink
    recipe = Recipe("sparse", long_tailed(16_000, p, nonzeros, 200), "gaussian", 1 / 20)
    folder = case_folder(f"scale_{p}", arguments.seed, recipe)
    results = []
    with Worker(OURS) as ours, Worker("celer") as celer:
        for name, shares in GRIDS.items():
            contest = Contest(folder, arguments.limit, Case.read_grid(folder)[0] * shares)
            result = contest.race(ours, [celer], equal=not arguments.defaults_only)
            results.append(replace(result, name=name))
            print(name, report.describe(result.ours), report.verdict(result, False), flush=True)
    text = f"{report.setting([ours, celer])} One thread; {contest.case.X.nnz:,} nonzeros."
    tables = report.markdown(results, ["sparse"] * len(results))
    report.publish(f"{text}\n\n{tables}", arguments.out / "scale.md")


if __name__ == "__main__":
    main()
