"""How long packets took, and how far they got."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..statistics.metrics import Row
from ..statistics.verdict import ENOUGH
from .style import INK, LOOKS, VERDICT_LABELS, legend, mode_key, panels, title
from .ticks import readable


def latency_and_reach(rows: Sequence[Row]) -> Figure:
    figure, (latency, reach) = panels(1, 2, (5.1, 3.2))
    minimum = 100 * ENOUGH
    for row in rows:
        packets, look = row["packets"], LOOKS[row["mode"]]
        if times_ms := packets["latency_ms"]["percentiles"]:
            shares = np.arange(101) * packets["delivery_ratio"]
            latency.plot([times_ms[0], *times_ms], [0, *shares], color=look.colour, linewidth=1.4)
        bands = packets["by_distance"]
        x = [(band["from_m"] + (band["to_m"] or band["from_m"])) / 2 for band in bands]
        y = [100 * band["delivery_ratio"] for band in bands]
        reach.plot(x, y, color=look.colour, marker=look.marker, markersize=4.5, linewidth=1.1)
        minimum = min([minimum, *y])
    title(latency, "Packets delivered within a latency")
    latency.set(xlabel="latency, ms", xlim=(0, None), ylim=(0, 103))
    title(reach, "Delivery ratio against distance")
    margin = 0.08 * (100 - minimum)
    reach.set(xlabel="the link's length, m", xlim=(0, None), ylim=(minimum - margin, 100 + margin))
    for axes in (latency, reach):
        axes.axhline(100 * ENOUGH, color=INK, linewidth=0.8, linestyle="--")
        readable(axes.yaxis, "%")
    keys = [
        mode_key(row["mode"], f"{row['mode']}: {VERDICT_LABELS[row['demand']['verdict']]}")
        for row in rows
    ]
    enough = Line2D([], [], color=INK, linewidth=0.8, linestyle="--", label=f"{ENOUGH:.0%}: enough")
    legend(figure, [*keys, enough])
    return figure
