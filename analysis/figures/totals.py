"""Mode by mode, over all realizations: the power spent, and what became of the slots."""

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
from ..statistics.summary import share
from ..statistics.verdict import MISSED, RESULTS
from ..wording import with_interval
from .case import Case
from .style import INK, LOOKS, VERDICT_LABELS, legend, mode_key, panels, series, title, verdict_keys
from .ticks import from_zero, readable

# Paul Tol's muted colours, with a grey for idle slots. True where white text reads best on it.
_CAUSES = {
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
    return Line2D([], [], color=INK, linestyle="--", linewidth=1, label="the optimum")


def power_against_optimum(cases: Sequence[Case]) -> Figure:
    rows = [case.summary for case in cases]
    drops = rows[0]["realizations"] > 1 and any(
        np.isfinite(case.realizations["optimum_power_mw"]).any() for case in cases
    )
    height_in = max(0.9 + 0.5 * len(rows), 2.6 * drops)
    figure, grid = panels(1, 2 + drops, (10.2 / (2 + drops), height_in))
    title(grid[0], "Total power, mW")
    title(grid[1], "Of that, signalling, mW")
    optimum_mw = rows[0]["optimum_power_mw"]
    bars(grid[0], rows, "total_power_mw", optimum_mw or 0)
    bars(grid[1], rows, "signalling_power_mw", 0)
    names = [f"{row['mode']}\n{VERDICT_LABELS[row['demand']['verdict']]}" for row in rows]
    grid[0].set_yticks(range(len(rows)), names)
    keys: list[Artist] = []
    if optimum_mw is not None:
        grid[0].axvline(optimum_mw, color=INK, linestyle="--", linewidth=1)
    if optimum_mw is not None or drops:
        keys.append(optimum_key())
    if drops:
        _each_drop(grid[2], cases)
        keys += [mode_key(case.mode) for case in cases]
        keys += verdict_keys(v for case in cases for v in case.realizations["verdict"])
    if keys:
        legend(figure, keys)
    return figure


def bars(axes: Axes, rows: Sequence[Row], name: str, minimum: float) -> None:
    """A bar is filled only if the demand was met."""
    for place, row in enumerate(rows):
        colour, verdict = LOOKS[row["mode"]].colour, row["demand"]["verdict"]
        fill, hatch = colour if verdict in RESULTS else "white", "xxx" * (verdict == MISSED)
        axes.barh(place, row[name], 0.42, facecolor=fill, edgecolor=colour, hatch=hatch)
        if spread := row["ci95"][name]:
            axes.errorbar(row[name], place, xerr=spread, color=INK, linewidth=1, capsize=3)
        text = axes.annotate(
            with_interval(row, name), (0, place - 0.21), (3, 2), textcoords="offset points"
        )
        text.set(fontsize=8.5, color=INK, va="bottom")
    maximum = max(minimum, *(row[name] + (row["ci95"][name] or 0) for row in rows))
    axes.set(xlim=(0, 1.06 * maximum or 1), ylim=(len(rows) - 0.55, -0.65), yticks=[])
    axes.grid(False, axis="y")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    readable(axes.xaxis)


def _each_drop(axes: Axes, cases: Sequence[Case]) -> None:
    title(axes, "Total power of each drop, mW")
    for index, case in enumerate(cases):
        drops = case.realizations
        x, y = drops["optimum_power_mw"], drops["total_power_mw"]
        series(
            axes,
            LOOKS[case.mode],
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
    from_zero(axes)


def outcomes_by_cause(rows: Sequence[Row]) -> Figure:
    figure, (axes,) = panels(size_in=(10.2, 0.7 + 0.42 * len(rows)))
    left, keys = np.zeros(len(rows)), []
    for name in OUTCOMES:
        shares = np.array([share(row, name) for row in rows])
        if shares.any():
            colour, dark = _CAUSES[name]
            drawn = axes.barh(range(len(rows)), 100 * shares, 0.66, left=left, color=colour)
            labels = [percent(part) * bool(part >= 0.055) for part in shares]
            ink = "white" if dark else INK
            axes.bar_label(drawn, labels, label_type="center", fontsize=8.5, color=ink)
            keys.append(Patch(color=colour, label=outcome_label(name)))
            left += 100 * shares
    axes.set_yticks(range(len(rows)), [row["mode"] for row in rows])
    axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel="of the measured slots")
    axes.grid(False)
    readable(axes.xaxis, "%")
    legend(figure, keys)
    return figure
