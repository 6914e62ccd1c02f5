"""What a summary is made of. Every string is plain text, which each format escapes for itself."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

from sparseglm.errors import SparseGLMError


@dataclass(frozen=True)
class Facts:
    """Pairs of a label and a statement."""

    items: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Table:
    """Rows of cells. The first `text_columns` are set to the left, and numbers to the right."""

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    text_columns: int = 1


@dataclass(frozen=True)
class Note:
    """A paragraph."""

    text: str


Block: TypeAlias = Facts | Table | Note


def check_max_rows(max_rows: int | None) -> None:
    """Raise an error unless this is a length to cut a table to."""
    if max_rows is not None and not (isinstance(max_rows, Integral) and max_rows > 0):
        raise SparseGLMError(f"max_rows must be a positive whole number or None; got {max_rows!r}.")


def printable(value: object) -> str:
    """Spell out line breaks, terminal escapes and other characters that have no glyph."""
    text = str(value)
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def number(value: float, digits: int = 4) -> str:
    """Format to significant digits, without an exponent where that reads well; NaN is blank."""
    if value != value:
        return ""
    if 10**digits - 0.5 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value else "0"


def ratio(value: float) -> str:
    """Format a ratio, with more digits where it would otherwise read as 1."""
    for digits in range(4, 9):
        if abs(value - 1) >= 10 ** (2 - digits):
            return number(value, digits)
    return number(value)


def p_value(value: float) -> str:
    """Format a p-value, without the digits of one that is beyond any approximation."""
    if value != value:
        return ""
    return "<0.0001" if value < 1e-4 else f"{value:.4f}"


def count(n: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
