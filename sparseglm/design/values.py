"""Single values: their plain form for storage, and their form in messages."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np


def as_level(value: Any) -> Any:
    """Return the str, bool, int or float that stands for a category, whatever its dtype was."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        number = float(str(value) if isinstance(value, np.float32) else value)
        return int(number) if number.is_integer() else number
    return str(value)


def level_order(level: Any) -> tuple[Any, ...]:
    """Sort numbers by size, then text by the alphabet whatever its case, as R does."""
    return (1, level.casefold(), level.swapcase()) if isinstance(level, str) else (0, level)


def as_json(value: Any) -> Any:
    """Return `value` as lists, dicts and scalars, or raise `TypeError`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple | range):
        return [as_json(item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: as_json(item) for key, item in value.items()}
    raise TypeError(f"{type(value).__name__} is not plain data")


def listed(values: Iterable[Any], most: int = 5) -> str:
    """Return the first few values, for a message."""
    items = [v.item() if isinstance(v, np.generic) else v for v in values]
    shown = ", ".join(
        text if len(text) < 60 else text[:56] + "..." for text in map(repr, items[:most])
    )
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def row_label(index: Any, position: Any) -> str:
    """Return a row's label, for a message."""
    return f"row {listed([index[int(position)]])}"


def counted(count: int, noun: str) -> str:
    """Return '1 row' or '2 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(name: str) -> str:
    """Return a column's name as it must be typed in a formula."""
    return name if name.replace(".", "_").isidentifier() and name != "." else f"`{name}`"
