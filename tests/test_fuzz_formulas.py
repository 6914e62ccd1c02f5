"""Any text given as a formula ends in a certified fit or a SparseGLMError.

For a longer run: python tests/test_fuzz_formulas.py FIRST_SEED LAST_SEED
"""

import random
import re
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

from sparseglm import ConvergenceWarning, DataWarning, SparseGLMError, sparse_glm

NUMBERS = ["a", "b", "n", "flag", "gaps", "Lot.Area", "`unit price`", "`a~b`", "größe", "C"]
FACTORS = ["g", "h", "`it's`", "one"]
ATOMS = [*NUMBERS, *FACTORS, "y", "absent", "0", "1", "2", "0.5", "'p'", "TRUE", "NA", "."]
NUMBER_CALLS = [
    "log(@ + 9)", "exp(@)", "abs(@)", "I(@^2)", "I(@ * @)", "I(@ > 0 & !flag)", "I(@ %% 2)",
    "{@ / 3}", "scale(@)", "center(@)", "I(@ - mean(@))", "pmin(@, @)", "is.na(@)", "np.tanh(@)",
    "ifelse(g == 'p', @, @)", "as.numeric(@)", "round(@, 1)", "I(@ > quantile(@, 0.3))",
]  # fmt: skip
BASES = ["poly(@, 2)", "bs(@, df=4)", "ns(@, df=2)", "cr(@, df=3)", "cc(@, df=3)", "cbind(@, @)"]
FACTOR_CALLS = [
    "C(@)", "factor(@)", "C(@, contr.sum)", "C(@, contr.poly)", "relevel(@, ref='q')",
    "C(@, Treatment('q'))", "factor(@, levels=c('q', 'p', 'r'))", "I(@ %in% c('p', ')'))",
]  # fmt: skip
OPERATORS = [" + ", " + ", " + ", "+", " - ", ":", " * ", " / ", " %in% "]
RESPONSES = {
    "gaussian": ["y", "log(y + 9)", "I(y * 2)", "`unit price`", "y / 2"],
    "binomial": ["flag", "h", "y > 0", "cbind(n, 9 - n)", "I(g == 'p')"],
    "poisson": ["n"],
    "multinomial": ["g", "factor(n > 1)"],
    "mgaussian": ["y + b", "cbind(y, b)", "cbind(u = y, v = log(n + 1))"],
    "cox": ["Surv(n + 1, flag)", "Surv(n, n + 1, event=h == 'q')"],
}
PIECES = [
    *"~+-*/:^()[]{}`'\",.|&!%=<>\\#@$;_ \n\t\0²λ", "**", "%in%", "%%", "()", "``", "''", "-1",
    "1e999", "99", "1L", "1:3", "[0]", "lambda", "not ", " if ", "None", "Q('a')", "_column0",
    "offset(", "strata(", "Surv(", "cbind(", "df=", "Intercept", ".T", *ATOMS,
]  # fmt: skip


def make_frame(n=40):
    rng = np.random.default_rng(0)
    names = ["y", "a", "b", "gaps", "Lot.Area", "unit price", "a~b", "größe", "C"]
    frame = pd.DataFrame(rng.normal(size=(n, len(names))), columns=names)
    frame.loc[[3, 17], "gaps"] = np.nan
    frame["n"] = rng.integers(0, 5, n)
    frame["flag"] = rng.random(n) < 0.5
    frame["g"] = rng.choice(["p", "q", "r"], n)
    frame["h"] = pd.Categorical(rng.choice(["p", "q"], n))
    frame["it's"] = rng.choice(["q", "a:b", "[x]"], n)
    frame["one"] = "q"
    return frame


def filled(rng, templates, argument):
    return re.sub("@", lambda _: argument(), rng.choice(templates))


def number(rng, depth):
    if rng.random() < 0.04:
        return rng.choice(ATOMS)
    if depth == 0 or rng.random() < 0.5:
        return rng.choice(NUMBERS)
    calls = BASES if rng.random() < 0.1 else NUMBER_CALLS
    return filled(rng, calls, lambda: number(rng, depth - 1))


def terms(rng, depth):
    if depth and rng.random() < 0.6:
        joined = terms(rng, depth - 1) + rng.choice(OPERATORS) + terms(rng, depth - 1)
        return rng.choice(["{}", "{}", "{}", "({})", "({})^2"]).format(joined)
    leaves = [
        lambda: number(rng, 2),
        lambda: rng.choice(FACTORS),
        lambda: filled(rng, BASES, lambda: number(rng, 1)),
        lambda: filled(rng, FACTOR_CALLS, lambda: rng.choice([*FACTORS, "n"])),
        lambda: rng.choice([".", ".", "0", "1", "offset(a / 9)", "strata(h)"]),
    ]
    return rng.choices(leaves, [6, 2, 1, 2, 1])[0]()


def mutated(rng, formula):
    tokens = re.findall(r"\w+|.", formula, re.DOTALL)
    at = rng.randrange(len(tokens))
    piece, own = rng.choice(PIECES), rng.choice(tokens)
    tokens[at] = rng.choice(["", piece, piece, piece + tokens[at], own, tokens[at] * 2])
    return "".join(tokens)


def random_call(seed):
    rng = random.Random(seed)
    family = rng.choice(["gaussian"] * 6 + list(RESPONSES))
    formula = f"{rng.choice(RESPONSES[family])} ~ {terms(rng, rng.randrange(3))}"
    for _ in range(rng.choice([0, 0, 1, 1, 2, 4])):
        formula = mutated(rng, formula)
    return formula, family


def fits(formula, family, frame):
    """Return whether the formula gave a fit, which must predict its own rows as it fitted them."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DataWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            fit = sparse_glm(formula, frame, family=family, nlambda=2, lambda_min_ratio=0.5)
        except SparseGLMError:
            return False
        assert fit.converged.all()
        assert len(set(fit.names)) == len(fit.names)
        fitted = fit.predict(type="link").dropna()
        again = fit.predict(frame, type="link", unseen="nan").loc[fitted.index]
    assert len(fitted) >= fit.nobs
    np.testing.assert_allclose(again, fitted, rtol=1e-8, atol=1e-8)
    return True


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_random_formulas(first):
    frame, outcomes = make_frame(), []
    for seed in range(first, first + 100):
        formula, family = random_call(seed)
        try:
            outcomes.append(fits(formula, family, frame))
        except Exception as error:
            error.add_note(f"seed {seed}: {formula!r}, family={family!r}")
            raise
    assert 20 < sum(outcomes) < 80  # both endings are exercised
    pd.testing.assert_frame_equal(frame, make_frame())


@pytest.mark.parametrize(
    ("predictors", "reason"),
    [
        ("(a + b]", "brackets do not match"),
        ("a %*% b", r"no operator '%\*%'"),
        ("a %/% b", "no operator '%/%'"),
        ("a *-- b", r"no operator '\*--'"),
        ("a +-: b", r"no operator '\+-:'"),
        pytest.param(":".join("ab" * 1000), "nested too deeply", id="a:b:a:b:..."),
        pytest.param("(a + b)^" + "9" * 5000, "whole number", id="(a + b)^999..."),
    ],
)
def test_misspelt_formulas_are_not_read_as_others(predictors, reason):
    with pytest.raises(SparseGLMError, match=reason):
        sparse_glm(f"y ~ {predictors}", make_frame())


@pytest.mark.parametrize(
    ("predictors", "terms"),  # as R's terms() gives them
    [
        ("a * b %in% n", ("a", "b:n", "a:b:n")),
        ("a / b %in% n", ("a", "a:b:n")),
        ("a %in% b * n", ("n", "a:b", "a:b:n")),
    ],
)
def test_in_binds_tighter_than_a_product(predictors, terms):
    assert sparse_glm(f"y ~ {predictors}", make_frame(), nlambda=1).names == terms


if __name__ == "__main__":
    frame, counts = make_frame(), {"fit": 0, "refused": 0, "fault": 0}
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            counts["fit" if fits(*random_call(seed), frame) else "refused"] += 1
        except Exception as error:  # noqa: BLE001
            counts["fault"] += 1
            print(seed, random_call(seed), f"{error!r:.200}", flush=True)  # noqa: T201
    print(counts)  # noqa: T201
