"""One realization over time, under a strip that shows the warm-up and the events."""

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
from .style import INK, LOOKS, VERDICT_LABELS, legend, panels, title
from .ticks import from_zero, readable

_SPANS = {
    "warm-up": "#9aa3ad",
    "bs-outage": "#d55e00",
    "jammer": "#a3195b",
    "selfish": "#999933",
    "leave": "#332288",
    "join": "#44aa99",
}
_MAX_EDGES = 20  # beyond this many spans of a kind, the strip alone shows them


def _stack(case: Case, count: int, height_in: float, shaded: bool) -> tuple[Figure, list[Axes]]:
    """`count` panels that share the slots."""
    slots = case.summary["slots"]
    warmup = slots - case.summary["measured_slots"]
    lanes = ({"warm-up": [(0, warmup)]} if warmup else {}) | case.spans()
    heights = [0.2 * len(lanes)] * bool(lanes) + [height_in] * count
    size_in = (10.2, (sum(heights) + 0.35 * count + 0.3) / len(heights))
    figure, grid = panels(len(heights), 1, size_in, sharex=True, height_ratios=heights)
    strip, grid = grid[0], grid[-count:]
    for lane, (kind, spans) in enumerate(lanes.items()):
        bars = [(start, stop - start) for start, stop in spans]
        colour = _SPANS[kind]
        strip.broken_barh(bars, (lane - 0.32, 0.64), color=colour, linewidth=0.6, gid=kind)
        for axes in grid if len(spans) <= _MAX_EDGES else ():
            for start, stop in spans:
                if shaded:
                    axes.axvspan(start, stop, color=colour, alpha=0.11, linewidth=0)
                for edge in {start, stop} - {0, slots}:
                    axes.axvline(edge, color=colour, linewidth=0.8, linestyle=(0, (3, 2)))
    if lanes:
        strip.set_yticks(range(len(lanes)), list(lanes))
        strip.set_ylim(len(lanes) - 0.5, -0.5)
        strip.tick_params(length=0)
        strip.spines[:].set_visible(False)
        strip.grid(False)
    grid[-1].set(xlim=(0, slots), xlabel="slot (1 ms each)")
    grid[-1].xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    readable(grid[-1].xaxis)
    return figure, grid


def _edges(case: Case) -> Array:
    return np.append(0, case.over_time["to_slot"])


def queues_over_time(cases: Sequence[Case]) -> Figure:
    means = {"throughput_kbps": "Delivered, kbit/s", "power_mw": "Data power, mW"}
    samples = {"mean_queue_kbit": "Mean queue, kbit", "max_queue_kbit": "Longest queue, kbit"}
    samples = {} if has_no_demand(cases[0].summary) else samples
    figure, grid = _stack(cases[0], 2 + len(samples), 1.15, shaded=True)
    for axes, (name, text) in zip(grid, (means | samples).items(), strict=True):
        title(axes, text)
        for case in cases:
            values, edges, colour = case.over_time[name], _edges(case), LOOKS[case.mode].colour
            if name in means:
                axes.stairs(values, edges, baseline=None, color=colour, linewidth=1.1, zorder=3)
            else:  # taken at each window's end
                marker = "o" if len(values) < 20 else ""
                axes.plot(edges[1:], values, color=colour, marker=marker, ms=4, clip_on=False)
        from_zero(axes)
    labels = {case.mode: f"{case.mode}: {VERDICT_LABELS[case.first_verdict]}" for case in cases}
    legend(figure, [Line2D([], [], color=LOOKS[m].colour, label=t) for m, t in labels.items()])
    return figure


def re_use(case: Case) -> Array:
    """(bins, windows): the mean number of indicators on one RE in one slot."""
    counts = np.stack(case.over_time["re_use"]).T
    res_in_bin = np.bincount(np.arange(case.res) * len(counts) // case.res)
    return counts / res_in_bin[:, None] / np.diff(_edges(case))


def re_use_over_time(cases: Sequence[Case]) -> Figure:
    figure, grid = _stack(cases[0], len(cases), 1.35, shaded=False)
    uses = [re_use(case) for case in cases]
    used = np.concatenate([use[use > 0] for use in uses])
    # A few crowded REs, as in an outage, must not wash out all the others.
    norm = Normalize(0, np.percentile(used, 98) if len(used) else 1)
    for axes, case, use in zip(grid, cases, uses, strict=True):
        title(axes, case.mode)
        res = np.linspace(-0.5, case.res - 0.5, len(use) + 1)
        mesh = axes.pcolormesh(_edges(case), res, use, cmap="Blues", norm=norm, rasterized=True)
        axes.set_ylabel("RE", color=INK)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.grid(False)
    bar = figure.colorbar(mesh, ax=grid, aspect=14 * len(cases), pad=0.015, extend="max")
    bar.set_label("indicators on an RE, a slot", fontsize=9)
    return figure
