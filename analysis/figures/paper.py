"""This module draws the paper's figures.

Each is drawn from `lines`: flat rows, one for each mode and point, which also make its CSV file.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.typing import LineStyleType

from ...channel.layout import Layout
from ..statistics.claims import DISTRIBUTED
from ..statistics.metrics import Row
from . import style
from .style import GREY, INK, MODE_STYLES, SeriesStyle

Lines = Sequence[Row]
# These are the figures' file names, without a suffix.
NAMES = (
    "drop",
    "energy-printed",
    "energy-defaults",
    "tradeoff",
    "collisions",
    "collision-formulas",
)
_DRAWINGS = {"printed": "As printed", "defaults": "With d2demu's defaults"}
# These are the axis labels of the two sweeps on collisions.
_SWEPT = {"res": "REs, K", "pairs": "Pairs, N"}
_RED = "#d55e00"
_MAPPINGS = {
    "printed": ("as printed", SeriesStyle(_RED, "s")),
    "defaults": ("with d2demu's defaults", MODE_STYLES[DISTRIBUTED]),
}


def all_figures(
    lines: Lines, formulas: Lines, layout: Layout, radius_m: float
) -> Iterator[tuple[str, Figure, Lines]]:
    """Yields each figure's name, the figure itself, and the lines for its CSV file."""
    pairs = _pair_lines(layout)
    yield "drop", drop_map(pairs, radius_m), pairs
    for drawing, heading in _DRAWINGS.items():
        own = _where(lines, study="snr_db", drawing=drawing)
        yield f"energy-{drawing}", energy(own, heading), own
    own = _where(lines, study="v")
    yield "tradeoff", tradeoff(own), own
    own = [line for line in lines if line["study"] in _SWEPT]
    yield "collisions", emulated_collisions(own), own
    yield "collision-formulas", collision_formulas(formulas), formulas


def _where(lines: Lines, **wanted: str) -> list[Row]:
    """Returns the lines that have all the wanted values."""
    return [line for line in lines if all(line[k] == v for k, v in wanted.items())]


def _column(lines: Lines, name: str) -> np.ndarray:
    return np.array([line[name] for line in lines], float)


def _curve(
    axes: Axes, series_style: SeriesStyle, lines: Lines, name: str, scale: float = 1
) -> None:
    """Plots the column `name`, times `scale`, against the swept value, with 95% intervals."""
    x, verdicts = [line[line["study"]] for line in lines], [line["verdict"] for line in lines]
    y, spread = (list(scale * _column(lines, column)) for column in (name, f"{name}_ci95"))
    style.series(axes, series_style, x, y, verdicts, spread)


def _key(label: str, colour: str, dashes: LineStyleType = "-", marker: str = "") -> Line2D:
    """Returns a legend entry."""
    return Line2D([], [], color=colour, linestyle=dashes, marker=marker, label=label)


def _mode_keys(lines: Lines) -> list[Line2D]:
    """Returns the legend's entries for the modes and verdicts that occur in the lines."""
    modes = dict.fromkeys(line["mode"] for line in lines)
    keys = [style.mode_key(m, "distributed" if m == DISTRIBUTED else m) for m in modes]
    return keys + style.verdict_keys(line["verdict"] for line in lines)


def _heading(figure: Figure, text: str, lines: Lines) -> None:
    """Gives the figure a title, which also says how many drops it rests on."""
    drops = lines[0]["realizations"]
    size = f"{drops} drops, 95% intervals" if drops > 1 else "one drop"
    figure.suptitle(f"{text} ({size})", x=0.01, ha="left", fontsize=11, color=INK)


def _pair_lines(layout: Layout) -> list[Row]:
    """Returns a line for each pair, with its positions, line of sight and path loss."""
    assert layout.tx_m is not None and layout.rx_m is not None
    names = ("tx_x_m", "tx_y_m", "rx_x_m", "rx_y_m", "los", "pathloss_db")
    table = np.column_stack([layout.tx_m, layout.rx_m, layout.los, layout.pathloss_db])
    return [
        {"id": name, **dict(zip(names, row, strict=True)), "los": int(row[4])}
        for name, row in zip(layout.ids, table.tolist(), strict=True)
    ]


def drop_map(pairs: Lines, radius_m: float) -> Figure:
    """Draws a map of the first drop's transmitters, receivers and BS."""
    figure, (axes,) = style.panels(size_in=(5.4, 5.2))
    x, y = ([_column(pairs, f"{end}_{axis}_m") for end in ("tx", "rx")] for axis in "xy")
    colour = MODE_STYLES[DISTRIBUTED].colour
    axes.add_patch(Circle((0, 0), radius_m, fill=False, color=GREY, linestyle="--"))
    axes.plot(x, y, color=GREY, linewidth=0.8)
    keys = axes.plot(x[0], y[0], "o", color=colour, markersize=4.5, label="transmitter")
    keys += axes.plot(x[1], y[1], "o", color=colour, markersize=4.5, mfc="white", label="receiver")
    keys += axes.plot(0, 0, "^", color=INK, markersize=9, label="base station")
    axes.set(aspect="equal", xlabel="East, m", ylabel="North, m")
    style.title(axes, f"The first drop: {len(pairs):,} pairs")
    style.legend(figure, keys)
    return figure


def energy(lines: Lines, heading: str) -> Figure:
    """Plots power, energy efficiency and throughput against the SNR threshold.

    The paper has only the first two plots, but neither means anything without the throughput.
    """
    figure, (power, efficiency, throughput) = style.panels(1, 3, (3.7, 3.3))
    for mode in dict.fromkeys(line["mode"] for line in lines):
        own = _where(lines, mode=mode)
        _curve(power, MODE_STYLES[mode], own, "power_mw")
        _curve(efficiency, MODE_STYLES[mode], own, "energy_efficiency_bit_per_j", 1e-6)
        _curve(throughput, MODE_STYLES[mode], own, "throughput_kbps", 1e-3)
    demand = _column(own, "demand_kbps") / 1e3
    throughput.plot(_column(own, "snr_db"), demand, "--", color=GREY, linewidth=1, zorder=1)
    # A starved run spends next to nothing, and its efficiency would flatten every other curve.
    values = _column(lines, "energy_efficiency_bit_per_j")
    if (values > 0).any() and np.nanmax(values) > 30 * np.nanmin(values[values > 0]):
        efficiency.set_yscale("log")
    else:
        efficiency.set_ylim(bottom=0)
    for axes, title, unit in (
        (power, "Energy consumption", "Mean data power, mW"),
        (efficiency, "Energy efficiency", "Mbit/J"),
        (throughput, "Throughput", "Mbit/s"),
    ):
        style.title(axes, title)
        axes.set(xlabel="SNR threshold, dB", ylabel=unit, xticks=range(0, 15, 2))
    power.set_ylim(bottom=-0.03 * power.get_ylim()[1])
    throughput.set_ylim(bottom=-0.03 * throughput.get_ylim()[1])
    _heading(figure, heading, lines)
    style.legend(figure, [*_mode_keys(lines), _key("demand", GREY, "--")])
    return figure


def tradeoff(lines: Lines) -> Figure:
    """Plots power and backlog against V, with the optimum and the bound C / V above it."""
    figure, (power, backlog) = style.panels(1, 2, (4.2, 3.3))
    for mode in dict.fromkeys(line["mode"] for line in lines):
        own = _where(lines, mode=mode)
        _curve(power, MODE_STYLES[mode], own, "power_mw")
        _curve(backlog, MODE_STYLES[mode], own, "mean_queue_kbit")
    v, optimum_mw = _column(own, "v"), _column(own, "optimum_power_mw")
    power.plot(v, optimum_mw, "--", color=GREY, linewidth=1)
    power.plot(v, optimum_mw + _column(own, "drift_bound_mw"), "-.", color=_RED, linewidth=1)
    power.set(xscale="log", xlabel="V", ylabel="Mean data power, mW", ylim=(0, None))
    backlog.set(xscale="log", yscale="log", xlabel="V", ylabel="Mean queue of a pair, kbit")
    style.title(power, "Power")
    style.title(backlog, "Backlog")
    _heading(figure, "The defaults with ideal feedback and a cold start", lines)
    bounds = [_key("optimum", GREY, "--"), _key("optimum + C / V", _RED, "-.")]
    style.legend(figure, _mode_keys(lines) + bounds)
    return figure


def _swept_axis(axes: Axes, study: str, lines: Lines) -> None:
    """Makes the x axis logarithmic, with a tick at each swept number of REs or pairs."""
    ticks = sorted({line[study] for line in lines})
    axes.set(xscale="log", xlabel=_SWEPT[study])
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set_xticks([], minor=True)


def emulated_collisions(lines: Lines) -> Figure:
    """Plots the share of slots in which collisions left no winner, against K and against N."""
    figure, grid = style.panels(1, 2, (4.2, 3.3), sharey=True)
    for axes, study in zip(grid, _SWEPT, strict=True):
        for drawing, (_, series_style) in _MAPPINGS.items():
            _curve(
                axes, series_style, _where(lines, study=study, drawing=drawing), "collision_share"
            )
        axes.axhline(0.1, color=GREY, linestyle="--", linewidth=1)
        axes.set_yscale("symlog", linthresh=1e-3, linscale=0.4)
        axes.set_ylim(-2e-4, 1.6)
        _swept_axis(axes, study, _where(lines, study=study))
    grid[0].set_ylabel("Share of slots")
    style.title(grid[0], "Collisions leave no winner (load 0.5, 95% intervals)")
    keys = [
        _key(label, series_style.colour, marker=series_style.marker)
        for label, series_style in _MAPPINGS.values()
    ]
    keys += style.verdict_keys(line["verdict"] for line in lines)
    style.legend(figure, [*keys, _key("the paper's 0.1", GREY, "--")])
    return figure


def collision_formulas(lines: Lines) -> Figure:
    """Plots the collision probability against K and N: corrected, sampled and as printed.

    The printed formula's value is not a probability, so it has panels of its own.
    """
    figure, grid = style.panels(2, 2, (4.2, 2.5))
    blue = MODE_STYLES[DISTRIBUTED].colour
    for corrected_axes, printed_axes, study in zip(grid[:2], grid[2:], _SWEPT, strict=True):
        own = _where(lines, study=study)
        x, share, low, high = (
            _column(own, name)
            for name in (study, "monte_carlo", "monte_carlo_low", "monte_carlo_high")
        )
        seen = share > 0
        corrected_axes.plot(x, _column(own, "corrected"), color=blue)
        corrected_axes.vlines(x[seen], low[seen], high[seen], color=INK, linewidth=1)
        corrected_axes.plot(x[seen], share[seen], "o", color=INK, markersize=4)
        corrected_axes.plot(x[~seen], high[~seen], "v", color=GREY)
        corrected_axes.set_yscale("log")
        digits = np.log10(np.abs(_column(own, "printed")))
        printed_axes.plot(x, digits, "s-", color=_RED, markersize=4)
        printed_axes.update_datalim([(x[0], 0)])
        style.title(printed_axes, "eq.Prob_Collision as printed")
        for axes in (corrected_axes, printed_axes):
            _swept_axis(axes, study, own)
        fixed = f"N = {own[0]['pairs']:,}" if study == "res" else f"K = {own[0]['res']:,}"
        style.title(corrected_axes, f"First slot of one drop, one rate, {fixed}")
    grid[0].set_ylabel("Collision probability")
    grid[2].set_ylabel("log10 |value|")
    keys = [_key("corrected", blue), _key("Monte Carlo, 95% interval", INK, "none", "o")]
    keys += [_key("none seen: upper limit", GREY, "none", "v"), _key("as printed", _RED, "-", "s")]
    style.legend(figure, keys)
    return figure
