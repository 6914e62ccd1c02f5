"""The result of `sparse_glm`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from sparseglm.errors import Notices
from sparseglm.fit import frames, survival
from sparseglm.fit.attributes import PathAttributes
from sparseglm.fit.plotting import ModelPlots
from sparseglm.fit.saving import Savable
from sparseglm.fit.uncertainty import PathUncertainty
from sparseglm.report import summary, tables
from sparseglm.report.document import Summary
from sparseglm.selection.criteria import criterion_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PathFit(PathAttributes, ModelPlots, PathUncertainty, Savable):
    """A model fitted along a path of penalty strengths, as `sparse_glm` returns it.

    In every method, `s` is a lambda or a list of them, and `None` is the whole path. `blend`, for
    a fit with ``relax=True``, runs from 1 (penalised, the default) to 0 (the unpenalised refit).

    Examples
    --------
    >>> from sparseglm import datasets, sparse_glm
    >>> credit = datasets.load("credit").dropna()
    >>> fit = sparse_glm("Status ~ Income + Records", credit, family="binomial")
    >>> s = fit.select("bic")
    >>> fit.coef(s).index.tolist()
    ['Intercept', 'Income', 'Records[T.yes]']
    >>> fit.predict(credit.head(3), [s, 0.05]).shape
    (3, 2)
    """

    def coef(
        self, s: ArrayLike | None = None, exact: bool = False, *, blend: float | None = None
    ) -> Any:
        """Return the intercept and the coefficients, on the data's scale.

        Parameters
        ----------
        s : float or list of float, optional
        exact : bool, default False
            Solve at `s`. Otherwise, interpolate between grid points as glmnet does.
        blend : float, optional

        Returns
        -------
        Series or DataFrame
            A Series for one `s`, and otherwise a frame with a column for each lambda. Several
            responses or classes add an outer level of columns.
        """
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
        record = self._record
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
        s: float | None = None,
        *,
        offset: ArrayLike | None = None,
        unseen: str = "raise",
        blend: float | None = None,
    ) -> pd.DataFrame:
        """Return a Cox model's survival probabilities at one lambda.

        The frame has a row for each event time of the fitted data, and a column for each row of
        `newdata`. The other arguments are those of `predict`.
        """
        with Notices() as notices:
            return survival.curves(self._record, newdata, s, offset, unseen, blend, notices)

    def select(self, criterion: str) -> float:
        """Return the lambda that minimises "aic", "bic", "ebic" or "gcv"; the largest in a tie.

        With more columns than rows, all but "ebic" tend to choose the end of the path.
        """
        return float(self.lambdas[criterion_values(self._record, criterion).argmin()])

    def coef_table(
        self, s: ArrayLike | None = None, zeros: bool = False, *, blend: float | None = None
    ) -> pd.DataFrame:
        """Return the nonzero coefficients as a flat frame; with ``zeros=True``, all of them.

        The columns are `name`, `term`, `estimate`, `standardized` (the estimate times the column's
        standard deviation) and, where the link has one, the odds, rate or hazard `ratio`. Columns
        `lambda`, `response`, `class` and `group` join them where there are several.
        """
        with Notices() as notices:
            solutions = self._record.coefficients(s, False, blend, notices)
        single = frames.is_single(s) or (s is None and len(self.lambdas) == 1)
        return tables.coef_table(self._record, solutions, zeros, single)

    def path_table(self) -> pd.DataFrame:
        """Return `lambda`, `df`, `dev_ratio` and `certificate`, with a row for each lambda.

        A grouped fit also counts its selected `groups`; a relaxed one shows where it `refitted`.
        """
        return tables.path_table(self._record)

    def summary(
        self,
        s: float | None = None,
        *,
        inference: str | pd.DataFrame | None = None,
        blend: float | None = None,
        max_rows: int | None = 30,
    ) -> Summary:
        """Describe the model at one lambda, or without `s` the path as a whole.

        Parameters
        ----------
        s : float, optional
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
        frame = self._inferred(inference, s, "summary")
        with Notices() as notices:
            return summary.describe(self._record, None, s, blend, max_rows, notices, None, frame)

    def plot(
        self,
        xvar: str = "lambda",
        ax: Axes | Sequence[Axes] | None = None,
        *,
        s: float | None = None,
        standardized: bool = True,
        responses: Sequence[Any] | None = None,
        labels: int = 12,
    ) -> Any:
        """Draw the coefficient paths.

        Parameters
        ----------
        xvar : {"lambda", "norm", "dev"}, default "lambda"
            Lambda, the coefficients' L1 norm, or the share of deviance explained.
        ax : Axes, or one for each panel, optional
        s : float, optional
            A lambda to mark. By default, those that cross-validation chose.
        standardized : bool, default True
            Show coefficients per standard deviation, so that they can be compared.
        responses : list, optional
            The responses or classes that get a panel; by default the first twelve.
        labels : int, default 12
            How many of the largest curves, or groups, to colour and name.

        Returns
        -------
        Axes, or an array of them for several responses or classes
        """
        from sparseglm.report.path_plot import plot_paths

        return plot_paths(self._record, xvar, ax, s, standardized, responses, labels)

    def plot_convergence(self, ax: Sequence[Axes] | None = None, *, s: float | None = None) -> Any:
        """Draw the certificate and the set sizes of a fit with ``trace=True``, on two Axes.

        With `s`, only the iterations at the nearest lambda are drawn.
        """
        from sparseglm.report.plots import plot_convergence

        return plot_convergence(self._record, ax, s)

    def __repr__(self) -> str:
        return summary.path_listing(self._record).to_text()
