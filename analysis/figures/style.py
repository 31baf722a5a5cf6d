"""This module holds what all plots share: the styles of modes and verdicts, panels and saving.

Its figures need no pyplot. A "key" is an entry of a legend.
"""

import io
import math
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..statistics.verdict import MET, MISSED, NO_DEMAND, RESULTS, TOO_SHORT

MAKER = "Made by d2demu"  # This goes in each file's metadata, to tell it from a user's own.
INK, GREY, FAINT = "#1f2933", "#6b7480", "#e4e7eb"


class SeriesStyle(NamedTuple):
    """A series style is the colour and marker with which one series, usually a mode, is drawn."""

    colour: str
    marker: str


# Okabe and Ito's colours stay distinct under colour blindness, and the markers do so in print.
_BUILT_IN = {
    "bs-assisted": SeriesStyle("#0072b2", "o"),
    "autonomous": SeriesStyle("#e69f00", "s"),
    "centralized": SeriesStyle("#009e73", "^"),
    "round-robin": SeriesStyle("#cc79a7", "D"),
    "ideal": SeriesStyle("#3b3b3b", "v"),
    "aloha": SeriesStyle("#d55e00", "P"),
    "q-csma": SeriesStyle("#56b4e9", "<"),
    "flashlinq": SeriesStyle("#117733", ">"),
    "itlinq": SeriesStyle("#88ccee", "h"),
    "indexed-reuse": SeriesStyle("#aa3377", "o"),
    "greedy": SeriesStyle("#8c510a", "d"),
    "fplinq": SeriesStyle("#000000", "*"),
    "all-active": SeriesStyle("#999999", "X"),
}
_SPARE = [("#882255", "*"), ("#999933", "h"), ("#332288", ">"), ("#44aa99", "p"), ("#ee8866", "8")]


class _ModeStyles(dict[str, SeriesStyle]):
    """This maps modes to styles. A scheme that is not built in takes and keeps the next spare."""

    def __missing__(self, mode: str) -> SeriesStyle:
        self[mode] = SeriesStyle(*_SPARE[(len(self) - len(_BUILT_IN)) % len(_SPARE)])
        return self[mode]


MODE_STYLES = _ModeStyles(_BUILT_IN)
VERDICT_LABELS = {
    MET: "demand met",
    TOO_SHORT: "too short to tell",
    MISSED: "demand missed",
    NO_DEMAND: "no demand",
}


def literal(text: object) -> str:
    """Escapes a user's text, so that it is printable and Matplotlib does not read it as maths."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text)).replace("$", r"\$")


def panels(
    rows: int = 1, columns: int = 1, size_in: tuple[float, float] = (4.2, 3.0), **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Returns a new figure in the common style, and its axes row by row.

    `size_in` is one panel's width and height in inches. `shared` goes to `Figure.subplots`.
    """
    figure = Figure((size_in[0] * columns, size_in[1] * rows + 0.4), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(which="both", color=GREY, labelcolor=INK, labelsize=9)
        axes.grid(color=FAINT, linewidth=0.7)
        axes.set_axisbelow(True)
    return figure, grid


def title(axes: Axes, text: str) -> None:
    """Gives a panel a bold title, aligned left."""
    axes.set_title(text, loc="left", fontsize=10, fontweight="bold", color=INK)


def mark(verdict: str, style: SeriesStyle) -> dict[str, Any]:
    """Returns the options of `Axes.plot` that draw points with this verdict.

    A point is filled if its demand was met, hollow if too short to tell, and a cross if missed.
    """
    return {
        "linestyle": "none",
        "color": style.colour,
        "marker": "x" if verdict == MISSED else style.marker,
        "markerfacecolor": "white" if verdict == TOO_SHORT else style.colour,
        "markersize": 7 if verdict == MISSED else 5.5,
        "markeredgewidth": 1.8 if verdict == MISSED else 1.2,
    }


def series(
    axes: Axes,
    style: SeriesStyle,
    x: Sequence[float],
    y: Sequence[float | None],
    verdicts: Sequence[str],
    spread: Sequence[float | None] | None = None,
    joined: bool = True,
    under: int = 0,
) -> None:
    """Plots points marked by their verdicts, with intervals of ± `spread`. None leaves a gap.

    The line is solid only between points that met their demand. `under` counts the series that will
    be drawn over this one. Its markers grow with that count, so that equal values do not hide them.
    """
    xs, ys, judged = np.array(x, float), np.array(y, float), np.array(verdicts)
    if joined:
        axes.plot(xs, ys, ":", color=style.colour, linewidth=1)
        axes.plot(
            xs, np.where(np.isin(judged, RESULTS), ys, math.nan), color=style.colour, linewidth=1.6
        )
    if spread is not None:
        half = np.array(spread, float)
        known = np.isfinite(half + ys)
        if known.any():
            axes.errorbar(
                xs[known], ys[known], half[known], fmt="none", ecolor=style.colour, elinewidth=1
            )
    for verdict in VERDICT_LABELS:
        if (chosen := judged == verdict).any():
            marks = mark(verdict, style)
            marks["markersize"] += 3 * under**0.5
            axes.plot(xs[chosen], ys[chosen], zorder=3, gid=verdict, **marks)


def mode_key(mode: str, label: str | None = None) -> Line2D:
    """Returns a mode's legend entry, labelled with its name unless a label is given."""
    style = MODE_STYLES[mode]
    return Line2D(
        [], [], color=style.colour, marker=style.marker, markersize=5.5, label=label or mode
    )


def verdict_keys(verdicts: Iterable[str]) -> list[Line2D]:
    """Returns legend entries for the verdicts that occur, even if every demand was met."""
    present = set(verdicts)
    return [
        Line2D([], [], label=label, **mark(verdict, SeriesStyle(GREY, "o")))
        for verdict, label in VERDICT_LABELS.items()
        if verdict in present
    ]


def legend(figure: Figure, keys: Sequence[Artist]) -> None:
    """Adds one legend under all panels, in as many columns as fit."""
    longest = max((len(str(key.get_label())) for key in keys), default=0)
    fit = max(1, int(figure.get_figwidth() / (0.6 + 0.068 * longest)))
    rows = max(1, math.ceil(len(keys) / fit))
    columns = max(1, math.ceil(len(keys) / rows))
    figure.legend(
        handles=keys, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def render(figure: Figure, form: str, dpi: int = 150) -> bytes:
    """Returns the figure as a file's bytes, where `form` is "png", "pdf" or "svg".

    No date is written, so the same figure gives the same bytes.
    """
    metadata: dict[str, Any] = {
        "png": {"Software": MAKER},
        "pdf": {"Creator": MAKER, "CreationDate": None},
        "svg": {"Creator": MAKER, "Date": None},
    }
    buffer = io.BytesIO()
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    settings = matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "d2demu"})
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # A user's text may cause it.
        figure.savefig(buffer, format=form, dpi=dpi, metadata=metadata[form], facecolor="white")
    return buffer.getvalue()


def save(figure: Figure, path: Path, dpi: int = 150) -> None:
    """Writes the figure to a file, in the format that the path's suffix names."""
    path.write_bytes(render(figure, path.suffix[1:], dpi))
