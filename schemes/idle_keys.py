"""This module finds the keys that have no effect in a scenario, each with the reason."""

from collections.abc import Iterator

import numpy as np

from ..channel.rates import SHANNON
from ..engine.setup import Setup
from ..scenario.defaults import inactive_keys, value_of
from ..scenario.keys import SECTIONS, Event
from ..scenario.scenario import (
    Scenario,
    given_layout,
    given_trace,
    has_mobility,
    has_packets,
    is_saturated,
    sites,
)
from .acting_keys import acting_keys

OVERRIDDEN = "the layout overrides it"
_ADAPTIVE_KEYS = ("price_step", "patience", "first_price")
_PRICE_KEYS = (*_ADAPTIVE_KEYS, "weight", "v", "collision_target", "start", "allow_idle")
_RADIO_FEEDBACK_KEYS = (
    *("detection_snr_db", "capture_db", "false_alarm", "self_interference_db"),
    *("self_interference_on", "grant_loss", "grant_delay_slots", "decision_delay_slots"),
    *("ack_loss", "cell_codes"),
)
_THEOREM_KEYS = (
    *("scheduler.collision_target", "scheduler.period_slots", "feedback.resource_blocks"),
    *("feedback.delta_shift", "feedback.orthogonal_codes"),
)


def idle_keys(setup: Setup) -> dict[str, str]:
    """Returns the reason why each idle key has no effect, by its dotted name.

    The first rule that applies to a key gives its reason, except that `OVERRIDDEN` replaces any
    other.
    """
    found: dict[str, str] = {}
    for idle, keys, reason in _rules(setup):
        new = dict.fromkeys(keys if idle else (), reason)
        found = found | new if reason == OVERRIDDEN else new | found
    if setup.scenario.scheduler.v == "theorem":
        return {key: reason for key, reason in found.items() if key not in _THEOREM_KEYS}
    return found


def _rules(setup: Setup) -> Iterator[tuple[object, list[str], str]]:
    """Yields each rule as whether it applies, the keys that it makes idle, and the reason."""
    scenario, scheme, layout = setup.scenario, setup.scheme, given_layout(setup.scenario)
    radio, scheduler = scenario.radio, scenario.scheduler

    def keys(section: str, *names: str) -> list[str]:
        """Returns the dotted names of these keys in a section, or of all if none is named."""
        return [f"{section}.{name}" for name in names or SECTIONS[section].model_fields]

    own = {*keys("scheduler", *_PRICE_KEYS, "decline_fade"), *acting_keys(setup)}
    if scenario.format_version > 1 and not {"weight", "v", "start"} & scheduler.model_fields_set:
        own.add("scheduler.mapping")  # the paper's chooses the linear weight
    if (
        "feedback.indicator_power_mw" in own
        and scenario.feedback.indicator_power_mw != radio.max_power_mw
    ):
        own.add("feedback.sidelink_power")  # it chooses the uplink's limit
    others = [key for key in (*keys("scheduler"), *keys("feedback")) if key not in own]
    others += [f"params.{name}" for name in scenario.params if name not in scheme.params]
    of_the_radio = [
        *keys("feedback", *_RADIO_FEEDBACK_KEYS),
        "scheduler.signal_cost",
        "scheduler.state_sync",
    ]
    if scenario.network.cells > 1:  # it sets the coverage
        others = [key for key in others if key != "feedback.detection_snr_db"]
        of_the_radio.remove("feedback.detection_snr_db")
    yield True, others, "this mode, as it is set, has no use for it"
    yield not scheme.over_radio, of_the_radio, "feedback is ideal"
    yield not scheduler.allow_idle, ["scheduler.signal_cost"], "pairs may not stay silent"
    yield True, inactive_keys(scenario), "it belongs to a model that was not chosen"
    adaptive = keys("scheduler", *_ADAPTIVE_KEYS)
    yield scheduler.weight == "linear", adaptive, "the weight is linear"
    fixed = scenario.feedback.sidelink_power == "fixed"
    yield fixed, ["feedback.tone_cap_db"], 'feedback.sidelink_power is "fixed"'
    yield scheduler.v != "theorem", ["scheduler.collision_target"], 'scheduler.v is not "theorem"'
    yield scheme.starts_cold, ["scheduler.start"], "the paper's mapping always starts cold"
    yield radio.doppler_hz is None, ["radio.doppler_model"], "radio.doppler_hz is not set"
    steady, shannon = radio.fading == "none", radio.rates == SHANNON
    yield steady, keys("radio", "doppler_hz", "doppler_model"), "links do not fade"
    yield steady, ["scheduler.patience"], "links do not fade"
    independent = radio.doppler_hz is None and not has_mobility(scenario)
    yield independent, ["scheduler.patience"], "each slot has a new fade"
    yield not radio.pathloss.startswith("tr37885"), ["radio.blockage"], "the law is not TR 37.885's"
    yield not shannon, ["radio.snr_gap_db"], 'radio.rates is not "shannon"'
    of_thresholds = keys("radio", "sinr_tolerance_db", "margin_db", "adapt_margin", "margin_cost")
    yield shannon, of_thresholds, "the SINR gives the rate"
    yield is_saturated(scenario), adaptive, "saturated pairs keep one price"
    yield not radio.adapt_margin, ["radio.margin_cost"], "radio.adapt_margin is off"
    sure = not scheme.overlaps and radio.estimation_snr_db is None
    yield (
        sure,
        keys("radio", "sinr_tolerance_db", "adapt_margin", "margin_cost"),
        "no burst is lost",
    )
    apart = not (scheme.overlaps or scheme.over_radio or has_mobility(scenario))
    yield (
        apart,
        keys("cell", "radius_m", "bs_x_m", "bs_y_m"),
        "feedback is ideal, and bursts never overlap",
    )
    degrees = keys("cell", "bs_latitude_deg", "bs_longitude_deg")
    on_the_globe = (layout and layout.in_degrees) or sites(scenario).origin_deg
    yield not on_the_globe, degrees, "no layout has latitudes and longitudes"
    many = scenario.network.cells > 1
    yield (
        not (many and has_mobility(scenario)),
        ["network.handover_db"],
        "nobody moves between cells",
    )
    yield not many, ["feedback.cell_codes"], "there is one cell"
    yield not (many or scheme.has_bs), keys("bs"), "this mode has no BS"
    silent = scheme.yardstick and not scheme.signalling.rbs_per_round
    yield silent and not many, keys("bs"), "this mode sends the BS no signal"
    yield apart, ["radio.reach_m"], "feedback is ideal, and bursts never overlap"
    jammed = any(event.kind == "jammer" for event in scenario.events)
    yield (
        not (scheme.has_bs or jammed or many),
        keys("cell", "bs_x_m", "bs_y_m"),
        "this mode has no BS",
    )
    packets, trace, model = has_packets(scenario), given_trace(scenario), scenario.mobility.model
    of_packets = keys("traffic", "packet_bytes", "interval_ms", "deadline_ms", "buffer_packets")
    yield not packets, of_packets, 'traffic.kind is "backlogged"'
    yield packets, [*keys("demand"), *adaptive], "packets replace the demand"
    yield packets, ["scheduler.signal_cost"], "a packet costs its signal whenever it goes"
    late = scheme.slot_config.delay_slots or scheme.slot_config.decision_delay_slots
    yield not (packets and late), ["scheduler.decline_fade"], "no packet waits for a late turn"
    yield model in ("static", "trace"), ["mobility.speed_kmh"], f'mobility.model is "{model}"'
    yield not trace, keys("mobility", "start_s", "max_gap_s"), "there is no trace"
    endless = trace and trace.duration_s == np.inf
    yield endless, ["mobility.max_gap_s"], "ns-2's nodes are always present"
    yield not has_mobility(scenario), ["radio.decorrelation_m"], "nobody moves"
    hexagons = many and not scenario.network.sites
    if trace is not None:
        drop = keys(
            "cell",
            *["radius_m"] * (not hexagons),
            "min_distance_m",
            *["max_distance_m"] * bool(scenario.mobility.pairs),
        )
        yield True, [*drop, "pairs"], "the trace overrides it"
    elif layout is not None:
        for name, values in layout.traffic.items():
            yield not np.isnan(values).any(), [f"traffic.{name}"], OVERRIDDEN
        drop = keys(
            "cell", "shape", *["radius_m"] * (not hexagons), "min_distance_m", "max_distance_m"
        )
        yield True, [*drop, "pairs"], OVERRIDDEN
        owed = not (np.isnan(layout.rate_kbps).any() or is_saturated(scenario))
        yield owed, keys("demand"), OVERRIDDEN
        yield layout.tx_m is None, keys("cell", "bs_x_m", "bs_y_m"), "the layout has no positions"
        measured = not np.isnan(layout.pathloss_db).any()
        apart |= layout.tx_m is None
        yield (
            measured and apart,
            keys("radio", "carrier_mhz", "shadowing_db", "pathloss", "blockage"),
            "the layout gives every loss",
        )


def _why_idle(setup: Setup, event: Event) -> str:
    """Returns why an event has no effect in this mode, or "" if it may have one."""
    scheme = setup.scheme
    if event.from_slot >= setup.scenario.slots:
        return "it starts after the last slot"
    if event.kind == "bs-outage" and not scheme.has_bs:
        return "this mode has no BS"
    if event.kind == "selfish" and not scheme.slot_config.heeds_selfish:
        return "this mode has no RE to claim"
    if event.kind == "jammer" and not (scheme.over_radio and scheme.signalling.rounds):
        return "this mode sends nothing to jam"
    return ""


def no_effect_notes(setup: Setup) -> Iterator[str]:
    """Yields notes on the changed keys, layout columns and events that have no effect."""
    scenario, by_reason = setup.scenario, dict[str, list[str]]()
    usual = Scenario(format_version=scenario.format_version)
    for key, reason in idle_keys(setup).items():
        section, _, name = key.rpartition(".")
        if key == "pairs":
            changed = scenario._pairs_given not in (usual.pairs, scenario.pairs)
        else:
            given = section == "params" or name in getattr(scenario, section).model_fields_set
            changed = given and value_of(scenario, key) not in (None, value_of(usual, key))
        if changed and not (key == "feedback.channel" and setup.scheme.yardstick):  # it is ideal
            by_reason.setdefault(reason, []).append(key)
    for reason, keys in by_reason.items():
        yield f"No effect from {', '.join(keys)}: {reason}."
    if layout := given_layout(scenario):
        if has_packets(scenario) and not np.isnan(layout.rate_kbps).all():
            yield "No effect from the layout's rates: packets replace the demand."
        if is_saturated(scenario) and not np.isnan(layout.rate_kbps).all():
            yield "No effect from the layout's rates: the pairs are saturated."
        if layout.traffic and not has_packets(scenario):
            yield f"No effect from the layout's {', '.join(layout.traffic)}: set traffic.kind."
    for kind, reason in dict.fromkeys((e.kind, _why_idle(setup, e)) for e in scenario.events):
        if reason:
            yield f"No effect from a {kind} event: {reason}."
