"""Designs against R's model.matrix, as stored by model_matrix.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sparseglm.design import Schema, assemble

R = json.loads(Path(__file__).with_name("model_matrix.json").read_text())


@pytest.mark.filterwarnings("ignore:.*(is extrapolated|crosses terms)")
@pytest.mark.parametrize("as_sparse", [False, True], ids=["dense", "sparse"])
@pytest.mark.parametrize("case", R["cases"], ids=lambda case: case["formula"])
def test_same_columns_as_r_in_fitting_and_on_new_rows(build, replay, monkeypatch, case, as_sparse):
    if as_sparse:
        monkeypatch.setattr(assemble, "_sparse_up_to", lambda cells: cells)
    design = build(case["formula"], pd.DataFrame(R["train"]))
    schema = Schema.from_dict(json.loads(json.dumps(design.schema.to_dict(), allow_nan=False)))
    assert schema == design.schema
    blocks = [design.X, replay(schema, R["new"]).X]
    assert [sparse.issparse(X) for X in blocks] == [as_sparse] * 2
    if as_sparse:
        assert design.X.has_canonical_format
        blocks = [X.toarray() for X in blocks]
    ours, theirs = np.vstack(blocks), np.vstack([case["X"], case["X_new"]])

    def in_order(X):
        return X[:, np.lexsort(X.round(7))]

    assert design.intercept == case["intercept"]
    assert len(set(schema.names)) == ours.shape[1] == theirs.shape[1]
    np.testing.assert_allclose(in_order(ours), in_order(theirs), rtol=1e-10, atol=1e-10)
