"""Every vignette runs, opens as a notebook, and has a rendered page that shows its present text."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from vignettes import render

FOLDER = Path(render.__file__).parent
PAGES = FOLDER / "rendered"
each_vignette = pytest.mark.parametrize("script", render.SCRIPTS, ids=lambda script: script.stem)


def read(path):
    return path.read_text(encoding="utf-8")


def without_output(page):
    return re.sub(r"```text\n.*?\n```\n\n", "", read(page), flags=re.DOTALL)


@each_vignette
def test_runs_and_matches_its_rendered_page(script, tmp_path):
    # Output is not compared: its last digits differ between machines.
    page = render.render(script, tmp_path)
    assert without_output(page) == without_output(PAGES / page.name), "run `make vignettes`"
    assert read(page).count("```text") == read(PAGES / page.name).count("```text")
    assert len(list(tmp_path.glob("*.png"))) >= 2
    assert not re.search(r"<Axes| at 0x", read(page))


@each_vignette
def test_is_an_analysis_in_percent_format(script):
    assert read(script).startswith("# %% [markdown]\n# # ")
    prose = [text for is_prose, text in render.cells(script) if is_prose]
    assert re.search(r"\*\*[^*]+\?\*\*", " ".join(prose)), "state the question in bold"
    assert prose[-1].startswith("## Conclusion")


def test_the_index_lists_every_vignette_and_every_link_resolves():
    index = FOLDER / "README.md"
    for script in render.SCRIPTS:
        assert f"(rendered/{script.stem}.md)" in read(index)
    linked = set()
    for page in [index, *PAGES.glob("*.md")]:
        prose = re.sub(r"```.*?```", "", read(page), flags=re.DOTALL)
        linked |= {(page.parent / to).resolve() for to in re.findall(r"\]\(([^):]+)\)", prose)}
    assert [path for path in linked if not path.exists()] == []
    assert {path.resolve() for path in PAGES.iterdir()} <= linked
    assert sum(path.stat().st_size for path in PAGES.iterdir()) < 2_000_000


def test_the_demo_prints_a_summary_and_writes_its_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    try:
        runpy.run_path(str(FOLDER / "credit.py"), run_name="__main__")
    finally:
        plt.close("all")
    assert "Certificate:" in capsys.readouterr().out
    written = {path.name for path in (tmp_path / "build" / "demo").iterdir()}
    assert {"cross_validation.png", "paths.png", "report.html"} <= written


def test_a_cell_shows_what_it_printed_and_its_last_expression(tmp_path):
    script = tmp_path / "tiny.py"
    script.write_text("# %% [markdown]\n# # Title\n#\n# Text\n\n# %%\nprint('a')\n6 * 7\n")
    assert read(render.render(script, tmp_path / "out")).startswith(
        "# Title\n\nText\n\n```python\nprint('a')\n6 * 7\n```\n\n```text\na\n42\n```\n"
    )


def test_a_warning_in_a_cell_fails_these_tests():
    with pytest.raises(UserWarning, match="careful"):
        render.run("import warnings\nwarnings.warn('careful')", {}, "cell")
