"""A summary as HTML or Markdown. Every string passes through its format's escape."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable

from sparseglm.report.blocks import Block, Facts, Table, printable

_STYLE = """<style>
.sparseglm { max-width: 50em; line-height: 1.4 }
.sparseglm table { border-collapse: collapse; margin: 1em 0; table-layout: auto }
.sparseglm caption { caption-side: top; text-align: left; font-weight: bold; padding: .2em 0 }
.sparseglm table th, .sparseglm table td {
  padding: .15em 1.2em .15em 0; text-align: left; vertical-align: top; overflow-wrap: anywhere }
.sparseglm table th[scope] { white-space: nowrap }
.sparseglm thead th { border-top: 1px solid; border-bottom: 1px solid }
.sparseglm thead + tbody { border-bottom: 1px solid }
.sparseglm table .number {
  text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.sparseglm table th.number { white-space: normal; overflow-wrap: normal }
.sparseglm p { font-size: 90% }
</style>"""


def to_html(title: str, blocks: Iterable[Block]) -> str:
    """Return a fragment that brings its own style."""
    # tex2jax_ignore and mathjax_ignore stop a notebook from typesetting a label with two dollars.
    lines = ['<div class="sparseglm tex2jax_ignore mathjax_ignore">', _STYLE]
    if title:
        lines.append(f"<h3>{_html(title)}</h3>")
    for block in blocks:
        if isinstance(block, Facts):
            rows = [
                f'<tr><th scope="row">{_html(label)}</th><td>{_html(text)}</td></tr>'
                for label, text in block.items
            ]
            lines += ["<table>", *rows, "</table>"]
        elif isinstance(block, Table):
            lines += [
                f"<table><caption>{_html(block.title)}</caption>" if block.title else "<table>",
                f"<thead>{_html_row('th', block.header, block.text_columns)}</thead><tbody>",
                *(_html_row("td", row, block.text_columns) for row in block.rows),
                "</tbody></table>",
            ]
        else:
            lines.append(f"<p>{_html(block.text)}</p>")
    return "\n".join([*lines, "</div>"])


def _html(text: str) -> str:
    # JupyterLab looks for mathematics in each text node, so a dollar gets a node of its own.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _html_row(tag: str, cells: Iterable[str], text_columns: int) -> str:
    openings = (f"<{tag}>", f'<{tag} class="number">')
    parts = (f"{openings[k >= text_columns]}{_html(cell)}</{tag}>" for k, cell in enumerate(cells))
    return f"<tr>{''.join(parts)}</tr>"


def to_markdown(title: str, blocks: Iterable[Block]) -> str:
    """Return CommonMark with pipe tables."""
    parts = [f"### {_markdown(title)}"]
    for block in blocks:
        if isinstance(block, Facts):
            items = (f"- **{_markdown(label)}:** {_markdown(text)}" for label, text in block.items)
            parts.append("\n".join(items))
        elif isinstance(block, Table):
            rule = [":--" if k < block.text_columns else "--:" for k in range(len(block.header))]
            header, *rows = (map(_markdown, row) for row in (block.header, *block.rows))
            parts.append(f"**{_markdown(block.title)}**")
            parts.append("\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows)))
        else:
            parts.append(_markdown(block.text))
    return "\n\n".join(parts) + "\n"


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$~&#^]", r"\\\g<0>", printable(text))
