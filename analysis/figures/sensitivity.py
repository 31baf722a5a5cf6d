"""This module plots the paired difference between two modes under each changed assumption."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..statistics.sensitivity import Study, change_of, is_compared, outcome, winner_of
from .style import GREY, INK, MODE_STYLES, legend, literal, mode_key, panels, title

_IN_PLACE: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "fontsize": 8.5,
    "color": INK,
    "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 1},
}


def differences_by_assumption(study: Study) -> Figure:
    """Draws each variant's difference with its 95% interval, in the colour of the winner.

    A variant under which the demand is not met has no point, and says so in its place.
    """
    given, rows = study.given, [study.given, *study.rows]
    key, unit, label = study.figure
    figure, (axes,) = panels(size_in=(10.2, 0.9 + 0.24 * len(rows)))
    title(axes, f"{literal(given['mode'])} less {literal(given['baseline'])}")
    axes.axvline(0, color=INK, linewidth=1)
    if is_compared(given):
        axes.axvline(given[key] / unit, color=GREY, linestyle=":", linewidth=1)
    for place, row in enumerate(rows):
        if not is_compared(row):
            text = literal(outcome(row))
            axes.annotate(text, (0.5, place), xycoords=axes.get_yaxis_transform(), **_IN_PLACE)
            continue
        winner, spread = winner_of(row), row["ci95"][key]
        colour, marker = MODE_STYLES[winner] if winner else (GREY, "D")
        axes.errorbar(
            row[key] / unit,
            place,
            xerr=spread and spread / unit,
            color=colour,
            marker=marker,
            markersize=5.5,
            markerfacecolor=colour if winner else "white",
            capsize=2,
        )
    axes.set_yticks(range(len(rows)), [literal(change_of(row)) for row in rows])
    for name, row in zip(axes.get_yticklabels()[1:], study.rows, strict=True):
        if row["changes_winner"] or row["changes_verdict"]:
            name.set_fontweight("bold")
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"difference in {label}")
    keys = [mode_key(mode, f"{literal(mode)} wins") for mode in (given["baseline"], given["mode"])]
    tie = Line2D([], [], color=GREY, marker="D", markerfacecolor="white", label="no winner")
    legend(figure, [*keys, tie])
    return figure
