"""Times one Python package in its own process: `python -m benchmarks.worker RUNNER PACKAGE`.

It reads one JSON request per line and answers each with a line. A request holds `case` (a folder),
`lambdas` and `limit` (seconds); for a path, `tol` and `out` (the file for the solution); for
cross-validation, `foldid` and `jobs`. The answer holds `seconds`, `error` or `cut_off`.
"""

from __future__ import annotations

import importlib
import json
import os
import signal
import sys
import time
import traceback
import warnings
from dataclasses import replace
from functools import lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from benchmarks.problem import Case

_read_case = lru_cache(maxsize=1)(Case.read)


def _answer(runner: ModuleType, request: dict[str, Any]) -> dict[str, Any]:
    case = replace(_read_case(Path(request["case"])), lambdas=np.array(request["lambdas"]))
    # The alarm stops a package when it next returns to Python, which keeps its compiled code.
    signal.setitimer(signal.ITIMER_REAL, request["limit"])
    start = time.perf_counter()
    try:
        if "foldid" in request:
            result = runner.cross_validate(case, request["foldid"], request["jobs"])
        else:
            result = runner.fit(case, request.get("tol"))
    finally:
        seconds = time.perf_counter() - start
        signal.setitimer(signal.ITIMER_REAL, 0)
    if "foldid" in request:
        return {"seconds": seconds, "cvm": result.tolist()}
    if "out" in request and seconds < request["limit"]:
        runner.solution(case, result).save(Path(request["out"]))
    return {"seconds": seconds}


def main(name: str, package: str) -> None:
    # Whatever a package prints must not mix with the answers.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    runner = importlib.import_module(f"benchmarks.runners.{name}")
    warnings.simplefilter("ignore")  # convergence is judged by the objective
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        print(json.dumps({"version": version(package)}), file=answers)
    except PackageNotFoundError:
        print(json.dumps({"version": "(source tree)"}), file=answers)
    for line in sys.stdin:
        request, start = json.loads(line), time.perf_counter()
        try:
            answer = _answer(runner, request)
        except (Exception, KeyboardInterrupt) as error:  # noqa: BLE001 (reported to the caller)
            # Compiled code may turn the alarm into an error of its own.
            if time.perf_counter() - start >= request["limit"]:
                answer = {"cut_off": True}
            else:
                traceback.print_exc()
                answer = {"error": repr(error)}
        print(json.dumps(answer), file=answers)


if __name__ == "__main__":
    main(*sys.argv[1:])
