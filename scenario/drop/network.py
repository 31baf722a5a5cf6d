"""This module places a realization's BSs, and attaches each pair to its first cell."""

from typing import Any, NamedTuple

import numpy as np

from ...channel.config import STEP_SLOTS
from ...channel.layout import Layout
from ...channel.pathloss import linear
from ...channel.signals import LINK
from ...channel.sites import bind_attach
from ...channel.state import MODEL, places_for, single_bs_channel
from ...channel.streams import Purpose, Streams
from ...jit.arrays import Array, Floats, zeroed
from ..scenario import Scenario, first_bs_position_m, sites
from ..uplink import bs_sensitivity_mw, uplink_loss_db, uplink_range_m
from .moving import frames_of, propagation


class Network(NamedTuple):
    """A Network holds the BSs' positions, and each pair's cell and gain to its BS."""

    sites_m: Floats  # (cells, 2) the BSs' positions, with the first at the origin
    attached: Array  # each pair's cell; one past the last, if it is out of coverage
    bs_gain: Floats | None  # each pair's mean linear gain to its BS; None without positions


def attachment_model(scenario: Scenario) -> dict[str, Any]:
    """Returns the fields of the channel's `MODEL` record that decide coverage and handover.

    A BS covers a pair if it would detect a tone at the highest power, on the pair's mean gain.
    `coverage_m` is the distance at which that needs a shadowing gain of three standard deviations.
    """
    radio = scenario.radio
    min_gain = bs_sensitivity_mw(scenario) / radio.max_power_mw
    max_loss_db = 3 * radio.shadowing_db - 10 * np.log10(min_gain)
    return {
        "min_bs_gain": max(min_gain, 1e-29),
        "coverage_m": min(round(uplink_range_m(scenario, max_loss_db)), 1e7),
        "hysteresis": linear(scenario.network.handover_db),
    }


def network_of(scenario: Scenario, streams: Streams, layout: Layout, slot: int) -> Network:
    """Returns the BSs and the pairs' cells in one slot. `layout` has the first BS at the origin."""
    radio, sites_m = scenario.radio, sites(scenario).at_m - first_bs_position_m(scenario)
    attached = np.zeros(len(layout), np.int32)
    if layout.tx_m is None:
        return Network(sites_m, attached, None)
    if len(sites_m) == 1:
        shadow_db = radio.shadowing_db * streams.normal(Purpose.BS_SHADOWING, len(layout))
        loss_db = uplink_loss_db(scenario, np.hypot(*layout.tx_m.T)) + shadow_db
        return Network(sites_m, attached, linear(-loss_db))
    at, links = np.pad(layout.tx_m, [(0, 0), (0, 2)]), np.zeros(len(layout), LINK)
    if frames := frames_of(scenario, streams):
        at[:, [0, 1, 3]] = frames[slot // STEP_SLOTS][:, 0, [0, 1, 3]]
    places = places_for({"tx": at, "id": np.arange(len(at)), "cell": attached + len(sites_m)})
    model = zeroed(MODEL, **propagation(scenario), **attachment_model(scenario))
    bind_attach(
        streams.keys, single_bs_channel(model, places, np.zeros(0, np.float32)), sites_m, links
    )()
    attached, gain = links["cell"].copy(), links["bs_gain"].astype(float)
    if not radio.shadowing_db:  # use exactly the gain that a single cell would have
        covered = attached < len(sites_m)
        away_m = np.hypot(*(layout.tx_m[covered] - sites_m[attached[covered]]).T)
        gain[covered] = linear(-uplink_loss_db(scenario, away_m))
    return Network(sites_m, attached, gain)
