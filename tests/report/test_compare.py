from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseglm import SparseGLMError, compare, cv_sparse_glm, load, sparse_glm

rng = np.random.default_rng(0)
FRAME = pd.DataFrame(rng.normal(size=(90, 3)), columns=["a", "b", "c"])
FRAME["g"] = rng.choice(["u", "v", "w"], 90)
FRAME["y"] = FRAME["a"] + FRAME["b"] / 2 + 2 * (FRAME["g"] == "v") + rng.normal(size=90)


def flat(shown):
    return " ".join(str(shown).split())


@pytest.fixture(scope="module")
def cv():
    return cv_sparse_glm("y ~ a + b + c + g", FRAME, nlambda=20, nfolds=3)


@pytest.fixture(scope="module")
def path():
    return sparse_glm("y ~ b + a", FRAME, penalty="mcp", nlambda=20)


def test_the_frames_hold_each_model_at_its_own_lambda(cv, path):
    both = compare({"lasso": cv, "mcp": path})
    lam, table = path.select("bic"), both.coef_table()
    assert table.columns.tolist() == ["name", "term", "lasso", "mcp"]
    assert table["name"].tolist() == ["Intercept", "a", "b", "g[T.v]"]
    assert_array_equal(table["lasso"], cv.coef()[table["name"]])
    assert_array_equal(table["mcp"], path.coef(lam).reindex(table["name"]))
    models, point = both.model_table(), cv.lambdas.tolist().index(cv.lambda_1se)
    assert models["lambda"].tolist() == [cv.lambda_1se, lam]
    assert models["chosen_by"].tolist() == ["CV 1se", "bic"]
    assert_allclose(models["cvm"], [cv.cvm[point], np.nan])
    assert_allclose(
        models["dev_ratio"][0], 1 - np.var(FRAME["y"] - cv.predict()) / FRAME["y"].var(ddof=0)
    )
    assert "Reference levels: g = u." in flat(both)
    assert "not comparable" not in flat(both)


def test_s_is_one_choice_or_one_for_each(cv, path):
    def lambdas(s):
        return compare({"a": cv, "b": path}, s).model_table()["lambda"].tolist()

    assert lambdas(0.2) == [0.2, 0.2]
    assert lambdas("aic") == [cv.select("aic"), path.select("aic")]
    assert lambdas({"a": "min"}) == [cv.lambda_min, path.select("bic")]


def test_a_wide_path_is_chosen_by_ebic():
    X = rng.normal(size=(30, 60))
    fit = sparse_glm(X, 3 * X[:, 0] + rng.normal(size=30), nlambda=10)
    assert compare({"wide": fit}).model_table()["lambda"][0] == fit.select("ebic")


def test_responses_keep_their_own_rows(cv):
    fit = sparse_glm("cbind(y, c) ~ a + b", FRAME, family="mgaussian", lambdas=[0.01])
    table = compare({"two": fit}).coef_table()
    assert_array_equal(table["two"], fit.coef(0.01).T.to_numpy().ravel())
    assert table["response"].tolist() == ["y"] * 3 + ["c"] * 3
    assert "not comparable" in flat(compare({"two": fit, "one": cv}))


def test_many_awkward_names_fit_80_columns_and_stay_text(cv):
    names = ["<b>x</b>", "a|b", "50%_$", "long name " * 9, "身長", *map(str, range(4))]
    many = compare(dict.fromkeys(names, cv), "min", max_rows=3)
    assert max(map(len, str(many).splitlines())) <= 80
    assert f"Not shown: {len(cv.coef_table('min')) - 3} row" in flat(many)
    cells = ElementTree.fromstring(many.to_html()).findall(".//thead/tr/th")
    assert set(names) <= {"".join(cell.itertext()) for cell in cells}
    assert r"| a\|b |" in many.to_markdown()
    assert r"50\%\_\$" in many.to_latex()


def test_loaded_fits_compare_alike(cv, tmp_path):
    net = sparse_glm("y ~ a + b + g", FRAME, alpha=0.5, groups="terms", nlambda=10)
    models = {"cv": cv, "net": net}
    for name, fit in models.items():
        fit.save(tmp_path / name)
    assert str(compare({name: load(tmp_path / name) for name in models})) == str(compare(models))


def test_bad_arguments_name_the_model(cv, path):
    for arguments, message in (
        (([cv, path],), "mapping of names to fits"),
        (({},), "an empty one"),
        (({"a": FRAME},), "model 'a'.*got DataFrame"),
        (({"a": cv, "b": path}, "min"), "model 'b'.*belong to the result of cv_sparse_glm"),
        (({"a": cv}, {"z": 0.1}), "s names 'z'"),
        (({"a": cv}, [0.1, 0.2]), "takes one lambda"),
        (({"name": cv},), "another name"),
        (({1: cv, "1": path},), "print alike"),
    ):
        with pytest.raises(SparseGLMError, match=message):
            compare(*arguments)
