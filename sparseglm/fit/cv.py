"""The result of `cv_sparse_glm`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sparseglm.arrays import Floats
from sparseglm.errors import Notices, SparseGLMError, check_choice
from sparseglm.fit.path import PathFit
from sparseglm.fit.plotting import ModelPlots
from sparseglm.fit.saving import Savable
from sparseglm.fit.uncertainty import CVUncertainty
from sparseglm.report import summary, tables
from sparseglm.report.document import Summary
from sparseglm.selection.curves import Validation
from sparseglm.selection.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CHOICES = ("1se", "min", "lambda.1se", "lambda.min", "lambda_1se", "lambda_min")


@dataclass(frozen=True, eq=False, repr=False)
class CVFit(ModelPlots, CVUncertainty, Savable):
    """A path with its cross-validation, as `cv_sparse_glm` returns it.

    It answers the verbs of `PathFit` at a chosen lambda: `s` is "1se" (the default), "min", a
    lambda or a list of them. With ``relax=True``, `blend` is by default the one that was chosen
    with `s`, and `blend_1se` for any other lambda.

    Examples
    --------
    >>> from sparseglm import cv_sparse_glm, datasets
    >>> credit = datasets.load("credit").dropna()
    >>> cv = cv_sparse_glm("Status ~ .", credit, family="binomial", measure="auc", nfolds=5)
    >>> len(cv.coef_table("1se")) < len(cv.coef_table("min"))
    True
    """

    _record: Record
    _validation: Validation

    @property
    def fit(self) -> PathFit:
        """The path on all rows, for the best `alpha`."""
        return PathFit(self._record)

    @property
    def lambdas(self) -> Floats:
        """The penalty strengths, decreasing."""
        return self._record.path.lambdas

    @property
    def cvm(self) -> Floats:
        """The cross-validated measure for each lambda, at the best `alpha` and `blend_min`."""
        return self._validation.choices["min"].curve.cvm

    @property
    def cvsd(self) -> Floats:
        """The standard error of `cvm`."""
        return self._validation.choices["min"].curve.cvsd

    @property
    def lambda_min(self) -> float:
        """The largest lambda with the best `cvm`."""
        return self._validation.choices["min"].lam

    @property
    def lambda_1se(self) -> float:
        """The largest lambda within one standard error of the best."""
        return self._validation.choices["1se"].lam

    @property
    def blend_min(self) -> float:
        """The blend that goes with `lambda_min`; 1 without ``relax=True``."""
        return self._validation.choices["min"].curve.blend

    @property
    def blend_1se(self) -> float:
        """The blend that goes with `lambda_1se`; 1 without ``relax=True``."""
        return self._validation.choices["1se"].curve.blend

    @property
    def alpha(self) -> float:
        """The best of the values that were tried."""
        return self._record.model.alpha

    @property
    def measure(self) -> str:
        """What `cvm` measures."""
        return self._validation.measure

    @property
    def foldid(self) -> NDArray[Any]:
        """Each input row's fold, or NaN if it was not used. Pass it on to reuse the folds."""
        folds, kept = self._validation.folds, self._record.training("foldid").kept
        labels = pd.Series(folds.labels).take(folds.codes).set_axis(np.flatnonzero(kept))
        return labels.reindex(np.arange(len(kept))).to_numpy()

    def coef(
        self, s: ArrayLike | None = "1se", exact: bool = False, *, blend: float | None = None
    ) -> Any:
        """Return the coefficients; see `PathFit.coef`."""
        s, blend = self._at(s, blend)
        return self.fit.coef(s, exact, blend=blend)

    def predict(
        self,
        newdata: Any = None,
        s: ArrayLike | None = "1se",
        type: str = "response",
        *,
        offset: ArrayLike | None = None,
        unseen: str = "raise",
        exact: bool = False,
        blend: float | None = None,
    ) -> Any:
        """Predict; see `PathFit.predict`."""
        s, blend = self._at(s, blend)
        return self.fit.predict(
            newdata, s, type, offset=offset, unseen=unseen, exact=exact, blend=blend
        )

    def assess(
        self,
        newdata: Any,
        s: ArrayLike | None = "1se",
        *,
        y: Any = None,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        unseen: str = "raise",
        blend: float | None = None,
    ) -> Any:
        """Return the family's measures on held-out rows; see `PathFit.assess`."""
        s, blend = self._at(s, blend)
        return self.fit.assess(
            newdata, s, y=y, weights=weights, offset=offset, unseen=unseen, blend=blend
        )

    def survival_curves(
        self,
        newdata: Any = None,
        s: float | str | None = "1se",
        *,
        offset: ArrayLike | None = None,
        unseen: str = "raise",
        blend: float | None = None,
    ) -> pd.DataFrame:
        """Return a Cox model's survival probabilities; see `PathFit.survival_curves`."""
        lam, blend = self._at(s, blend)
        return self.fit.survival_curves(newdata, lam, offset=offset, unseen=unseen, blend=blend)

    def select(self, criterion: str) -> float:
        """Return the lambda that an information criterion chooses; see `PathFit.select`."""
        return self.fit.select(criterion)

    def coef_table(
        self, s: ArrayLike | None = "1se", zeros: bool = False, *, blend: float | None = None
    ) -> pd.DataFrame:
        """Return the coefficients as a flat frame; see `PathFit.coef_table`."""
        s, blend = self._at(s, blend)
        return self.fit.coef_table(s, zeros, blend=blend)

    def path_table(self) -> pd.DataFrame:
        """Return a row for each lambda; see `PathFit.path_table`."""
        return self.fit.path_table()

    def cv_table(self) -> pd.DataFrame:
        """Return `lambda`, `df`, `cvm`, `cvsd` and `choice`, with a row for each point tried.

        `choice` marks "min" and "1se". `alpha` and `blend` come first if they were searched.
        """
        return tables.cv_table(self._validation)

    def summary(
        self,
        s: float | str | None = "1se",
        *,
        inference: str | pd.DataFrame | None = None,
        blend: float | None = None,
        max_rows: int | None = 30,
    ) -> Summary:
        """Describe the model at one lambda, with its CV error; see `PathFit.summary`."""
        lam, blend = self._at(s, blend)
        frame = self._inferred(inference, lam, "summary")
        with Notices() as notices:
            return summary.describe(
                self._record, self._validation, lam, blend, max_rows, notices, choice_name(s), frame
            )

    def report(
        self,
        path: str | os.PathLike[str],
        s: float | str | None = "1se",
        *,
        inference: str | pd.DataFrame | None = None,
        blend: float | None = None,
        max_rows: int | None = 30,
    ) -> None:
        """Write one self-contained HTML page with the summary, the plots and the tables.

        Parameters
        ----------
        path : str or path
            The file to write. One that exists is replaced once the new page is complete.
        s, inference, blend, max_rows
            As in `summary`.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from sparseglm import cv_sparse_glm, datasets
        >>> cv = cv_sparse_glm("skips ~ .", datasets.load("solder"), family="poisson", nfolds=3)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cv.report(pathlib.Path(folder, "model.html"))
        """
        from sparseglm.fit.report_page import build
        from sparseglm.storage.archive import write_atomically

        if not isinstance(path, str | os.PathLike):
            raise SparseGLMError(f"path must be a file's name, such as 'model.html'; got {path!r}.")
        lam, blend = self._at(s, blend)
        frame, name = self._inferred(inference, lam, "report"), choice_name(s)
        with Notices() as notices:
            page = build(self._record, self._validation, lam, name, blend, frame, max_rows, notices)
            write_atomically(Path(path).expanduser(), page.encode("utf-8", "backslashreplace"))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the cross-validation curve with both choices. ``cv.fit.plot()`` draws the paths."""
        from sparseglm.report.plots import plot_validation

        return plot_validation(self._validation, ax)

    def plot_convergence(
        self, ax: Sequence[Axes] | None = None, *, s: float | str | None = None
    ) -> Any:
        """Draw the trace of the fit on all rows; see `PathFit.plot_convergence`."""
        return self.fit.plot_convergence(ax, s=None if s is None else self._at(s, None)[0])

    def _folds(self) -> Validation:
        return self._validation

    def _at(self, s: Any, blend: float | None) -> tuple[Any, float | None]:
        """Put lambdas in place of names, and the chosen blend in place of `None`."""
        many = isinstance(s, list | tuple) and len(s) > 0
        lambdas, blends = [], set()
        for item in s if many else [s]:
            name = choice_name(item)
            choice = self._validation.choices[name or "1se"]
            lambdas.append(choice.lam if name else item)
            blends.add(choice.curve.blend)
        if blend is None and self._validation.relaxed:
            if len(blends) > 1:
                raise SparseGLMError(
                    f"'min' goes with blend {self.blend_min:g} and '1se' with {self.blend_1se:g}. "
                    "Ask for one at a time, or pass blend=."
                )
            blend = blends.pop()
        return lambdas if many else lambdas[0], blend

    def __repr__(self) -> str:
        return summary.cv_listing(self._record, self._validation).to_text()


def choice_name(s: Any) -> str | None:
    """Return "min" or "1se" for any spelling of them, and `None` for a number."""
    if s is None:
        return "1se"
    return check_choice("s", s, CHOICES)[-3:] if isinstance(s, str) else None
