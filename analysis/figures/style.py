"""What all plots share: a look for each mode and verdict, and figures that need no pyplot."""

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

MAKER = "Made by d2demu"  # in each file's metadata, to tell it from a user's own
INK, GREY, FAINT = "#1f2933", "#6b7480", "#e4e7eb"


class SlotView(NamedTuple):
    colour: str
    marker: str


# Okabe and Ito's colours, which stay apart under colour blindness; markers do so in print.
_BUILT_IN = {
    "bs-assisted": SlotView("#0072b2", "o"),
    "autonomous": SlotView("#e69f00", "s"),
    "centralized": SlotView("#009e73", "^"),
    "round-robin": SlotView("#cc79a7", "D"),
    "ideal": SlotView("#3b3b3b", "v"),
    "aloha": SlotView("#d55e00", "P"),
    "q-csma": SlotView("#56b4e9", "<"),
    "flashlinq": SlotView("#117733", ">"),
    "itlinq": SlotView("#88ccee", "h"),
    "indexed-reuse": SlotView("#aa3377", "o"),
    "greedy": SlotView("#8c510a", "d"),
    "fplinq": SlotView("#000000", "*"),
    "all-active": SlotView("#999999", "X"),
}
_SPARE = [("#882255", "*"), ("#999933", "h"), ("#332288", ">"), ("#44aa99", "p"), ("#ee8866", "8")]


class _Looks(dict[str, SlotView]):
    """Any other scheme takes the next spare look, and keeps it."""

    def __missing__(self, mode: str) -> SlotView:
        self[mode] = SlotView(*_SPARE[(len(self) - len(_BUILT_IN)) % len(_SPARE)])
        return self[mode]


LOOKS = _Looks(_BUILT_IN)
VERDICT_LABELS = {
    MET: "demand met",
    TOO_SHORT: "too short to tell",
    MISSED: "demand missed",
    NO_DEMAND: "no demand",
}


def literal(text: object) -> str:
    """Users' text, such that Matplotlib does not read it as mathematics."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text)).replace("$", r"\$")


def panels(
    rows: int = 1, columns: int = 1, size_in: tuple[float, float] = (4.2, 3.0), **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `size_in` is one panel's; `shared` is as in `subplots`."""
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
    axes.set_title(text, loc="left", fontsize=10, fontweight="bold", color=INK)


def mark(verdict: str, look: SlotView) -> dict[str, Any]:
    """A point is filled if its demand was met, hollow if too short to tell, a cross if missed."""
    return {
        "linestyle": "none",
        "color": look.colour,
        "marker": "x" if verdict == MISSED else look.marker,
        "markerfacecolor": "white" if verdict == TOO_SHORT else look.colour,
        "markersize": 7 if verdict == MISSED else 5.5,
        "markeredgewidth": 1.8 if verdict == MISSED else 1.2,
    }


def series(
    axes: Axes,
    look: SlotView,
    x: Sequence[float],
    y: Sequence[float | None],
    verdicts: Sequence[str],
    spread: Sequence[float | None] | None = None,
    joined: bool = True,
    under: int = 0,
) -> None:
    """Points marked by their verdicts, with intervals of ± `spread`. None leaves a gap.

    The line is solid only between points that met their demand. `under` counts the series that
    will be drawn over this one: it is larger by as much, so that equal values do not hide it.
    """
    xs, ys, judged = np.array(x, float), np.array(y, float), np.array(verdicts)
    if joined:
        axes.plot(xs, ys, ":", color=look.colour, linewidth=1)
        axes.plot(
            xs, np.where(np.isin(judged, RESULTS), ys, math.nan), color=look.colour, linewidth=1.6
        )
    if spread is not None:
        half = np.array(spread, float)
        known = np.isfinite(half + ys)
        if known.any():
            axes.errorbar(
                xs[known], ys[known], half[known], fmt="none", ecolor=look.colour, elinewidth=1
            )
    for verdict in VERDICT_LABELS:
        if (chosen := judged == verdict).any():
            marks = mark(verdict, look)
            marks["markersize"] += 3 * under**0.5
            axes.plot(xs[chosen], ys[chosen], zorder=3, gid=verdict, **marks)


def mode_key(mode: str, label: str | None = None) -> Line2D:
    look = LOOKS[mode]
    return Line2D(
        [], [], color=look.colour, marker=look.marker, markersize=5.5, label=label or mode
    )


def verdict_keys(verdicts: Iterable[str]) -> list[Line2D]:
    """Legend entries for the verdicts that occur. Even when all is met, the reader is told so."""
    present = set(verdicts)
    return [
        Line2D([], [], label=label, **mark(verdict, SlotView(GREY, "o")))
        for verdict, label in VERDICT_LABELS.items()
        if verdict in present
    ]


def legend(figure: Figure, keys: Sequence[Artist]) -> None:
    """One legend under all panels, in as many columns as fit."""
    longest = max((len(str(key.get_label())) for key in keys), default=0)
    fit = max(1, int(figure.get_figwidth() / (0.6 + 0.068 * longest)))
    rows = max(1, math.ceil(len(keys) / fit))
    columns = max(1, math.ceil(len(keys) / rows))
    figure.legend(
        handles=keys, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def render(figure: Figure, form: str, dpi: int = 150) -> bytes:
    """As "png", "pdf" or "svg". The same figure gives the same bytes: no date is written."""
    metadata: dict[str, Any] = {
        "png": {"Software": MAKER},
        "pdf": {"Creator": MAKER, "CreationDate": None},
        "svg": {"Creator": MAKER, "Date": None},
    }
    buffer = io.BytesIO()
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    settings = matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "d2demu"})
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # in a user's text
        figure.savefig(buffer, format=form, dpi=dpi, metadata=metadata[form], facecolor="white")
    return buffer.getvalue()


def save(figure: Figure, path: Path, dpi: int = 150) -> None:
    """In the form that the path's suffix names."""
    path.write_bytes(render(figure, path.suffix[1:], dpi))
