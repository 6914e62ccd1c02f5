"""The stability paths."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from sparseglm.arrays import Floats
from sparseglm.errors import SparseGLMError
from sparseglm.report import axes

#: More grey curves than this go into a vector file as one image.
MOST_VECTOR_CURVES = 2000


def plot_stability(
    ranked: pd.DataFrame, sizes: Floats, s: float, threshold: float, noun: str, ax: Any, labels: int
) -> Axes:
    """Draw a curve for each row, and colour and name the first ones. The columns are lambdas."""
    if not isinstance(labels, int | np.integer) or labels < 0:
        raise SparseGLMError(f"labels must be the number of curves to name; got {labels!r}.")
    (panel,) = axes.panels(ax, 1, 1, (8, 5))
    ranked = ranked[ranked.to_numpy().any(axis=1)]
    # The plot starts at the last lambda at which nothing is selected.
    start = min(max(np.count_nonzero(sizes == 0) - 1, 0), len(sizes) - 2)
    x, curves = ranked.columns.to_numpy(float)[start:], ranked.to_numpy()[:, start:]
    axes.lambda_axis(panel, x)
    named = min(labels, axes.room_for_labels(panel), len(curves))
    rest = np.unique(curves[named:], axis=0)
    lines = LineCollection(
        list(np.stack(np.broadcast_arrays(x, rest), axis=-1)), colors=axes.GREY, linewidths=0.7
    )
    lines.set_rasterized(len(rest) > MOST_VECTOR_CURVES)
    panel.add_collection(lines, autolim=False)
    ends = []
    for k in reversed(range(named)):  # so that the most stable is drawn on top
        style = axes.style(k)
        panel.plot(x, curves[k], linewidth=1.5, **style)
        ends.append((ranked.index[k], x[-1], curves[k, -1], style["color"]))
    panel.set(xlim=(x[0], x[-1]), ylim=(-0.02, 1.02), ylabel="Selection frequency")
    if s > x[-1]:
        panel.axvspan(s, x[-1], color="0.93", linewidth=0, zorder=0)
    panel.axhline(threshold, color="0.35", linestyle="--", linewidth=1)
    panel.annotate(
        f"threshold {threshold:g}",
        (0, threshold),
        xycoords=panel.get_yaxis_transform(),
        xytext=(3, -4),
        textcoords="offset points",
        va="top",
        color="0.25",
        bbox={"facecolor": panel.get_facecolor(), "alpha": 0.8, "linewidth": 0, "pad": 0.5},
        fontsize=axes.LABEL_POINTS,
    )
    axes.mark(panel, {f"s = {s:.3g}": s})
    title = f"{noun.capitalize()}s selected so far, on average"
    axes.df_axis(panel, x, sizes[start:].round().astype(np.intp), title)
    axes.label_ends(panel, ends)
    return panel
