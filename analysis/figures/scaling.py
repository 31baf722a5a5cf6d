"""This module plots the scaling test: eight panels on the actors, and four on the protocol."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...channel.config import SLOT_S
from ..statistics.metrics import Row
from ..wording import distinct_points
from .style import GREY, INK, MODE_STYLES, legend, panels, series, title, verdict_keys
from .ticks import fit_y_axis, log_y_axis, swept_x_axis, y_axis_from_zero

_ACTOR_TITLES = {
    "slots_per_s": "Slots a second",
    "pair_slots_per_s": "Pair-slots a second",
    "slot_p50_ms": "Slot time, median, ms",
    "slot_p99_ms": "Slot time, 99th percentile, ms",
    "messages_per_slot": "Messages a slot",
    "bytes_per_slot": "Bytes a slot",
    "memory_mib": "Memory, MiB",
    "startup_s": "The actors' start-up, s",
}
_PROTOCOL_TITLES = {
    "feedback_collision_share": "Slots lost to collisions",
    "data_collision_share": "Slots with overlapping bursts",
    "indicators_per_slot": "Indicators a slot, in a cell",
    "total_over_optimum": "Transmit power over the optimum",
}
# Each actor pool takes the next of these line styles and markers.
_STROKES = [("-", "P"), ("--", "d"), (":", "*"), ("-.", "p"), ("-", "<"), ("--", ">"), (":", "h")]


def scaling(rows: Sequence[Row]) -> Figure:
    """Draws all twelve panels from `rows`, which are the lines of scale.csv."""
    rows = sorted(rows, key=lambda row: (row["pairs"], row["shards"], row["pair_actors"]))
    figure, grid = panels(3, 4, (3.1, 2.6))
    modes = dict.fromkeys(row["mode"] for row in rows)
    keys = [
        Line2D([], [], color=MODE_STYLES[mode].colour, linewidth=4, label=mode) for mode in modes
    ]
    keys += _draw_actors(grid[:8], rows)
    _draw_protocol(grid[8:], rows)
    legend(figure, keys + verdict_keys(row["verdict"] for row in rows))
    return figure


def _pool_label(row: Row) -> str:
    """Returns the legend's label for the actor pool on which a row was run."""
    count = row["pair_actors"]
    if count == row["pairs"] > 1:
        return "an actor for each pair"
    shards = f" in {row['shards']:,} shards" if row["shards"] > 1 else ""
    more_cells = ", more cells" if row["weak"] else ""
    return f"{count:,} pair actor{'s' if count > 1 else ''}{shards}{more_cells}"


def _draw_actors(grid: Sequence[Axes], rows: Sequence[Row]) -> list[Line2D]:
    """Plots the actors' speed and costs, and returns the legend's entries for the pools.

    The x axis is the number of pairs, with a line for each actor pool. If the number of pairs does
    not vary, the x axis is the number of actors.
    """
    along = "pairs" if len({row["pairs"] for row in rows}) > 1 else "pair_actors"
    lines: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        lines.setdefault((_pool_label(row) if along == "pairs" else "", row["mode"]), []).append(
            row
        )
    strokes: dict[str, dict[str, Any]] = {
        pool: {"linestyle": dashes, "marker": marker, "linewidth": 1.3}
        for pool, (dashes, marker) in zip(dict.fromkeys(c for c, _ in lines), cycle(_STROKES))
    }
    # `slots_per_s` counts the slots of all realizations, which share each message.
    real_time = dict.fromkeys(("slot_p50_ms", "slot_p99_ms"), 1e3 * SLOT_S)
    real_time["slots_per_s"] = rows[0]["realizations"] / SLOT_S
    for axes, (name, text) in zip(grid, _ACTOR_TITLES.items(), strict=True):
        for (pool, mode), own in lines.items():
            x, y = [row[along] for row in own], [row[name] for row in own]
            axes.plot(x, y, color=MODE_STYLES[mode].colour, **strokes[pool])
        if name in real_time:
            axes.axhline(real_time[name], color=INK, linewidth=0.9, gid=f"real-time-{name}")
            place = 0.5, real_time[name], "real time"
            axes.text(
                *place, transform=axes.get_yaxis_transform(), ha="center", va="bottom", size=8
            )
            log_y_axis(axes)
        else:
            fit_y_axis(axes, [row[name] for row in rows])
        title(axes, text)
        axes.set_xlabel(along.replace("_", " "))
        swept_x_axis(axes, [row[along] for row in rows])
    return [
        Line2D([], [], color=GREY, label=pool, **stroke) for pool, stroke in strokes.items() if pool
    ]


def _draw_protocol(grid: Sequence[Axes], rows: Sequence[Row]) -> None:
    """Plots the protocol's figures, which do not depend on the actors, against the pairs."""
    points = distinct_points(rows)
    modes = list(dict.fromkeys((row["mode"], row["weak"]) for row in points))
    for axes, (name, text) in zip(grid, _PROTOCOL_TITLES.items(), strict=True):
        factor, unit = (100, "%") if name.endswith("_share") else (1, "")
        for index, (mode, weak) in enumerate(modes):
            own = [row for row in points if (row["mode"], row["weak"]) == (mode, weak)]
            each = [row["cells"] if name == "indicators_per_slot" else 1 for row in own]
            y = [row[name] and factor * row[name] / n for row, n in zip(own, each, strict=True)]
            x, verdicts = [row["pairs"] for row in own], [row["verdict"] for row in own]
            series(axes, MODE_STYLES[mode], x, y, verdicts, under=len(modes) - 1 - index)
        if name == "total_over_optimum":
            axes.axhline(1, color=INK, linewidth=1, linestyle="--")
        y_axis_from_zero(axes, 1, unit)
        title(axes, text)
        axes.set_xlabel("pairs")
        swept_x_axis(axes, [row["pairs"] for row in points])
