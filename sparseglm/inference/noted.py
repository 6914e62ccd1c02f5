"""A frame that shows what its numbers mean."""

from __future__ import annotations

import html
import textwrap
from typing import Any

import pandas as pd

_LIMITS = ("max_rows", "min_rows", "max_colwidth", "show_dimensions")


class NotedFrame(pd.DataFrame):
    """A frame that prints ``attrs["note"]`` below itself. Whatever is made from it is plain."""

    def __repr__(self) -> str:
        # In a terminal pandas would drop the middle columns, which are the p-values.
        limits = {key: pd.get_option(f"display.{key}") for key in _LIMITS}
        table = self.to_string(float_format="{:.4g}".format, **limits)
        return f"{table}\n\n{textwrap.fill(self.attrs.get('note', ''), 80)}".rstrip()

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()  # the notebook's protocol; None if the user turned it off
        return table and f"{table}\n<p>{html.escape(self.attrs.get('note', ''))}</p>"


def noted(columns: dict[str, Any], **attrs: Any) -> pd.DataFrame:
    """Return a frame with these `attrs`, of which `note` is shown."""
    frame = NotedFrame(columns)
    frame.attrs.update(attrs)
    return frame
