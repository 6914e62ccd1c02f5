"""The selected coefficients at one lambda, with intervals if there are any."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sparseglm.arrays import Floats, Indices
from sparseglm.report import axes, intervals
from sparseglm.report.blocks import check_max_rows, number
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.record import Record

ROW_INCHES = 0.21
#: Beyond this many rows the names are left off, and a panel is as high as `UNNAMED_ROWS` rows.
MOST_NAMED, UNNAMED_ROWS = 150, 20


def plot_coefficients(
    record: Record,
    solution: Coefficients,
    inference: pd.DataFrame | None,
    ax: Any,
    standardized: bool,
    responses: Sequence[Any] | None,
    max_rows: int | None,
) -> Any:
    """Draw a panel for each response or class, with the largest coefficient on top."""
    check_max_rows(max_rows)
    wanted, scales = axes.chosen_responses(record, responses), record.path.scales
    values = solution.dense()[wanted, :, 0]
    bounds = np.full((len(scales), 3), np.nan)
    if inference is not None:
        by_name = intervals.check(record, inference, solution.lambdas[0]).set_index("name")
        by_name = by_name.loc[~by_name.index.duplicated(), ["estimate", "conf_low", "conf_high"]]
        bounds = by_name.reindex(record.schema.names).to_numpy(float)
    orders = [np.argsort(-np.abs(row * scales), kind="stable") for row in values]
    selected = [order[row[order] != 0] for order, row in zip(orders, values, strict=True)]
    lengths = (len(columns[:max_rows]) for columns in selected)
    longest = max(length if length <= MOST_NAMED else UNNAMED_ROWS for length in lengths)
    size = (7 if len(wanted) == 1 else 5.5, 1.5 + ROW_INCHES * max(longest, 4))
    drawn = axes.panels(ax, len(wanted), 2, size)
    units = scales if standardized else np.ones(len(scales))
    for panel, row, columns in zip(drawn, values, selected, strict=True):
        shown = columns[:max_rows]
        _draw_estimates(panel, record, shown, (row * units)[shown], inference is not None)
        if inference is not None:
            _draw_intervals(panel, (bounds * units[:, None])[shown], intervals.name(inference))
        if len(panel.get_legend_handles_labels()[1]) > 1:
            panel.legend(fontsize="small", frameon=False, ncols=3, **_legend_place(record))
        label = "Standardized coefficient" if standardized else "Coefficient"
        label += rf" at $\lambda$ = {number(solution.lambdas[0])}"
        if len(shown) < len(columns):
            label += f"\n(the {len(shown):,} largest of {len(columns):,})"
        panel.set_xlabel(label)
    return axes.finish(record, drawn, ax, responses)


def _legend_place(record: Record) -> dict[str, Any]:
    """Put the legend above the panel, unless a title stands there."""
    if record.responses is None:
        return {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.2}
    return {"loc": "best"}


def _draw_estimates(
    ax: Axes, record: Record, columns: Indices, values: Floats, beside_intervals: bool
) -> None:
    rows, forced = np.arange(len(columns)), record.path.penalty_factor[columns] == 0
    ax.axvline(0, color="0.5", linewidth=0.8)
    if not beside_intervals:
        ax.hlines(rows, 0, values, color=axes.GREY, linewidth=1)
    for label, own, marker, k in (("Selected", ~forced, "o", 0), ("Forced in", forced, "s", 2)):
        if own.any():
            height = rows[own] - 0.18 * beside_intervals
            ax.plot(values[own], height, marker, ms=4.5, color=axes.COLOURS[k], label=label)
    named = columns if len(columns) <= MOST_NAMED else columns[:0]
    names = [axes.shorten(record.schema.names[column]) for column in named]
    look: dict[str, Any] = axes.verbatim("".join(names)) | {"fontsize": axes.LABEL_POINTS + 1}
    ax.set_yticks(rows[: len(names)], names, **look)
    ax.set_ylim(max(len(rows), 1) - 0.4, -0.6)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.grid(axis="y", color="0.93")
    ax.set_axisbelow(True)
    if not len(rows):
        ax.set_xticks([])
        box = {"facecolor": ax.get_facecolor(), "linewidth": 0}
        ax.text(0.5, 0.5, "Nothing selected", ha="center", transform=ax.transAxes, bbox=box)


def _draw_intervals(ax: Axes, bounds: Floats, label: str) -> None:
    """Draw each interval around its own estimate, which is not the penalised one."""
    (estimate, low, high), rows = bounds.T, np.arange(len(bounds)) + 0.18
    colour = axes.COLOURS[1]
    ax.hlines(rows, low, high, color=colour, linewidth=1.3)
    ax.plot(estimate, rows, "D", ms=3.5, color=colour, label=label)
