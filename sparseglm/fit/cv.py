"""The result of `cv_sparse_glm`."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sparseglm.arrays import Floats
from sparseglm.errors import Notices, SparseGLMError
from sparseglm.fit.base import choice_name
from sparseglm.fit.path import PathFit
from sparseglm.fit.plotting import ModelPlots
from sparseglm.fit.readout import Readout
from sparseglm.fit.saving import Savable, as_path
from sparseglm.report import summary, tables
from sparseglm.selection.curves import Validation
from sparseglm.selection.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CVFit(Readout, ModelPlots, Savable):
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

    def cv_table(self) -> pd.DataFrame:
        """Return `lambda`, `df`, `cvm`, `cvsd` and `choice`, with a row for each point tried.

        `choice` marks "min" and "1se". `alpha` and `blend` come first if they were searched.
        """
        return tables.cv_table(self._validation)

    def report(
        self,
        path: str | os.PathLike[str],
        s: float | str | None = None,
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

        target, (lam, blend) = as_path(path), self._at(s, blend)
        frame, name = self._inferred(inference, lam, "report"), choice_name(s)
        with Notices() as notices:
            page = build(self._record, self._validation, lam, name, blend, frame, max_rows, notices)
            write_atomically(target, page.encode("utf-8", "backslashreplace"))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the cross-validation curve with both choices. ``cv.fit.plot()`` draws the paths."""
        from sparseglm.report.plots import plot_validation

        return plot_validation(self._validation, ax)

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
