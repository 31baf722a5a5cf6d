"""This module plots how long packets took, and over what distances they were delivered."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..statistics.metrics import Row
from ..statistics.verdict import MIN_SERVED_RATIO
from .style import INK, MODE_STYLES, VERDICT_LABELS, legend, mode_key, panels, title
from .ticks import plain_ticks


def latency_and_reach(rows: Sequence[Row]) -> Figure:
    """Plots each mode's latency distribution, and its delivery ratio against link length."""
    figure, (latency, reach) = panels(1, 2, (5.1, 3.2))
    lowest_percent = 100 * MIN_SERVED_RATIO
    for row in rows:
        packets, mode_style = row["packets"], MODE_STYLES[row["mode"]]
        if times_ms := packets["latency_ms"]["percentiles"]:
            shares = np.arange(101) * packets["delivery_ratio"]
            latency.plot(
                [times_ms[0], *times_ms], [0, *shares], color=mode_style.colour, linewidth=1.4
            )
        bands = packets["by_distance"]
        x = [(band["from_m"] + (band["to_m"] or band["from_m"])) / 2 for band in bands]
        y = [100 * band["delivery_ratio"] for band in bands]
        reach.plot(
            x, y, color=mode_style.colour, marker=mode_style.marker, markersize=4.5, linewidth=1.1
        )
        lowest_percent = min([lowest_percent, *y])
    title(latency, "Packets delivered within a latency")
    latency.set(xlabel="latency, ms", xlim=(0, None), ylim=(0, 103))
    title(reach, "Delivery ratio against distance")
    margin = 0.08 * (100 - lowest_percent)
    reach.set(
        xlabel="the link's length, m", xlim=(0, None), ylim=(lowest_percent - margin, 100 + margin)
    )
    for axes in (latency, reach):
        axes.axhline(100 * MIN_SERVED_RATIO, color=INK, linewidth=0.8, linestyle="--")
        plain_ticks(axes.yaxis, "%")
    keys = [
        mode_key(row["mode"], f"{row['mode']}: {VERDICT_LABELS[row['demand']['verdict']]}")
        for row in rows
    ]
    enough = Line2D(
        [], [], color=INK, linewidth=0.8, linestyle="--", label=f"{MIN_SERVED_RATIO:.0%}: enough"
    )
    legend(figure, [*keys, enough])
    return figure
