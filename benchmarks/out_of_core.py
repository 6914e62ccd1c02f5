"""Fit a Gaussian and a binomial path to data four times the size of the workers' memory limit.

Every fit runs in a fresh process, with a fresh cluster, so that peak memory is its own.
"""

from __future__ import annotations

import argparse
import logging
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import report
from sparseglm import sparse_glm

FAMILIES = ("gaussian", "binomial")
BLOCK_BYTES = {"npy": 32e6, "parquet": 12e6}  # reading Parquet takes several copies of a block
TRUE_COLUMNS = 20
#: The design of the worked estimate, and the cores that it is given.
TARGET_BYTES, TARGET_CORES = 1e12, 256


@dataclass(frozen=True)
class Setup:
    folder: Path
    format: str
    workers: int
    limit: float  # bytes, for each worker
    columns: int
    block_rows: int
    blocks: int

    @property
    def rows(self) -> int:
        return self.blocks * self.block_rows

    @property
    def size(self) -> int:
        return 8 * self.rows * self.columns

    @property
    def names(self) -> list[str]:
        return [f"x{j}" for j in range(self.columns)]

    def file(self, block: int) -> Path:
        return self.folder / f"{block:06}.{self.format}"


@dataclass(frozen=True)
class Run:
    seconds: float
    caller_cpu: float  # seconds in the calling thread, which more workers do not shorten
    caller_peak: float
    caller_before: float
    coef: np.ndarray
    certificate: float
    passes: float = 0.0
    worker_peak: float = 0.0


def write(setup: Setup, seed: int) -> None:
    """Write AR(1) columns with correlation 0.6 and unit variance, and both responses."""
    rng, p = np.random.default_rng(seed), setup.columns
    true = rng.choice(p, min(TRUE_COLUMNS, p), replace=False)
    beta = rng.normal(size=len(true))
    beta *= 1.5 / np.sqrt(beta @ 0.6 ** np.abs(true - true[:, None]) @ beta)  # the sd of X beta
    responses = []
    for block in range(setup.blocks):
        X = rng.standard_normal((p, setup.block_rows))
        for j in range(1, p):
            X[j] = 0.6 * X[j - 1] + 0.8 * X[j]
        eta = beta @ X[true]
        noises = rng.normal(size=len(eta)), rng.logistic(size=len(eta))
        y = pd.DataFrame({"gaussian": eta + noises[0], "binomial": eta + noises[1] > 0})
        responses.append(y)
        if setup.format == "npy":
            np.save(setup.file(block), X.T)
        else:
            frame = pd.DataFrame(X.T, columns=setup.names).join(y)
            frame.to_parquet(setup.file(block), index=False, use_dictionary=False)
    pd.concat(responses, ignore_index=True).to_pickle(setup.folder / "responses")


def peak() -> float:
    """Return this process's largest resident size so far, mapped files included."""
    status = Path("/proc/self/status").read_text()  # getrusage would count the parent's too
    return 1024.0 * int(status.split("VmHWM:")[1].split()[0])


def timed(first: Any, second: Any, family: str) -> dict[str, Any]:
    before, start, cpu = peak(), time.perf_counter(), time.thread_time()
    fit = sparse_glm(first, second, family=family, progress=False)
    return {
        "seconds": time.perf_counter() - start,
        "caller_cpu": time.thread_time() - cpu,
        "caller_peak": peak(),
        "caller_before": before,
        "coef": fit.beta.toarray(),
        "certificate": float(fit.certificate.max()),
    }


def warm_up(family: str) -> None:
    X = np.asfortranarray(np.random.default_rng(0).normal(size=(4000, 80)))
    sparse_glm(X, X[:, :5].sum(axis=1) + X[::-1, 0] > 0, family=family)


def in_memory(setup: Setup, family: str) -> Run:
    from threadpoolctl import threadpool_limits

    warm_up(family)
    X = np.empty((setup.rows, setup.columns), order="F")
    for block, part in enumerate(np.split(X, setup.blocks)):
        file = setup.file(block)
        part[:] = (
            np.load(file) if setup.format == "npy" else pd.read_parquet(file, columns=setup.names)
        )
    with threadpool_limits(setup.workers):
        return Run(**timed(X, pd.read_pickle(setup.folder / "responses")[family], family))


def tally(block: Any, file: Path) -> Any:
    """Note each reading of a block, as one byte of a file."""
    with file.open("ab") as stream:
        stream.write(b".")
    return block


def on_cluster(setup: Setup, family: str) -> Run:
    import dask
    import dask.array as da
    from distributed import Client, LocalCluster

    warm_up(family)
    files, reads = [setup.file(k) for k in range(setup.blocks)], setup.folder / f"{family}.reads"
    if setup.format == "npy":
        shape, meta = (setup.block_rows, setup.columns), np.empty((0, 0))
        parts = (dask.delayed(np.load)(file, mmap_mode="r") for file in files)
        X = da.concatenate([da.from_delayed(part, shape, meta=meta) for part in parts])
        y = pd.read_pickle(setup.folder / "responses")[family]
        data = X.map_blocks(tally, reads, meta=meta), y
    else:
        import dask.dataframe as dd

        frame = dd.read_parquet(files, columns=[*setup.names, family])
        data = f"{family} ~ .", frame.map_partitions(tally, reads, meta=frame.dtypes.to_dict())
    with (
        dask.config.set({"temporary-directory": str(setup.folder)}),
        LocalCluster(
            n_workers=setup.workers,
            threads_per_worker=1,
            memory_limit=int(setup.limit),
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        started = client.run(peak)  # which imports sparseglm there
        result = timed(*data, family)
        ended = client.run(peak)
    if set(started) != set(ended):
        raise SystemExit("A worker passed its memory limit and was restarted. Raise --limit.")
    passes = reads.stat().st_size / setup.blocks
    return Run(**result, passes=passes, worker_peak=sum(ended.values()))


def apart(function: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.2f} GB" if size < 1e10 else f"{size / 1e9:,.0f} GB"


def measured(runs: dict[str, tuple[Run, Run]]) -> str:
    rows = []
    for family, (remote, local) in runs.items():
        shared = min(remote.coef.shape[1], local.coef.shape[1])
        difference = np.abs(remote.coef[:, :shared] - local.coef[:, :shared]).max()
        for where, run in (("Dask", remote), ("in memory", local)):
            own = run is remote
            rows.append(
                [
                    family,
                    where,
                    str(run.coef.shape[1]),
                    f"{run.passes:.3g}" if own else "–",
                    report.duration(run.seconds),
                    gigabytes(run.worker_peak) if own else "–",
                    gigabytes(run.caller_peak),
                    f"{run.certificate:.1e}",
                    f"{difference:.1e}" if own else "–",
                ]
            )
    header = ["family", "fit", "λ", "passes", "time", "workers' peak", "caller's peak"]
    return report.table([*header, "largest gap", "largest difference in β"], rows)


def estimated(setup: Setup, runs: dict[str, tuple[Run, Run]]) -> str:
    """Scale the measurements to more rows of the same width."""
    scale, rows = TARGET_BYTES / setup.size, []
    for family, (run, _) in runs.items():
        workers = (run.seconds - run.caller_cpu) * setup.workers * scale
        caller, per_row = run.caller_cpu * scale, (run.caller_peak - run.caller_before) / setup.rows
        rows.append(
            [
                family,
                f"{run.passes * TARGET_BYTES / 1e12:.0f} TB",
                f"{workers / 3600:.1f}",
                f"{caller / 60:.0f} min",
                f"{(workers / TARGET_CORES + caller) / 60:.0f} min",
                f"{gigabytes(per_row * setup.rows * scale)} ({per_row:.0f} bytes a row)",
            ]
        )
    header = ["family", "read", "workers' core-hours", "caller's own time"]
    table = report.table([*header, f"time on {TARGET_CORES} cores", "caller's memory"], rows)
    return (
        f"A 1 TB design of {setup.columns} columns has {setup.rows * scale / 1e6:,.0f} million "
        f"rows, {scale:,.0f} times as many. This estimate keeps the passes and each worker's "
        "memory as they are, and multiplies by that factor the workers' time, the caller's own "
        "time and the memory that the fit added to the caller. Only the first is shared among the "
        "cores. It leaves out the network, and assumes storage that keeps up.\n\n" + table
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.out_of_core", description=__doc__)
    parser.add_argument("--format", choices=list(BLOCK_BYTES), default="npy")
    parser.add_argument("--workers", type=int, default=2, help="each has one thread")
    parser.add_argument("--limit", type=float, default=500, help="MB for each worker")
    parser.add_argument("--times", type=float, default=4, help="the data over the combined limit")
    parser.add_argument("--columns", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=report.RESULTS, help="folder for the results")
    given = parser.parse_args()

    block_rows = int(BLOCK_BYTES[given.format] / 8 / given.columns)
    limit = given.limit * 1e6
    blocks = int(np.ceil(given.times * given.workers * limit / (8 * block_rows * given.columns)))
    report.CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=report.CACHE) as folder:
        shape = given.columns, block_rows, blocks
        setup = Setup(Path(folder), given.format, given.workers, limit, *shape)
        apart(write, setup, given.seed)
        runs = {}
        for family in FAMILIES:
            runs[family] = apart(on_cluster, setup, family), apart(in_memory, setup, family)
            print(family, *(report.duration(run.seconds) for run in runs[family]), flush=True)
    kind = "memory-mapped files" if setup.format == "npy" else "Parquet files, with a formula"
    text = (
        f"{report.setting()} X is {setup.rows:,} × {setup.columns} ({gigabytes(setup.size)}) in "
        f"{setup.blocks} {kind}. The {setup.workers} workers have a combined limit of "
        f"{gigabytes(setup.workers * limit)}; the fit in memory has {setup.workers} threads. The "
        "files were just written, so the operating system may serve them from its cache."
    )
    parts = text, measured(runs), estimated(setup, runs)
    report.publish("\n\n".join(parts), given.out / "out_of_core.md")


if __name__ == "__main__":
    main()
