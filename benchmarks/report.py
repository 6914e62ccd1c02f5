"""Tables and the chart of a benchmark run."""

from __future__ import annotations

import math
import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.contest import Result, Run
from benchmarks.packages import OURS, PEERS, Worker
from benchmarks.problem import CACHE

RESULTS = CACHE / "results"
_LEGEND = (
    "Each ratio is the fastest peer's time over ours. In brackets is the largest distance from the "
    "best objective along the path, as a share of the null objective. `>` marks a run that was cut "
    "off, and `–` a model that the package lacks or a comparison that was not made."
)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table that is also aligned as plain text."""
    lines = [header, *rows]
    widths = [max(len(line[j]) for line in lines) for j in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def publish(text: str, file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text + "\n", encoding="utf-8")
    print(f"\n{text}\n\nWritten to {file}")


def setting(workers: Iterable[Worker] = ()) -> str:
    """Describe the machine and the packages' versions."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    machine = f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores"
    versions = dict.fromkeys(f"{w.package.name} {w.version}" for w in workers if w.version)
    software = [f"Python {platform.python_version()}", f"NumPy {np.__version__}", *versions]
    return f"{machine}; {', '.join(software)}."


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float) -> str:
    return f"{ratio:.2f}×" if ratio < 10 else f"{ratio:.0f}×"


def describe(run: Run | None) -> str:
    """Return a run's time, with its distance from the best objective in brackets."""
    if run is None:
        return "–"
    if run.status == "cut off":
        return f"> {duration(run.seconds)}"
    if run.status in ("failed", "incomplete"):
        return run.status
    if run.status == "inaccurate":
        return f"stays at {run.distance:.0e}"
    tolerance = "" if run.digits is None else f" at 1e-{run.digits}"
    return f"{duration(run.seconds)} ({run.distance:.0e}){tolerance}"


def verdict(result: Result, equal: bool) -> str:
    rival = result.rival(equal)
    if rival is None or not result.ours.done:
        return "–"
    ratio = times(result.speedup(equal))
    return f"{ratio} {rival[0]}" if rival[1].done else f"> {ratio} all cut off"


def markdown(results: Sequence[Result], kinds: Sequence[str]) -> str:
    """Return the headline table, the geometric mean for each kind of case, and every run."""
    modes = {"at defaults": False}
    if any(result.equal for result in results):
        modes["at equal accuracy"] = True
    headline = table(
        ["case", "size", OURS, *modes],
        (
            [r.name, r.shape, describe(r.ours), *(verdict(r, equal) for equal in modes.values())]
            for r in results
        ),
    )
    by_kind = {k: [r for r, own in zip(results, kinds, strict=True) if own == k] for k in kinds}
    means = table(
        ["geometric mean", *modes],
        ([k, *(_mean(some, equal) for equal in modes.values())] for k, some in by_kind.items()),
    )
    parts = [_LEGEND, headline, means]
    peers = [peer for peer in PEERS if any(peer in result.defaults for result in results)]
    for title, equal in modes.items():
        runs = [(r.name, r.equal if equal else r.defaults) for r in results]
        rows = ([name, *(describe(run.get(peer)) for peer in peers)] for name, run in runs)
        parts += [f"The peers {title}:", table(["case", *peers], rows)]
    return "\n\n".join(parts)


def _mean(results: Sequence[Result], equal: bool) -> str:
    known = [result for result in results if not math.isnan(result.speedup(equal))]
    if not known:
        return "–"
    bound = "" if all(result.rival(equal)[1].done for result in known) else "> "
    mean = np.exp(np.mean([np.log(result.speedup(equal)) for result in known]))
    return f"{bound}{times(mean)} ({len(known)} of {len(results)} cases)"


def chart(results: Sequence[Result], file: Path) -> None:
    """Draw each case's ratios as bars from 1, on a log scale."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 1.4 + 0.4 * len(results)), layout="constrained")
    axes = figure.subplots()
    modes = [("peers at their defaults", False, "#1f5fa8")]
    if any(result.equal for result in results):
        modes.append(("peers at equal accuracy", True, "#e39b35"))
    height = 0.8 / len(modes)
    for place, (label, equal, colour) in enumerate(modes):
        rows = [i for i, result in enumerate(results) if not math.isnan(result.speedup(equal))]
        ratios = np.array([results[i].speedup(equal) for i in rows])
        centres = np.array(rows) - 0.4 + (place + 0.5) * height
        bars = axes.barh(centres, ratios - 1, height, left=1, color=colour, label=label)
        axes.bar_label(bars, [verdict(results[i], equal) for i in rows], padding=3, fontsize=7)
    axes.set_xscale("log")
    axes.use_sticky_edges = False
    axes.margins(x=0.22, y=0.01)
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.xaxis.set_minor_formatter("")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(results)), [result.name for result in results])
    axes.invert_yaxis()
    axes.set_xlabel(f"time of the fastest peer over that of {OURS}, on one thread")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(file, dpi=130)
