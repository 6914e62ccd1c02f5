"""The manual's examples run, its links lead somewhere, and the docstrings' examples hold."""

import doctest
import importlib
import inspect
import re
import sys
import textwrap
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote

import matplotlib
import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).resolve().parent.parent
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
OTHER_PAGES = ["benchmarks/*.md", "data/*.md", "tests/**/*.md", "vignettes/**/*.md"]
PAGES = [*MANUAL, *(page for pattern in OTHER_PAGES for page in sorted(ROOT.glob(pattern)))]
MODULES = ["sparseglm", "sparseglm.datasets", "sparseglm.solvers", "sparseglm.sklearn"]
FENCE = re.compile(r"^ *```(\w*)[^\n]*\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
LINK = re.compile(r"""\]\(([^)\s]+)[^)]*\)|(?:src|href)="([^"]+)"|^\[[^]]+\]: +(\S+)""", re.M)


def label(page):
    return page.relative_to(ROOT).as_posix()


def python_blocks(page):
    """Return each block, after enough blank lines for a traceback to give the page's numbers."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, block.start(2)) + textwrap.dedent(block[2])
        for block in FENCE.finditer(text)
        if block[1] == "python"
    ]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """Return the names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ +(.*?) *$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for match in LINK.finditer(re.sub(r"`[^`\n]*`", "", prose(page))):
        link = match[match.lastindex]
        if re.match(r"[a-z]+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


def documented(module):
    """Yield the module, its public names, and their public members, inherited ones included."""
    yield module.__name__, module
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            continue
        yield name, value
        for base in value.__mro__ if inspect.isclass(value) else ():
            if base.__module__.startswith("sparseglm"):
                members = vars(base).items()
                yield from ((f"{name}.{k}", v) for k, v in members if not k.startswith("_"))


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    monkeypatch.setattr(plt, "show", lambda: None)  # Agg warns that it has no window
    yield
    plt.close("all")


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize("page", [page for page in MANUAL if python_blocks(page)], ids=label)
def test_examples_run(page, monkeypatch):
    module = ModuleType("example")
    monkeypatch.setitem(sys.modules, module.__name__, module)  # dataclasses look their module up
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec"), vars(module))


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_faults_in_a_page_are_seen(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `cv.fit`\n[a](#a-cvfit) [b](page.md#b) ![c](c.png) [d](https://d.org) `[e](e)`\n"
        "```r\n[f](f)\n```\n- item\n  ```python\n  x = 1\n  ```\n"
    )
    assert broken_links(page) == ["page.md#b", "c.png"]
    assert python_blocks(page) == ["\n" * 7 + "x = 1\n"]


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize("module", MODULES)
def test_docstring_examples(module):
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    parser, failures, seen = doctest.DocTestParser(), [], set()
    for name, value in documented(importlib.import_module(module)):
        text = value.__doc__ or ""
        if text not in seen:
            seen.add(text)
            runner.run(parser.get_doctest(text, {}, name, None, 0), out=failures.append)
    assert not failures, "\n".join(failures)
    assert runner.tries, "no example was found"
