"""The object that `stability` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sparseglm.arrays import Floats
from sparseglm.inference.stability import check_threshold
from sparseglm.report.blocks import Block, Facts, Note, Table, count, printable
from sparseglm.report.document import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOTE = (
    "A frequency is the largest share of half-samples that select the {noun} at one lambda. The "
    "bound assumes independent rows, that all noise {noun}s are equally likely to be selected, and "
    "that the selection is no worse than guessing."
)
#: A printed table has the stable candidates and a few runners-up, up to a limit.
_RUNNERS_UP, _MOST_ROWS = 5, 30


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """How often each penalised column, or group, is selected on half of the rows.

    Its methods take another `threshold`, above 0.5 and at most 1. The bound holds for one that is
    chosen without looking at the frequencies.

    Attributes
    ----------
    threshold : float
        The frequency from which a column counts as stable.
    pairs : int
        The number of pairs of complementary half-samples.

    Examples
    --------
    >>> from sparseglm import datasets, sparse_glm
    >>> credit = datasets.load("credit").dropna()
    >>> stable = sparse_glm("Status ~ .", credit, family="binomial").stability(pairs=10)
    >>> "Records[T.yes]" in stable.selected(), stable.bound() <= 1
    (True, True)
    """

    threshold: float
    pairs: int
    _names: tuple[str, ...]
    _noun: str
    _lambdas: Floats
    _frequencies: Floats  # candidates x lambdas
    _sizes: Floats  # the mean number that a half-sample selects, at or above each lambda
    _last: int  # the last position that counts

    @property
    def frequencies(self) -> pd.DataFrame:
        """The share of half-samples that select each column (rows) at each lambda (columns)."""
        index, lambdas = pd.Index(self._names, name="name"), self._lambdas.copy()
        return pd.DataFrame(self._frequencies, index, pd.Index(lambdas, name="lambda"), copy=True)

    @property
    def s(self) -> float:
        """The smallest lambda that counts towards `table`, `selected` and `bound`."""
        return float(self._lambdas[self._last])

    @property
    def mean_selected(self) -> float:
        """How many columns a half-sample selects at or above `s`, on average."""
        return float(self._sizes[self._last])

    def table(self, threshold: float | None = None) -> pd.DataFrame:
        """Return `name`, `frequency` (the largest down to `s`) and `selected`; highest first."""
        counted = self._frequencies[:, : self._last + 1]
        highest = counted.max(axis=1)
        order = np.lexsort((-counted.sum(axis=1), -highest))
        columns = {
            "name": np.array(self._names, dtype=object)[order],
            "frequency": highest[order],
            "selected": highest[order] >= self._threshold(threshold),
        }
        return pd.DataFrame(columns)

    def selected(self, threshold: float | None = None) -> list[str]:
        """Return the names whose frequency reaches the threshold, the most frequent first."""
        table = self.table(threshold)
        return list(table["name"][table["selected"]])

    def bound(self, threshold: float | None = None) -> float:
        """Return the bound on the expected number of false selections among `selected`."""
        return self.mean_selected**2 / ((2 * self._threshold(threshold) - 1) * len(self._names))

    def plot(self, ax: Axes | None = None, *, labels: int = 12) -> Axes:
        """Draw the frequencies against lambda, and name the `labels` highest. Returns the Axes."""
        from sparseglm.report.stability_plot import plot_stability

        ranked = self.frequencies.loc[self.table()["name"]]
        return plot_stability(ranked, self._sizes, self.s, self.threshold, self._noun, ax, labels)

    def _threshold(self, threshold: Any) -> float:
        return self.threshold if threshold is None else check_threshold(threshold)

    def _summary(self) -> Summary:
        table, noun = self.table(), self._noun
        stable = int(table["selected"].sum())
        shown = table[table["frequency"] > 0].head(min(stable + _RUNNERS_UP, _MOST_ROWS))
        facts = (
            ("Half-samples", f"{2 * self.pairs:,}, in complementary pairs"),
            ("Lambda", f"down to {self.s:.4g}, by which one selects {self.mean_selected:.1f}"),
            ("Stable", f"{stable:,} of {count(len(table), noun)}, at frequency {self.threshold:g}"),
            ("Expected false", f"at most {self.bound():.3g}"),
        )
        rows = tuple(
            (printable(name), f"{frequency:.2f}", "yes" if selected else "no")
            for name, frequency, selected in shown.itertuples(index=False)
        )
        blocks: list[Block] = [Facts(facts)]
        if rows:
            title = f"The {len(rows):,} most frequent; table() has all {len(table):,}"
            blocks.append(Table(title, ("name", "frequency", "stable"), rows))
        return Summary("Stability selection", (*blocks, Note(NOTE.format(noun=noun))))

    def __repr__(self) -> str:
        return self._summary().to_text()

    def _repr_html_(self) -> str:
        return self._summary().to_html()
