"""This module plots the sum rate of saturated pairs, and how they share it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..statistics.metrics import Row
from .case import Case
from .style import MODE_STYLES, legend, mode_key, panels, title
from .ticks import plain_ticks
from .totals import bars


def sum_rate_and_fairness(cases: Sequence[Case]) -> Figure:
    """Plots each mode's sum rate, Jain's fairness, and the distribution of the pairs' rates."""
    rows: list[Row] = [case.summary for case in cases]
    figure, grid = panels(1, 3, (3.4, max(0.9 + 0.45 * len(rows), 2.6)))
    title(grid[0], "Sum rate, kbit/s")
    bars(grid[0], rows, "throughput_kbps", 0)
    grid[0].set_yticks(range(len(rows)), [row["mode"] for row in rows])
    title(grid[1], "Jain's fairness")
    bars(
        grid[1], [{**r, "jain_fairness": r["jain_fairness"] or 0} for r in rows], "jain_fairness", 1
    )
    title(grid[2], "Pairs with at most this rate")
    for case in cases:
        rates = np.sort(case.pairs["throughput_kbps"])
        shares = np.linspace(0, 100, len(rates) + 1)
        grid[2].step(np.append(0, rates), shares, where="post", color=MODE_STYLES[case.mode].colour)
    grid[2].set(xlabel="kbit/s, in realization 0", ylim=(0, 102))
    grid[2].locator_params(axis="x", nbins=4)
    plain_ticks(grid[2].xaxis)
    plain_ticks(grid[2].yaxis, "%")
    legend(figure, [mode_key(case.mode) for case in cases])
    return figure
