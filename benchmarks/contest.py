"""One case, raced by every package at its defaults and at equal accuracy."""

from __future__ import annotations

import hashlib
import math
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.objective import null_objective, objectives
from benchmarks.packages import SETUP_SECONDS, Worker, best_of, in_turns
from benchmarks.problem import Case, Solution

ACCURACY = 1e-6  # of the null objective, at every lambda
# A peer is cut off at this multiple of the fastest peer's time, but is given SHORTEST seconds.
PATIENCE_AT_DEFAULTS, PATIENCE_AT_EQUAL, SHORTEST = 3.0, 1.5, 0.3


@dataclass
class Run:
    """A timed path. If it was cut off, `seconds` is the limit: a lower bound on its time."""

    seconds: float
    digits: int | None  # of the tolerance; None at the defaults
    status: str = "done"  # or "cut off", "incomplete", "inaccurate", "failed"
    distance: float = math.nan  # the largest along the path, from the best objective
    objectives: np.ndarray | None = field(default=None, repr=False)

    @property
    def done(self) -> bool:
        return self.status == "done"


@dataclass
class Result:
    name: str
    shape: str
    ours: Run
    defaults: dict[str, Run]
    equal: dict[str, Run]

    def rival(self, equal: bool) -> tuple[str, Run] | None:
        """Return the fastest peer; if none finished, the one that was cut off soonest."""
        runs = (self.equal if equal else self.defaults).items()
        for status in ("done", "cut off"):
            if found := [(name, run) for name, run in runs if run.status == status]:
                return min(found, key=lambda pair: pair[1].seconds)
        return None

    def speedup(self, equal: bool) -> float:
        rival = self.rival(equal)
        return rival[1].seconds / self.ours.seconds if rival and self.ours.done else math.nan


class Contest:
    """Runs packages on a case, and keeps the best objective ever seen at each lambda on disk."""

    def __init__(self, folder: Path, limit: float, lambdas: np.ndarray | None = None) -> None:
        self.folder, self.limit = folder, limit
        self.case = Case.read(folder)
        if lambdas is not None:
            self.case = replace(self.case, lambdas=lambdas)
        self._null = null_objective(self.case)
        grid = hashlib.sha256(self.case.lambdas.tobytes()).hexdigest()[:8]
        self._record = folder / f"best-{grid}.npy"
        self._settled = self._record.exists()
        self._best = np.full(len(self.case.lambdas), np.inf)
        if self._settled:
            self._best = np.load(self._record)

    def race(self, ours: Worker, peers: Iterable[Worker], equal: bool) -> Result:
        peers = [peer for peer in peers if peer.package.has_model(self.case)]
        patient = max(self.limit, SETUP_SECONDS)
        mine = self._run(ours, None, patient)
        if not self._settled:
            self._settled = self._run(ours, 9, patient, repeat=False).done
        result = Result(self.case.name, self.case.shape_text, mine, {}, {})
        for peer in peers:
            limit = self._limit(result.defaults, PATIENCE_AT_DEFAULTS)
            result.defaults[peer.package.name] = self._run(peer, None, limit)
        # Two local optima of a non-convex problem do not approach each other as tolerances shrink.
        if equal and self.case.penalty == "lasso":
            for peer in sorted(peers, key=lambda p: self._promise(result.defaults[p.package.name])):
                limit = self._limit(result.equal, PATIENCE_AT_EQUAL)
                name = peer.package.name
                result.equal[name] = self._loosest_accurate(peer, result.defaults[name], limit)
        self._rematch(result, {worker.package.name: worker for worker in [ours, *peers]}, ours)
        for run in [mine, *result.defaults.values(), *result.equal.values()]:
            run.distance = self._distance(run)
        if self._settled:
            np.save(self._record, self._best)
        return result

    def _rematch(self, result: Result, workers: dict[str, Worker], ours: Worker) -> None:
        """Time ours and the close peers in turn, so that a slow spell of the machine hits all."""
        field = {id(result.ours): (ours, result.ours)}
        for runs in (result.defaults, result.equal):
            fastest = min((run.seconds for run in runs.values() if run.done), default=0.0)
            close = {name: run for name, run in runs.items() if run.seconds <= 1.5 * fastest}
            field |= {id(run): (workers[name], run) for name, run in close.items() if run.done}
        if not result.ours.done or len(field) == 1:
            return
        entries = list(field.values())
        calls = [
            partial(self._ask, w, run.digits, max(self.limit, 2 * run.seconds))
            for w, run in entries
        ]
        for (_, run), seconds in zip(entries, in_turns(calls), strict=True):
            run.seconds = seconds if math.isfinite(seconds) else run.seconds

    def _limit(self, runs: dict[str, Run], patience: float) -> float:
        fastest = min((run.seconds for run in runs.values() if run.done), default=math.inf)
        return min(self.limit, max(SHORTEST, patience * fastest))

    def _distance(self, run: Run) -> float:
        if run.objectives is None or not np.isfinite(run.objectives).all():
            return math.nan
        return float(np.max(run.objectives - self._best)) / self._null

    def _promise(self, default: Run) -> tuple[bool, bool, float]:
        """Order the peers so that the likely winner sets the time limit of the others."""
        return not self._distance(default) <= ACCURACY, not default.done, default.seconds

    def _loosest_accurate(self, peer: Worker, default: Run, limit: float) -> Run:
        """Search the powers of ten, taking a tighter tolerance to be slower and more accurate."""
        ladder = peer.package.digits
        loose, tight = ladder.start - 1, ladder.stop  # known too loose; known accurate or too slow
        digits, run, found = peer.package.default_digits, default, None
        if default.seconds >= limit:  # only a looser tolerance can be in time
            found, tight = Run(limit, digits, "cut off"), digits
            if self._distance(default) > ACCURACY:
                return found
        if found or not default.done:
            digits, run = ladder.start, None
        while loose < digits < tight:
            run = run or self._run(peer, digits, limit, repeat=False)
            distance = self._distance(run)
            if run.status == "failed":
                return found or run
            if run.status == "cut off" or distance <= ACCURACY:
                found, tight = run, digits
                digits -= 1
            else:
                loose = digits
                decades = int(math.log10(distance / ACCURACY)) if run.done else 1
                digits = max(loose + 1, min(digits + decades, tight - 1))
            last, run = run, None
        if found is None:
            return replace(last, status="inaccurate")
        if found.done and found is not default:
            once = partial(self._ask, peer, found.digits, limit)
            found.seconds = best_of(once, {"seconds": found.seconds})["seconds"]
        return found

    def _ask(self, worker: Worker, digits: int | None, limit: float, **request: str) -> dict:
        tol = None if digits is None else 10.0**-digits
        return worker.ask(self.folder, self.case.lambdas, limit, tol=tol, **request)

    def _run(self, worker: Worker, digits: int | None, limit: float, repeat: bool = True) -> Run:
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch) / "solution.bin"
            answer = self._ask(worker, digits, limit, out=str(file))
            if "error" in answer:
                print(f"{worker.package.name} failed on {self.case.name}: {answer['error']}")
                return Run(math.nan, digits, "failed")
            if "cut_off" in answer:
                return Run(limit, digits, "cut off")
            values = objectives(self.case, Solution.read(file))
        # A local optimum found by any package counts; so does the solved part of a broken path.
        self._best = np.minimum(self._best, values)
        if repeat:
            answer = best_of(partial(self._ask, worker, digits, limit), answer)
        status = "done" if np.isfinite(values).all() else "incomplete"
        return Run(answer["seconds"], digits, status, objectives=values)
