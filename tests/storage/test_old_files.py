"""Files of every format version must give what their fits gave before they were saved."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparseglm import load
from sparseglm.storage.versions import MIGRATIONS, VERSION
from storage.cases import CONTEXT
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
