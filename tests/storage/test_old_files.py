"""Files of every format version must give what their fits gave before they were saved."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparseglm import load
from sparseglm.storage.versions import MIGRATIONS, VERSION
from storage.cases import CASES, CONTEXT, case, take_apart
from storage.make_files import answers

HERE = Path(__file__).parent
FILES = sorted(HERE.glob("version_*/*.sglm"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_an_old_file_gives_its_stored_answers(path):
    expected = json.loads(path.with_name("expected.json").read_text())[path.stem]
    new = pd.read_csv(path.with_name("new.csv"), parse_dates=["day"])
    fit = load(path, context=CONTEXT)
    found = answers(fit, path.stem, new)
    if "survival" in expected:
        found["survival"] = fit.survival_curves(new, fit.lambdas[-1]).head(3)
    for key, values in expected.items():
        assert_allclose(found[key], values, rtol=1e-9, atol=1e-12, err_msg=key)
    assert "123 used" in str(fit.summary())


def test_every_version_has_files_and_a_way_forward():
    assert {path.parent.name for path in FILES} == {f"version_{v + 1}" for v in range(VERSION)}
    assert set(MIGRATIONS) == set(range(1, VERSION))


def keys_in(value, parent=""):
    """Yield the keys that the format fixes, and none that come from the data or the formula."""
    if isinstance(value, list):
        for item in value:
            yield from keys_in(item, parent)
    elif isinstance(value, dict) and parent not in ("dict", "settings"):
        free = parent in ("references", "inputs", "names", "statistics", "transforms")
        for key, item in value.items():
            yield from [] if free else [key]
            yield from keys_in(item, "" if free else key)


def test_the_manual_names_every_key_that_is_written(file):
    manual = (HERE.parents[1] / "docs" / "saving.md").read_text(encoding="utf-8")
    written = set()
    for name in CASES:
        case(name).save(file)
        written.update(keys_in(take_apart(file)[0]))
    assert {"expression", "norms2", "point"} < written
    assert not written - set(re.findall(r'[`"](\w+)(?=[`"])', manual))
