"""This module plots each mode's power and the outcomes of its slots, over all realizations."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...channel.outcomes import OUTCOMES
from ..display import outcome_label, percent
from ..statistics.metrics import Row
from ..statistics.summary import outcome_share
from ..statistics.verdict import MISSED, RESULTS
from ..wording import with_interval
from .case import Case
from .style import (
    INK,
    MODE_STYLES,
    VERDICT_LABELS,
    legend,
    mode_key,
    panels,
    series,
    title,
    verdict_keys,
)
from .ticks import plain_ticks, y_axis_from_zero

# Each outcome has one of Paul Tol's muted colours, or a grey for idle slots, and a flag that is
# true where white text reads best on that colour.
_OUTCOME_COLOURS = {
    "delivered": ("#44aa99", False),
    "idle": ("#dddddd", False),
    "feedback_collision": ("#cc6677", False),
    "data_collision": ("#ddcc77", False),
    "data_lost": ("#882255", True),
    "feedback_missed": ("#88ccee", False),
    "false_alarm": ("#999933", False),
    "jammed": ("#aa4499", True),
    "grant_lost": ("#117733", True),
    "grant_unused": ("#332288", True),
    "bs_outage": ("#444444", True),
    "held_back": ("#ee8866", False),
}


def optimum_key() -> Line2D:
    """Returns the legend's entry for the dashed line of the optimum."""
    return Line2D([], [], color=INK, linestyle="--", linewidth=1, label="the optimum")


def power_against_optimum(cases: Sequence[Case]) -> Figure:
    """Draws each mode's total and signalling power as bars, with the optimum as a line.

    With several drops, a third panel plots each drop's transmit power against its own optimum.
    """
    rows = [case.summary for case in cases]
    show_drops = rows[0]["realizations"] > 1 and any(
        np.isfinite(case.realizations["optimum_power_mw"]).any() for case in cases
    )
    height_in = max(0.9 + 0.5 * len(rows), 2.6 if show_drops else 0.0)
    columns = 3 if show_drops else 2
    figure, grid = panels(1, columns, (10.2 / columns, height_in))
    title(grid[0], "Transmit power, mW")
    title(grid[1], "Of that, signalling, mW")
    optimum_mw = rows[0]["optimum_power_mw"]
    bars(grid[0], rows, "total_power_mw", optimum_mw or 0)
    bars(grid[1], rows, "signalling_power_mw", 0)
    names = [f"{row['mode']}\n{VERDICT_LABELS[row['demand']['verdict']]}" for row in rows]
    grid[0].set_yticks(range(len(rows)), names)
    keys: list[Artist] = []
    if optimum_mw is not None:
        grid[0].axvline(optimum_mw, color=INK, linestyle="--", linewidth=1)
    if optimum_mw is not None or show_drops:
        keys.append(optimum_key())
    if show_drops:
        _draw_each_drop(grid[2], cases)
        keys += [mode_key(case.mode) for case in cases]
        keys += verdict_keys(v for case in cases for v in case.realizations["verdict"])
    if keys:
        legend(figure, keys)
    return figure


def bars(axes: Axes, rows: Sequence[Row], name: str, min_right: float) -> None:
    """Draws the figure `name` of each row as a horizontal bar, with its 95% interval.

    A bar is filled only if the demand was met, or there is none. The x axis reaches at least
    `min_right`.
    """
    for place, row in enumerate(rows):
        colour, verdict = MODE_STYLES[row["mode"]].colour, row["demand"]["verdict"]
        fill = colour if verdict in RESULTS else "white"
        hatch = "xxx" if verdict == MISSED else ""
        axes.barh(place, row[name], 0.42, facecolor=fill, edgecolor=colour, hatch=hatch)
        if spread := row["ci95"][name]:
            axes.errorbar(row[name], place, xerr=spread, color=INK, linewidth=1, capsize=3)
        text = axes.annotate(
            with_interval(row, name), (0, place - 0.21), (3, 2), textcoords="offset points"
        )
        text.set(fontsize=8.5, color=INK, va="bottom")
    right = max(min_right, *(row[name] + (row["ci95"][name] or 0) for row in rows))
    axes.set(xlim=(0, 1.06 * right or 1), ylim=(len(rows) - 0.55, -0.65), yticks=[])
    axes.grid(False, axis="y")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    plain_ticks(axes.xaxis)


def _draw_each_drop(axes: Axes, cases: Sequence[Case]) -> None:
    """Plots each drop's transmit power against that drop's optimum, in mW."""
    title(axes, "Transmit power of each drop, mW")
    for index, case in enumerate(cases):
        drops = case.realizations
        x, y = drops["optimum_power_mw"], drops["total_power_mw"]
        series(
            axes,
            MODE_STYLES[case.mode],
            x,
            y,
            drops["verdict"],
            joined=False,
            under=len(cases) - 1 - index,
        )
    right = 1.08 * axes.dataLim.x1
    axes.plot([0, right], [0, right], color=INK, linestyle="--", linewidth=1)
    axes.set(xlim=(0, right), xlabel="the drop's optimum, mW")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    y_axis_from_zero(axes)


def outcomes_by_cause(rows: Sequence[Row]) -> Figure:
    """Draws a stacked bar for each mode, of the shares of the measured slots by outcome."""
    figure, (axes,) = panels(size_in=(10.2, 0.7 + 0.42 * len(rows)))
    left, keys = np.zeros(len(rows)), []
    for name in OUTCOMES:
        shares = np.array([outcome_share(row, name) for row in rows])
        if shares.any():
            colour, dark = _OUTCOME_COLOURS[name]
            drawn = axes.barh(range(len(rows)), 100 * shares, 0.66, left=left, color=colour)
            labels = [percent(part) if part >= 0.055 else "" for part in shares]
            ink = "white" if dark else INK
            axes.bar_label(drawn, labels, label_type="center", fontsize=8.5, color=ink)
            keys.append(Patch(color=colour, label=outcome_label(name)))
            left += 100 * shares
    axes.set_yticks(range(len(rows)), [row["mode"] for row in rows])
    axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel="of the measured slots")
    axes.grid(False)
    plain_ticks(axes.xaxis, "%")
    legend(figure, keys)
    return figure
