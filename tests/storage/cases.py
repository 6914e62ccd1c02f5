"""Small fits of every kind, and ways to take a saved file apart."""

import functools
import io
import json
import zipfile

import numpy as np
import pandas as pd
from scipy import sparse

from sparseglm import cv_sparse_glm, solvers, sparse_glm

CUT, KNOTS, CODES = 1.5, np.array([1.7, 2.3]), {"a": 1, "b": 5, "c": 2}


def doubled(values):
    return 2 * values


CONTEXT = {"doubled": doubled}


def make_frame(n=123, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": rng.uniform(1, 3, n),
            "z": rng.normal(size=n),
            "g": rng.permutation(np.resize(["a", "b", "c"], n)),
            "k": rng.permutation(np.resize([3, 10, 20], n)),
            "flag": rng.random(n) < 0.5,
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 4, n), "D"),
            "w": rng.uniform(0.5, 2, n),
        }
    )
    eta = frame["x"] - 2 + 0.7 * frame["z"] + (frame["g"] == "b")
    return frame.assign(
        y=eta + rng.normal(size=n),
        y2=rng.normal(size=n) - eta,
        event=eta + rng.logistic(size=n) > 0,
        count=rng.poisson(np.exp(eta / 2)),
        size=rng.gamma(4, np.exp(eta / 4)),
        grade=np.digitize(eta + rng.logistic(size=n), [-0.5, 1]) * 10,
        time=rng.exponential(np.exp(-eta)) + 0.01,
        dead=rng.binomial(1, 0.8, n),
        start=0.0,
    )


FRAME = make_frame()
TERMS = "x + z + g"
BASES = (
    "y ~ bs(x, df=4) + bs(z, knots=c(-1, 0), degree=2) + ns(x, knots=KNOTS) + poly(z, 2):g"
    " + poly(x, 2, raw=TRUE) + cr(x, df=3, constraints='center') + cs(z, df=3) + cc(w, df=3)"
    " + scale(w) + center(w) + standardize(x) + offset(log(w))"
)
FUNCTIONS = (
    "y ~ I(log2(x) + log10(x) + log1p(x) + exp(z) + exp2(z) + expm1(z) + sqrt(x) + log(x, 3))"
    " + I(abs(z) + sign(z) + floor(x) + ceiling(z) + round(z, 1) + sin(pi * x) + cos(x))"
    " + I(tan(x / 3) + tanh(z) + pmin(x, 2, Inf) + pmax(z, 0) + as.integer(x) + as.numeric(flag))"
    " + I((x - mean(x)) / sd(x) + median(z) * min(z) * max(z) + (z > quantile(z, 0.3)))"
    " + ifelse(x > CUT & !flag | g %in% c('a'), z^2, x %% 2) + is.na(z) + cbind(x %/% 1, z)"
    " + np.clip(z, -1, 1) + pd.cut(x, [0, 2, np.inf]) + g.map(CODES) + I(day.dt.day) + doubled(w)"
    " + C(k, contr.sum) + C(g, Helmert) + relevel(factor(k), 10) + C(flag) + C(day)"
)
FACTORS = (
    "y ~ factor(k, labels=c('s', 'm', 'l')):z + factor(g, c('c', 'b', 'a'), c(1, 2, 1))"
    " + relevel(factor(day, labels=c('mo', 'tu', 'we', 'th')), ref=2) + ordered(z > 0)"
    " + cut(x, c(-Inf, quantile(x, c(0.3, 0.6), na.rm=TRUE), Inf))"
    " + cut(round(w), quantile(w * 2 - 1), FALSE, include.lowest=TRUE, right=FALSE)"
    " + relevel(cut(z, c(-Inf, -1, 0.5, Inf), labels=c('low', 'mid', 'high')), 'mid')"
)
LOGIC = (
    "y ~ I(2 * k %% 7 + x * k %/% 4) + I(x * k %in% c('3', 20)) + I((k == '10') + (g != 'a'))"
    " + I(ifelse(x > 2, NA, k) %in% c(3, NA)) + I(is.na(z) | ifelse(x > 2, NA, z) > 0 | x > 2)"
    " + I(100 * z / sum(w) + x / var(x) + round(w, digits=1) + trunc(z))"
    " + I(atan(z) + asin(x / 4) + acos(w / 3)) + ifelse(flag, factor(g), 'none')"
    " + ns(x, knots=c(0.9, 1.2) * 2)"
)


def statsmodels_family(name, link, **options):
    from statsmodels.genmod import families

    return getattr(families, name)(link(families.links), **options)


def fitted(formula, function=sparse_glm, **options):
    return function(formula, FRAME, **{"nlambda": 4, "lambda_min_ratio": 0.1, **options})


def validated(formula, **options):
    return fitted(formula, cv_sparse_glm, nfolds=3, n_jobs=1, **options)


def matrix(frame):
    return frame[["x", "z", "w"]].to_numpy()


def numeric_frame(frame):
    return frame[["x", "z", "w"]].set_axis([7, True, pd.Timestamp("2024-01-01")], axis=1)


CASES = {
    "bases": lambda: fitted(BASES, groups="terms"),
    "functions": lambda: fitted(FUNCTIONS, penalty="mcp", gamma=4),
    "factors": lambda: fitted(FACTORS, alpha=0, lambda_min_ratio=1e-4),
    "logic": lambda: fitted(LOGIC, alpha=0, lambda_min_ratio=1e-4),
    "limits": lambda: fitted(
        f"y ~ {TERMS}",
        weights="w",
        alpha=0.5,
        upper_limits={"z": 0.3},
        lower_limits=-1,
        penalty_factor={"x": 0, "g[c]": np.inf},
        contrasts="onehot",
    ),
    "trace": lambda: fitted(f"y ~ {TERMS} - 1", solver=solvers.GapSafe(period=3), trace=True),
    "binomial_cv": lambda: validated(
        f"event ~ {TERMS}", family="binomial", alpha=[0.5, 1], relax=True, measure="auc"
    ),
    "proportions": lambda: fitted(f"cbind(count, k) ~ {TERMS}", family="binomial", penalty="scad"),
    "poisson": lambda: fitted(f"count ~ {TERMS}", family="poisson", offset="w", penalty="adaptive"),
    "gamma": lambda: fitted(f"size ~ {TERMS}", family="gamma", penalty="log_sum"),
    "multinomial_cv": lambda: validated(f"grade ~ {TERMS}", family="multinomial", foldid="k"),
    "grouped": lambda: fitted("g ~ y + C(k)", family="multinomial", type_multinomial="grouped"),
    "mgaussian": lambda: fitted(f"y + y2 ~ {TERMS}", family="mgaussian", relax=True),
    "cox_cv": lambda: validated(f"Surv(time, dead) ~ {TERMS}", family="cox", relax=True),
    "cox_strata": lambda: fitted(
        f"Surv(start, ceiling(20 * time), dead) ~ {TERMS} + strata(flag)",
        family="cox",
        ties="efron",
        weights="w",
    ),
    "probit": lambda: fitted(
        f"event ~ {TERMS}", family=statsmodels_family("Binomial", lambda links: links.Probit())
    ),
    "tweedie": lambda: fitted(
        f"size ~ {TERMS}",
        family=statsmodels_family("Tweedie", lambda links: links.Power(0.3), var_power=1.4),
    ),
    "negative_binomial": lambda: fitted(
        f"count ~ {TERMS}",
        family=statsmodels_family("NegativeBinomial", lambda links: links.Log(), alpha=0.4),
    ),
    "matrix": lambda: sparse_glm(sparse.csr_array(matrix(FRAME)), FRAME["y"], lambdas=0.1),
    "frame": lambda: sparse_glm(numeric_frame(FRAME), FRAME["y"], nlambda=3),
}


@functools.cache
def case(name):
    return CASES[name]()


def new_data(name, frame):
    return {"matrix": matrix, "frame": numeric_frame}.get(name, lambda same: same)(frame)


def take_apart(path):
    """Return a file's document and arrays, read without the package."""
    with np.load(path, allow_pickle=False) as file:
        members = dict(file)
    return json.loads(members.pop("sparseglm.json")), members


def put_together(path, document, arrays, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        archive.writestr("sparseglm.json", json.dumps(document))
        for name, array in arrays.items():
            if not isinstance(array, bytes):
                np.save(buffer := io.BytesIO(), array)
                array = buffer.getvalue()
            archive.writestr(f"{name}.npy", array)
    return path
