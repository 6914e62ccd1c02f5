"""How kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

# Full fastmath would assume away the infinities that stand for "no limit".
_FAST: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
_STRICT: dict[str, Any] = {"error_model": "numpy"}


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(nogil=True, **options)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. Its sums may be reordered."""
    return _cached(function, _FAST)


def strict_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, with arithmetic exactly as written."""
    return _cached(function, _STRICT)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return register_jitable(**_FAST)(function)


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a read-only view, so that writable and frozen data share one compiled signature."""
    view = array.view()
    view.flags.writeable = False
    return view
