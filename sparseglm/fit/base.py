"""What the verbs of a `PathFit` and a `CVFit` work from, and how they read `s`."""

from __future__ import annotations

from typing import Any

from sparseglm.errors import check_choice
from sparseglm.selection.curves import Validation
from sparseglm.selection.record import Record

CHOICES = ("1se", "min", "lambda.1se", "lambda.min", "lambda_1se", "lambda_min")


class Fit:
    """Each verb is written once, on this class: a `CVFit` differs only in what `s` may be."""

    _record: Record

    def _at(self, s: Any, blend: float | None) -> tuple[Any, float | None]:
        """Return the lambdas and the blend that a user's arguments stand for."""
        return s, blend

    def _folds(self) -> Validation | None:
        return None


def choice_name(s: Any) -> str | None:
    """Return "min" or "1se" for any spelling of them, and `None` for a number."""
    if s is None:
        return "1se"
    return check_choice("s", s, CHOICES)[-3:] if isinstance(s, str) else None
