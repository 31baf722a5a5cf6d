"""This module plots realization 0 over time, under a strip that shows the warm-up and events."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ...jit.arrays import Array
from ..statistics.summary import has_no_demand
from .case import Case
from .style import INK, MODE_STYLES, VERDICT_LABELS, legend, panels, title
from .ticks import plain_ticks, y_axis_from_zero

_SPAN_COLOURS = {
    "warm-up": "#9aa3ad",
    "bs-outage": "#d55e00",
    "jammer": "#a3195b",
    "selfish": "#999933",
    "leave": "#332288",
    "join": "#44aa99",
}
_MAX_OUTLINED_SPANS = 20  # Beyond this many spans of one kind, only the strip shows them.


def _time_panels(
    case: Case, count: int, height_in: float, shaded: bool
) -> tuple[Figure, list[Axes]]:
    """Returns a figure with `count` panels on one axis of slots, under the strip of events.

    The warm-up and the events are also outlined on each panel, and tinted if `shaded`.
    """
    slots = case.summary["slots"]
    warmup = slots - case.summary["measured_slots"]
    strip_rows = ({"warm-up": [(0, warmup)]} if warmup else {}) | case.event_spans()
    heights = ([0.2 * len(strip_rows)] if strip_rows else []) + [height_in] * count
    size_in = (10.2, (sum(heights) + 0.35 * count + 0.3) / len(heights))
    figure, grid = panels(len(heights), 1, size_in, sharex=True, height_ratios=heights)
    strip, grid = grid[0], grid[-count:]
    for strip_row, (kind, spans) in enumerate(strip_rows.items()):
        bars = [(start, stop - start) for start, stop in spans]
        colour = _SPAN_COLOURS[kind]
        strip.broken_barh(bars, (strip_row - 0.32, 0.64), color=colour, linewidth=0.6, gid=kind)
        for axes in grid if len(spans) <= _MAX_OUTLINED_SPANS else ():
            for start, stop in spans:
                if shaded:
                    axes.axvspan(start, stop, color=colour, alpha=0.11, linewidth=0)
                for edge in {start, stop} - {0, slots}:
                    axes.axvline(edge, color=colour, linewidth=0.8, linestyle=(0, (3, 2)))
    if strip_rows:
        strip.set_yticks(range(len(strip_rows)), list(strip_rows))
        strip.set_ylim(len(strip_rows) - 0.5, -0.5)
        strip.tick_params(length=0)
        strip.spines[:].set_visible(False)
        strip.grid(False)
    grid[-1].set(xlim=(0, slots), xlabel="slot (1 ms each)")
    grid[-1].xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    plain_ticks(grid[-1].xaxis)
    return figure, grid


def _window_edges(case: Case) -> Array:
    """Returns (windows + 1,) the slots at which the windows of `over_time` begin and end."""
    return np.append(0, case.over_time["to_slot"])


def queues_over_time(cases: Sequence[Case]) -> Figure:
    """Plots each mode's throughput, data power and, if there is a demand, queues over time."""
    means = {"throughput_kbps": "Delivered, kbit/s", "power_mw": "Data power, mW"}
    samples = {"mean_queue_kbit": "Mean queue, kbit", "max_queue_kbit": "Longest queue, kbit"}
    samples = {} if has_no_demand(cases[0].summary) else samples
    figure, grid = _time_panels(cases[0], 2 + len(samples), 1.15, shaded=True)
    for axes, (name, text) in zip(grid, (means | samples).items(), strict=True):
        title(axes, text)
        for case in cases:
            values, edges, colour = (
                case.over_time[name],
                _window_edges(case),
                MODE_STYLES[case.mode].colour,
            )
            if name in means:
                axes.stairs(values, edges, baseline=None, color=colour, linewidth=1.1, zorder=3)
            else:  # Queues are sampled at each window's end.
                marker = "o" if len(values) < 20 else ""
                axes.plot(edges[1:], values, color=colour, marker=marker, ms=4, clip_on=False)
        y_axis_from_zero(axes)
    labels = {case.mode: f"{case.mode}: {VERDICT_LABELS[case.first_verdict]}" for case in cases}
    legend(
        figure, [Line2D([], [], color=MODE_STYLES[m].colour, label=t) for m, t in labels.items()]
    )
    return figure


def re_use(case: Case) -> Array:
    """Returns (RE bins, windows) the mean number of indicators on one RE in one slot."""
    counts = np.stack(case.over_time["re_use"]).T
    res_in_bin = np.bincount(np.arange(case.res) * len(counts) // case.res)
    return counts / res_in_bin[:, None] / np.diff(_window_edges(case))


def re_use_over_time(cases: Sequence[Case]) -> Figure:
    """Draws a heat map of the indicators on each RE over time, for each mode."""
    figure, grid = _time_panels(cases[0], len(cases), 1.35, shaded=False)
    uses = [re_use(case) for case in cases]
    used = np.concatenate([use[use > 0] for use in uses])
    # A few crowded REs, as in an outage, must not wash out all the others.
    norm = Normalize(0, np.percentile(used, 98) if len(used) else 1)
    for axes, case, use in zip(grid, cases, uses, strict=True):
        title(axes, case.mode)
        res = np.linspace(-0.5, case.res - 0.5, len(use) + 1)
        mesh = axes.pcolormesh(
            _window_edges(case), res, use, cmap="Blues", norm=norm, rasterized=True
        )
        axes.set_ylabel("RE", color=INK)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.grid(False)
    bar = figure.colorbar(mesh, ax=grid, aspect=14 * len(cases), pad=0.015, extend="max")
    bar.set_label("indicators on an RE, a slot", fontsize=9)
    return figure
