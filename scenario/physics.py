"""This module finds inputs that physics rules out, and inputs that are only unlikely.

A job runs these checks before it starts. `Scenario` does not run them, so that any scenario that
was stored still opens.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..channel.config import SLOT_S
from ..channel.drop import link_distance_m
from ..channel.layout import Layout
from ..channel.pathloss import LAW_RANGE_M, LIGHT_M_MHZ, free_space_db, linear
from ..channel.rates import RB_HZ, SHANNON
from ..jit.arrays import Array
from .inputs.positions import SEPARATE_RADIOS, fit_degrees, look_like_degrees
from .inputs.text import quoted
from .scenario import Scenario, first_bs_position_m, given_layout, given_trace, rate_table, sites
from .uplink import bs_sensitivity_mw, uplink_range_m

if TYPE_CHECKING:
    from .traces.trace import Trace

# How far a measured loss may be under that of free space. Antennas and shadowing explain a little.
_UNLIKELY_DB, _IMPOSSIBLE_DB = 10, 40
_LOW_ANTENNA_M = 10  # a greater height gets a note, as the path-loss law is for 1.5 m
_MIN_BAND_FRACTION = 0.8  # of the band that the RBs should use; LTE's guard bands leave 0.9
_UNLIKELY_SITES_M, _IMPOSSIBLE_SITES_M = 10, 1  # the median distance to the nearest other site
_LAYOUT_IN_DEGREES = (
    "If these are degrees, head the columns tx_lon, tx_lat, rx_lon and rx_lat, and set "
    "cell.bs_latitude_deg and cell.bs_longitude_deg. If kilometres, write tx_x_km."
)


class InputWarning(NamedTuple):
    """An InputWarning tells the user about an input that is unlikely or impossible."""

    text: str
    impossible: bool = False  # physics rules the input out; otherwise it is only unlikely
    # An impossible input is refused from this format on. Earlier formats promise their results.
    refused_from: int = 2


def input_warnings(scenario: Scenario, own_law: bool, needs_bs: bool) -> Iterator[InputWarning]:
    """Yields the warnings about a scenario's rate table, pairs and distances from the BS.

    `own_law` says that a plug-in gives the path loss, and `needs_bs` that the pairs' signals must
    reach the BS.
    """
    yield from _rate_warnings(scenario)
    yield from _site_warnings(scenario)
    layout = given_layout(scenario)
    if trace := given_trace(scenario):
        yield from (InputWarning(text, impossible=True, refused_from=3) for text in trace.doubts)
        yield from map(InputWarning, _trace_notes(scenario, trace, own_law))
    elif layout is not None:
        yield from _length_warnings(scenario, layout, own_law)
        yield from _loss_warnings(scenario, layout)
        yield from _shared_device_warnings(scenario, layout)
    else:
        yield from _drop_warnings(scenario, own_law)
    # With many cells, the results count the pairs that no BS covers.
    if needs_bs and scenario.network.cells == 1:
        yield from _bs_reach_warnings(scenario, layout)


def _wavelength_m(scenario: Scenario) -> float:
    return LIGHT_M_MHZ / scenario.radio.carrier_mhz


def _first_wrong_row(scenario: Scenario, layout: Layout, wrong: Array) -> tuple[int, str]:
    """Returns the first pair that `wrong` marks, and text with its file, its line and how many more
    pairs are marked.
    """
    n, more = int(wrong.argmax()), int(wrong.sum()) - 1
    others = f" and {more:,} more" if more else ""
    return n, f"{scenario.cell.layout}, line {layout.lines[n]}{others}"


def _rate_warnings(scenario: Scenario) -> Iterator[InputWarning]:
    """Yields warnings about rates past Shannon's limit, and about a band that the RBs underuse."""
    table, radio = rate_table(scenario), scenario.radio
    if radio.rates == SHANNON:
        return
    efficiency, limit = table.rate_per_rb_bps / RB_HZ, np.log2(1 + linear(table.snr_db))
    if (past := efficiency > 1.005 * limit).any():  # a table may be Shannon's own, rounded
        m = np.flatnonzero(past)[-1]
        yield InputWarning(
            f"{radio.rates}, line {table.lines[m]}: {efficiency[m]:.3g} bit/s/Hz at "
            f"{table.snr_db[m]:g} dB is past Shannon's {limit[m]:.2g}. A rate is taken for one "
            "RB of 180 kHz; for a whole channel's rates, head the column channel_rate_kbps or "
            "channel_rate_mbps. Otherwise check both columns' units.",
            impossible=True,
        )
    used_mhz = radio.resource_blocks * RB_HZ / 1e6
    if used_mhz < _MIN_BAND_FRACTION * radio.bandwidth_mhz - 0.05:
        yield InputWarning(
            f"{radio.resource_blocks} RBs use {used_mhz:g} MHz, and leave the rest of the band "
            "unused, where it only adds noise. Set radio.resource_blocks to 5 for each MHz of "
            "radio.bandwidth_mhz."
        )


def _site_warnings(scenario: Scenario) -> Iterator[InputWarning]:
    """Yields a warning if a file's sites stand so close together that their unit must be wrong."""
    given = sites(scenario) if scenario.network.sites else None
    if given is None or given.origin_deg:
        return
    from scipy.spatial import KDTree

    apart_m = float(np.median(KDTree(given.at_m).query(given.at_m, 2)[0][:, 1]))
    if apart_m < _UNLIKELY_SITES_M:
        fix = "Check their unit; for kilometres, head the columns x_km and y_km."
        if fit_degrees(given.at_m.min(axis=0), given.at_m.max(axis=0)):
            fix = (
                "If these are degrees, head the columns longitude and latitude. If kilometres, "
                "write x_km and y_km."
            )
        yield InputWarning(
            f"{scenario.network.sites}: as metres, neighbouring sites are {apart_m:.2g} m apart. "
            + fix,
            impossible=apart_m < _IMPOSSIBLE_SITES_M,
            refused_from=3,
        )


def _trace_notes(scenario: Scenario, trace: "Trace", own_law: bool) -> Iterator[str]:
    """Yields the trace's own notes, and notes on a BS that was placed by default, a trace that ends
    before the run does, a trace without movement, and links that are too long for the law.
    """
    cell, middle = scenario.cell, "The BS stands in the middle of the trace"
    yield from trace.notes
    if scenario.network.sites:
        pass
    elif trace.in_degrees and cell.bs_latitude_deg is None:
        yield f"{middle}; cell.bs_latitude_deg and cell.bs_longitude_deg move it."
    elif not trace.in_degrees and None in (cell.bs_x_m, cell.bs_y_m):
        east, north = first_bs_position_m(scenario)
        yield f"{middle}, at {east:,.0f}, {north:,.0f}; cell.bs_x_m and cell.bs_y_m move it."
    if 0 <= (slots := (trace.duration_s - scenario.mobility.start_s) / SLOT_S) < scenario.slots - 1:
        yield (
            f"The trace ends after {slots:,.0f} slots, and the means include the empty ones after "
            "it; set slots."
        )
    if trace.still:
        yield "Nobody in the trace moves, so its links and fading are those of a layout."
    length_m = np.linalg.norm(trace.first_m[:, 0] - trace.first_m[:, 1], axis=1)
    if not own_law and (far := length_m > LAW_RANGE_M).any():
        yield (
            f"{far.sum():,} pair(s) start further apart than the path-loss law's "
            f"{LAW_RANGE_M / 1e3:g} km, such as {quoted(trace.ids[length_m.argmax()])} at "
            f"{length_m.max() / 1e3:,.1f} km. Check the pairs, and the unit of the positions."
        )


def _drop_warnings(scenario: Scenario, own_law: bool) -> Iterator[InputWarning]:
    """Yields warnings about a random drop whose link lengths leave the path-loss law's range."""
    cell = scenario.cell
    if cell.min_distance_m < _wavelength_m(scenario):
        yield InputWarning(
            "cell.min_distance_m is under a wavelength, where no path-loss law holds."
        )
    if cell.max_distance_m > LAW_RANGE_M and not own_law:
        yield InputWarning(
            f"cell.max_distance_m is past the path-loss law's {LAW_RANGE_M / 1e3:g} km."
        )


def _length_warnings(scenario: Scenario, layout: Layout, own_law: bool) -> Iterator[InputWarning]:
    """Yields warnings about a layout's links that are too short, long or high for the law."""
    if layout.tx_m is None or layout.rx_m is None:
        return
    length_m, modelled = link_distance_m(layout), np.isnan(layout.pathloss_db)
    near = length_m < _wavelength_m(scenario)
    degrees = near.all() and length_m.any() and (abs(layout.tx_m) <= 360).all()
    if near.any():
        n, place = _first_wrong_row(
            scenario, layout, near & modelled if (near & modelled).any() else near
        )
        fix = "Correct its positions, or give its pathloss_db."
        if degrees or (near.mean() > 0.5 and length_m[n] and (abs(layout.tx_m) <= 360).all()):
            fix = _LAYOUT_IN_DEGREES
        elif not modelled[n]:
            fix = "Check its positions, which set the interference."
        yield InputWarning(
            f"{place}: a link of {length_m[n]:.2g} m is under a wavelength. {fix}",
            impossible=bool(degrees or modelled[n]),
        )
    ends_m = np.vstack([layout.tx_m, layout.rx_m])
    cramped = not layout.in_degrees and look_like_degrees(ends_m.min(axis=0), ends_m.max(axis=0))
    if cramped and not degrees:
        yield InputWarning(
            f"{scenario.cell.layout}: as metres, all the devices are within "
            f"{np.ptp(ends_m, axis=0).max():.2g} m of each other. {_LAYOUT_IN_DEGREES} If they "
            "really are metres, add 1000 to each x and to cell.bs_x_m.",
            impossible=True,
            refused_from=3,
        )
    if not own_law and (far := modelled & (length_m > LAW_RANGE_M)).any():
        n, place = _first_wrong_row(scenario, layout, far)
        yield InputWarning(
            f"{place}: a link of {length_m[n] / 1e3:.3g} km is past the path-loss law's "
            f"{LAW_RANGE_M / 1e3:g} km. Check its positions, or give its pathloss_db."
        )
    if layout.heights_m is not None and not own_law:
        high = modelled & (layout.heights_m > _LOW_ANTENNA_M).any(axis=1)
        if high.any():
            _, place = _first_wrong_row(scenario, layout, high)
            yield InputWarning(
                f"{place}: a height counts toward the distance, but the path-loss law is that of "
                "antennas at 1.5 m."
            )


def _shared_device_warnings(scenario: Scenario, layout: Layout) -> Iterator[InputWarning]:
    """Yields a warning if ends of several pairs stand at one point, as a shared device would."""
    if layout.tx_m is None or layout.rx_m is None:
        return
    heights_m = np.zeros((len(layout), 2)) if layout.heights_m is None else layout.heights_m
    ends_m = np.column_stack([np.vstack([layout.tx_m, layout.rx_m]), heights_m.T.ravel()])
    order = np.lexsort(ends_m.T)
    pairs = order % len(layout)
    same = (np.diff(ends_m[order], axis=0) == 0).all(axis=1) & (np.diff(pairs) != 0)
    if same.any():
        shared = np.zeros(len(layout), bool)
        shared[pairs[1:][same]] = shared[pairs[:-1][same]] = True
        _, place = _first_wrong_row(scenario, layout, shared)
        yield InputWarning(f"{place}: these pairs have ends at the same point. {SEPARATE_RADIOS}")


def _loss_warnings(scenario: Scenario, layout: Layout) -> Iterator[InputWarning]:
    """Yields a warning about a layout's losses that are under 1 dB or far under free space."""
    loss_db, radio = layout.pathloss_db, scenario.radio
    if (tiny := loss_db < 1).any():
        n, place = _first_wrong_row(scenario, layout, tiny)
        yield InputWarning(
            f"{place}: no link loses only {loss_db[n]:.3g} dB. As a linear gain, that is a loss of "
            f"{-10 * np.log10(loss_db[n]):.2f} dB; for linear gains, head the column path_gain.",
            impossible=True,
        )
        return
    length_m = np.fmax(link_distance_m(layout), _wavelength_m(scenario))
    under_db = free_space_db(length_m, radio.carrier_mhz) - loss_db - 3 * radio.shadowing_db
    impossible = under_db > _IMPOSSIBLE_DB + 2 * radio.shadowing_db
    if (low := impossible if impossible.any() else under_db > _UNLIKELY_DB).any():
        n, place = _first_wrong_row(scenario, layout, low)
        yield InputWarning(
            f"{place}: a loss of {loss_db[n]:.3g} dB is far under the "
            f"{free_space_db(length_m[n], radio.carrier_mhz):.0f} dB of free space over "
            f"{length_m[n]:.3g} m. Check it, its unit and radio.carrier_mhz.",
            impossible=bool(impossible.any()),
        )


def _bs_reach_warnings(scenario: Scenario, layout: Layout | None) -> Iterator[InputWarning]:
    """Yields a warning if pairs are so far away that the BS misses most signals at full power."""
    radio, feedback, cell = scenario.radio, scenario.feedback, scenario.cell
    fixed = feedback.sidelink_power == "fixed"
    power_mw = feedback.indicator_power_mw if fixed else radio.max_power_mw
    reach_m = uplink_range_m(scenario, float(10 * np.log10(power_mw / bs_sensitivity_mw(scenario))))
    if layout is None:
        if cell.radius_m + np.hypot(*first_bs_position_m(scenario)) > reach_m:
            yield InputWarning(
                f"The BS hears pairs to about {reach_m / 1e3:.2g} km, and the cell is wider."
            )
    elif layout.tx_m is not None:
        away_m = np.hypot(*(layout.tx_m - first_bs_position_m(scenario)).T)
        keys = (
            "bs_latitude_deg and cell.bs_longitude_deg"
            if layout.in_degrees
            else "bs_x_m and cell.bs_y_m"
        )
        if (far := away_m > reach_m).any():
            yield InputWarning(
                f"The BS is {np.median(away_m[far]) / 1e3:.0f} km away from {far.sum():,} of the "
                f"{len(far):,} pairs, and hears to about {reach_m / 1e3:.2g} km. Move it with "
                f"cell.{keys}."
            )
