"""This module plots single pairs: where each one is, and how much of its demand it got."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import MaxNLocator

from ...jit.arrays import Array
from ..statistics.verdict import MIN_SERVED_RATIO, MISSED, TOO_SHORT
from .case import Case
from .style import GREY, INK, MODE_STYLES, VERDICT_LABELS, legend, literal, panels, title
from .ticks import plain_ticks

_MAX_DRAWN = 2_000  # More pairs than this are shaded by area, and not drawn one by one.
# Of the pairs that fell short, so many get a marker, and so many a label.
_MAX_MARKED, _MAX_NAMED = 200, 3
_HIDDEN_COLOURS = LinearSegmentedColormap.from_list("hidden", ["#f2f7fb", "#7fb2d6", "#08306b"])
_SHORTFALL_MARKERS: dict[str, dict[str, Any]] = {
    MISSED: {
        "marker": "x",
        "color": "#d55e00",
        "label": f"starved: under {MIN_SERVED_RATIO:.0%} of demand",
    },
    TOO_SHORT: {"marker": "o", "color": "#d55e00", "label": "behind, but too short to tell"},
}
_BS_MARKER: dict[str, Any] = {"marker": "^", "color": INK, "markersize": 8, "label": "BS"}
_JAMMER_MARKER: dict[str, Any] = {
    "marker": "*",
    "color": "#a3195b",
    "markersize": 13,
    "label": "jammer",
}
_HOLLOW: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none", "markeredgewidth": 1.4}


def worst_served(case: Case) -> Array:
    """Returns the indices of the pairs that fell short of their demand, the worst first."""
    short = np.flatnonzero(case.pairs["demand_ratio"] < MIN_SERVED_RATIO)
    return short[np.argsort(case.pairs["demand_ratio"][short], kind="stable")]


def _mode_panels(cases: Sequence[Case], height_in: float) -> tuple[Figure, list[Axes]]:
    """Returns a figure with a titled panel for each mode, all on the same scales."""
    columns = 2 if len(cases) == 4 else min(len(cases), 3)
    size_in = ({1: 6.2, 2: 4.8, 3: 3.4}[columns], height_in * {1: 1.3, 2: 1.15, 3: 0.9}[columns])
    figure, grid = panels(
        math.ceil(len(cases) / columns), columns, size_in, sharex=True, sharey=True
    )
    for spare in grid[len(cases) :]:
        spare.remove()
    for axes, case in zip(grid, cases, strict=False):
        title(axes, f"{case.mode}: {VERDICT_LABELS[case.first_verdict]}")
        axes.tick_params(labelbottom=True)
    return figure, grid[: len(cases)]


def _shortfall_keys(cases: Sequence[Case]) -> list[Artist]:
    """Returns the legend's entries for the markers of pairs that fell short."""
    verdicts = {case.first_verdict for case in cases}
    return [
        Line2D([], [], **_HOLLOW, **marker)
        for v, marker in _SHORTFALL_MARKERS.items()
        if v in verdicts
    ]


def _name_worst(axes: Axes, case: Case, x: Array, y: Array) -> None:
    """Labels the worst-served pairs with their ids, leaving out labels that would overlap.

    Call it once the limits of the axes are set.
    """
    named: list[Array] = []
    for pair in worst_served(case)[:_MAX_NAMED] if len(x) <= _MAX_DRAWN else ():
        place = (axes.transScale + axes.transLimits).transform((x[pair], y[pair]))
        if all((abs(place - other) > (0.35, 0.08)).any() for other in named):
            named.append(place)
            name, side = case.pairs["id"][pair], -1 if place[0] > 0.7 else 1
            text = literal(f"pair {name if len(name) <= 16 else name[:15] + '…'}")
            label = axes.annotate(
                text, (x[pair], y[pair]), (5 * side, 7), textcoords="offset points"
            )
            label.set(fontsize=8, color=INK, in_layout=False, ha="left" if side > 0 else "right")
            label.set(zorder=6, bbox={"color": "white", "alpha": 0.75, "pad": 0.6})


def cell_map(cases: Sequence[Case]) -> Figure:
    """Draws a map of one cell's pairs, BS and jammers, with a panel for each mode.

    A transmitter is darker the more of the others' indicators it misses. Pairs that fell short of
    their demand are marked.
    """
    figure, grid = _mode_panels(cases, 3.6)
    hidden = max(float(case.pairs["hidden_share"].max()) for case in cases)
    shade = ScalarMappable(Normalize(0, max(5, 100 * hidden)), _HIDDEN_COLOURS)
    slots = cases[0].summary["slots"]
    jammers = [
        (event["x_m"], event["y_m"])
        for event in cases[0].events
        if event["kind"] == "jammer" and event["from_slot"] < slots
    ]
    for axes, case in zip(grid, cases, strict=True):
        _draw_pairs(axes, case, shade)
        if case.radius_m:
            corner, side_m = np.subtract(case.centre_m, case.radius_m), 2 * case.radius_m
            square, disc = (
                Rectangle(tuple(corner), side_m, side_m),
                Circle(case.centre_m, side_m / 2),
            )
            axes.add_patch(square if case.square else disc).set(fill=False, color=GREY, ls="--")
        if case.summary["has_bs"]:
            axes.plot(0, 0, linestyle="none", zorder=5, **_BS_MARKER)
        if jammers:
            axes.plot(
                *np.transpose(jammers), linestyle="none", zorder=5, gid="jammers", **_JAMMER_MARKER
            )
        axes.set_xlabel("east, m")
        axes.grid(False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            plain_ticks(axis)
    grid[0].set_ylabel("north, m")
    _set_square_limits(grid)
    for axes, case in zip(grid, cases, strict=True):
        _name_worst(axes, case, case.pairs["tx_x_m"], case.pairs["tx_y_m"])
    keys: list[Artist] = []
    if cases[0].summary["pairs"] <= _MAX_DRAWN:
        link = "transmitter, and its link"
        keys.append(Line2D([], [], color=GREY, marker="o", markerfacecolor="white", label=link))
    if any(case.summary["has_bs"] for case in cases):
        keys.append(Line2D([], [], linestyle="none", **_BS_MARKER))
    if jammers:
        keys.append(Line2D([], [], linestyle="none", **_JAMMER_MARKER))
    keys += _shortfall_keys(cases)
    if keys:
        legend(figure, keys)
    if hidden:
        label = "hidden: others' indicators missed, %"
        figure.colorbar(shade, ax=grid, shrink=0.75, aspect=30, pad=0.02, label=label)
    return figure


def _set_square_limits(grid: Sequence[Axes]) -> None:
    """Gives all panels the same square limits and scale, even if all pairs lie on one road."""
    corners = np.vstack([axes.dataLim.get_points() for axes in grid])
    low, high = corners.min(axis=0), corners.max(axis=0)
    (x, y), half = (low + high) / 2, 0.54 * max(*(high - low), 1)
    for axes in grid:
        axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), aspect="equal")


def _draw_pairs(axes: Axes, case: Case, shade: ScalarMappable) -> None:
    """Draws one mode's pairs, shaded by their hidden share, and marks those that fell short."""
    pairs, short = case.pairs, worst_served(case)
    x, y, hidden = pairs["tx_x_m"], pairs["tx_y_m"], 100 * pairs["hidden_share"]
    colours: dict[str, Any] = {"cmap": shade.cmap, "norm": shade.norm}
    size = 6 if len(x) <= 200 else 3.5
    if len(x) > _MAX_DRAWN:
        axes.hexbin(x, y, hidden, gridsize=36, linewidths=0.2, rasterized=True, **colours)
    else:
        ends = np.column_stack([x, y, pairs["rx_x_m"], pairs["rx_y_m"]]).reshape(-1, 2, 2)
        dense = len(x) > 200
        links = LineCollection(list(ends), colors=GREY, linewidths=0.25 if dense else 0.7)
        links.set(alpha=0.6, rasterized=dense)
        axes.add_collection(links)
        edges: dict[str, Any] = {"edgecolors": INK, "linewidths": 0.4, "rasterized": dense}
        axes.scatter(x, y, size**2, hidden, zorder=3, **edges, **colours)
    if len(short):
        marked, marker = short[:_MAX_MARKED], _SHORTFALL_MARKERS[case.first_verdict]
        axes.plot(
            x[marked], y[marked], markersize=1.6 * size, zorder=4, gid="short", **_HOLLOW, **marker
        )
    if len(short) > _MAX_MARKED:
        marks = f"{_MAX_MARKED} of {len(short):,} shortfalls marked"
        title(axes, f"{axes.get_title('left')}\n{marks}")


def rate_against_demand(cases: Sequence[Case]) -> Figure:
    """Plots the share of its demand that each pair got against its path loss, for each mode."""
    figure, grid = _mode_panels(cases, 2.6)
    lowest, highest = 95.0, 102.0
    for axes, case in zip(grid, cases, strict=True):
        x, y = case.pairs["pathloss_db"], 100 * case.pairs["demand_ratio"]
        met, mode_style, dense = ~(y < 100 * MIN_SERVED_RATIO), MODE_STYLES[case.mode], len(x) > 200
        dots: dict[str, Any] = {"markersize": 2 if dense else 5, "rasterized": dense}
        axes.axhline(100 * MIN_SERVED_RATIO, color=INK, linewidth=0.8, linestyle="--")
        axes.plot(x[met], y[met], mode_style.marker, color=mode_style.colour, alpha=0.8, **dots)
        if not met.all():
            axes.plot(x[~met], y[~met], **_HOLLOW, **dots, **_SHORTFALL_MARKERS[case.first_verdict])
        axes.set_xlabel("the link's path loss, dB")
        lowest, highest = np.nanmin(y, initial=lowest), np.nanmax(y, initial=highest)
    if highest > 400:  # A few lucky pairs must not flatten the range that decides the verdict.
        grid[0].set_yscale("symlog", linthresh=100, linscale=1.5)
        grid[0].set_ylim(-8, 1.5 * highest)
    else:
        grid[0].set_ylim(lowest - 0.06 * (highest - lowest), highest + 0.1 * (highest - lowest))
    plain_ticks(grid[0].yaxis, "%")
    loss_db = cases[0].pairs["pathloss_db"]
    grid[0].set_xlim(loss_db.min() - 3, loss_db.max() + 3)
    for axes, case in zip(grid, cases, strict=True):
        _name_worst(axes, case, loss_db, 100 * case.pairs["demand_ratio"])
    grid[0].set_ylabel("delivered, of the demand")
    enough = Line2D(
        [], [], color=INK, linewidth=0.8, linestyle="--", label=f"{MIN_SERVED_RATIO:.0%}: enough"
    )
    legend(figure, [enough, *_shortfall_keys(cases)])
    return figure
