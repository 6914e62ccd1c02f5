"""polars, Arrow and dicts of arrays against pandas."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sparseglm import DataWarning, SparseGLMError, sparse_glm

pl = pytest.importorskip("polars")
pa = pytest.importorskip("pyarrow")

N, SIZES = 90, ["small", "medium", "large"]
KINDS = {
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
    "arrays": lambda frame: {name: series.array for name, series in frame.items()},
    "polars columns": lambda frame: pl.from_pandas(frame).to_dict(),
    "arrow columns": lambda frame: {name: pa.array(series) for name, series in frame.items()},
}


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "x": rng.normal(size=N),
            "count": pd.array(rng.integers(1, 100, N), dtype="Int8"),
            "flag": pd.array(rng.random(N) < 0.5, dtype="boolean"),
            "town": rng.choice(["Zug", "aarau", "Bern"], N),
            "kind": pd.Categorical(["v", "u", "w"] * (N // 3)),
        }
    )
    data["y"] = data.x + (data.town == "Bern") + rng.normal(size=N)
    for row, name in enumerate(["x", "count", "flag", "town", "kind"]):
        data.loc[row, name] = None
    return data


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_fit_and_predictions_as_pandas(frame, kind):
    other, formula = KINDS[kind](frame), "y ~ . + count:flag + I(count^2) + town:x"
    with pytest.warns(DataWarning, match="Dropped 5 of 90"):
        fit, expected = (sparse_glm(formula, data, nlambda=5) for data in (other, frame))
    pd.testing.assert_frame_equal(fit.coef(), expected.coef())
    pd.testing.assert_frame_equal(fit.predict(frame), expected.predict(other))
    assert fit.predict(other, s=0.1).isna().sum() == 5


def test_nan_and_null_are_both_missing():
    data = pl.DataFrame({"x": [1.0, float("nan"), None, 2.0, 4.0], "y": [1, 2, 3, 4, 6]})
    with pytest.warns(DataWarning, match="Dropped 2 of 5"):
        assert sparse_glm("y ~ x", data).nobs == 3


def test_an_enum_keeps_its_order_and_a_categorical_is_sorted():
    values = SIZES * 4
    data = pl.DataFrame({"y": np.arange(12.0) ** 2}).with_columns(
        enum=pl.Series(values, dtype=pl.Enum(SIZES)),
        free=pl.Series(values, dtype=pl.Categorical),
    )
    names = ["enum[T.medium]", "enum[T.large]", "free[T.medium]", "free[T.small]"]
    for each in (data, data.to_dict()):
        assert sparse_glm("y ~ .", each).coef().index.tolist() == ["Intercept", *names]


def test_x_and_y_apart(frame):
    frame = frame.dropna().iloc[::-1]
    X, weights = frame[["x", "count"]], np.arange(len(frame)) + 1.0
    labels = np.where(frame.y > 0, "bad", "good")
    options = {"family": "binomial", "nlambda": 5}
    expected = sparse_glm(X, pd.Categorical(labels, ["good", "bad"]), weights=weights, **options)
    y = pl.Series("status", labels, dtype=pl.Enum(["good", "bad"]))
    # A polars column has no index, so it goes by position beside a pandas frame too.
    for each in (X, pl.from_pandas(X), pl.from_pandas(X).lazy(), pa.table(dict(X.items()))):
        fit = sparse_glm(each, y, weights=pa.array(weights), **options)
        pd.testing.assert_frame_equal(fit.coef(), expected.coef())
    several = sparse_glm(X, pl.DataFrame({"u": weights, "v": weights**2}), family="mgaussian")
    assert several.coef(several.lambdas[0]).columns.tolist() == ["u", "v"]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_file_that_arrow_read_in_the_wrong_encoding(encoding):
    csv = pytest.importorskip("pyarrow.csv")
    text = "y,town\n1,Zürich\n2,Bern\n4,Bern" if encoding == "cp1252" else "y\n1\n2"
    with pytest.raises(SparseGLMError, match=r"not UTF-8.*with its encoding"):
        sparse_glm("y ~ .", csv.read_csv(io.BytesIO(text.encode(encoding))))


def test_bytes_are_text():
    data = pa.table({"y": [1, 2, 4], "town": ["Zürich".encode(), b"Bern", b"Bern"]})
    assert sparse_glm("y ~ town", data).coef().index[1] == "town[T.Zürich]"


@pytest.mark.parametrize(
    ("text", "hint"),
    [("y,x,\n1,2,\n3,5,", "end in a separator"), ("y,x\n1,2.5-\n3,1.5", "deals with '-'")],
)
def test_a_file_that_polars_read_wrongly(text, hint):
    with pytest.raises(SparseGLMError, match=hint):
        sparse_glm("y ~ .", pl.read_csv(io.StringIO(text)))


def test_polars_without_pyarrow_names_the_extra(monkeypatch):
    def to_pandas(self):
        raise ModuleNotFoundError("No module named 'pyarrow'")

    monkeypatch.setattr(pl.DataFrame, "to_pandas", to_pandas)
    with pytest.raises(SparseGLMError, match=r"pip install pyarrow"):
        sparse_glm("y ~ x", pl.DataFrame({"x": [1, 2, 3], "y": [1, 2, 4]}))


def test_an_ordinary_fit_imports_neither_dask_nor_polars():
    script = (
        "import sys, sparseglm\n"
        "data = {'x': [1, 2, 3, 5, 7, 9], 'g': list('ababab'), 'y': [1, 3, 2, 5, 6, 9]}\n"
        "sparseglm.sparse_glm('y ~ log(x) + g', data, nlambda=2).predict(data)\n"
        "print(sorted({'dask', 'distributed', 'polars'} & set(sys.modules)))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "[]"


@pytest.mark.parametrize("kind", KINDS)
def test_a_series_goes_by_position_beside_data_without_an_index(frame, kind):
    shuffled = frame.fillna({"x": 0}).sample(frac=1, random_state=0)
    x, y, weights = shuffled[["x"]], shuffled["y"], shuffled["y"].abs()
    X = KINDS[kind](x.reset_index(drop=True))
    fit = sparse_glm(X, y, weights=weights, lambdas=0, tol=1e-12)
    line = np.polyfit(x["x"], y, 1, w=np.sqrt(weights))
    np.testing.assert_allclose(fit.coef(0), line[::-1])


def test_truth_values_that_became_text_are_read_back(frame):
    data = frame.dropna()
    fit = sparse_glm("y ~ flag + flag:x", data, lambdas=0)
    as_text = data.assign(flag=data["flag"].astype(str))
    pd.testing.assert_series_equal(fit.predict(as_text, 0), fit.predict(data, 0))
