"""How many cores the numerical work may use. BLAS's own setting governs our loops too."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

_limited = threading.Lock()
_WORTH_A_THREAD = 2_000_000  # entries of a matrix


@functools.cache
def _blas() -> Any:
    """Look for the BLAS libraries once: it takes milliseconds."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS in this process, unless that is done already.

    Only the thread that set the limit lifts it, since threadpoolctl may ignore any other. So enter
    this both around parallel work, for worker threads, and inside it, for worker processes.
    """
    if not _limited.acquire(blocking=False):
        yield
        return
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _limited.release()


def in_parts(work: Callable[[int, int], object], count: int, entries: int) -> None:
    """Call work(start, stop) over range(count), on as many threads as BLAS has and it is worth."""
    parts = min(entries // _WORTH_A_THREAD, count)
    if parts > 1:
        parts = min([parts, *(library.num_threads for library in _blas().lib_controllers)])
    if parts <= 1 or not _blas().lib_controllers:
        work(0, count)
        return
    first, *others = pairwise(count * part // parts for part in range(parts + 1))
    with ThreadPoolExecutor(len(others)) as pool:
        running = [pool.submit(work, *span) for span in others]
        work(*first)
        for future in running:
            future.result()
