"""This module lists the keys of `scheduler` and `feedback` that each kind of scheme may read.

`idle_keys.py` tells the user of any other key that was set. The keys that set the price act in
every scheme, and are not listed here.
"""

from ..engine.setup import Setup
from ..scenario.scenario import Scenario, has_packets
from .indexing import Indexing
from .plain import Plain
from .plugins.declarations import declared
from .polling import Polling


def _keys(section: str, names: str) -> set[str]:
    """Returns the dotted keys of one section, from names that are separated by spaces."""
    return {f"{section}.{name}" for name in names.split()}


_OVER_RADIO = _keys("feedback", "channel ack_loss")
_SIGNALS = _keys("feedback", "resource_blocks power_offset_db detection_snr_db indicator_power_mw")
_RES = _keys("feedback", "delta_shift orthogonal_codes")
_READINGS = _keys("feedback", "capture_db false_alarm")
_TO_BS = _keys("feedback", "uplink_power target_snr_db grant_loss grant_delay_slots cell_codes")
_TO_PAIRS = _keys("feedback", "sidelink_power tone_cap_db")
_FULL_DUPLEX = _keys("feedback", "self_interference_db self_interference_on") | _TO_PAIRS


def acting_keys(setup: Setup) -> set[str]:
    """Returns the keys that may act in a scenario's mode."""
    match setup.scheme:
        case Indexing() as scheme:
            return _of_indexing(scheme, setup.scenario)
        case Polling() as scheme:
            return _of_polling(scheme, setup.scenario)
        case Plain() as scheme:
            return _of_plain(scheme)
    return set()


def _of_indexing(scheme: Indexing, scenario: Scenario) -> set[str]:
    """Returns the keys that may act in the paper's scheme, with or without a BS."""
    keys = _OVER_RADIO | _SIGNALS | _RES | _READINGS | {"scheduler.signal_cost"}
    outage = any(event.kind == "bs-outage" for event in scenario.events)
    may_lose_bs = scheme.has_bs and (outage or scenario.network.cells > 1)
    falls_back = may_lose_bs and scenario.scheduler.fallback
    if scheme.plugin_start is None:
        keys.add("scheduler.mapping")
    if scheme.starts_cold:
        keys |= _keys("scheduler", "period_slots remap_on")
    if scheme.has_bs:
        keys |= _TO_BS
    if may_lose_bs:
        keys.add("scheduler.fallback")
    if falls_back:
        keys.add("scheduler.fallback_after_slots")
    if falls_back or not scheme.has_bs:
        keys |= _FULL_DUPLEX | {"feedback.decision_delay_slots", "scheduler.autonomous_rule"}
        if scheme.adapts:
            keys.add("scheduler.state_sync")
    return keys


def _of_polling(scheme: Polling, scenario: Scenario) -> set[str]:
    """Returns the keys that may act in `centralized` and `round-robin`."""
    keys = _OVER_RADIO | _SIGNALS | _TO_BS | {"scheduler.signal_cost"}
    if not has_packets(scenario):
        keys |= _keys("feedback", "report_levels power_levels_mw")
        if not scheme.rotates and scheme.slot_config.polls < scenario.pairs:
            keys.add("scheduler.poll_refresh_slots")
    if any(event.kind == "jammer" for event in scenario.events):
        keys |= _RES
    return keys


def _of_plain(scheme: Plain) -> set[str]:
    """Returns the keys that may act in a scheme in plain Python, from what it declares."""
    own, on_air = declared(scheme.program.plugin), scheme.rounds.on_air
    keys = _RES | {"feedback.resource_blocks"}  # its code can read K and K1, even without rounds
    keys |= _TO_BS if scheme.has_bs else {"feedback.decision_delay_slots"}
    if not scheme.yardstick:
        keys |= _OVER_RADIO
    if on_air:
        keys |= _keys("feedback", "detection_snr_db false_alarm")
    if on_air and own.readings:
        keys |= _READINGS
    if scheme.takes_usual_power:
        keys |= _SIGNALS | _TO_PAIRS
    if "tx->tx" in on_air:
        keys |= _FULL_DUPLEX
    if own.overhears:
        keys |= _keys("feedback", "detection_snr_db self_interference_db")
    return keys
