"""The verbs that say how sure a selection is."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from sparseglm.errors import Notices
from sparseglm.fit.base import Fit
from sparseglm.fit.stability import Stability
from sparseglm.inference.intervals import infer
from sparseglm.inference.mfdr import mfdr_table
from sparseglm.inference.refit import refit
from sparseglm.inference.stability import stability
from sparseglm.options import check_count, check_jobs


class Uncertainty(Fit):
    """False selections, stability, intervals and refits."""

    def mfdr(self) -> pd.DataFrame:
        """Estimate, for each lambda, how many of the selected columns are noise.

        Noise means independent of the response: a column that is merely correlated with a true
        predictor is not false in this marginal sense. It applies to Gaussian,
        binomial, Poisson and Cox models without groups or the adaptive penalty, and assumes
        independent rows.

        Returns
        -------
        DataFrame
            `lambda`, `selected` (penalised columns), `expected_false`, and their ratio `mfdr`.

        Examples
        --------
        >>> from sparseglm import datasets, sparse_glm
        >>> credit = datasets.load("credit").dropna()
        >>> rates = sparse_glm("Status ~ .", credit, family="binomial").mfdr()
        >>> s = rates.loc[rates["mfdr"] <= 0.05, "lambda"].min()
        """
        return mfdr_table(self._record)

    def stability(
        self,
        s: float | str | None = None,
        *,
        threshold: float = 0.75,
        max_false: float | None = None,
        pairs: int = 50,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Stability:
        """Count how often each column, or group, is selected on half of the rows.

        The Meinshausen–Bühlmann bound on false selections assumes independent rows,
        and that all noise columns are equally likely to be selected.

        Parameters
        ----------
        s : float, optional
            The smallest lambda that counts. By default `max_false` decides, on a `CVFit` too: its
            "1se" and "min" often select too many columns for a useful bound.
        threshold : float, default 0.75
            The frequency from which a column is stable: above 0.5, and at most 1.
        max_false : float, optional
            Go down the path while the bound on the expected false selections is at most this;
            by default 1.
        pairs : int, default 50
            Pairs of complementary half-samples, stratified by class or event.
        seed : int, default 0
            The same call gives the same answer, whatever `n_jobs` is.
        n_jobs : int, optional
            Half-samples to fit at once; by default one for each core, unless X is small.
        progress : bool, optional
            By default a bar appears after two seconds, on a terminal or in a notebook.

        Returns
        -------
        Stability
            With `frequencies`, `table()`, `selected()`, `bound()` and `plot()`.

        Examples
        --------
        >>> from sparseglm import datasets, sparse_glm
        >>> credit = datasets.load("credit").dropna()
        >>> stable = sparse_glm("Status ~ .", credit, family="binomial").stability(pairs=10)
        >>> stable.table().columns.tolist()
        ['name', 'frequency', 'selected']
        """
        counts = check_count("pairs", pairs, 1), check_count("seed", seed, 0), check_jobs(n_jobs)
        s = None if s is None else self._at(s, 1.0)[0]
        with Notices() as notices:
            found = stability(self._record, s, threshold, max_false, *counts, progress, notices)
        return Stability(*found)

    def infer(
        self,
        s: float | str | None = None,
        method: str = "debiased",
        terms: str | Iterable[Any] | None = None,
        level: float = 0.95,
        *,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Return p-values and confidence intervals that allow for the selection.

        Parameters
        ----------
        s : float
            One lambda, such as ``fit.select("bic")``. On a `CVFit` also "min", or "1se", its
            default.
        method : {"debiased", "split"}, default "debiased"
            The debiased lasso, for Gaussian, binomial and Poisson models, estimates coefficients
            of the model with all columns. It assumes that few columns matter, and that few
            explain each other. "split" selects on one half of the rows, and estimates the
            coefficients of that smaller model, with its runners-up, on the other; it also suits
            gamma, Cox and statsmodels' families.
        terms : str or list, optional
            The terms or columns to report. By default all columns, at one nodewise regression
            each, or for "split" those that the first half selects (any other gets NaN).
        level : float, default 0.95
            The coverage of each interval by itself.
        seed : int, default 0
            Seeds the halves of "split".
        n_jobs, progress
            As in `stability`, for the nodewise regressions.

        Returns
        -------
        DataFrame
            `name`, `estimate`, `std_error`, `p_value`, `p_adjusted` (Holm's, also for the columns
            that `terms` leaves out), `conf_low` and `conf_high`. Its `attrs` hold `method`,
            `level`, `lambda` and a `note` on what is estimated and assumed, which prints with it.

        Examples
        --------
        >>> from sparseglm import datasets, sparse_glm
        >>> credit = datasets.load("credit").dropna()
        >>> fit = sparse_glm("Status ~ .", credit, family="binomial")
        >>> table = fit.infer(fit.select("bic"), terms=["Income", "Age"])
        >>> (table["p_adjusted"] < 0.05).tolist()
        [True, False]
        """
        s, counts = self._at(s, 1.0)[0], (check_count("seed", seed, 0), check_jobs(n_jobs))
        with Notices() as notices:
            return infer(self._record, s, method, terms, level, *counts, progress, notices)

    def refit(self, s: float | str | None = None) -> Any:
        """Fit the columns selected at `s` without a penalty, in statsmodels.

        The result ignores the selection, so its p-values are too small and its intervals too
        narrow. Its `summary()` and its `selection_note` say so.

        Returns
        -------
        statsmodels result
            Of `OLS`, `WLS`, `GLM`, `MNLogit` or `PHReg`. For several Gaussian responses, a dict
            with one for each.

        Examples
        --------
        >>> from sparseglm import datasets, sparse_glm
        >>> credit = datasets.load("credit").dropna()
        >>> fit = sparse_glm("Status ~ .", credit, family="binomial")
        >>> fit.refit(0.09).params.index.tolist()
        ['Intercept', 'Seniority', 'Records[T.yes]', 'Job[T.partime]']
        """
        with Notices() as notices:
            return refit(self._record, self._at(s, 1.0)[0], notices)

    def _inferred(self, inference: Any, s: Any, verb: str, terms: Any = None) -> Any:
        """Run the method of `infer` that `inference` names, or pass its frame on."""
        if not isinstance(inference, str):
            return inference
        lam = self._record.one_solution(verb, s, None, Notices()).lambdas[0]
        return self.infer(float(lam), inference, terms)
