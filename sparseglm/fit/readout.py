"""The verbs that give a model's numbers and tables."""

from __future__ import annotations

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from sparseglm.errors import Notices
from sparseglm.fit import frames, survival
from sparseglm.fit.base import choice_name
from sparseglm.fit.uncertainty import Uncertainty
from sparseglm.options import check_flag
from sparseglm.report import tables
from sparseglm.report.document import Summary
from sparseglm.report.summary import describe
from sparseglm.selection.criteria import criterion_values


class Readout(Uncertainty):
    """Coefficients, predictions, tables and the summary."""

    def coef(
        self, s: ArrayLike | None = None, exact: bool = False, *, blend: float | None = None
    ) -> Any:
        """Return the intercept and the coefficients, on the data's scale.

        Parameters
        ----------
        s : float or list of float, optional
            By default the whole path. On a `CVFit` also "min", or "1se", its default.
        exact : bool, default False
            Solve at `s`. Otherwise, interpolate between grid points as glmnet does.
        blend : float, optional

        Returns
        -------
        Series or DataFrame
            A Series for one `s`, and otherwise a frame with a column for each lambda. Several
            responses or classes add an outer level of columns.
        """
        check_flag("exact", exact)
        s, blend = self._at(s, blend)
        with Notices() as notices:
            solutions = self._record.coefficients(s, exact, blend, notices)
        return frames.coefficients(self._record, solutions, frames.is_single(s))

    def predict(
        self,
        newdata: Any = None,
        s: ArrayLike | None = None,
        type: str = "response",
        *,
        offset: ArrayLike | None = None,
        unseen: str = "raise",
        exact: bool = False,
        blend: float | None = None,
    ) -> Any:
        """Predict for new rows, or for the rows that were fitted.

        Parameters
        ----------
        newdata : DataFrame or matrix, optional
        s : float or list of float, optional
            By default the whole path. On a `CVFit` also "min", or "1se", its default.
        type : {"response", "link", "class"}, default "response"
            The mean (a probability; in a Cox model the relative risk), the linear predictor, or
            the likeliest class under its own label.
        offset : str, array or Series, optional
            The new rows' offset, if the fit had one that is not a column of `newdata`.
        unseen : {"raise", "nan", "reference"}, default "raise"
            What to do with a level that was not seen in fitting.
        exact, blend
            As in `coef`.

        Returns
        -------
        Series or DataFrame
            Shaped like `coef`, on the index of `newdata`. A row with missing values gets NaN.
        """
        check_flag("exact", exact)
        s, blend = self._at(s, blend)
        with Notices() as notices:
            solutions = self._record.coefficients(s, exact, blend, notices)
            rows = frames.new_rows(self._record, newdata, offset, unseen, notices)
            return frames.predictions(self._record, solutions, rows, type, frames.is_single(s))

    def assess(
        self,
        newdata: Any,
        s: ArrayLike | None = None,
        *,
        y: Any = None,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        unseen: str = "raise",
        blend: float | None = None,
    ) -> Any:
        """Return the family's measures on held-out rows: a Series, or a row for each lambda.

        `newdata` holds the response too; for a fit from a matrix, pass it as `y`. A measure that
        the rows cannot define, such as the AUC of one class, is NaN.
        """
        record, (s, blend) = self._record, self._at(s, blend)
        with Notices() as notices:
            solutions = record.coefficients(s, False, blend, notices)
            rows = record.schema.replay(
                newdata,
                notices,
                y=y,
                weights=weights,
                offset=offset,
                unseen=unseen,
                with_response=True,
            )
            return frames.assessment(record, solutions, rows, frames.is_single(s), notices)

    def survival_curves(
        self,
        newdata: Any = None,
        s: float | str | None = None,
        *,
        offset: ArrayLike | None = None,
        unseen: str = "raise",
        blend: float | None = None,
    ) -> pd.DataFrame:
        """Return a Cox model's survival probabilities at one lambda.

        The frame has a row for each event time of the fitted data, and a column for each row of
        `newdata`. The other arguments are those of `predict`.
        """
        s, blend = self._at(s, blend)
        with Notices() as notices:
            return survival.curves(self._record, newdata, s, offset, unseen, blend, notices)

    def select(self, criterion: str) -> float:
        """Return the lambda that minimises "aic", "bic", "ebic" or "gcv"; the largest in a tie.

        With more columns than rows, all but "ebic" tend to choose the end of the path.
        """
        return float(self._record.path.lambdas[criterion_values(self._record, criterion).argmin()])

    def coef_table(
        self, s: ArrayLike | None = None, zeros: bool = False, *, blend: float | None = None
    ) -> pd.DataFrame:
        """Return the nonzero coefficients as a flat frame; with ``zeros=True``, all of them.

        The columns are `name`, `term`, `estimate`, `standardized` (the estimate times the column's
        standard deviation) and, where the link has one, the odds, rate or hazard `ratio`. Columns
        `lambda`, `response`, `class` and `group` join them where there are several.
        """
        check_flag("zeros", zeros)
        s, blend = self._at(s, blend)
        with Notices() as notices:
            solutions = self._record.coefficients(s, False, blend, notices)
        single = frames.is_single(s) or (s is None and len(self._record.path.lambdas) == 1)
        return tables.coef_table(self._record, solutions, zeros, single)

    def path_table(self) -> pd.DataFrame:
        """Return `lambda`, `df`, `dev_ratio` and `certificate`, with a row for each lambda.

        A grouped fit also counts its selected `groups`; a relaxed one shows where it `refitted`.
        """
        return tables.path_table(self._record)

    def summary(
        self,
        s: float | str | None = None,
        *,
        inference: str | pd.DataFrame | None = None,
        blend: float | None = None,
        max_rows: int | None = 30,
    ) -> Summary:
        """Describe the model at one lambda, or without `s` a `PathFit` as a whole.

        Parameters
        ----------
        s : float, optional
            On a `CVFit` also "min", or "1se", its default.
        inference : str or DataFrame, optional
            A method of `infer`, or the frame that it returned at this `s`. It adds a table of
            intervals and p-values, and what they assume.
        blend : float, optional
        max_rows : int or None, default 30
            Tables are cut to this many rows, with a count of the rest; `None` keeps them all.

        Returns
        -------
        Summary

        Examples
        --------
        >>> from sparseglm import datasets, sparse_glm
        >>> credit = datasets.load("credit").dropna()
        >>> fit = sparse_glm("Status ~ Income + Records", credit, family="binomial")
        >>> "p_adjusted" in fit.summary(0.01, inference="debiased").to_text()
        True
        """
        record, validation, (lam, blend) = self._record, self._folds(), self._at(s, blend)
        choice = None if validation is None else choice_name(s)
        frame = self._inferred(inference, lam, "summary")
        with Notices() as notices:
            return describe(record, validation, lam, blend, max_rows, notices, choice, frame)
