"""The package's exception and warnings."""

from __future__ import annotations

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType, TracebackType


class SparseGLMError(ValueError):
    """Bad input. The message names the column or argument, and the fix."""


class ConvergenceWarning(UserWarning):
    """A fit missed its tolerance, or has no finite optimum."""


class DataWarning(UserWarning):
    """The data was usable, but perhaps not as the caller meant it."""


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """Return a sentence that suggests the closest candidate, or nothing if none is close."""
    by_spelling = {candidate.strip().lower(): candidate for candidate in candidates}
    close = difflib.get_close_matches(name.strip().lower(), by_spelling, n=1)
    return f" Did you mean {by_spelling[close[0]]!r}?" if close else ""


def check_choice(argument: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`; otherwise raise an error that lists them."""
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    hint = did_you_mean(value, choices) if isinstance(value, str) else ""
    listed = ", ".join(map(repr, choices))
    raise SparseGLMError(f"{argument}={value!r} is not known. Choose from {listed}.{hint}")


class Notices:
    """Collects the warnings of one public call, and issues at most one of each kind on exit."""

    def __init__(self) -> None:
        self._messages: dict[type[Warning], list[str]] = {}

    def add(self, message: str, kind: type[Warning] = DataWarning) -> None:
        """Queue a sentence for the call's one warning of this kind."""
        messages = self._messages.setdefault(kind, [])
        if message not in messages:
            messages.append(message)

    def __enter__(self) -> Notices:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if error is None:
            for category, messages in self._messages.items():
                warnings.warn("\n".join(messages), category, stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    """Return the `stacklevel` of the nearest frame outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    return depth
