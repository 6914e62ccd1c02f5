"""The progress bar of one public call, which is also how the call stops its threads."""

from __future__ import annotations

import sys
import threading
import time
from typing import Any

DELAY_SECONDS = 2.0


class CancelledError(Exception):
    """Raised in a worker thread whose call has already ended."""


class Progress:
    """Counts solved lambdas, from any thread.

    With `show=None` a bar appears after two seconds, on a terminal or in a notebook. Once the
    `with` block is left, by Ctrl-C for one, `advance` raises, which ends the fits that still run.
    """

    def __init__(self, total: int, show: bool | None) -> None:
        self._total, self._done, self._show = total, 0, show
        self._next_look = time.monotonic() + (0.0 if show else DELAY_SECONDS)
        self._bar: Any = None
        self._closed = False
        self._lock = threading.Lock()

    def advance(self, steps: int) -> None:
        """Count finished steps."""
        with self._lock:
            if self._closed:
                raise CancelledError
            self._done += steps
            if self._bar is not None:
                self._bar.update(steps)
            elif self._show is not False and time.monotonic() >= self._next_look:
                self._open()

    def extend(self, steps: int) -> None:
        """Correct the expected number of steps, as when a path stops early."""
        with self._lock:
            self._total += steps
            if self._bar is not None:
                self._bar.total = self._total

    def _open(self) -> None:
        if self._show is None:
            self._show = _someone_watches()
        if self._show:
            from tqdm import tqdm

            self._bar = tqdm(
                desc="Fitting", total=self._total, initial=self._done, unit="lambda", leave=False
            )

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
            if self._bar is not None:
                self._bar.close()

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker in another process cannot reach this bar, so it gets a silent one.
        return Progress, (0, False)


def _someone_watches() -> bool:
    try:
        return sys.stderr.isatty() or "ipykernel" in sys.modules
    except (AttributeError, ValueError):  # no stream, a logger's stand-in for one, or a closed one
        return False
