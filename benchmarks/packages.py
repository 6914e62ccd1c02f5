"""The packages under test: which models each has, and the process that times it."""

from __future__ import annotations

import json
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.environments import python_of, require_r
from benchmarks.problem import ROOT, Case

OURS = "sparseglm"
SETUP_SECONDS = 300.0  # for importing, loading a case and compiling, none of which is timed
_THREAD_VARIABLES = ("OPENBLAS", "OMP", "MKL", "NUMBA")


@dataclass(frozen=True)
class Package:
    name: str
    has_model: Callable[[Case], bool]
    default_digits: int  # its default tolerance is 10 ** -default_digits
    digits: range  # the tolerances that are searched for equal accuracy
    environment: str | None = None
    grace: float = 2.0  # seconds past the limit before its process is ended, and later restarted

    def command(self) -> list[str]:
        if self.name == "glmnet":
            require_r("glmnet", "jsonlite")
            return ["Rscript", str(ROOT / "benchmarks" / "runners" / "glmnet.R")]
        python = python_of(self.environment) if self.environment else sys.executable
        return [python, "-m", "benchmarks.worker", self.name.replace("-", "_"), self.name]


def _convex(case: Case) -> bool:
    return case.penalty == "lasso"


def _least_squares(case: Case) -> bool:
    return _convex(case) and case.family in ("gaussian", "mgaussian")


# In the order of running: a fast peer early on shortens the time limit of the others.
PACKAGES = {
    package.name: package
    for package in [
        Package(OURS, lambda c: True, 6, range(6, 7)),
        Package("glmnet", lambda c: _convex(c) and c.group_size == 1, 7, range(3, 19)),
        # adelie's multinomial penalty is the grouped one only.
        Package(
            "adelie", lambda c: _convex(c) and c.family != "multinomial", 7, range(3, 19), "adelie"
        ),
        Package(
            "scikit-learn",
            lambda c: _least_squares(c) and c.group_size == 1,
            4,
            range(1, 11),
            "scikit-learn",
        ),
        Package(
            "celer", lambda c: _least_squares(c) and c.alpha > 0, 4, range(1, 11), "scikit-learn"
        ),
        # A restart costs skglm all its compiled code.
        Package("skglm", lambda c: c.family != "multinomial", 4, range(1, 11), "scikit-learn", 15),
    ]
}
PEERS = [name for name in PACKAGES if name != OURS]


class Worker:
    """A package's process, started on first use and again after it had to be ended."""

    def __init__(self, name: str, threads: int = 1) -> None:
        self.package, self.threads = PACKAGES[name], threads
        self.version: str | None = None
        self._command = self.package.command()
        self._process: subprocess.Popen[str] | None = None
        self._warm_for: Path | None = None

    def __enter__(self) -> Worker:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def ask(self, folder: Path, lambdas: np.ndarray, limit: float, **request: Any) -> dict:
        """Time one fit; see `benchmarks.worker` for the request and the answer."""
        if self._process is None:
            self._start()
        if self._warm_for != folder:
            # Ours picks its kernels by the size of the support, so it warms up on the whole grid.
            first = Case.read_grid(folder)[:11:5]
            grid = lambdas if self.package.name == OURS else first
            answer = self._exchange(folder, grid, max(limit, SETUP_SECONDS))
            if "seconds" not in answer:
                return answer
            self._warm_for = folder
        answer = self._exchange(folder, lambdas, limit, **request)
        return {"cut_off": True} if answer.get("seconds", 0) >= limit else answer

    def stop(self) -> None:
        if self._process is not None:
            with self._process, suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)  # its own group, with R's forks
        self._process = self._warm_for = None

    def _start(self) -> None:
        limits = {f"{name}_NUM_THREADS": str(self.threads) for name in _THREAD_VARIABLES}
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=ROOT,
            env=os.environ | limits,
            start_new_session=True,
        )
        if hasattr(os, "sched_setaffinity"):  # this binds thread pools that no variable governs
            cores = sorted(os.sched_getaffinity(0))[-self.threads :]
            os.sched_setaffinity(self._process.pid, cores)
        self.version = self._read(SETUP_SECONDS).get("version")
        if self._process is None:
            raise SystemExit(f"{self.package.name} did not start; its output is above.")

    def _exchange(self, folder: Path, lambdas: np.ndarray, limit: float, **request: Any) -> dict:
        request |= {"case": str(folder), "lambdas": lambdas.tolist(), "limit": limit}
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return self._read(limit + self.package.grace)

    def _read(self, seconds: float) -> dict:
        if not select.select([self._process.stdout], [], [], seconds)[0]:
            self.stop()
            return {"cut_off": True}
        if line := self._process.stdout.readline():
            return json.loads(line)
        self.stop()
        return {"error": "the process died"}


def best_of(once: Callable[[], dict], first: dict | None = None, budget: float = 1.5) -> dict:
    """Repeat a timing up to seven times, while the repeats fit in `budget` seconds."""
    best = first or once()
    for _ in range(min(6, int(budget / best["seconds"])) if "seconds" in best else 0):
        best = min(best, once(), key=lambda answer: answer.get("seconds", np.inf))
    return best


def in_turns(calls: list[Callable[[], dict]], budget: float = 8.0) -> list[float]:
    """Return each call's best time over rounds of them all: 2 to 15, as the budget allows."""
    best, start = [np.inf] * len(calls), time.perf_counter()
    for done in range(15):
        if done >= 2 and time.perf_counter() - start > budget:
            break
        best = [
            min(old, call().get("seconds", np.inf)) for old, call in zip(best, calls, strict=True)
        ]
    return best
