"""Run the vignettes, and write each as Markdown with its output and figures.

    python vignettes/render.py [NAME ...] [--to FOLDER]

A cell is shown as a notebook would show it: its code, what it printed, its last expression, and
the figures that it drew.
"""

from __future__ import annotations

import argparse
import ast
import io
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
from PIL import Image

HERE = Path(__file__).resolve().parent
SCRIPTS = [path for path in sorted(HERE.glob("*.py")) if path.name != "render.py"]
DPI = 100


def cells(script: Path) -> Iterator[tuple[bool, str]]:
    """Yield whether each cell of a percent-format script is prose, and its text."""
    _, *parts = re.split(r"^# %%(.*)\n", script.read_text(encoding="utf-8"), flags=re.MULTILINE)
    for marker, text in zip(parts[::2], parts[1::2], strict=True):
        prose = "[markdown]" in marker
        yield prose, (re.sub(r"^# ?", "", text, flags=re.MULTILINE) if prose else text).strip()


def run(code: str, namespace: dict[str, Any], label: str) -> str:
    """Run a cell, and return what it printed, warned of and ended with."""
    module, output = ast.parse(code), io.StringIO()
    last = module.body.pop() if isinstance(module.body[-1], ast.Expr) else None
    with redirect_stdout(output), warnings.catch_warnings(record=True) as caught:
        exec(compile(module, label, "exec"), namespace)
        if isinstance(last, ast.Expr):
            value = eval(compile(ast.Expression(last.value), label, "eval"), namespace)
            if value is not None:
                print(repr(value))
    notices = [f"{notice.category.__name__}: {notice.message}" for notice in caught]
    lines = [*notices, *output.getvalue().splitlines()]
    return "\n".join(line.rstrip() for line in lines).strip("\n")


def save_figure(number: int, path: Path) -> str:
    """Write and close a figure, and return its title. A palette makes the file a third the size."""
    figure, buffer = plt.figure(number), io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI, bbox_inches="tight")
    plt.close(figure)
    with Image.open(buffer) as image:
        image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
    first = figure.axes[0]
    return figure.get_suptitle() or first.get_title() or first.get_ylabel() or first.get_xlabel()


def render(script: Path, folder: Path) -> Path:
    """Run a vignette in an empty directory, write its page into `folder`, and return that page."""
    script, folder = script.resolve(), folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    namespace: dict[str, Any] = {"__name__": "__main__"}
    blocks, figures = [], []
    plt.switch_backend("agg")
    plt.close("all")
    keep_figures = mock.patch.object(plt, "show", return_value=None)
    with tempfile.TemporaryDirectory() as empty, chdir(empty), keep_figures:
        for position, (prose, text) in enumerate(cells(script), start=1):
            if prose:
                blocks.append(text)
                continue
            blocks.append(f"```python\n{text}\n```")
            if output := run(text, namespace, f"<{script.name}, cell {position}>"):
                blocks.append(f"```text\n{output}\n```")
            for number in plt.get_fignums():
                figures.append(folder / f"{script.stem}-{len(figures) + 1}.png")
                blocks.append(f"![{save_figure(number, figures[-1])}]({figures[-1].name})")
    for stale in set(folder.glob(f"{script.stem}-*.png")) - set(figures):
        stale.unlink()
    blocks.append(
        f"---\n\nRendered from [{script.name}](../{script.name}) by `make vignettes`. "
        "[All vignettes](../README.md)"
    )
    page = folder / f"{script.stem}.md"
    page.write_text("\n\n".join(blocks) + "\n", encoding="utf-8", newline="\n")
    return page


def main(arguments: list[str]) -> None:
    scripts = {script.stem: script for script in SCRIPTS}
    parser = argparse.ArgumentParser(description="Render the vignettes as Markdown.")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(scripts)}; by default all")
    parser.add_argument("--to", type=Path, default=HERE / "rendered", help="the output folder")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in scripts]:
        parser.error(f"no vignette {unknown[0]!r}; choose among {', '.join(scripts)}")
    for name in options.names or scripts:
        print(render(scripts[name], options.to))


if __name__ == "__main__":
    main(sys.argv[1:])
