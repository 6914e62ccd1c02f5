"""How large a design may be."""

from __future__ import annotations

import contextlib
import functools
import os
from pathlib import Path

from sparseglm.errors import SparseGLMError

MAX_CROSSED_COLUMNS = 1_000_000
_ADVICE = "Cross fewer variables, or merge rare levels."


@functools.cache
def memory_limit() -> int:
    """Return the most bytes that a design may take: half of the machine's or container's memory."""
    total = 16 * 2**30  # where the system does not say
    with contextlib.suppress(AttributeError, OSError, ValueError):
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with contextlib.suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total // 2


def check_terms(count: int, n_rows: int) -> None:
    """Refuse a crossing of `count` terms before it is expanded. Each has a column or more."""
    limit = min(MAX_CROSSED_COLUMNS, max(1000, memory_limit() // (8 * max(n_rows, 1))))
    if count > limit:
        raise SparseGLMError(
            f"The formula expands to {count:,} columns or more, and the limit for interactions "
            f"on {n_rows:,} rows is {limit:,}. {_ADVICE}"
        )


def check_columns(count: int) -> None:
    """Refuse interactions that have `count` columns in all, before they are named."""
    if count > MAX_CROSSED_COLUMNS:
        raise SparseGLMError(
            f"The formula's interactions expand to {count:,} columns, and the limit is "
            f"{MAX_CROSSED_COLUMNS:,}. {_ADVICE}"
        )


def check_bytes(size: int, shape: tuple[int, int]) -> None:
    """Refuse a matrix of `size` bytes before it is allocated."""
    if size > memory_limit():
        raise SparseGLMError(
            f"The design has {shape[0]:,} rows and {shape[1]:,} columns and needs "
            f"{size / 1e9:,.1f} GB. The limit is {memory_limit() / 1e9:,.1f} GB, half of this "
            f"machine's memory. {_ADVICE}"
        )
