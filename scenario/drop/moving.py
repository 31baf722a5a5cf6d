"""Where moving pairs are in a slot, and what their links then are."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...channel.config import SLOT_S
from ...channel.gains import MEDIUM, air_among, places_for
from ...channel.layout import Layout
from ...channel.mobility import MODELS, Mover, Roads
from ...channel.movement import LINK, STEP_SLOTS, place
from ...channel.pathloss import BS_DB_A_DECADE, LAWS, Law, bs_loss_db, tabulate
from ...channel.streams import Streams
from ...jit.arrays import Array, record
from ...jit.binding import bind
from ...schemes.plugins.files import Plugins
from ..scenario import Scenario, area, bs_m, given_trace, moves


@dataclass(frozen=True)
class Movement:
    """It can be sent to an actor. A trace cannot, and there the driver feeds the frames."""

    model: str
    roads: Roads
    middle_m: tuple[float, float]  # of a model's area
    bs_m: tuple[float, float]

    def frames(self, mover: Mover | None = None) -> "Frames":
        middle_m = (0, 0) if mover else self.middle_m
        return Frames(mover or MODELS[self.model](self.roads), middle_m, self.bs_m)

    def cut(self, ids: Array) -> "Movement":
        return replace(self, roads=replace(self.roads, ids=ids))

    @property
    def fed(self) -> bool:
        return self.model not in MODELS


class Frames:
    def __init__(
        self, mover: Mover, shift_m: tuple[float, float], bs_m: tuple[float, float]
    ) -> None:
        self._mover, self._shift, self._origin = mover, *np.pad([shift_m, bs_m], [(0, 0), (0, 2)])

    def as_given(self, step: int) -> Array:
        frame = self._mover.at(step / round(1 / (STEP_SLOTS * SLOT_S)))
        return frame + self._shift if self._shift.any() else frame

    def __getitem__(self, step: int) -> Array:
        """With the BS at the origin, for the kernels."""
        return (self.as_given(step) - self._origin).astype(np.float32)


def movement(scenario: Scenario, streams: Streams) -> Movement | None:
    if not moves(scenario):
        return None
    cell, speed_m_s = scenario.cell, scenario.mobility.speed_kmh / 3.6
    link_m = cell.min_distance_m, cell.max_distance_m
    middle_m, radius_m = area(scenario)
    roads = Roads(streams, np.arange(scenario.pairs), radius_m, link_m, speed_m_s)
    return Movement(scenario.mobility.model, roads, middle_m, bs_m(scenario))


def frames_of(scenario: Scenario, streams: Streams) -> Frames | None:
    found, trace = movement(scenario, streams), given_trace(scenario)
    return found.frames(trace.cursor() if trace else None) if found else None


def law_of(scenario: Scenario, plugins: Plugins) -> Law:
    return plugins.law(LAWS[scenario.radio.pathloss])


def law_table(scenario: Scenario, plugins: Plugins) -> Array:
    return _table(
        Plugins(pathloss=plugins.pathloss), scenario.radio.pathloss, scenario.radio.carrier_mhz
    )


@lru_cache(maxsize=4)
def _table(plugins: Plugins, law: str, carrier_mhz: float) -> Array:
    return tabulate(plugins.law(LAWS[law]), carrier_mhz)


def propagation(scenario: Scenario) -> dict[str, Any]:
    """The medium's constants of mean gain."""
    radio, law = scenario.radio, LAWS[scenario.radio.pathloss]
    at_1_m_db = bs_loss_db(np.array(1000.0), radio.carrier_mhz) - 3 * BS_DB_A_DECADE
    return {
        "smooth": law.smooth,
        "shadowing_db": radio.shadowing_db,
        "nlos_shadowing_db": radio.shadowing_db * law.nlos_spread,
        "stretches_a_m": moves(scenario) / (radio.decorrelation_m or law.decorrelation_m),
        "bs_log_gain": -at_1_m_db * np.log(10) / 10,
    }


def layout_in(
    scenario: Scenario, plugins: Plugins, streams: Streams, layout: Layout, slot: int
) -> Layout:
    """`layout` with the places and losses of that slot, in the user's own coordinates."""
    frames, count = frames_of(scenario, streams), len(layout)
    assert frames
    medium, places = record(MEDIUM, **propagation(scenario)), places_for({"id": np.arange(count)})
    air = air_among(medium, places, law_table(scenario, plugins))
    links, given = np.zeros(count, LINK), frames.as_given(slot // STEP_SLOTS)
    bind(place, streams.keys, air, frames[slot // STEP_SLOTS], links)()
    loss_db = -10 * np.log10(np.maximum(links["gain"].astype(float), 1e-30))
    los = links["los"].astype(float)
    return replace(layout, tx_m=given[:, 0, :2], rx_m=given[:, 1, :2], los=los, pathloss_db=loss_db)
