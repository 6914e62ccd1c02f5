"""One self-contained HTML page: a summary, plots and tables."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib
import pandas as pd

from sparseglm.report import axes, markup
from sparseglm.report.blocks import Block, Note, Table, count, number, ratio
from sparseglm.report.document import Summary

#: A table of the page is cut to this many rows.
MOST_ROWS = 2000
_TEXT_COLUMNS = ("response", "class", "name", "term", "group")
_FORMATS: dict[str, Callable[[Any], str]] = {
    "alpha": "{:g}".format,
    "blend": "{:g}".format,
    "certificate": "{:.1e}".format,
    "dev_ratio": "{:z.4f}".format,
    "ratio": ratio,
}
_STYLE = """<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 62em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.7em }
h2 { font-size: 1.2em; margin-top: 2em; border-bottom: 1px solid #ccc; break-after: avoid }
figure { margin: 1em 0; break-inside: avoid }
img { max-width: 100% }
figcaption { font-size: 90%; color: #444 }
summary { cursor: pointer; margin: .4em 0 }
body .sparseglm { max-width: none; overflow-x: auto }
</style>"""


def render(title: str, summary: Summary, sections: Iterable[str]) -> str:
    """Return the page. It has no script, and refers to no other file."""
    head = [
        '<meta charset="utf-8"/>',
        '<meta name="viewport" content="width=device-width, initial-scale=1"/>',
        f"<title>{html.escape(title)}</title>",
        _STYLE,
    ]
    body = [f"<h1>{html.escape(title)}</h1>", markup.to_html("", summary._blocks), *sections]
    parts = ['<!DOCTYPE html>\n<html lang="en">\n<head>', *head, "</head>\n<body>", *body]
    return "\n".join([*parts, "</body>\n</html>\n"])


def section(title: str, *parts: str) -> str:
    """Return a heading with what stands below it."""
    return "\n".join([f"<h2>{html.escape(title)}</h2>", *parts])


def paragraph(text: str) -> str:
    """Return a remark."""
    return f"<p>{html.escape(text)}</p>"


def figure(draw: Callable[[Any], object], caption: str) -> str:
    """Return the plot that `draw` makes when it is given `ax`, as an image within the page."""
    sheet, image = axes.Sheet(), io.BytesIO()
    draw(sheet)
    with matplotlib.rc_context({"svg.fonttype": "path", "svg.hashsalt": "sparseglm"}):
        sheet.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    text = html.escape(caption)
    return f'<figure><img alt="{text}" src="{source}"/><figcaption>{text}</figcaption></figure>'


def table(title: str, frame: pd.DataFrame, verb: str) -> str:
    """Return a flat frame as a table that opens on a click."""
    kept = frame.head(MOST_ROWS)
    columns = [
        map(_FORMATS.get(key, number if kept[key].dtype.kind == "f" else str), kept[key])
        if key not in _TEXT_COLUMNS
        else map(str, kept[key])
        for key in kept
    ]
    text_columns = sum(key in _TEXT_COLUMNS for key in kept)
    rows = tuple(zip(*columns, strict=True))
    blocks: list[Block] = [Table("", tuple(kept), rows, text_columns)]
    if len(kept) < len(frame):
        blocks.append(Note(f"Not shown: {count(len(frame) - len(kept), 'row')}; see {verb}()."))
    label = html.escape(f"{title} ({count(len(frame), 'row')})")
    return f"<details><summary>{label}</summary>\n{markup.to_html('', blocks)}\n</details>"
