"""A summary as text in 80 columns."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from itertools import zip_longest

from sparseglm.report.blocks import Block, Facts, Table, printable

WIDTH = 80
GAP = "  "
#: Names are wrapped to this width before any number is.
NARROWEST = 8


def render(title: str, blocks: Iterable[Block]) -> str:
    """Return the title and the blocks, with a blank line between them."""
    parts = [[*_wrap(title, WIDTH), "=" * min(_width(title), WIDTH)]] if title else []
    for block in blocks:
        if isinstance(block, Facts):
            parts.append(_facts(block))
        else:
            parts.append(_table(block) if isinstance(block, Table) else _wrap(block.text, WIDTH))
    return "\n\n".join("\n".join(line.rstrip() for line in lines) for lines in parts)


def _facts(facts: Facts) -> list[str]:
    indent = max(len(label) for label, _ in facts.items) + 1
    return [
        ("" if k else f"{label}:").ljust(indent) + GAP + line
        for label, text in facts.items
        for k, line in enumerate(_wrap(text, WIDTH - indent - len(GAP)))
    ]


def _table(table: Table) -> list[str]:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    numbers = [
        0 if k < table.text_columns else max((_width(row[k]) for row in rows[1:]), default=0)
        for k in range(len(widths))
    ]
    # A long name goes on over several lines: cutting it could make two names alike.
    for _ in range(sum(widths) + len(GAP) * (len(widths) - 1) - WIDTH):
        slack = [k for k, width in enumerate(widths) if width > max(numbers[k], NARROWEST)]
        widths[max(slack or range(len(widths)), key=widths.__getitem__)] -= 1

    def lines(row: list[str]) -> list[str]:
        last = table.text_columns - 1
        if last >= 0 and _width(row[last]) > widths[last] and row is not rows[0]:
            # A name that is too long for its column stands above its numbers.
            lead = [_pad(row[k], widths[k], True) for k in range(last)]
            rest = [""] * (last + 1) + row[last + 1 :]
            return [*_wrap(GAP.join([*lead, row[last]]), WIDTH), *lines(rest)]
        cells = [_wrap(cell, width) for cell, width in zip(row, widths, strict=True)]
        return [
            GAP.join(_pad(part, widths[k], k < table.text_columns) for k, part in enumerate(parts))
            for parts in zip_longest(*cells, fillvalue="")
        ]

    heading = _wrap(table.title, WIDTH) if table.title else []
    rule = GAP.join("-" * width for width in widths)
    return [*heading, *lines(rows[0]), rule, *(line for row in rows[1:] for line in lines(row))]


def _pad(text: str, width: int, left: bool) -> str:
    room = " " * (width - _width(text))
    return text + room if left else room + text


def _width(text: str) -> int:
    """Count terminal cells: two for an East Asian character, none for a combining one."""
    if text.isascii():
        return len(text)
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in spacing)


def _wrap(text: str, width: int) -> list[str]:
    """Break at spaces, and inside a word only if it fills a line."""
    text, lines = printable(text), []
    while _width(text) > width:
        end = width
        while end > 1 and _width(text[:end]) > width:
            end -= 1
        space = text.rfind(" ", 1, end + 1)
        lines.append(text[: space if space > 0 else end])
        text = text[space + 1 if space > 0 else end :]
    return [*lines, text]
