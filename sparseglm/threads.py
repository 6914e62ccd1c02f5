"""How many cores the numerical work may use. BLAS's own setting governs our loops too."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

_limited = threading.Lock()
_WORTH_A_TEAM, _WORTH_A_THREAD = 200_000, 1_500_000  # entries of a matrix
_WORTH_LAPACK_THREADS = 1500  # rows of a square one
_team: ContextVar[tuple[ThreadPoolExecutor | None, int]] = ContextVar("team", default=(None, 1))
_T = TypeVar("_T")


@functools.cache
def _blas() -> Any:
    """Look for the BLAS libraries once: it takes milliseconds."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[bool]:
    """Limit BLAS in this process, unless that is done already. Yield whether this call did.

    Only the thread that set the limit lifts it, since threadpoolctl may ignore any other. So enter
    this both around parallel work, for worker threads, and inside it, for worker processes.
    """
    if not _limited.acquire(blocking=False):
        yield False
        return
    try:
        with _blas().limit(limits=1):
            yield True
    finally:
        _limited.release()


@contextmanager
def team(entries: int) -> Iterator[None]:
    """Give BLAS's cores to `in_parts` for some work on a matrix of this size.

    BLAS does not thread a narrow Gram product, threads hundreds of small ones at a loss, and spins
    between them on the cores that our loops need. So it gets one thread, and each part calls it on
    a share of the matrix.
    """
    large = entries >= _WORTH_A_TEAM
    size = min((lib.num_threads for lib in _blas().lib_controllers), default=1) if large else 1
    if size == 1:
        yield
        return
    with one_blas_thread() as ours, ThreadPoolExecutor(size - 1) as pool:
        # If another thread holds the limit, `factoring` could restore it after it has been lifted.
        token = _team.set((pool, size) if ours else (None, 1))
        try:
            yield
        finally:
            _team.reset(token)


def factoring(rows: int) -> AbstractContextManager[object]:
    """Lend the team's cores back to BLAS while it factors a matrix, if that is large."""
    size = _team.get()[1] if rows >= _WORTH_LAPACK_THREADS else 1
    return _blas().limit(limits=size) if size > 1 else nullcontext()


def in_parts(work: Callable[[int, int], _T], count: int, entries: int) -> list[_T]:
    """Return work(start, stop) over range(count), on as much of the team as it is worth.

    `entries` is the cost, in entries of a matrix that are read once.
    """
    pool, size = _team.get()
    parts = min(entries // _WORTH_A_THREAD, count, size)
    if pool is None or parts <= 1:
        return [work(0, count)]
    first, *others = pairwise(count * part // parts for part in range(parts + 1))
    errors = np.geterr()

    def share(start: int, stop: int) -> _T:
        with np.errstate(**errors):
            return work(start, stop)

    running = [pool.submit(share, *span) for span in others]
    return [work(*first), *(future.result() for future in running)]
