"""Time 10-fold cross-validation on two cores beside cv.glmnet, with the same folds and grid."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import report
from benchmarks.cases import KINDS, RECIPES, case_folder, select
from benchmarks.environments import require_r
from benchmarks.packages import OURS, Worker, best_of
from benchmarks.problem import Case


def _time(answer: dict, limit: float) -> str:
    if "error" in answer:
        return f"failed: {answer['error']}"
    return report.duration(answer["seconds"]) if "seconds" in answer else f"> {limit:g} s"


def _ratio(theirs: dict, ours: dict, limit: float) -> str:
    if "seconds" not in ours or "error" in theirs:
        return "–"
    bound = "> " if "cut_off" in theirs else ""
    return bound + report.times(theirs.get("seconds", limit) / ours["seconds"])


def _disagreement(theirs: dict, ours: dict) -> str:
    """Return the largest difference between the two curves, as a share of the null model's loss."""
    if "cvm" not in theirs or len(theirs["cvm"]) != len(ours.get("cvm", ())):
        return "–"
    return f"{np.abs(np.subtract(theirs['cvm'], ours['cvm'])).max() / ours['cvm'][0]:.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cv", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=[*KINDS, *RECIPES], default=["dense"])
    parser.add_argument("--seed", type=int, default=0, help="of the synthetic cases and the folds")
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for one run")
    parser.add_argument("--out", type=Path, default=report.RESULTS, help="folder for the results")
    arguments = parser.parse_args()

    require_r("doMC")
    rows, limit = [], arguments.limit
    with Worker(OURS, threads=2) as ours, Worker("glmnet", threads=2) as glmnet:
        for name in select(arguments.cases):
            folder = case_folder(name, arguments.seed)
            case = Case.read(folder)
            if not glmnet.package.has_model(case):
                continue
            foldid = np.random.default_rng(arguments.seed).permutation(len(case.y)) % 10 + 1
            job = {"foldid": foldid.tolist(), "limit": limit}
            mine, serial, parallel = (
                best_of(partial(worker.ask, folder, case.lambdas, jobs=jobs, **job), budget=4)
                for worker, jobs in [(ours, None), (glmnet, 1), (glmnet, 2)]
            )
            row = [name, _time(mine, limit)]
            for theirs in (serial, parallel):
                row += [_time(theirs, limit), _ratio(theirs, mine, limit)]
            rows.append([*row, _disagreement(parallel, mine)])
            print(*rows[-1], sep="  ", flush=True)
    header = ["case", OURS, "cv.glmnet", "ratio", "with parallel=TRUE", "ratio", "cvm differs by"]
    text = f"{report.setting([ours, glmnet])} Two cores; seed {arguments.seed}."
    report.publish(f"{text}\n\n{report.table(header, rows)}", arguments.out / "cv.md")


if __name__ == "__main__":
    main()
