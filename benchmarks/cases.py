"""The benchmark cases: 100 log-spaced lambdas, all solved, on standardised columns.

>>> case = load_case("small")
>>> fit = sparse_glm(case.X, case.response, **case.options)  # doctest: +SKIP
"""

from __future__ import annotations

import hashlib
import re
import subprocess
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import sparse

from benchmarks.environments import require_r
from benchmarks.objective import lambda_max
from benchmarks.problem import CACHE, ROOT, Case

Source = Callable[[Generator, str], tuple[Any, np.ndarray]]  # (rng, family) -> X, y


def synthetic(
    n: int, p: int, true: int, *, q: int = 1, rho: float = 0.6, snr: float = 3.0, run: int = 1
) -> Source:
    """AR(1) columns, and a response from `true` runs of `run` adjacent ones."""

    def draw(rng: Generator, family: str) -> tuple[np.ndarray, np.ndarray]:
        X = rng.standard_normal((p, n)).T
        for j in range(1, p):
            X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
        support = (run * rng.choice(p // run, true, replace=False)[:, None] + range(run)).ravel()
        return X, _respond(rng, family, X[:, support] @ rng.standard_normal((true * run, q)), snr)

    return draw


def long_tailed(n: int, p: int, nonzeros: int, true: int) -> Source:
    """Sparse columns whose counts fall off as a power of their rank, as words' counts do."""

    def draw(rng: Generator, family: str) -> tuple[sparse.csc_matrix, np.ndarray]:
        shares = np.arange(1.0, p + 1) ** -0.9
        counts = shares
        for _ in range(50):  # the clip moves the total, so the scale is found by iteration
            shares = shares * nonzeros / counts.sum()
            counts = np.clip(shares, 3, n / 4)
        # k draws with replacement hit n(1 − exp(−k/n)) distinct rows.
        draws = rng.permutation(np.rint(-n * np.log1p(-counts / n)).astype(np.int64))
        rows = rng.integers(n, size=draws.sum(), dtype=np.int32)
        X = sparse.csc_matrix(
            (rng.lognormal(0, 0.5, rows.size), rows, np.r_[0, draws.cumsum()]), shape=(n, p)
        )
        X.sum_duplicates()
        support = rng.choice(p, true, replace=False, p=draws / draws.sum())
        signal = _standardise(X[:, support]) @ rng.standard_normal((true, 1))
        return X, _respond(rng, family, signal, 3.0)

    return draw


def _respond(rng: Generator, family: str, signal: np.ndarray, snr: float) -> np.ndarray:
    signal = signal / signal.std()
    noisy = signal + rng.standard_normal(signal.shape) / snr
    if family == "mgaussian":
        return noisy
    if family == "multinomial":
        return np.eye(signal.shape[1])[(2 * signal + rng.gumbel(size=signal.shape)).argmax(axis=1)]
    if family == "poisson":
        return rng.poisson(np.exp(0.5 + signal[:, 0])).astype(float)
    if family == "cox":
        event, censoring = rng.exponential(np.exp(-signal[:, 0])), rng.exponential(3, len(signal))
        return np.column_stack([np.minimum(event, censoring), event <= censoring])
    return (noisy[:, 0] > 0).astype(float) if family == "binomial" else noisy[:, 0]


def real(name: str) -> Source:
    """A data set from Debian's R packages; it ignores the seed."""

    def read(rng: Generator, family: str) -> tuple[Any, np.ndarray]:
        folder = CACHE / "real"
        if not (folder / "complete").exists():
            require_r("ALL", "modeldata", "kernlab")
            folder.mkdir(parents=True, exist_ok=True)
            subprocess.run(["Rscript", ROOT / "benchmarks" / "export_real.R", folder], check=True)
            (folder / "complete").touch()
        frame = pd.read_csv(folder / f"{name}.csv", encoding_errors="replace")
        y = frame.pop("y").to_numpy(float)
        return (_tf_idf(list(frame["review"])) if name == "text" else frame.to_numpy(float)), y

    return read


def _tf_idf(texts: list[str]) -> sparse.csc_matrix:
    """Weigh the words and word pairs that occur in three texts or more; rows have unit norm."""
    words = [re.findall(r"\b\w\w+\b", text.lower()) for text in texts]
    counts = [Counter([*text, *map(" ".join, pairwise(text))]) for text in words]
    spread = Counter(gram for text in counts for gram in text)
    column = {gram: j for j, gram in enumerate(sorted(g for g in spread if spread[g] >= 3))}
    entries = [
        (i, column[gram], count * (1 + np.log((1 + len(texts)) / (1 + spread[gram]))))
        for i, text in enumerate(counts)
        for gram, count in text.items()
        if gram in column
    ]
    rows, columns, values = map(np.array, zip(*entries, strict=True))
    values /= np.sqrt(np.bincount(rows, values**2))[rows]
    return sparse.csc_matrix((values, (rows, columns)), shape=(len(texts), len(column)))


def _standardise(X: Any) -> Any:
    if not sparse.issparse(X):
        X = X[:, np.ptp(X, axis=0) > 0]
        return np.asfortranarray((X - X.mean(axis=0)) / X.std(axis=0))
    variances = np.ravel(X.power(2).mean(axis=0)) - np.ravel(X.mean(axis=0)) ** 2
    X.data /= np.repeat(np.sqrt(variances), np.diff(X.indptr))
    return X


@dataclass(frozen=True)
class Recipe:
    """How to make a case. `kind` is the set of cases that it is summarised with."""

    kind: str
    source: Source
    family: str
    ratio: float  # of the last lambda to the first
    model: dict[str, Any] = field(default_factory=dict)

    def build(self, name: str, seed: int = 0) -> Case:
        X, y = self.source(np.random.default_rng(seed), self.family)
        if self.family == "gaussian":
            y = y / y.std()  # packages disagree on how the ridge term depends on the scale of y
        case = Case(name, _standardise(X), y, np.empty(0), self.family, **self.model)
        return replace(case, lambdas=lambda_max(case) * np.geomspace(1, self.ratio, 100))


_wide, _tall = synthetic(536, 17_323, 60), synthetic(50_000, 300, 40)
_dense, _sparse, _model = (partial(Recipe, kind) for kind in ("dense", "sparse", "model"))

RECIPES = {
    "leukemia_gaussian": _dense(real("leukemia"), "gaussian", 0.01),
    "leukemia_binomial": _dense(real("leukemia"), "binomial", 0.01),
    "wide_gaussian": _dense(_wide, "gaussian", 0.01),
    "wide_binomial": _dense(_wide, "binomial", 0.01),
    "tall_gaussian": _dense(_tall, "gaussian", 0.001),
    "tall_binomial": _dense(_tall, "binomial", 0.001),
    "ames": _dense(real("ames"), "gaussian", 0.001),
    "meats": _dense(real("meats"), "gaussian", 0.001),
    "spam": _dense(real("spam"), "binomial", 0.001),
    "multitask": _dense(synthetic(305, 7_498, 20, q=49, rho=0.9, snr=20), "mgaussian", 0.01),
    "text_gaussian": _sparse(real("text"), "gaussian", 0.01),
    "text_binomial": _sparse(real("text"), "binomial", 0.01),
    "poisson": _model(synthetic(5_000, 500, 30), "poisson", 0.001),
    "multinomial": _model(synthetic(1_000, 2_000, 30, q=5), "multinomial", 0.01),
    "cox": _model(synthetic(2_000, 500, 30), "cox", 0.001),
    "group": _model(synthetic(600, 5_000, 12, run=5), "gaussian", 0.01, {"group_size": 5}),
    "mcp": _model(synthetic(1_000, 10_000, 30), "gaussian", 0.05, {"penalty": "mcp"}),
    "elastic_net": _model(_wide, "gaussian", 0.01, {"alpha": 0.5}),
    "ridge": _model(synthetic(2_000, 1_000, 200), "gaussian", 1e-4, {"alpha": 0.0}),
    "small": Recipe("small", synthetic(100, 20, 5), "gaussian", 0.001),
}


def case_folder(name: str, seed: int = 0, recipe: Recipe | None = None) -> Path:
    """Return the folder that holds a case, building it on first use and when this file changes."""
    version = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]
    folder = CACHE / "cases" / f"{name}-{seed}-{version}"
    if not (folder / "case.json").exists():
        (recipe or RECIPES[name]).build(name, seed).save(folder)
    return folder


def load_case(name: str, seed: int = 0) -> Case:
    """Return a case of `RECIPES`. Another seed gives fresh data for the synthetic ones."""
    return Case.read(case_folder(name, seed))


def select(words: list[str]) -> list[str]:
    """Expand case names and kinds, such as "dense", to case names."""
    return [name for name, recipe in RECIPES.items() if name in words or recipe.kind in words]


KINDS = list(dict.fromkeys(recipe.kind for recipe in RECIPES.values()))
