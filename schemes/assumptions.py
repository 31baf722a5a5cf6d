"""This module lists the modelling assumptions that `compare --sensitivity` changes.

They describe the physics and the hardware, which no designer can choose. `ladders.py` has the
designer's choices, and what a scenario is about (its cell, its links, its load) is for `--vary`.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..channel.config import SLOT_S
from ..channel.rates import SHANNON
from ..engine.setup import Setup
from ..scenario.defaults import value_of
from ..scenario.drop.survey import demands_bps
from ..scenario.scenario import Scenario, has_mobility, has_packets, is_saturated
from ..scenario.uplink import uplink_carrier_mhz
from .idle_keys import idle_keys

_SLOW_HZ = 20  # 30 km/h at 700 MHz. A delay is tried at this Doppler if fades have no memory
_PEDESTRIAN_HZ = 2
_PERIODS, _MAX_STRETCH = 800, 4  # slower fading gets more slots, to span so many Doppler periods

# Plausible values of each number. The nearest one on either side of the scenario's is tried.
_NUMBERS = {
    "BS antenna gain": ("bs.antenna_gain_db", (0, 8, 14)),
    "BS noise figure": ("bs.noise_figure_db", (5, 9)),
    "detection threshold": ("feedback.detection_snr_db", (-10, -4, 2)),
    "capture": ("feedback.capture_db", (3, 10, 20)),
    "self-interference": ("feedback.self_interference_db", (90, 110, 130)),
    "false alarms": ("feedback.false_alarm", (0, 0.001)),
    "lost grants": ("feedback.grant_loss", (0, 0.01)),
    "lost ACKs": ("feedback.ack_loss", (0, 0.01)),
    "shadowing": ("radio.shadowing_db", (0, 3, 7)),
    "decoding threshold": ("radio.sinr_tolerance_db", (0, 0.5)),
    "gap to capacity": ("radio.snr_gap_db", (0, 3, 6, 9)),
    "declining a fade": ("scheduler.decline_fade", (0, 0.33)),
}
_DELAYS = {
    "grant delay": ("feedback.grant_delay_slots", (0, 4)),
    "decision delay": ("feedback.decision_delay_slots", (0, 1, 4)),
}
# The word to try in place of each word.
_WORDS = {
    "cell codes": ("feedback.cell_codes", {"own": "shared", "shared": "own"}),
    "self-interference": ("feedback.self_interference_on", {"rb": "re", "re": "rb"}),
    "feedback channel": ("feedback.channel", {"ideal": "radio"}),
    "fading": ("radio.fading", {"none": "rayleigh"}),
    "Doppler spectrum": ("radio.doppler_model", {"jakes": "first-order", "first-order": "jakes"}),
    "path loss": ("radio.pathloss", {"tr36843": "itu1411", "itu1411": "tr36843"}),
    "blockage": (
        "radio.blockage",
        {"vehicles": "buildings", "buildings": "vehicles", "fixed": "vehicles"},
    ),
}


class Variant(NamedTuple):
    """One assumption at another value. Its first setting is the change, and any other serves it."""

    assumption: str
    settings: dict[str, Any]

    def acts_in(self, setups: Sequence[Setup]) -> bool:
        """Returns whether its change can act in any of these set-ups, which have it in force."""
        key = next(iter(self.settings))
        return any(key not in idle_keys(setup) for setup in setups)


def variants(scenario: Scenario) -> Iterator[Variant]:
    """Yields each assumption at its plausible other values, whether or not it can act."""
    for assumption, (key, values) in _NUMBERS.items():
        for value in _neighbours(value_of(scenario, key), values):
            yield Variant(assumption, {key: value})
    for assumption, (key, others) in _WORDS.items():
        if other := others.get(value_of(scenario, key)):
            yield Variant(assumption, {key: other})
    for carrier_mhz in sorted({2000, scenario.radio.carrier_mhz} - {uplink_carrier_mhz(scenario)}):
        yield Variant("uplink carrier", {"bs.carrier_mhz": _plain(carrier_mhz)})
    perfect = scenario.radio.estimation_snr_db is None
    yield Variant("channel estimation", {"radio.estimation_snr_db": 20 if perfect else None})
    yield from _of_time(scenario)
    yield from _of_rates(scenario)


def _neighbours(value: float, values: Sequence[float]) -> list[float]:
    """Returns the nearest of some rising values below `value`, and the nearest above, if any."""
    return [v for v in values if v < value][-1:] + [v for v in values if v > value][:1]


def _of_time(scenario: Scenario) -> Iterator[Variant]:
    """Yields other speeds of the fading, and other delays."""
    doppler_hz, memory = scenario.radio.doppler_hz, {}
    if doppler_hz is not None:
        for other_hz in (doppler_hz / 2, doppler_hz * 2) if doppler_hz else (_SLOW_HZ,):
            yield _at_doppler(scenario, other_hz)
    elif has_mobility(scenario):
        yield _at_doppler(scenario, _SLOW_HZ)
    elif scenario.radio.fading != "none":
        memory = _at_doppler(scenario, _SLOW_HZ).settings
        yield _at_doppler(scenario, _PEDESTRIAN_HZ)
        yield Variant("Doppler", memory)
    for assumption, (key, values) in _DELAYS.items():
        for slots in _neighbours(value_of(scenario, key), values):
            yield Variant(assumption, {key: slots, **(memory if slots else {})})


def _at_doppler(scenario: Scenario, doppler_hz: float) -> Variant:
    """Returns the variant with this Doppler shift. A demand in slow fading gets a longer run."""
    settings = {"radio.doppler_hz": _plain(doppler_hz)}
    slots = min(round(_PERIODS / doppler_hz / SLOT_S), _MAX_STRETCH * scenario.slots)
    backlogged = not (has_packets(scenario) or is_saturated(scenario))
    if backlogged and slots > scenario.slots and not (has_mobility(scenario) or scenario.events):
        settings["slots"] = slots
    return Variant("Doppler", settings)


def _plain(number: float) -> float:
    """Returns a whole number as an integer, so that it is shown without a decimal point."""
    return int(number) if number == int(number) else number


def _of_rates(scenario: Scenario) -> Iterator[Variant]:
    """Yields another rate table, with the same demand in kbit/s."""
    if scenario.radio.rates == SHANNON:
        return
    settings: dict[str, Any] = {
        "radio.rates": "paper" if scenario.radio.rates == "lte-cqi" else "lte-cqi"
    }
    if not (has_packets(scenario) or is_saturated(scenario) or scenario.demand.rate_kbps):
        settings["demand.rate_kbps"] = float(f"{demands_bps(scenario, None)[0] / 1e3:.6g}")
    yield Variant("rate table", settings)
