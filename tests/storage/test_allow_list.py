import math
import types

import numpy as np
import pandas as pd
import pytest
import scipy.special  # noqa: F401  (a formula uses it)
from formulaic.utils.stateful_transforms import stateful_transform
from numpy.testing import assert_array_equal

from sparseglm import SparseGLMError, load, sparse_glm
from sparseglm.design.allowed import MODULES
from storage.cases import FRAME, doubled, put_together, take_apart

LONG = list(range(0, 300, 2))
START = np.datetime64("2024-01-02", "ns")
SETTINGS = types.SimpleNamespace(cut=2)


@stateful_transform
def shifted(x, _state=None):
    return x - _state.setdefault("least", x.min())


@stateful_transform
def ranked(x, _state=None):
    return np.searchsorted(_state.setdefault("seen", np.sort(x)), x)


def fit_of(term):
    return sparse_glm(f"y ~ z + {term}", FRAME, lambdas=0.001)


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean() + np.percentile(z, 30) + w.median() + math.log(2) * math.pi)",
        "np.digitize(x, np.linspace(1, 3, 5))",
        "I(g.str.upper().str.contains('A|B'))",
        "I((day - pd.Timestamp('2020-01-01')).dt.days)",
        "I(x.clip(upper=2).fillna(0).astype(float).apply(np.log))",
        "C(g, contr.treatment('b'))",
    ],
)
def test_usual_code_needs_no_context(term, reloaded):
    fit = fit_of(term)
    assert_array_equal(reloaded(fit).predict(FRAME[:5]), fit.predict(FRAME[:5]))


@pytest.mark.parametrize(
    ("term", "names"),
    [
        ("doubled(x)", ["doubled"]),
        ("x.apply(doubled)", ["doubled"]),
        ("shifted(x)", ["shifted"]),
        ("scipy.special.expit(x)", ["scipy"]),
        ("I(k %in% LONG) + I(day > START) + I(x > SETTINGS.cut)", ["LONG", "SETTINGS", "START"]),
    ],
)
def test_ones_own_names_come_back_through_context_alone(term, names, reloaded, file):
    fit = fit_of(term)
    with pytest.raises(SparseGLMError, match=f"own {str(names)[1:-1]}, .*context="):
        reloaded(fit)
    loaded = reloaded(fit, **{name: globals()[name] for name in names})
    assert_array_equal(loaded.predict(FRAME[:5]), fit.predict(FRAME[:5]))
    content = file.read_bytes()
    loaded.save(file)
    assert file.read_bytes() == content


def test_a_constant_keeps_its_value_from_fitting(reloaded):
    cut = 2
    fit = sparse_glm("y ~ I(x > cut)", FRAME, lambdas=0.001)
    assert_array_equal(reloaded(fit, cut=cut + 1).predict(FRAME), fit.predict())


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("np.i0(x)", "uses np.i0"),
        ("x.pipe(doubled)", r"uses \.pipe"),
        ("ranked(x)", "keeps a value for each training row"),
    ],
)
def test_what_could_not_be_loaded_is_not_saved(term, message, file):
    with pytest.raises(SparseGLMError, match=f"Cannot save.*{message}"):
        fit_of(term).save(file)
    assert not list(file.parent.iterdir())


@pytest.mark.parametrize("term", ["I(x * values)", "scale(x, center=w)"])
def test_a_value_for_each_row_cannot_become_state(term):
    values = FRAME["w"].tolist()
    with pytest.raises(SparseGLMError, match=r"value for each row|or a number"):
        sparse_glm(f"y ~ {term}", FRAME)
    del values


@pytest.fixture
def with_code(file):
    """Load a file whose one term has been given other code."""
    fit_of("log(x)").save(file)
    document, arrays = take_apart(file)

    def run(expression, names=None, **context):
        code = document["design"]["recipe"]["predictors"][0]["code"]
        code.update(expression=expression.replace("X", "_column0"), names=names or {})
        return load(put_together(file, document, arrays), context=context)

    return run


@pytest.mark.parametrize(
    "expression",
    [
        "open('out', 'w')",
        "__import__('os')",
        "X.to_csv('out')",
        "X.apply('to_csv', args=('out',))",
        "X.apply(I('to_csv'))",
        "I(X.apply)('to_csv')",
        "X.agg('to_csv')",
        "X.values.tofile('out')",
        "X.__class__",
        "np.save('out', X)",
        "np.lib.npyio",
        "pd.read_pickle('in')",
        "pd.eval('1')",
        "pd.Series.to_csv(X, 'out')",
        "I(np).load('in')",
        "[np][0].sum(X)",
        "bs.function",
        "'{0.real}'.format(X)",
        "f'{X}'",
        "(lambda: X)()",
        "[v for v in X]",
        "(v := X)",
        "log(*X)",
        "log(X, **{})",
        "cr(X, _state={})",
        "np.log(X, out=X)",
        "doubled(X)",
    ],
)
def test_other_code_is_refused_on_loading(expression, with_code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SparseGLMError, match=r"was not loaded: the term log\(x\) uses"):
        with_code(expression, doubled=doubled)
    assert not (tmp_path / "out").exists()


def test_a_file_cannot_reach_further_through_names(with_code):
    helpers = types.ModuleType("helpers")
    helpers.os, helpers.doubled = types.ModuleType("os"), doubled
    own = {"it": {"kind": "context", "value": None}}
    with pytest.raises(SparseGLMError, match="must be one of numpy"):
        with_code("it.getcwd()", {"it": {"kind": "module", "value": "os"}})
    with pytest.raises(SparseGLMError, match=r"uses \.apply"):
        with_code("X.apply(it)", {"it": {"kind": "constant", "value": "to_csv"}})
    for expression, value in [
        ("it.__globals__", doubled),
        ("it.to_csv('out')", FRAME),
        ("it.load('in')", np),
        ("it.read_pickle('in')", pd),
        ("it.os.getcwd()", helpers),
        ("I(it)", helpers),
    ]:
        with pytest.raises(SparseGLMError, match="was not loaded"):
            with_code(expression, own, it=value)


@pytest.mark.parametrize(
    "expression",
    [
        "X + 9 ** 9 ** 9",
        "X + [0] * 10 ** 10",
        "poly(X, 10 ** 9, raw=True)",
        "bs(X, degree=10 ** 9)",
    ],
)
def test_absurd_arithmetic_is_a_quick_error(expression, with_code):
    with pytest.raises(SparseGLMError, match="Cannot evaluate"):
        with_code(expression).predict(FRAME)


def test_the_listed_members_exist():
    for module in (np, pd, math):
        assert MODULES[module.__name__] <= set(dir(module))
