from pathlib import Path

import pandas as pd
import pytest

from sparseglm import datasets
from sparseglm.errors import SparseGLMError

DATA = Path(__file__).parents[1] / "data"

# Shape, number of factors, number of missing values, and one column's sum, all as R reports them.
FACTS = {
    "ames": ((2930, 74), 40, 0, "Sale_Price", 529732456),
    "credit": ((4454, 14), 5, 455, "Income", 577094),
    "hpc": ((4331, 8), 3, 0, "compounds", 2155721),
    "leukemia": ((38, 3052), 1, 0, "M27891_at", 1.01449),
    "meats": ((215, 103), 0, 0, "fat", 3900.6),
    "rotterdam": ((2982, 12), 1, 0, "dtime", 7769124),
    "solder": ((900, 6), 5, 0, "skips", 4977),
}


@pytest.mark.parametrize("name", FACTS)
def test_frame_matches_its_source(name):
    shape, n_factors, n_missing, column, total = FACTS[name]
    frame = datasets.load(name)
    factors = frame.select_dtypes("category")
    assert frame.shape == shape
    assert factors.shape[1] == n_factors
    assert frame.select_dtypes("number").shape[1] == shape[1] - n_factors
    assert frame.isna().to_numpy().sum() == n_missing
    assert frame[column].sum() == pytest.approx(total, rel=1e-12)
    assert all(factors[factor].value_counts().min() > 0 for factor in factors)


@pytest.mark.parametrize(
    ("name", "column", "levels"),
    [
        ("credit", "Status", ["bad", "good"]),
        ("leukemia", "type", ["ALL", "AML"]),
        ("hpc", "class", ["VF", "F", "M", "L"]),
        ("rotterdam", "size", ["<=20", "20-50", ">50"]),
        ("solder", "Panel", ["1", "2", "3"]),
    ],
)
def test_levels_keep_their_order(name, column, levels):
    assert list(datasets.load(name)[column].cat.categories) == levels


def test_a_level_named_none_is_not_missing():
    assert "None" in set(datasets.load("ames")["Mas_Vnr_Type"])


def test_each_call_returns_a_new_frame():
    first = datasets.load("solder")
    expected = first.copy()
    first.loc[0, "skips"] = -1
    pd.testing.assert_frame_equal(datasets.load("solder"), expected)


def test_a_wide_frame_takes_a_new_column_without_a_warning():
    frame = datasets.load("leukemia")
    frame["weight"] = 1.0
    assert frame.shape == (38, 3053)


@pytest.mark.parametrize("name", ["credits", "../credit", "", None])
def test_unknown_name_lists_the_names(name):
    with pytest.raises(SparseGLMError) as error:
        datasets.load(name)
    assert all(repr(known) in str(error.value) for known in FACTS)


def test_every_set_is_credited_and_all_are_small():
    readme = (DATA / "README.md").read_text(encoding="utf-8")
    names = {file.name.removesuffix(".csv.gz") for file in DATA.glob("*.csv.gz")}
    assert names == set(FACTS)
    assert all(f"**{name}**" in readme for name in names)
    assert sum(file.stat().st_size for file in DATA.rglob("*") if file.is_file()) < 3e6
