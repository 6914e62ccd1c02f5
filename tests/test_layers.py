"""Imports flow one way, as the architecture page draws them."""

import ast
from pathlib import Path

import pytest

import sparseglm

PACKAGE = Path(sparseglm.__file__).parent
LAYERS = [
    "arrays errors plain threads progress",
    "kernels",
    "families penalties matrix",
    "design engine",
    "selection",
    "inference",
    "report storage",
    "options column_options",
    "fit",
    "api solvers datasets sklearn __init__",
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer.split()}


def imports(part):
    files = (
        (PACKAGE / part).rglob("*.py") if (PACKAGE / part).is_dir() else [PACKAGE / f"{part}.py"]
    )
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)


def test_every_part_has_a_layer():
    parts = {file.relative_to(PACKAGE).parts[0] for file in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == set(HEIGHT)


@pytest.mark.parametrize("part", HEIGHT)
def test_nothing_imports_from_above(part):
    used = {name[1] for name in imports(part) if name[0] == "sparseglm" and len(name) > 1}
    assert not {name for name in used if HEIGHT.get(name, 0) > HEIGHT[part]}


@pytest.mark.parametrize("part", ["engine", "families", "penalties", "matrix", "kernels"])
def test_the_engine_knows_no_frames(part):
    assert not {name[0] for name in imports(part)} & {"pandas", "formulaic"}
