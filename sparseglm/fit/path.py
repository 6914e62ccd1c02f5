"""The result of `sparse_glm`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sparseglm.fit.attributes import PathAttributes
from sparseglm.fit.plotting import ModelPlots
from sparseglm.fit.readout import Readout
from sparseglm.fit.saving import Savable
from sparseglm.options import check_flag
from sparseglm.report import summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PathFit(PathAttributes, Readout, ModelPlots, Savable):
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

        check_flag("standardized", standardized)
        return plot_paths(self._record, xvar, ax, s, standardized, responses, labels)

    def __repr__(self) -> str:
        return summary.path_listing(self._record).to_text()
