"""This module gives the positions of moving pairs in a slot, and the path loss of their links."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...channel.config import STEP_SLOTS
from ...channel.layout import Layout
from ...channel.mobility import Frames, MobilityParameters, Movement
from ...channel.movement import place
from ...channel.pathloss import BS_DB_PER_DECADE, Law, law_named, tabulate
from ...channel.signals import LINK
from ...channel.state import MODEL, places_for, single_bs_channel
from ...channel.streams import Streams
from ...jit.arrays import Array, Floats, zeroed
from ...jit.binding import bind
from ..scenario import Scenario, deployment_disc, first_bs_position_m, given_trace, has_mobility
from ..uplink import uplink_loss_db

# A plug-in's path loss in dB, from the distances in m, line of sight, and the carrier in MHz.
OwnLoss = Callable[[Floats, Array, float], Floats] | None


def movement(scenario: Scenario, streams: Streams) -> Movement | None:
    """Returns the description of how the scenario's pairs move, or None if they stand still."""
    if not has_mobility(scenario):
        return None
    cell, speed_m_s = scenario.cell, scenario.mobility.speed_kmh / 3.6
    link_m = cell.min_distance_m, cell.max_distance_m
    middle_m, radius_m = deployment_disc(scenario)
    parameters = MobilityParameters(streams, np.arange(scenario.pairs), radius_m, link_m, speed_m_s)
    return Movement(scenario.mobility.model, parameters, middle_m, first_bs_position_m(scenario))


def frames_of(scenario: Scenario, streams: Streams) -> Frames | None:
    """Returns the pairs' positions at each step of movement, or None if they stand still."""
    found, trace = movement(scenario, streams), given_trace(scenario)
    cursor = trace.cursor(scenario.mobility.start_s) if trace else None
    return found.frames(cursor) if found else None


def law_of(scenario: Scenario, own_loss: OwnLoss) -> Law:
    """Returns the scenario's path-loss law. A plug-in replaces its loss, and nothing else."""
    law = law_named(scenario.radio.pathloss, scenario.radio.blockage)
    return law._replace(loss_db=own_loss) if own_loss else law


def law_table(scenario: Scenario, own_loss: OwnLoss) -> Array:
    """Returns that law as the table in which the kernels look gains up."""
    return _table(law_of(scenario, own_loss), scenario.radio.carrier_mhz)


_table = lru_cache(maxsize=4)(tabulate)


def propagation(scenario: Scenario) -> dict[str, Any]:
    """Returns the fields of the channel's `MODEL` record that set the mean gain of a link."""
    radio, law = scenario.radio, law_of(scenario, None)
    at_1_m_db = uplink_loss_db(scenario, np.array(1000.0)) - 3 * BS_DB_PER_DECADE
    return {
        "smooth": law.smooth,
        "shadowing_db": radio.shadowing_db,
        "nlos_shadowing_db": radio.shadowing_db * law.nlos_spread,
        "blockage_db": law.blockage_db,
        "stretches_per_m": has_mobility(scenario) / (radio.decorrelation_m or law.decorrelation_m),
        "nlos_pace": 1 / law.nlos_decorrelation,
        "bs_log_gain": -at_1_m_db * np.log(10) / 10,
    }


def layout_in(
    scenario: Scenario, own_loss: OwnLoss, streams: Streams, layout: Layout, slot: int
) -> Layout:
    """Returns `layout` with the positions, line of sight and path losses of one slot.

    The pairs must be moving ones. Positions are in the user's own coordinates.
    """
    frames, count = frames_of(scenario, streams), len(layout)
    assert frames
    model, places = zeroed(MODEL, **propagation(scenario)), places_for({"id": np.arange(count)})
    channel = single_bs_channel(model, places, law_table(scenario, own_loss))
    links, given = np.zeros(count, LINK), frames.as_given(slot // STEP_SLOTS)
    bind(place, streams.keys, channel, frames[slot // STEP_SLOTS], links)()
    loss_db = -10 * np.log10(np.maximum(links["gain"].astype(float), 1e-30))
    los = links["los"].astype(float)
    return replace(layout, tx_m=given[:, 0, :2], rx_m=given[:, 1, :2], los=los, pathloss_db=loss_db)
