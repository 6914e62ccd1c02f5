import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from sparseglm import DataWarning, SparseGLMError, cv_sparse_glm, sparse_glm
from sparseglm.report.blocks import number, ratio

rng = np.random.default_rng(0)
AWKWARD = ["<b>x</b>", "a|b", "50%_off", r"\end{tabular}", "$a$ & #1", "[*]~^", "größe"]
SCRIPTS = [
    "身長",
    "возраст",
    "αβ",
    "þąő«»",
    "e\u0301\U0001f600",
    "".join(map(chr, range(161, 384))),
]


def flat(summary):
    return " ".join(str(summary).split())


def fit_to_columns(names):
    X = pd.DataFrame(np.random.default_rng(1).normal(size=(100, len(names))), columns=names)
    X /= X.std()
    return sparse_glm(X, (X @ np.arange(1, len(names) + 1)).rename("<y>_$"), lambdas=[1, 0.001])


@pytest.fixture(scope="module")
def awkward():
    return fit_to_columns(AWKWARD).summary(0.001)


def test_a_summary_states_the_model():
    frame = pd.DataFrame({"x": rng.normal(size=200), "age": rng.normal(size=200)})
    frame["g"] = rng.choice(["u", "v", "w"], 200)
    frame["y"] = np.where(frame["x"] + 2 * (frame["g"] == "v") > rng.normal(size=200), "ill", "fit")
    frame.loc[:2, "x"] = np.nan
    with pytest.warns(DataWarning):
        cv = cv_sparse_glm("y ~ .", frame, family="binomial", penalty_factor={"age": 0}, nlambda=20)
    text, point = flat(cv.summary()), cv.lambdas.tolist().index(cv.lambda_1se)
    for statement in (
        "cv_sparse_glm('y ~ .', data, family='binomial', nlambda=20, penalty_factor={'age': 0})",
        "197 used; 3 dropped for missing values",
        "the event is 'ill'",
        f"{cv.lambda_1se:#.4g} (lambda_1se",
        f"mean deviance {cv.cvm[point]:#.4g}, standard error {cv.cvsd[point]:#.2g}",
        f"{cv.fit.dev_ratio[point]:.2%} explained",
        "duality gap",
        "odds ratio",
        "Reference levels: g = u.",
    ):
        assert statement in text
    forced, selected = text.split("Forced in")[1].split("Selected")
    assert " age " in forced
    assert " age " not in selected


def test_an_interpolated_point_says_so_and_has_its_own_deviance():
    X = rng.normal(size=(50, 2))
    y = X[:, 0] + rng.normal(size=50)
    fit = sparse_glm(X, y, lambdas=[1, 0.01])
    explained = 1 - np.mean((y - fit.predict(s=0.4)) ** 2) / y.var()
    assert f"{explained:.2%} explained" in flat(fit.summary(0.4))
    assert "interpolated" in flat(fit.summary(0.4))


def test_expected_false_selections_are_those_of_mfdr():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(100, 30))
    y = X[:, 0] + rng.normal(size=100)
    fit = sparse_glm(X, y, lambdas=[1, 0.15])
    row = fit.mfdr().iloc[1]
    assert row["expected_false"] > 1
    assert f"{row['expected_false']:.2f} expected false selections" in flat(fit.summary(0.15))
    assert f"rate {row['mfdr']:.1%}" in flat(fit.summary(0.15))
    grouped = sparse_glm(X, y, lambdas=[0.1], groups=np.arange(30) // 2)
    assert "not estimated for this model; stability()" in flat(grouped.summary())


@pytest.mark.parametrize("method", ["debiased", "split"])
def test_inference_adds_the_frame_of_infer(method):
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.normal(size=(80, 3)), columns=["a", "b", "c"])
    cv = cv_sparse_glm(X, X["a"] + X["b"] / 2 + rng.normal(size=80), nlambda=10, nfolds=3)
    frame = cv.infer("min", method)
    text = flat(cv.summary("min", inference=method))
    assert text == flat(cv.summary("min", inference=frame))
    assert f"95% intervals ({method})" in text
    assert " ".join(frame.attrs["note"].split()) in text
    row = frame.set_index("name").loc["a", ["estimate", "std_error", "conf_low", "conf_high"]]
    assert " ".join(["a", *(f"{value:#.3g}" for value in row), "<0.0001"]) in text
    assert "p_value" not in flat(cv.summary("min"))
    assert max(map(len, str(cv.summary("min", inference=frame)).splitlines())) <= 80


def test_inference_from_another_lambda_or_model_is_refused():
    fit, other = fit_to_columns(["a", "b"]), fit_to_columns(["c", "d"])
    for inference, message in (
        (fit.infer(1), "computed at lambda = 1, but s is 0.5"),
        (other.infer(0.5), "'c', which is not a column"),
        (fit.coef_table(0.5), "the frame that infer returned"),
        (True, "a method of infer"),
        ("debias", "Did you mean 'debiased'"),
    ):
        with pytest.raises(SparseGLMError, match=message):
            fit.summary(0.5, inference=inference)
    with pytest.raises(SparseGLMError, match="takes one lambda"):
        fit.summary(inference="debiased")


def test_long_tables_keep_the_largest_and_count_the_rest():
    fit = fit_to_columns([f"v{k}" for k in range(40)])
    text = flat(fit.summary(0.001, max_rows=4))
    assert re.findall(r"\bv\d+", text) == ["v37", "v38", "v39"]
    assert "Not shown: 37 coefficients" in text
    assert "Not shown" not in flat(fit.summary(0.001, max_rows=None))


def test_text_fits_80_columns_without_control_characters():
    fit = fit_to_columns(["long" * 40 + "END", "line\nbreak\x1b[31m", "身長" * 30])
    for shown in (fit, fit.summary(), fit.summary(0.001)):
        lines = str(shown).splitlines()
        assert max(len(line) + len(re.findall("[身長]", line)) for line in lines) <= 80
    assert r"line\nbreak\x1b[31m" in str(fit.summary(0.001))
    assert "longEND" in "".join(str(fit.summary(0.001)).split())


def test_html_keeps_names_as_text(awkward):
    page = ElementTree.fromstring(awkward.to_html())
    assert ["".join(row[0].itertext()) for row in page.findall(".//tbody/tr")][1:] == AWKWARD
    assert page.find(".//b") is None
    assert awkward._repr_html_() == awkward.to_html()


def test_markdown_keeps_names_in_their_cells(awkward):
    rows = [line for line in awkward.to_markdown().splitlines() if line.startswith("|")][3:]
    cells = [row.split(" | ")[0][2:] for row in rows]
    assert [re.sub(r"\\(.)", r"\1", cell) for cell in cells] == AWKWARD
    assert not re.search(r"[<>|_$*\[\\]", re.sub(r"\\.", "", "".join(cells)))


def test_latex_escapes_names(awkward):
    latex = awkward.to_latex()
    for escaped in (r"50\%\_off", r"\textbackslash{}end\{tabular\}", r"\$a\$ \& \#1", "{[}{*}]"):
        assert escaped in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(awkward, tmp_path):
    foreign = fit_to_columns(SCRIPTS).summary(0.001, inference="debiased")
    body = "\n".join(summary.to_latex() for summary in (awkward, foreign, foreign))
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "summary.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "summary.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (1.5, "1.500"), (-1234.6, "-1235"), (9999.7, "10,000"), (2e-7, "2.000e-07")],
)
def test_numbers_keep_four_digits(value, text):
    assert number(value) == text


def test_a_ratio_near_one_keeps_its_effect():
    assert [ratio(value) for value in (2.5, 1.0000104, 0.99863)] == ["2.500", "1.000010", "0.99863"]


def test_proportions_have_no_event_to_name():
    data = {"won": [1, 4, 2, 6], "lost": [5, 2, 3, 1], "x": [0.0, 2, 1, 3]}
    summary = sparse_glm("cbind(won, lost) ~ x", data, family="binomial", lambdas=0.01).summary()
    assert "the share of successes in each row" in flat(summary)
