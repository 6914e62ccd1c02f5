"""What the plots share: colours, panels, the lambda and df axes, and labels that do not collide."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from sparseglm.arrays import Floats, Indices
from sparseglm.errors import SparseGLMError
from sparseglm.report import facts, fonts
from sparseglm.report.blocks import printable
from sparseglm.selection.record import Record

#: Okabe and Ito's colour-blind-safe palette, without the yellow that fades on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#B8B8B8"
#: Keeps matplotlib from reading a user's text as mathematics or LaTeX.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
LABEL_POINTS = 8
LONGEST_LABEL = 34
DF_TICKS = 8
MOST_PANELS = 12


class Sheet(Figure):
    """An empty figure that pyplot does not know. Given as `ax`, it gets its panels and size."""


def panels(ax: Any, count: int, across: int, size: tuple[float, float]) -> list[Axes]:
    """Return the user's Axes, or those of a new figure; `size` is one panel's, in inches."""
    if ax is not None and not isinstance(ax, Sheet):
        given = list(np.ravel(np.array(ax, dtype=object)))
        if len(given) != count or not all(isinstance(each, Axes) for each in given):
            raise SparseGLMError(
                f"ax must be {count} matplotlib Axes, one for each panel; got {ax!r:.60}."
            )
        return given
    across = min(across, count)
    down = -(-count // across)
    inches = size[0] * across, size[1] * down
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=inches)
    else:
        figure = ax
        figure.set_size_inches(inches)
    figure.set_layout_engine("constrained")
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]


def chosen_responses(record: Record, responses: Sequence[Any] | None) -> list[int]:
    """Return the positions of the responses or classes that get a panel."""
    if responses is None:
        return list(range(min(len(record.path.beta), MOST_PANELS)))
    if record.responses is None:
        raise SparseGLMError("responses= applies to a fit with several responses or classes.")
    chosen = [responses] if np.isscalar(responses) else list(responses)
    if not chosen or any(label not in record.responses for label in chosen):
        known = facts.listed(map(repr, record.responses))
        raise SparseGLMError(f"responses={responses!r} is not known. Choose from {known}.")
    return [record.responses.index(label) for label in chosen]


def finish(record: Record, drawn: list[Axes], ax: Any, responses: Sequence[Any] | None) -> Any:
    """Name each panel's response or class. Return the Axes, or an array for such a model."""
    if record.responses is None:
        return drawn[0]
    for panel, k in zip(drawn, chosen_responses(record, responses), strict=True):
        title = f"{record.response_word.capitalize()} {shorten(record.responses[k])}"
        panel.set_title(title, **verbatim(title))
    ours = ax is None or isinstance(ax, Sheet)
    if ours and responses is None and len(drawn) < len(record.responses):
        note = f"The first {len(drawn)} of {len(record.responses)}; responses= chooses others"
        drawn[0].figure.suptitle(note)
    return np.array(drawn, dtype=object)


def verbatim(text: str) -> dict[str, Any]:
    """Return `VERBATIM`, with the further fonts that a shortened name's letters need."""
    return VERBATIM | {"fontfamily": fonts.families(text)}


def style(k: int) -> dict[str, Any]:
    """Return the look of the k-th curve. When the colours run out, the dashes change."""
    lap, colour = divmod(k, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": ("-", "--", "-.", ":")[lap % 4]}


def lambda_axis(ax: Axes, lambdas: Floats) -> None:
    """Make the x axis logarithmic and decreasing, so that models grow to the right."""
    positive = lambdas[lambdas > 0]
    if len(positive) == len(lambdas):
        ax.set_xscale("log")
        if positive.max() < 50 * positive.min():  # matplotlib's minor labels would overprint
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(NullFormatter())
    elif positive.size:
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())))
    if np.ptp(lambdas) == 0 and positive.size:
        ax.set_xlim(positive[0] / 3, positive[0] * 3)
    ax.xaxis.set_inverted(True)
    ax.set_xlabel(r"$\lambda$")


def df_axis(ax: Axes, x: Floats, df: Indices, label: str = "Nonzero columns") -> None:
    """Write the model's size along the top, at grid points that are well apart."""
    along = ax.xaxis.get_transform().transform(x)
    gap, points = np.ptp(along) / DF_TICKS, [0]
    for point in range(1, len(x)):
        if np.abs(along[point] - along[points]).min() > gap:
            points.append(point)
    top = ax.secondary_xaxis("top")
    top.set_xticks(x[points], [f"{size:,}" for size in df[points]])
    top.xaxis.set_minor_locator(NullLocator())
    top.set_xlabel(label)


def mark(ax: Axes, marks: Mapping[str, float]) -> None:
    """Draw named vertical lines, with the names on their outer sides."""
    names: dict[float, list[str]] = {}
    for name, x in marks.items():
        names.setdefault(x, []).append(name)
    for k, x in enumerate(sorted(names, reverse=bool(ax.xaxis_inverted()))):
        ax.axvline(x, color="0.35", linestyle=":", linewidth=1)
        ax.annotate(
            " = ".join(names[x]),
            (x, 0.98),
            xycoords=ax.get_xaxis_transform(),
            xytext=(3 if k else -2, 0),
            textcoords="offset points",
            ha="left" if k else "right",
            va="top",
            rotation=90,
            color="0.25",
            bbox={"facecolor": ax.get_facecolor(), "alpha": 0.8, "linewidth": 0, "pad": 0.5},
            fontsize=LABEL_POINTS,
            **VERBATIM,
        )


def room_for_labels(ax: Axes) -> int:
    """Return how many labels fit beside the Axes, allowing for a layout that shrinks it."""
    points = 0.85 * ax.get_window_extent().height * 72 / ax.figure.dpi
    return max(1, int(points / (1.35 * LABEL_POINTS)))


def label_ends(ax: Axes, ends: Sequence[tuple[str, float, float, str]]) -> None:
    """Name curves in the right margin, given each one's name, last x, last y and colour."""
    low, high = ax.get_ylim()
    ends = sorted(ends, key=lambda end: end[2])
    wanted = np.array([(y - low) / (high - low) for _, _, y, _ in ends])
    heights = spread(wanted, 1 / room_for_labels(ax))
    for (name, x, y, colour), height in zip(ends, heights, strict=True):
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.6, "relpos": (0, 0.5)}
        ax.annotate(
            shorten(name),
            (x, y),
            xytext=(1.03, height),
            textcoords="axes fraction",
            va="center",
            color=colour,
            fontsize=LABEL_POINTS,
            arrowprops=leader | {"patchA": None},
            annotation_clip=False,
            **verbatim(shorten(name)),
        )


def spread(wanted: Floats, gap: float) -> Floats:
    """Move increasing heights as little as possible, to lie `gap` apart within 0 to 1."""
    # Less k gaps, the k-th height only has to keep its order: pool adjacent violators.
    steps = gap * np.arange(len(wanted))
    runs: list[list[float]] = []
    for height in wanted - steps:
        runs.append([height])
        while len(runs) > 1 and np.mean(runs[-2]) > np.mean(runs[-1]):
            runs[-2:] = [runs[-2] + runs[-1]]
    pooled = np.array([np.mean(run) for run in runs for _ in run])
    return np.asarray(pooled.clip(gap / 2, 1 - gap * (len(wanted) - 0.5)) + steps)


def shorten(name: object) -> str:
    """Drop the middle of a long name: its ends tell the term and the level."""
    text, half = fonts.drawable(printable(name)), LONGEST_LABEL // 2
    return text if len(text) <= LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"
