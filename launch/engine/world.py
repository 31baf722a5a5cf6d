"""A realization, set up: everything that the parts are built from."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...channel import rules as constants
from ...channel.arrays import WIDTH, Array, Floats
from ...channel.drop import draw_loss
from ...channel.pathloss import bs_loss_db, linear, noise_mw, tabulate
from ...channel.rates import MAX_RATES, RB_HZ
from ...channel.streams import Purpose
from ..errors import InputError
from ..scenario.keys import MAX_SLOTS
from ..scenario.scenario import Scenario, given_layout
from .plugins import Plugins
from .specs import AirSpec, Common, PairsSpec, Span, StationSpec
from .start import Start, start
from .survey import Survey, data_noise_mw, survey

_WINDOWS, _LEAST_WINDOW_SLOTS = 200, 50


@dataclass(frozen=True)
class World:
    scenario: Scenario
    realization: int
    survey: Survey
    start: Start
    common: Common
    pairs: PairsSpec
    air: AirSpec
    station: StationSpec


def over_radio(scenario: Scenario) -> bool:
    return scenario.feedback.channel == "radio" and scenario.mode != "ideal"


def warmup_slots(scenario: Scenario) -> int:
    return min(round(scenario.slots * scenario.warmup_fraction), scenario.slots - 1)


def check_runnable(scenario: Scenario) -> None:
    """What `check` need not ask of a scenario, and a run must."""
    layout = given_layout(scenario)
    if layout is not None and layout.tx_m is None and over_radio(scenario):
        raise InputError(
            f"{scenario.cell.layout}: the radio feedback channel needs positions; add tx_x_m, "
            'tx_y_m, rx_x_m and rx_y_m, or set feedback.channel = "ideal"'
        )


def build(scenario: Scenario, plugins: Plugins, realization: int) -> World:
    check_runnable(scenario)
    found = survey(scenario, plugins, realization)
    first = start(scenario, plugins, found)
    common = Common(
        _rules(scenario, plugins, found, first.v),
        Plugins(mapping=plugins.mapping, metric=plugins.metric),
        _spans(scenario, found),
        scenario.slots,
        warmup_slots(scenario),
        max(_LEAST_WINDOW_SLOTS, -(-scenario.slots // _WINDOWS)),
    )
    air, problem, feedback = (
        _air(scenario, plugins, found, common),
        found.problem,
        scenario.feedback,
    )
    uplink_mw = np.full(scenario.pairs, feedback.indicator_power_mw)
    if air.places:
        wanted_mw = (
            air.medium["rb_noise_mw"] * linear(feedback.target_snr_db) / air.places["bs_gain"]
        )
        uplink_mw = np.minimum(uplink_mw, wanted_mw)
    pairs = PairsSpec(common, 0, problem.unit_power_mw, uplink_mw, problem.demand_bps)
    refresh_slots = scenario.scheduler.poll_refresh_slots
    station = StationSpec(common, problem.unit_power_mw, problem.demand_bps, refresh_slots)
    return World(scenario, realization, found, first, common, pairs, air, station)


def _padded(values: Floats) -> Floats:
    """Repeats the last value, so that a kernel may read past the end of a table."""
    return np.pad(values, (0, MAX_RATES - len(values)), "edge" if len(values) else "constant")


def correlation(doppler_hz: float | None) -> float:
    if doppler_hz is None:
        return 0.0
    from scipy.special import j0

    return float(j0(2 * np.pi * doppler_hz * constants.SLOT_S))


def _rules(scenario: Scenario, plugins: Plugins, found: Survey, v: float) -> dict[str, Any]:
    radio, scheduler, feedback = scenario.radio, scenario.scheduler, scenario.feedback
    problem, estimation_db = found.problem, radio.estimation_snr_db
    mapping = constants.PAPER if scheduler.mapping == "paper" else constants.TRACKING
    granted = over_radio(scenario) and scenario.mode != "autonomous"
    falls_back = scheduler.fallback and scenario.mode == "bs-assisted"
    return {
        "keys": found.streams.keys,
        "pairs": scenario.pairs,
        "mode": constants.MODES.index(scenario.mode),
        "res": feedback.res,
        "polls": feedback.polls,
        "delay_slots": feedback.grant_delay_slots * granted,
        "fallback_slots": scheduler.fallback_after_slots * falls_back,
        "v": v,
        "inverse_v": 1 / v,
        "rates": len(problem.snr),
        "rate_bps": _padded(problem.rate_bps),
        "rate": _padded(problem.rate_bps),
        "snr": _padded(problem.snr),
        "inverse_snr": _padded(1 / problem.snr),
        "max_power_mw": radio.max_power_mw,
        "margin": linear(radio.margin_db),
        "clip": problem.clip,
        "allow_idle": scheduler.allow_idle,
        "rho": correlation(radio.doppler_hz),
        "estimate_noise": 0 if estimation_db is None else linear(-estimation_db),
        "indicator_mw": feedback.indicator_power_mw,
        "levels": len(feedback.power_levels_mw),
        "level_mw": _padded(np.sort(feedback.power_levels_mw)),
        "mapping": constants.PLUGIN if plugins.mapping else mapping,
        "period_slots": scheduler.period_slots,
        "top_demand_bps": problem.demand_bps.max(),
        "remap_on_any": scheduler.remap_on == "any",
        "first_rule": scheduler.autonomous_rule == "first",
        "send_header": scheduler.state_sync and over_radio(scenario),
    }


def _spans(scenario: Scenario, found: Survey) -> tuple[Span, ...]:
    number = {name: n for n, name in enumerate(found.layout.ids)} if scenario.events else {}
    spans = []
    for event in scenario.events:
        targets = [number[name] for name in event.pairs or ()]
        if event.kind == "jammer":
            targets = list(event.res or range(scenario.feedback.res))
        stop = event.to_slot or MAX_SLOTS
        spans.append(Span(event.kind, event.from_slot, stop, np.array(targets, np.int64)))
    return tuple(spans)


@lru_cache(maxsize=4)
def _table(plugins: Plugins, carrier_mhz: float) -> Array:
    return tabulate(plugins.law(), carrier_mhz)


def _air(scenario: Scenario, plugins: Plugins, found: Survey, common: Common) -> AirSpec:
    radio, feedback, layout = scenario.radio, scenario.feedback, found.layout
    real = over_radio(scenario)
    medium = {
        "radio": real,
        "placed": layout.tx_m is not None,
        "shadowing_db": radio.shadowing_db,
        "rb_noise_mw": noise_mw(RB_HZ, radio.noise_figure_db),
        "data_noise_mw": data_noise_mw(scenario),
        "detection": linear(feedback.detection_snr_db),
        "capture": linear(feedback.capture_db),
        "leak": linear(-feedback.self_interference_db),
        "false_alarm": feedback.false_alarm * real,
        "grant_loss": feedback.grant_loss * real,
    }
    places = {}
    if layout.tx_m is not None and layout.rx_m is not None:
        shadow_db = radio.shadowing_db * found.streams.normal(Purpose.BS_SHADOWING, len(layout))
        loss_db = bs_loss_db(np.hypot(*layout.tx_m.T), radio.carrier_mhz) + shadow_db
        places = {"tx": layout.tx_m, "rx": layout.rx_m, "bs_gain": linear(-loss_db)}
    table = _table(plugins, radio.carrier_mhz)
    return AirSpec(common, medium, places, table, _jamming_mw(scenario, plugins, found))


def _jamming_mw(scenario: Scenario, plugins: Plugins, found: Survey) -> Array:
    """Each jammer's mean power at every transmitter and, in the last tile, at the BS."""
    radio, pairs, streams = scenario.radio, scenario.pairs, found.streams
    jammers = [event for event in scenario.events if event.kind == "jammer"]
    result = np.zeros((len(jammers), (-(-pairs // WIDTH) + 1) * WIDTH), np.float32)
    for j, jammer in enumerate(jammers if found.layout.tx_m is not None else ()):
        position_m = np.array([jammer.x_m, jammer.y_m])
        distance_m = np.hypot(*(found.layout.tx_m - position_m).T)
        chance, unknown = streams.uniform(Purpose.JAMMER_LINK, pairs, 3 * j), np.full(pairs, np.nan)
        loss_db = draw_loss(distance_m, unknown, plugins.law(), radio.carrier_mhz, chance)[1]
        loss_db = np.append(loss_db, bs_loss_db(np.hypot(*position_m), radio.carrier_mhz))
        loss_db += radio.shadowing_db * streams.normal(Purpose.JAMMER_LINK, pairs + 1, 3 * j + 1)
        power_mw = (jammer.power_mw or 0) * linear(-loss_db)
        result[j, :pairs], result[j, -WIDTH:] = power_mw[:-1], power_mw[-1]
    return result
