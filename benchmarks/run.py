"""Time whole paths on one thread beside the peers, at their defaults and at equal accuracy."""

from __future__ import annotations

import argparse
from contextlib import ExitStack
from pathlib import Path

from benchmarks import report
from benchmarks.cases import KINDS, RECIPES, case_folder, select
from benchmarks.contest import Contest
from benchmarks.packages import OURS, PEERS, Worker


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.run", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=[*KINDS, *RECIPES], default=KINDS)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument("--defaults-only", action="store_true", help="skip equal accuracy")
    parser.add_argument("--seed", type=int, default=0, help="of the synthetic cases")
    parser.add_argument("--limit", type=float, default=20.0, help="seconds for a peer's run")
    parser.add_argument("--out", type=Path, default=report.RESULTS, help="folder for the results")
    arguments = parser.parse_args()

    names, results = select(arguments.cases), []
    with ExitStack() as stack:
        ours = stack.enter_context(Worker(OURS))
        peers = [stack.enter_context(Worker(name)) for name in PEERS if name in arguments.peers]
        for name in names:
            contest = Contest(case_folder(name, arguments.seed), arguments.limit)
            result = contest.race(ours, peers, equal=not arguments.defaults_only)
            results.append(result)
            print(
                f"{name:18} {report.describe(result.ours):18}"
                f" at defaults {report.verdict(result, equal=False):20}"
                f" at equal accuracy {report.verdict(result, equal=True)}",
                flush=True,
            )
    setting = f"{report.setting([ours, *peers])} One thread; seed {arguments.seed}."
    tables = report.markdown(results, [RECIPES[name].kind for name in names])
    report.publish(f"{setting}\n\n{tables}", arguments.out / "paths.md")
    report.chart(results, arguments.out / "paths.png")
    if not all(result.ours.done for result in results):
        raise SystemExit(f"{OURS} did not finish every case.")


if __name__ == "__main__":
    main()
