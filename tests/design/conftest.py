import numpy as np
import pandas as pd
import pytest

from sparseglm.design import DesignOptions, build_design
from sparseglm.errors import Notices


@pytest.fixture
def build():
    """Build a design as a public call does, warnings included."""

    def run(first, second, response="numeric", **options):
        with Notices() as notices:
            return build_design(first, second, DesignOptions(response, **options), notices)

    return run


@pytest.fixture
def replay():
    def run(design, newdata, **options):
        with Notices() as notices:
            return getattr(design, "schema", design).replay(newdata, notices, **options)

    return run


@pytest.fixture
def df():
    rng = np.random.default_rng(0)
    n = 40
    return pd.DataFrame(
        {
            "y": rng.normal(size=n),
            "x": rng.uniform(1, 3, n),
            "z": rng.normal(size=n),
            "k": rng.integers(1, 5, n),
            "g": rng.permutation(np.resize(["a", "b", "c"], n)),
        }
    )
