"""The frame that `infer` returns, checked against the fit that shows it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sparseglm.errors import SparseGLMError
from sparseglm.report.blocks import Block, Note, Table, count, number, p_value
from sparseglm.selection.coefficients import INTERCEPT
from sparseglm.selection.record import Record

ESTIMATES = ("estimate", "std_error", "conf_low", "conf_high")
P_VALUES = ("p_value", "p_adjusted")


def check(record: Record, frame: Any, lam: float) -> pd.DataFrame:
    """Return a user's frame, if it belongs to this fit at this lambda."""
    if not isinstance(frame, pd.DataFrame) or not {"name", *ESTIMATES, *P_VALUES} <= set(frame):
        raise SparseGLMError(
            "inference must be a method of infer, such as 'debiased', or the frame that infer "
            f"returned; got {type(frame).__name__}"
            + (" without its columns." if isinstance(frame, pd.DataFrame) else ".")
        )
    unknown = frame["name"][~frame["name"].isin([INTERCEPT, *record.schema.names])]
    if len(unknown):
        raise SparseGLMError(
            f"inference has a row for {unknown.iloc[0]!r}, which is not a column of this model. "
            "Pass the frame that this fit's infer returned."
        )
    own = frame.attrs.get("lambda")
    if own is not None and not np.isclose(own, lam, rtol=1e-8, atol=0):
        raise SparseGLMError(
            f"inference was computed at lambda = {own:.6g}, but s is {lam:.6g}. Pass the same s to "
            "both, or name the method: inference='debiased'."
        )
    return frame


def name(frame: pd.DataFrame) -> str:
    """Say what the intervals are: "95% intervals (debiased)"."""
    level, method = frame.attrs.get("level"), frame.attrs.get("method")
    text = "Intervals" if level is None else f"{100 * level:g}% intervals"
    return f"{text} ({method})" if method else text


def blocks(frame: pd.DataFrame, selected: list[str], max_rows: int | None) -> Iterator[Block]:
    """Yield the table and what the method assumes. A cut favours the selected, then small p."""
    order = np.lexsort((frame["p_value"].to_numpy(float), ~frame["name"].isin(selected)))
    kept = frame.iloc[np.sort(order[:max_rows])]
    columns = [list(map(str, kept["name"]))]
    columns += [[number(value, 3) for value in kept[key]] for key in ESTIMATES]
    columns += [list(map(p_value, kept[key])) for key in P_VALUES]
    if len(kept):
        yield Table(name(frame), ("name", *ESTIMATES, *P_VALUES), tuple(zip(*columns, strict=True)))
    else:
        yield Note(f"{name(frame)}: there is no column to test.")
    if len(kept) < len(frame):
        rest = count(len(frame) - len(kept), "column")
        yield Note(f"Not shown: {rest}. infer() has them all.")
    if frame.attrs.get("note"):
        yield Note(frame.attrs["note"])
