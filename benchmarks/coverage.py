"""Simulate the coverage of `infer`, and the false selections of `mfdr` and `stability`."""

from __future__ import annotations

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import special

from benchmarks import report
from sparseglm import SparseGLMError, cv_sparse_glm, sparse_glm

#: Two of the true columns are neighbours, and the last is weak enough to be missed often.
EFFECTS = {3: 1.0, 4: 0.5, 15: -0.75, 25: 0.5, 35: -0.25}
#: Four of the zeros that are checked lie next to a true column, where bias is largest.
ZEROS = (2, 5, 14, 26, 45)
#: Makes the counts' means stay in a realistic range.
POISSON_SCALE = 0.4


@dataclass(frozen=True)
class Setting:
    """A design with standard normal columns, and a response with an intercept of zero."""

    family: str
    n: int
    p: int
    correlation: str  # "none", "chain" (rho^|j-k|) or "equal" (rho for every pair)
    rho: float = 0.0
    extra: int = 0  # further true columns, each with an effect of 0.5

    def cells(self) -> list[str]:
        """Describe the setting in a table's row."""
        family = self.family + (f", {len(EFFECTS) + self.extra} effects" if self.extra else "")
        columns = f"{self.correlation} {self.rho:g}" if self.rho else "independent"
        return [family, f"{self.n} × {self.p}", columns]

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return X, y and the true coefficients."""
        X, rho = rng.normal(size=(self.p, self.n)).T, self.rho
        if self.correlation == "chain":
            for j in range(1, self.p):
                X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
        elif self.correlation == "equal":
            X = np.sqrt(1 - rho) * X + np.sqrt(rho) * rng.normal(size=(self.n, 1))
        beta = np.zeros(self.p)
        beta[list(EFFECTS)] = list(EFFECTS.values())
        beta[50 + 5 * np.arange(self.extra)] = 0.5
        if self.family == "poisson":
            beta *= POISSON_SCALE
            return X, rng.poisson(np.exp(X @ beta)), beta
        if self.family == "binomial":
            return X, rng.binomial(1, special.expit(X @ beta)), beta
        return X, X @ beta + rng.normal(size=self.n), beta


SIZES = {
    "gaussian": [(200, 50), (100, 300)],
    "binomial": [(300, 50), (200, 300)],
    "poisson": [(200, 50), (200, 300)],
}
SPARSE = [
    Setting(family, n, p, *columns)
    for family, sizes in SIZES.items()
    for n, p in sizes
    for columns in (("chain", 0.7), ("equal", 0.5))
]
#: A strain on the debiased lasso's assumptions: many effects, or columns that are much alike.
HARD = [
    Setting("gaussian", 100, 300, "equal", 0.5, extra=25),
    Setting("gaussian", 100, 300, "equal", 0.9),
    Setting("binomial", 200, 300, "chain", 0.7, extra=25),
]
SELECTION = [
    Setting("gaussian", 200, 50, "none"),
    Setting("gaussian", 100, 300, "none"),
    Setting("gaussian", 100, 300, "chain", 0.7),
    Setting("gaussian", 100, 300, "equal", 0.5),
    Setting("binomial", 200, 300, "chain", 0.7),
]


def coverage(setting: Setting, runs: int, seed: int) -> dict[tuple[str, bool], list[bool]]:
    """Return whether each 95% interval covers, by method and by whether the truth is nonzero."""
    rng = np.random.default_rng(seed)
    hits: dict[tuple[str, bool], list[bool]] = {
        (method, nonzero): [] for method in ("debiased", "split") for nonzero in (False, True)
    }
    for run in range(runs):
        X, y, beta = setting.draw(rng)
        grid = {"nlambda": 15, "lambda_min_ratio": 0.05, "tol": 1e-4}
        cv = cv_sparse_glm(X, y, family=setting.family, nfolds=5, n_jobs=1, **grid)
        tables = [cv.infer(terms=[*EFFECTS, *ZEROS], n_jobs=1)]
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The first half of the rows selects no column")
                tables.append(cv.infer(method="split", seed=run))
        except SparseGLMError:  # the first half selected more columns than the second has rows
            hits.setdefault(("refused", True), []).append(True)
        truth = dict(zip(cv.fit.names, beta, strict=True))
        for table in tables:
            for row in table.itertuples():
                covers = row.conf_low <= truth[row.name] <= row.conf_high
                hits[table.attrs["method"], bool(truth[row.name])].append(bool(covers))
    return hits


def false_selections(setting: Setting, runs: int, seed: int, pairs: int = 10) -> np.ndarray:
    """Return, for each run, mFDR's estimate and stability's bound with the counts they are about.

    mFDR is read at the smallest lambda at which it expects two false selections at most. The
    columns are: its estimate, the selected zeros, the bound, the stable zeros, the stable effects.
    """
    rng, rows = np.random.default_rng(seed), []
    for run in range(runs):
        X, y, beta = setting.draw(rng)
        fit = sparse_glm(X, y, family=setting.family, nlambda=40, lambda_min_ratio=0.05, tol=1e-4)
        rates = fit.mfdr()
        chosen = rates[rates["expected_false"].cummax() <= 2].iloc[-1]
        selected = fit.coef(chosen["lambda"]).to_numpy()[1:] != 0
        stability = fit.stability(pairs=pairs, seed=run, n_jobs=1)
        stable = np.isin(fit.names, stability.selected())
        zero = beta == 0
        row = [chosen["expected_false"], selected[zero].sum(), stability.bound()]
        rows.append([*row, stable[zero].sum(), stable[~zero].sum()])
    return np.array(rows)


def _share(hits: list[bool]) -> str:
    return f"{100 * np.mean(hits):.1f} ({len(hits)})" if hits else "–"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage", description=__doc__)
    parser.add_argument("--runs", type=int, default=120, help="data sets for each sparse setting")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=report.RESULTS, help="folder for the results")
    parser.add_argument("--jobs", type=int, default=1, help="settings to simulate at once")
    arguments = parser.parse_args()

    rows, runs, fewer = [], arguments.runs, max(arguments.runs // 3, 2)
    parallel, seed = Parallel(arguments.jobs, return_as="generator"), 100 * arguments.seed
    results = parallel(
        delayed(coverage)(setting, runs if setting in SPARSE else fewer, seed + k)
        for k, setting in enumerate(SPARSE + HARD)
    )
    for setting, hits in zip(SPARSE + HARD, results, strict=True):
        refused = str(len(hits.pop(("refused", True), [])))
        rows.append([*setting.cells(), *map(_share, hits.values()), refused])
        print(*rows[-1], sep="  ", flush=True)
    header = ["family", "n × p", "columns"]
    kinds = [
        f"{method}: {kind}" for method in ("debiased", "split") for kind in ("zero", "nonzero")
    ]
    intervals = report.table([*header, *kinds, "splits refused"], rows)

    rows = []
    results = parallel(
        delayed(false_selections)(setting, fewer, seed + 50 + k)
        for k, setting in enumerate(SELECTION)
    )
    for setting, counts in zip(SELECTION, results, strict=True):
        means, errors = counts.mean(axis=0), counts.std(axis=0, ddof=1) / np.sqrt(fewer)
        cells = [f"{mean:.2f}" for mean in means]
        for counted in (1, 3):
            cells[counted] += f" ± {errors[counted]:.2f}"
        rows.append([*setting.cells(), *cells])
        print(*rows[-1], sep="  ", flush=True)
    kinds = ["expected_false", "zeros selected", "bound", "stable zeros", "stable effects"]
    parts = [
        f"Percent of 95% intervals that cover, and their number; seed {arguments.seed}.",
        f"{runs} data sets a row, and {fewer} in the last {len(HARD)} rows.",
        intervals,
        f"False selections: means of {fewer} data sets, with standard errors.",
        report.table([*header, *kinds], rows),
    ]
    report.publish("\n\n".join(parts), arguments.out / "coverage.md")


if __name__ == "__main__":
    main()
