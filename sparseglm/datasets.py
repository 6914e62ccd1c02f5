"""The real data sets that ship with the package."""

from __future__ import annotations

import json
from pathlib import Path

import pandas as pd

from sparseglm.errors import check_choice

__all__ = ["load"]


def load(name: str) -> pd.DataFrame:
    """Return a shipped data set as a new data frame.

    Parameters
    ----------
    name : str
        One of the names below.

        =============  ==========  ==================================  ===========
        name           shape       formula                             family
        =============  ==========  ==================================  ===========
        ``ames``       2930 × 74   ``log(Sale_Price) ~ .``             gaussian
        ``credit``     4454 × 14   ``Status ~ .``                      binomial
        ``leukemia``   38 × 3052   ``type ~ .``                        binomial
        ``solder``     900 × 6     ``skips ~ .``                       poisson
        ``hpc``        4331 × 8    ``class ~ .``                       multinomial
        ``meats``      215 × 103   ``cbind(water, fat, protein) ~ .``  mgaussian
        ``rotterdam``  2982 × 12   ``Surv(dtime, death) ~ .``          cox
        =============  ==========  ==================================  ===========

    Returns
    -------
    pandas.DataFrame
        Factors are categories, with their levels in R's order.

    Notes
    -----
    Each set's source and licence are in ``data/README.md``, which is installed with the package.

    Examples
    --------
    >>> from sparseglm import datasets
    >>> credit = datasets.load("credit")
    >>> credit.shape
    (4454, 14)
    >>> list(credit["Status"].cat.categories)
    ['bad', 'good']
    """
    folder = _folder()
    levels = json.loads((folder / "levels.json").read_text(encoding="utf-8"))
    check_choice("name", name, levels)
    factors = {column: pd.CategoricalDtype(values) for column, values in levels[name].items()}
    # Only an empty field is missing: "None" is a level in ames.
    frame = pd.read_csv(
        folder / f"{name}.csv.gz", dtype=factors, keep_default_na=False, na_values=[""]
    )
    # The parser leaves one block per column, and pandas warns on adding to thousands of blocks.
    return frame.copy()


def _folder() -> Path:
    """Return the data folder: inside the package in a wheel, beside it in a source tree."""
    package = Path(__file__).resolve().parent
    return package / "data" if (package / "data").is_dir() else package.parent / "data"
