import base64
import os
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from sparseglm import SparseGLMError, cv_sparse_glm, load

rng = np.random.default_rng(0)
NAMES = ["<script>x</script>", '"$\\a{$&']
X = pd.DataFrame(rng.normal(size=(90, 2)), columns=NAMES)
SIGNAL = (X.sum(axis=1) + rng.normal(size=90)).rename("<i>y")
RESPONSES = {
    "binomial": SIGNAL > 0,
    "gamma": np.exp(SIGNAL),
    "cox": np.c_[np.exp(-SIGNAL), rng.random(90) < 0.8],
    "multinomial": pd.cut(SIGNAL, [-9, 0, 9], labels=["<b>", "$^$"]),
    "mgaussian": np.c_[SIGNAL, X.iloc[:, 0]],
}


def fitted(family):
    return cv_sparse_glm(X, RESPONSES[family], family=family, lambdas=[0.05, 0.02], nfolds=3)


def read(path):
    page = ElementTree.fromstring(path.read_text(encoding="utf-8"))
    return page, "".join(page.itertext())


@pytest.mark.parametrize("family", RESPONSES)
def test_the_page_stands_alone(family, tmp_path):
    cv, figures = fitted(family), pyplot.get_fignums()
    cv.report(tmp_path / "model.html", "min", inference="split" if family == "binomial" else None)
    page, text = read(tmp_path / "model.html")
    assert os.listdir(tmp_path) == ["model.html"]
    assert pyplot.get_fignums() == figures
    assert not {"script", "link", "i", "b"} & {node.tag for node in page.iter()}
    images = [image.get("src").split(",") for image in page.iter("img")]
    assert len(images) == (5 if family in ("binomial", "multinomial") else 4)
    for kind, content in images:
        assert kind == "data:image/svg+xml;base64"
        assert ElementTree.fromstring(base64.b64decode(content)).tag.endswith("svg")
    assert all(name in text for name in NAMES)
    assert f"{cv.lambda_min:#.4g} (lambda_min" in text
    assert ("95% intervals (split)" in text) == (family == "binomial")
    sizes = [len(table.findall(".//tbody/tr")) for table in page.iter("details")]
    assert sizes == [len(cv.coef_table("min")), 2, 2]


def test_a_loaded_fit_says_what_it_leaves_out(tmp_path):
    fitted("binomial").save(tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    loaded.report(str(tmp_path / "model.html"))
    page, text = read(tmp_path / "model.html")
    assert len(list(page.iter("img"))) == 3
    assert "Left out: the ROC and calibration plots, since a loaded fit has no training" in text
    with pytest.raises(SparseGLMError, match="plot_roc without newdata needs the training rows"):
        loaded.plot_roc()


def test_a_failure_leaves_the_old_page(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    cv, path = fitted("gamma"), tmp_path / "model.html"
    path.write_text("old")
    with pytest.raises(SparseGLMError, match="takes one lambda"):
        cv.report(path, [0.05, 0.02])
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        cv.report(path)
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["model.html"]
