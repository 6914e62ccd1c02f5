"""The plots of one model, which a `PathFit` and a `CVFit` draw alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sparseglm.errors import Notices, SparseGLMError
from sparseglm.fit import held_out
from sparseglm.fit.uncertainty import Uncertainty
from sparseglm.options import check_flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ModelPlots(Uncertainty):
    """Verbs that take one `s`: a lambda, or on a `CVFit` also "min" or "1se", its default."""

    def plot_coefficients(
        self,
        s: float | str | None = None,
        *,
        inference: str | pd.DataFrame | None = None,
        ax: Axes | Sequence[Axes] | None = None,
        standardized: bool = True,
        responses: Sequence[Any] | None = None,
        max_rows: int | None = 30,
        blend: float | None = None,
    ) -> Any:
        """Draw the nonzero coefficients at one lambda, the largest on top.

        Parameters
        ----------
        s : float, or on a `CVFit` "1se" (the default) or "min"
        inference : str or DataFrame, optional
            A method of `infer`, or the frame that it returned. Each interval is drawn around that
            method's own estimate, just below the penalised one.
        ax : Axes, or one for each panel, optional
        standardized : bool, default True
            Show coefficients per standard deviation, so that they can be compared.
        responses : list, optional
            The responses or classes that get a panel; by default the first twelve.
        max_rows : int or None, default 30
            How many of the largest standardized coefficients a panel shows.
        blend : float, optional

        Returns
        -------
        Axes, or an array of them for several responses or classes

        Examples
        --------
        >>> from sparseglm import datasets, sparse_glm
        >>> credit = datasets.load("credit").dropna()
        >>> ax = sparse_glm("Status ~ .", credit, family="binomial").plot_coefficients(0.09)
        >>> len(ax.get_yticklabels())
        3
        """
        from sparseglm.report.coefficient_plot import plot_coefficients

        check_flag("standardized", standardized)
        record, (lam, blend) = self._record, self._at(s, blend)
        with Notices() as notices:
            solution = record.one_solution("plot_coefficients", lam, blend, notices)
        names = [record.schema.names[column] for column in solution.support()]
        frame = self._inferred(inference, lam, "plot_coefficients", names or None)
        return plot_coefficients(record, solution, frame, ax, standardized, responses, max_rows)

    def plot_roc(
        self,
        newdata: Any = None,
        s: float | str | None = None,
        *,
        ax: Axes | Sequence[Axes] | None = None,
        responses: Sequence[Any] | None = None,
        y: Any = None,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        unseen: str = "raise",
        blend: float | None = None,
    ) -> Any:
        """Draw the ROC curve of held-out predictions; for several classes, each against the rest.

        Parameters
        ----------
        newdata : DataFrame or matrix
            Rows that were not fitted, with their response. Without it, a `CVFit` predicts each
            fitted row from the fold that held it out.
        s, ax, responses, blend
            As in `plot_coefficients`.
        y, weights, offset, unseen
            For `newdata`, as in `assess`.

        Returns
        -------
        Axes, or an array of them for several classes

        Examples
        --------
        >>> from sparseglm import cv_sparse_glm, datasets
        >>> credit = datasets.load("credit").dropna()
        >>> cv_sparse_glm("Status ~ .", credit, family="binomial", nfolds=3).plot_roc().get_title()
        'Event: good'
        """
        from sparseglm.report.held_out_plots import plot_roc

        record, (lam, blend) = self._record, self._at(s, blend)
        if not held_out.has_classes(record):
            raise SparseGLMError(
                f"plot_roc does not apply to family {record.model.family.name!r}, which has no "
                "classes. Use plot_calibration."
            )
        coding = {"y": y, "weights": weights, "offset": offset, "unseen": unseen}
        with Notices() as notices:
            rows = held_out.predictions(
                record, self._folds(), "plot_roc", newdata, lam, blend, coding, None, notices
            )
        return plot_roc(record, rows, ax, responses)

    def plot_calibration(
        self,
        newdata: Any = None,
        s: float | str | None = None,
        *,
        bins: int = 10,
        time: float | None = None,
        ax: Axes | Sequence[Axes] | None = None,
        responses: Sequence[Any] | None = None,
        y: Any = None,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        unseen: str = "raise",
        blend: float | None = None,
    ) -> Any:
        """Draw observed means, shares or risks against held-out predictions.

        It takes the arguments of `plot_roc`, and these.

        Parameters
        ----------
        bins : int, default 10
            The number of groups, of about equal weight, that the rows are sorted into.
        time : float, optional
            For a Cox model, the time by which the risk of an event is judged. By default it is the
            median of the event times.

        Returns
        -------
        Axes, or an array of them for several responses or classes

        Examples
        --------
        >>> from sparseglm import cv_sparse_glm, datasets
        >>> cv = cv_sparse_glm("skips ~ .", datasets.load("solder"), family="poisson", nfolds=3)
        >>> cv.plot_calibration(bins=5).get_xlabel()
        'Predicted mean'
        """
        from sparseglm.report.held_out_plots import plot_calibration

        record, (lam, blend) = self._record, self._at(s, blend)
        if not (isinstance(bins, int | np.integer) and bins > 1):
            raise SparseGLMError(f"bins must be a whole number, 2 or more; got {bins!r}.")
        coding = {"y": y, "weights": weights, "offset": offset, "unseen": unseen}
        with Notices() as notices:
            rows = held_out.predictions(
                record,
                self._folds(),
                "plot_calibration",
                newdata,
                lam,
                blend,
                coding,
                time,
                notices,
            )
        return plot_calibration(record, rows, ax, responses, bins)

    def plot_convergence(
        self, s: float | str | None = None, *, ax: Sequence[Axes] | None = None
    ) -> Any:
        """Draw the certificate and the set sizes of a fit with ``trace=True``, on two Axes.

        With `s`, only the iterations at the nearest lambda are drawn; without it all of them, on a
        `CVFit` too.
        """
        from sparseglm.report.plots import plot_convergence

        return plot_convergence(self._record, ax, None if s is None else self._at(s, None)[0])
