"""This module plots a comparison over varied keys: curves along one key, and the whole grid.

`rows` are the comparison's summaries, one for each mode and point.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...channel.outcomes import OUTCOMES
from ..display import escaped
from ..statistics.metrics import Row
from ..statistics.summary import has_no_demand, outcome_share
from ..statistics.verdict import MET, MIN_SERVED_RATIO, MISSED, TOO_SHORT
from . import style
from .style import GREY, INK, MODE_STYLES, SeriesStyle, legend, literal, panels, series, title
from .ticks import fit_y_axis, swept_x_axis, tick_label, y_axis_from_zero

_MAX_LABELS = 30
# These outcomes count as lost slots.
_LOST = [name for name in OUTCOMES if name not in ("delivered", "idle", "data_collision")]
_MEANS = {
    "total_power_mw": "Transmit power, mW",
    "signalling_power_mw": "Of that, signalling, mW",
    "throughput_kbps": "Delivered, kbit/s",
}
# This maps a panel's title to the function that takes its share, from 0 to 1, from a row.
_Shares = dict[str, Callable[[Row], float | None]]
_WORST: _Shares = {"The worst pair's part of its demand": lambda row: row["demand"]["worst_ratio"]}
_FAIRNESS: _Shares = {"Jain's fairness": lambda row: row["jain_fairness"]}
_SHARES: _Shares = {
    "Slots with overlapping bursts": lambda row: outcome_share(row, "data_collision"),
    "Slots lost, to any cause": lambda row: sum(outcome_share(row, name) for name in _LOST),
}


def _values(rows: Sequence[Row], key: str) -> list[Any]:
    """Returns the distinct values of a varied key, sorted if they are numbers."""
    values = list(dict.fromkeys(row["varied"][key] for row in rows))
    return sorted(values) if _numeric(values) else values


def _numeric(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _label(value: Any) -> str:
    """Returns a value's tick label. A long text keeps its end, where file names differ."""
    text = tick_label(value) if _numeric([value]) else escaped(value)
    return literal(text if len(text) <= 22 else "…" + text[-21:])


def main_key(rows: Sequence[Row]) -> str:
    """Returns the varied key for the x axis: that with most values, and in a tie a numeric one."""
    values = {key: _values(rows, key) for key in rows[0]["varied"]}
    return str(max(values, key=lambda key: (len(values[key]), _numeric(values[key]))))


def slices(rows: Sequence[Row], key: str) -> list[tuple[Row, list[Row]]]:
    """Groups the rows by the varied keys other than `key`, as (those keys' values, rows)."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        others = tuple(item for item in row["varied"].items() if item[0] != key)
        groups.setdefault(others, []).append(row)
    return [(dict(others), group) for others, group in groups.items()]


def _name_ticks(axes: Axes, values: Sequence[Any], room: int) -> None:
    """Labels the x axis for values that stand at 0, 1, and so on.

    The labels are slanted if they need more than `room` characters in all.
    """
    places = range(0, len(values), math.ceil(len(values) / 12))
    labels = [_label(values[place]) for place in places]
    slanted = len(labels) * (max(map(len, labels)) + 1) > room
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(places, labels, **(slant if slanted else {}))
    axes.set_xlim(-0.5, len(values) - 0.5)


def curves(rows: Sequence[Row], key: str) -> Figure:
    """Plots power, throughput, service and lost slots against `key`, with a curve for each mode.

    The rows must differ only in their mode and in `key`.
    """
    values, modes = _values(rows, key), list(dict.fromkeys(row["mode"] for row in rows))
    numeric = _numeric(values)
    place = {value: value if numeric else index for index, value in enumerate(values)}
    rows = sorted(rows, key=lambda row: place[row["varied"][key]])
    saturated = all(map(has_no_demand, rows))
    shares = (_FAIRNESS if saturated else _WORST) | _SHARES
    figure, grid = panels(2, 3, (3.4, 2.6), sharex=True)
    for index, mode in enumerate(modes):
        own = [row for row in rows if row["mode"] == mode]
        offset = 0 if numeric else 0.12 * (index - (len(modes) - 1) / 2)
        x = [place[row["varied"][key]] + offset for row in own]
        verdicts = [row["demand"]["verdict"] for row in own]
        under = len(modes) - 1 - index if numeric else 0
        for axes, name in zip(grid, _MEANS, strict=False):
            y, spread = [row[name] for row in own], [row["ci95"][name] for row in own]
            series(axes, MODE_STYLES[mode], x, y, verdicts, spread, numeric, under)
        for axes, part in zip(grid[3:], shares.values(), strict=True):
            y = [None if (value := part(row)) is None else 100 * value for row in own]
            series(axes, MODE_STYLES[mode], x, y, verdicts, None, numeric, under)
    first = [row for row in rows if row["mode"] == modes[0]]
    x = [place[row["varied"][key]] for row in first]
    optimum = [row["optimum_power_mw"] for row in first]
    demand = [None if has_no_demand(row) else row["demand"]["total_kbps"] for row in first]
    dashes: dict[str, Any] = {"color": INK, "linewidth": 1, "linestyle": "--" if numeric else ""}
    dashes |= {"marker": "_", "markersize": 6 if numeric else 26}
    grid[0].plot(x, np.array(optimum, float), **dashes)
    grid[2].plot(x, np.array(demand, float), **dashes)
    grid[3].axhline(
        100 * MIN_SERVED_RATIO, color=INK, linewidth=1, linestyle="--", visible=not saturated
    )
    for axes, name, marks in zip(grid, _MEANS, (optimum, [], demand), strict=False):
        fit_y_axis(axes, [*marks, *(row[name] for row in rows)])
    for axes, min_top in zip(grid[3:], (100, 1, 1), strict=True):
        y_axis_from_zero(axes, min_top, "%")
        axes.set_xlabel(literal(key))
        if numeric:
            swept_x_axis(axes, values)
        else:
            _name_ticks(axes, values, 36)
    for axes, text in zip(grid, [*_MEANS.values(), *shares], strict=True):
        title(axes, text)
    yardstick = Line2D([], [], color=INK, linewidth=1, linestyle="--", label="optimum, or demand")
    verdict_keys = style.verdict_keys(row["demand"]["verdict"] for row in rows)
    yardstick_keys = [] if saturated else [yardstick]
    legend(figure, [*map(style.mode_key, modes), *yardstick_keys, *verdict_keys])
    return figure


def chart(rows: Sequence[Row], key: str) -> Figure:
    """Draws a heat map of transmit power over the optimum at every point, for each mode.

    Only a point that met its demand, and has an optimum, is coloured.
    """
    values, groups = _values(rows, key), slices(rows, key)
    column = {value: index for index, value in enumerate(values)}
    modes = list(dict.fromkeys(row["mode"] for row in rows))
    ratios = {mode: np.full((len(groups), len(values)), np.nan) for mode in modes}
    unmet: dict[tuple[str, str], list[tuple[int, int]]] = {}
    for y, (_, group) in enumerate(groups):
        for row in group:
            x, verdict = column[row["varied"][key]], row["demand"]["verdict"]
            if verdict != MET:
                unmet.setdefault((row["mode"], verdict), []).append((x, y))
            elif row["optimum_power_mw"]:
                ratios[row["mode"]][y, x] = row["total_power_mw"] / row["optimum_power_mw"]
    known = [ratio for table in ratios.values() for ratio in table[np.isfinite(table)]]
    norm = Normalize(min([1, *known]), max([1.1, *known]))
    columns = 2 if len(modes) == 4 else min(len(modes), 3)
    size_in = (10.2 / columns, 1.3 + 0.22 * min(len(groups), _MAX_LABELS))
    figure, grid = panels(math.ceil(len(modes) / columns), columns, size_in, sharey=True)
    for spare in grid[len(modes) :]:
        spare.remove()
    for axes, mode in zip(grid, modes, strict=False):
        title(axes, mode)
        image = axes.imshow(ratios[mode], "viridis", norm, aspect="auto", interpolation="nearest")
        for verdict in (TOO_SHORT, MISSED):
            if places := unmet.get((mode, verdict)):
                axes.plot(
                    *np.transpose(places),
                    gid=verdict,
                    **style.mark(verdict, SeriesStyle(GREY, "o")),
                )
        _name_ticks(axes, values, 90 // columns)
        axes.set_xlabel(literal(key))
        axes.grid(False)
    named = range(0, len(groups), math.ceil(len(groups) / _MAX_LABELS))
    grid[0].set_yticks(named, [", ".join(map(_label, groups[y][0].values())) for y in named])
    grid[0].set_ylabel(",\n".join(map(literal, groups[0][0])), fontsize=9)
    if known:
        label = "transmit power over the optimum"
        figure.colorbar(image, ax=grid[: len(modes)], pad=0.02, aspect=25, label=label)
    if unmet:
        legend(figure, style.verdict_keys(verdict for _, verdict in unmet))
    return figure
