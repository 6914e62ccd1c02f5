"""One BLAS thread inside parallel work, so that no result depends on the number of workers."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_limited = threading.Lock()


@functools.cache
def _controller() -> Any:
    """Look for the BLAS libraries once: it takes milliseconds."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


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
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limited.release()
