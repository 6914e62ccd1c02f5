"""Plain values as strict JSON, and a reader that trusts nothing about them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from sparseglm.errors import SparseGLMError

T = TypeVar("T")

LARGEST_COUNT = 2**53
_DEEPEST = 20


class MalformedError(SparseGLMError):
    """A description that this package cannot have written."""


def encode(value: Any) -> Any:
    """Return scalars, lists, dicts and arrays as JSON values that `Node.value` gives back."""
    if isinstance(value, np.ndarray):
        return {"array": encode(value.tolist())}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, dict):
        return {"dict": {key: encode(item) for key, item in value.items()}}
    return value


@dataclass(frozen=True)
class Node:
    """A JSON value and its place in the document. Each method returns it as one type, or raises."""

    raw: Any
    place: str = ""

    def require(self, holds: Any, expected: str) -> None:
        if not holds:
            raise MalformedError(f"{self.place or 'the description'} must be {expected}")

    def __getitem__(self, key: str) -> Node:
        self.require(isinstance(self.raw, dict) and key in self.raw, f"an object with {key!r}")
        return Node(self.raw[key], f"{self.place}.{key[:60]}".lstrip("."))

    def optional(self, read: Callable[[Node], T]) -> T | None:
        return None if self.raw is None else read(self)

    def entries(self) -> dict[str, Node]:
        self.require(isinstance(self.raw, dict), "an object")
        return {key: self[key] for key in self.raw}

    def items(self, count: int | None = None) -> list[Node]:
        self.require(isinstance(self.raw, list), "a list")
        self.require(count in (None, len(self.raw)), f"a list of {count}")
        return [Node(item, f"{self.place}[{k}]") for k, item in enumerate(self.raw)]

    def text(self) -> str:
        self.require(isinstance(self.raw, str), "text")
        return self.raw

    def texts(self, count: int | None = None) -> tuple[str, ...]:
        self.require(isinstance(self.raw, list) and set(map(type, self.raw)) <= {str}, "texts")
        self.require(count in (None, len(self.raw)), f"a list of {count}")
        return tuple(self.raw)

    def choice(self, choices: Collection[str]) -> Any:
        self.require(self.text() in choices, f"one of {', '.join(choices)}")
        return self.raw

    def flag(self) -> bool:
        self.require(isinstance(self.raw, bool), "true or false")
        return self.raw

    def count(self, least: int = 0, most: float = LARGEST_COUNT) -> int:
        fine = type(self.raw) is int and least <= self.raw <= most
        self.require(fine, f"a whole number from {least} to {most}")
        return self.raw

    def number(self, least: float = -1e308, most: float = 1e308) -> float:
        value = self.value()
        fine = type(value) in (int, float) and least <= value <= most
        self.require(fine, f"a number from {least:g} to {most:g}")
        return float(value)

    def labels(self) -> list[Any]:
        """Return distinct texts, numbers or truth values."""
        labels = [item.value() for item in self.items()]
        self.require(set(map(type, labels)) <= {str, int, float, bool}, "a list of labels")
        self.require(len(set(labels)) == len(labels), "free of repeats")
        return labels

    def value(self, depth: int = 0) -> Any:
        """Return what `encode` was given."""
        self.require(depth < _DEEPEST, "nested less deeply")
        if isinstance(self.raw, list):
            return [item.value(depth + 1) for item in self.items()]
        if not isinstance(self.raw, dict):
            return self.raw
        if "float" in self.raw:
            return float(self["float"].choice(("inf", "-inf", "nan")))
        if "array" not in self.raw:
            return {key: item.value(depth + 1) for key, item in self["dict"].entries().items()}
        nested = self["array"].value(depth + 1)
        try:
            # Text goes in as objects: one long string would set the width of every entry.
            cells = np.array(nested, dtype=object)
            numeric = set(map(type, cells.flat)) <= {int, float, bool}
            return np.array(nested) if numeric else cells
        except ValueError:
            raise MalformedError(f"{self.place} must be a rectangular array") from None
