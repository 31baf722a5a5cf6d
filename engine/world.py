"""Setting a realization up: from a scenario and a drop, to the specs of its parties."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..agents.pair import PairsSpec
from ..agents.price import patient_slots
from ..agents.state import Profile
from ..bs.base_station import BaseStationsSpec
from ..channel import config as constants
from ..channel import readings
from ..channel.drop import draw_loss
from ..channel.fading import EPOCH_PERIODS
from ..channel.layout import Layout
from ..channel.pathloss import ANTENNA_M, LIGHT_M_MHZ, linear, noise_mw
from ..channel.rates import MAX_RATES, RB_HZ, SHANNON
from ..channel.spec import ChannelSpec
from ..channel.streams import Purpose
from ..jit.arrays import Array, Floats
from ..scenario.drop.moving import law_of, law_table, movement, propagation
from ..scenario.drop.network import attachment_model
from ..scenario.drop.reach import reach_m
from ..scenario.drop.signalling import signal_config, uplink
from ..scenario.drop.start import Start, own_problem, start
from ..scenario.drop.survey import Survey, data_noise_mw, warmup_slots, window_slots
from ..scenario.drop.traffic import packet_config, sources, usual_snr
from ..scenario.scenario import (
    Scenario,
    counts_signal_cost,
    has_mobility,
    has_packets,
    is_saturated,
)
from ..scenario.uplink import bs_noise_mw, uplink_loss_db
from .scheme import Scheme
from .setup import Setup
from .shard import Specs


@dataclass(frozen=True)
class World:
    """Everything about one realization that is fixed before its first slot."""

    setup: Setup
    realization: int
    survey: Survey
    start: Start
    specs: Specs

    @property
    def scenario(self) -> Scenario:
        return self.setup.scenario

    @property
    def scheme(self) -> Scheme:
        return self.setup.scheme

    @property
    def config(self) -> dict[str, Any]:
        """The constants that every party is told; see `channel/config.py`."""
        return self.specs.channel.config

    @property
    def needs_shards(self) -> bool:
        """Whether it has many cells or a limited reach, and so runs as a shard even if unsplit."""
        return self.config["cells"] > 1 or self.specs.channel.model["reach_m2"] < np.inf


def build(setup: Setup, realization: int) -> World:
    """Drops the pairs of one realization, and returns its world."""
    scenario, scheme, survey = setup.scenario, setup.scheme, setup.survey(realization)
    first = start(
        scenario, setup.own_loss, survey, scheme.starts_cold, scheme.starts_low, scheme.polled_share
    )
    config = _config(setup, survey, first.v)
    profile, timeline = _profile(scenario, survey, config["usual_snr"]), survey.timeline
    specs = Specs(
        pairs=PairsSpec(config, timeline, scheme.pair_side, setup.hooks, profile),
        channel=_channel_spec(setup, survey, config),
        bs=BaseStationsSpec(
            config,
            timeline,
            scheme.bs_side,
            setup.hooks,
            profile.cells,
            profile.unit_power_mw,
            profile.demand_bps,
        ),
        causes=scheme.causes,
    )
    return World(setup, realization, survey, first, specs)


def _profile(scenario: Scenario, survey: Survey, usual_snr: float) -> Profile:
    """Returns what each pair knows of itself. `usual_snr` is that of its usual burst."""
    problem, subbands = own_problem(scenario, survey), scenario.radio.subbands
    usual_mw = usual_snr * survey.problem.unit_power_mw / subbands
    burst_mw = np.minimum(usual_mw, scenario.radio.max_power_mw)
    uplink_mw, uplink_price_factor = uplink(scenario, burst_mw, survey.network.bs_gain)
    return Profile(
        ids=np.arange(len(survey.layout)),
        cells=survey.network.attached,
        unit_power_mw=problem.unit_power_mw / subbands,
        uplink_mw=uplink_mw,
        uplink_price_factor=uplink_price_factor,
        demand_bps=problem.demand_bps,
        sources=sources(scenario, survey.layout),
    )


def _padded(values: Floats) -> Floats:
    """Repeats the last value, so that a kernel may read past the end of a table."""
    return np.pad(values, (0, MAX_RATES - len(values)), "edge" if len(values) else "constant")


def correlation(doppler_hz: float | None) -> float:
    """Returns the correlation of a link's fading from one slot to the next, J0(2 pi f T)."""
    if doppler_hz is None:
        return 0.0
    from scipy.special import j0

    return float(j0(2 * np.pi * doppler_hz * constants.SLOT_S))


def _patient_slots(scenario: Scenario) -> float:
    """Returns for how many slots a pair may fall behind, if the scenario sets a Doppler shift."""
    radio = scenario.radio
    if radio.doppler_hz is None or radio.fading == "none":
        return 0.0
    return float(patient_slots(scenario.scheduler.patience, radio.doppler_hz * constants.SLOT_S))


def _config(setup: Setup, survey: Survey, v: float) -> dict[str, Any]:
    """Returns the values of `channel.config.CONFIG`."""
    scenario, scheme, over_radio = setup.scenario, setup.scheme, setup.scheme.over_radio
    radio, scheduler, feedback = scenario.radio, scenario.scheduler, scenario.feedback
    problem, estimation_db = survey.problem, radio.estimation_snr_db
    fading = constants.JAKES if radio.doppler_model == "jakes" else constants.FIRST_ORDER
    unset = constants.BY_SPEED if has_mobility(scenario) else constants.INDEPENDENT
    fading = unset if radio.doppler_hz is None else fading
    rate_bps, shannon = problem.rate_bps / radio.subbands, radio.rates == SHANNON
    adaptive, saturated = scheduler.weight == "adaptive", is_saturated(scenario)
    by_fade = feedback.report_levels == "fade"
    thrifty = over_radio and counts_signal_cost(scenario)
    return {
        "keys": survey.streams.keys,
        "pairs": scenario.pairs,
        "cells": scenario.network.cells,
        "subbands": radio.subbands,
        "settles_singly": scenario.format_version < 3,
        "slots": scenario.slots,
        "warmup_slots": warmup_slots(scenario),
        "window_slots": window_slots(scenario),
        "is_shard": False,
        **scheme.slot_config._asdict(),
        "has_station": scheme.has_station,
        "centre_sees_gains": scheme.has_centre and scheme.yardstick,
        "charged": not scheme.yardstick,
        "v": v,
        "inverse_v": 1 / v,
        "adaptive": adaptive,
        "price_moves": adaptive and not (saturated or has_packets(scenario)),
        "saturated": saturated,
        "price_step": scheduler.price_step,
        "patience": scheduler.patience,
        "patient_slots": _patient_slots(scenario),
        "starts_low": scheme.starts_low,
        "decline_fade": scheduler.decline_fade,
        "inverse_unit_bps": 1 / problem.rate_bps[-1],
        "inverse_top_bps": 1 / rate_bps[-1],
        "min_snr_per_bps": (problem.snr / rate_bps).min(),
        "rates": len(problem.snr),
        "rate_bps": _padded(rate_bps),
        "rate": _padded(rate_bps),
        "snr": _padded(problem.snr),
        "inverse_snr": _padded(1 / problem.snr),
        "max_power_mw": radio.max_power_mw / (radio.subbands if shannon else 1),
        "budget_mw": radio.max_power_mw * (2 if shannon else 1),  # the shares keep within it
        "shannon_hz": radio.bandwidth_mhz * 1e6 / radio.subbands * shannon,
        "snr_gap": linear(radio.snr_gap_db),
        "margin": linear(radio.margin_db),
        "margin_cost": radio.margin_cost * (radio.adapt_margin and not shannon),
        "clip": problem.clip,
        "allow_idle": scheduler.allow_idle,
        "fading": constants.NO_FADING if radio.fading == "none" else fading,
        **packet_config(scenario),
        "buffer_packets": scenario.traffic.buffer_packets if has_packets(scenario) else 0,
        "noise_mw": data_noise_mw(scenario) / radio.subbands / linear(radio.antenna_gain_db),
        "periods_per_m_slot": radio.carrier_mhz / LIGHT_M_MHZ * constants.SLOT_S,
        "usual_snr": usual_snr(scenario, problem),
        "rho": correlation(radio.doppler_hz),
        "epochs_per_slot": (radio.doppler_hz or 0) * constants.SLOT_S / EPOCH_PERIODS,
        "estimate_noise": 0 if estimation_db is None else linear(-estimation_db),
        "signal_cost": scheduler.signal_cost * thrifty,
        **signal_config(scenario, over_radio, usual_snr(scenario, problem)),
        "levels": constants.FADE_LEVELS if by_fade else len(feedback.power_levels_mw),
        "level_mw": _padded(np.sort(feedback.power_levels_mw)),
    }


def _channel_spec(setup: Setup, survey: Survey, config: dict[str, Any]) -> ChannelSpec:
    """Returns what the RE slot is built from: the radio model's constants, and all positions."""
    scenario, scheme = setup.scenario, setup.scheme
    radio, feedback, layout = scenario.radio, scenario.feedback, survey.layout
    over_radio, on_rb = scheme.over_radio, feedback.self_interference_on == "rb"
    jammers = [(e.x_m, e.y_m, e.power_mw) for e in scenario.events if e.kind == "jammer"]
    within_m, network = reach_m(scenario, setup.own_loss), survey.network
    rb_res = feedback.res // feedback.resource_blocks
    model = {
        **scheme.channel_config._asdict(),
        "radio": over_radio,
        "placed": layout.tx_m is not None,
        "reads": scheme.listening == readings.__name__,
        "reach_m2": within_m**2,
        "search_m": within_m * 1.001 + 1,
        **propagation(scenario),
        **attachment_model(scenario),
        "jammers": np.pad(
            np.array(jammers, float).reshape(-1, 3),
            [(0, constants.MAX_JAMMERS - len(jammers)), (0, 0)],
        ),
        "rb_noise_mw": noise_mw(RB_HZ, radio.noise_figure_db),
        "bs_noise_mw": bs_noise_mw(scenario),
        "own_codes": over_radio and scenario.network.cells > 1 and feedback.cell_codes == "own",
        "rb_res": rb_res,
        "data_noise_mw": data_noise_mw(scenario) / radio.subbands,
        "detection": linear(feedback.detection_snr_db),
        "capture": linear(feedback.capture_db),
        "leak": linear(-feedback.self_interference_db),
        "leak_res": rb_res if on_rb else 1,
        "tolerance": 10 ** (-radio.sinr_tolerance_db / 10),
        "exact_sinr": setup.exact_sinr,
        "ack_loss": feedback.ack_loss * over_radio,
        "false_alarm": feedback.false_alarm * over_radio,
        "grant_loss": feedback.grant_loss * over_radio,
    }
    places = {"id": np.arange(len(layout)), "cell": network.attached}
    if layout.tx_m is not None and layout.rx_m is not None:
        tx_z_m, rx_z_m = _heights_m(layout).T
        tx_m, rx_m = (
            np.column_stack([m, z_m, 0 * z_m])
            for m, z_m in ((layout.tx_m, tx_z_m), (layout.rx_m, rx_z_m))
        )
        places |= {"tx": tx_m, "rx": rx_m, "bs_gain": np.asarray(network.bs_gain)}
    at_pairs, at_sites = np.hsplit(_jamming_mw(setup, survey), [len(layout)])
    return ChannelSpec(
        config=config,
        timeline=survey.timeline,
        listening=scheme.listening,
        model=model,
        places=places,
        sites_m=network.sites_m,
        table=law_table(scenario, setup.own_loss),
        jamming_mw=at_pairs,
        site_jamming_mw=at_sites,
        movement=movement(scenario, survey.streams),
    )


def _heights_m(layout: Layout) -> Floats:
    """Returns the antenna heights of each pair's transmitter and receiver, in m."""
    return np.full((len(layout), 2), ANTENNA_M) if layout.heights_m is None else layout.heights_m


def _jamming_mw(setup: Setup, survey: Survey) -> Array:
    """Returns each jammer's mean power in mW at every transmitter, and then at every BS."""
    scenario = setup.scenario
    radio, pairs, streams = scenario.radio, scenario.pairs, survey.streams
    jammers = [event for event in scenario.events if event.kind == "jammer"]
    sites_m = survey.network.sites_m
    result = np.zeros((len(jammers), pairs + len(sites_m)), np.float32)
    for j, jammer in enumerate(jammers if survey.layout.tx_m is not None else ()):
        position_m = np.array([jammer.x_m, jammer.y_m])
        distance_m = np.hypot(*(survey.layout.tx_m - position_m).T)
        distance_m = np.hypot(distance_m, _heights_m(survey.layout)[:, 0] - ANTENNA_M)
        chance, unknown = streams.uniform(Purpose.JAMMER_LINK, pairs, 3 * j), np.full(pairs, np.nan)
        blockage = streams.normal(Purpose.JAMMER_LINK, pairs, 3 * constants.MAX_JAMMERS + 2 * j)
        law = law_of(scenario, setup.own_loss)
        loss_db = draw_loss(distance_m, unknown, law, radio.carrier_mhz, chance, blockage)[1]
        loss_db = np.append(loss_db, uplink_loss_db(scenario, np.hypot(*(position_m - sites_m).T)))
        loss_db += radio.shadowing_db * streams.normal(Purpose.JAMMER_LINK, len(loss_db), 3 * j + 1)
        result[j] = (jammer.power_mw or 0) * linear(-loss_db)
    return result
