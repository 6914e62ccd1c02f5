"""ROC and calibration plots, from predictions for rows that the model was not fitted to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sparseglm.report import axes, calibration
from sparseglm.report.blocks import count, number
from sparseglm.report.calibration import HeldOut
from sparseglm.selection.ranking import auc
from sparseglm.selection.record import Record

#: A longer ROC curve is thinned to about this many corners.
MOST_CORNERS = 2000


def plot_roc(record: Record, rows: HeldOut, ax: Any, responses: Sequence[Any] | None) -> Any:
    """Draw the event against the non-event, or each class against the rest."""
    wanted = axes.chosen_responses(record, responses)
    drawn = _square_panels(ax, len(wanted))
    for panel, k in zip(drawn, wanted, strict=True):
        y, chance = rows.y[k], rows.predicted[k]
        area = auc(y, rows.weights, chance[None])[0]
        panel.plot([0, 1], [0, 1], color=axes.GREY, linestyle="--", linewidth=1)
        if np.isfinite(area):
            _, step = np.unique(-chance, return_inverse=True)
            sums = [np.r_[0, np.bincount(step, rows.weights * of).cumsum()] for of in (1 - y, y)]
            false, true = (each / each[-1] for each in sums)
            corners = np.arange(len(true))
            if len(corners) > MOST_CORNERS:
                corners = np.searchsorted(false + true, np.linspace(0, 2, MOST_CORNERS))
            panel.plot(false[corners], true[corners], linewidth=1.6, **axes.style(0))
        verdict = f"AUC {area:.3f}" if np.isfinite(area) else "No AUC: only one outcome"
        _corner(panel, f"{verdict}\n{_source(rows)}")
        panel.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
        panel.set(xlabel="False positive rate", ylabel="True positive rate")
    _name_event(record, drawn[0])
    return axes.finish(record, drawn, ax, responses)


def plot_calibration(
    record: Record, rows: HeldOut, ax: Any, responses: Sequence[Any] | None, bins: int
) -> Any:
    """Draw what was observed against what was predicted, in groups of similar predictions."""
    wanted, kind = axes.chosen_responses(record, responses), record.schema.response.kind
    drawn = _square_panels(ax, len(wanted))
    labels = ("Predicted mean", "Observed mean")
    if kind in ("binary", "classes"):
        labels = ("Predicted probability", "Observed share")
    elif rows.time is not None:
        labels = (f"Predicted risk by time {number(rows.time)}", "Observed risk (Kaplan–Meier)")
    for panel, k in zip(drawn, wanted, strict=True):
        predicted, observed, low, high = points = calibration.by_group(rows, k, kind, bins)
        centre = float(np.median(predicted))
        panel.axline((centre, centre), slope=1, color=axes.GREY, linestyle="--", linewidth=1)
        panel.vlines(predicted, low, high, color=axes.COLOURS[0], linewidth=1)
        panel.plot(predicted, observed, marker="o", ms=4, linewidth=1, **axes.style(0))
        ends = np.array([np.nanmin(points), np.nanmax(points)])
        ends += np.array([-0.05, 0.05]) * (np.ptp(ends) or abs(ends[0]) or 1)
        panel.set(xlim=ends, ylim=ends, xlabel=labels[0], ylabel=labels[1])
        panel.locator_params(nbins=5)
        _corner(panel, f"{count(len(predicted), 'group')}, 95% intervals\n{_source(rows)}")
    _name_event(record, drawn[0])
    return axes.finish(record, drawn, ax, responses)


def _square_panels(ax: Any, number: int) -> list[Axes]:
    across, size = 2 if number == 4 else 3, (4.6, 4.6) if number == 1 else (3.8, 3.8)
    drawn = axes.panels(ax, number, across, size)
    for panel in drawn:
        panel.set_box_aspect(1)
    return drawn


def _source(rows: HeldOut) -> str:
    return f"{count(len(rows.weights), 'row')}, {rows.source}"


def _corner(ax: Axes, text: str) -> None:
    ax.text(0.97, 0.03, text, ha="right", va="bottom", transform=ax.transAxes, fontsize="small")


def _name_event(record: Record, ax: Axes) -> None:
    response = record.schema.response
    if response.kind == "binary":
        title = f"Event: {axes.shorten(response.labels[1])}"
        ax.set_title(title, **axes.verbatim(title))
