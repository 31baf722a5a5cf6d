"""The set-up of `bs-assisted` and `autonomous`, which are the paper's channel indexing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..agents import price
from ..agents.indexing import paper_mapping, state, tracking
from ..agents.indexing.side import IndexingPairs
from ..agents.packets.steps import MAX_URGENCY
from ..analysis.causes import indexing as causes
from ..analysis.statistics.metrics import Signalling
from ..analysis.theory.optimum import Problem
from ..bs import indexing as bs_side
from ..bs.base_station import Stateless
from ..bs.cells import WindowKeepers
from ..channel import readings
from ..channel.config import STATE_SIZE
from ..channel.streams import Purpose, Streams
from ..engine.scheme import ChannelConfig, Scheme
from ..engine.shard import Shard
from ..jit.arrays import Floats
from ..scenario.drop.start import Start, own_problem
from ..scenario.drop.survey import Survey, demands_bps
from ..scenario.scenario import Scenario, given_layout, has_packets, is_saturated
from .feedback import is_radio, rbs_per_round, usual_rules
from .plugins.files import Plugins


@dataclass(frozen=True, kw_only=True)
class Indexing(Scheme):
    """Channel indexing with its settings for one scenario, with or without a BS."""

    adapts: bool  # its mapping follows the readings, as the tracking window does without packets
    plugin_start: tuple[float, ...] | None  # the first state of a plug-in's mapping, if it has one

    def begin(self, scenario: Scenario, survey: Survey, start: Start, whole: Shard) -> None:
        """Gives every pair, and every BS that keeps one, the mapping's first state."""
        first = self._first_state(scenario, survey, start)
        for side in (*whole.pairs.schemes, *whole.bs.schemes):
            if saved := side.save():
                side.restore(saved | {"state": np.tile(first, (len(saved["state"]), 1))})

    def _first_state(self, scenario: Scenario, survey: Survey, start: Start) -> tuple[float, ...]:
        """Returns the four numbers with which the mapping starts in one drop."""
        limit_mw = scenario.radio.max_power_mw
        if self.plugin_start is not None:
            return self.plugin_start
        if not self.adapts:
            return tracking.fixed_state(MAX_URGENCY * limit_mw)
        if self.starts_cold:
            return paper_mapping.START
        if is_saturated(scenario):
            return tracking.first_state(price.MAX_WORTH * limit_mw)
        if scenario.scheduler.weight == "adaptive":
            return tracking.first_state(limit_mw)
        return _window(own_problem(scenario, survey), survey.streams, start.queue / start.v)


def indexing(scenario: Scenario, plugins: Plugins, has_bs: bool) -> Scheme:
    """Returns `bs-assisted` if it `has_bs`, or else `autonomous`, set up for a scenario."""
    scheduler = scenario.scheduler
    radio = is_radio(scenario)
    settings = _settings(scenario, plugins, has_bs)
    may_decide_alone, cold = scheduler.fallback or not has_bs, settings["mapping"] == state.PAPER
    rules = usual_rules(scenario, waits_for_grant=has_bs)._replace(
        decision_delay_slots=scenario.feedback.decision_delay_slots
        if radio and may_decide_alone
        else 0,
        heeds_selfish=True,
        lowest_wins=settings["first_rule"],
    )
    # A broadcast holds the grant, the lowest collision and a count; among many cells, the window.
    broadcast_bits = (
        2 * rules.res.bit_length() + 7 + (32 * STATE_SIZE if settings["in_cells"] else 0)
    )
    return Indexing(
        name=scenario.mode,
        pair_side=IndexingPairs(settings),
        bs_side=WindowKeepers(settings) if settings["in_cells"] else Stateless(bs_side.__name__),
        listening=readings.__name__,
        causes=causes.__name__,
        slot_config=rules,
        channel_config=ChannelConfig(
            settings["send_header"], scheduler.period_slots if cold else 0
        ),
        signalling=Signalling(rbs_per_round(scenario, rules.res), broadcast_bits=broadcast_bits),
        over_radio=radio,
        has_bs=has_bs,
        starts_cold=cold,
        starts_low=radio and not has_bs and scheduler.first_price == "crowd",
        overlaps=radio
        or scenario.network.cells > 1
        or (may_decide_alone and settings["first_rule"]),
        needs_positions=radio,
        adapts=settings["adapts"],
        plugin_start=plugins.start() if plugins.mapping else None,
    )


def _settings(scenario: Scenario, plugins: Plugins, has_bs: bool) -> dict[str, Any]:
    """Returns the settings that the pairs and the BSs share; see `agents/indexing/state.py`."""
    scheduler, adapts = scenario.scheduler, bool(plugins.mapping) or not has_packets(scenario)
    built_in = state.PAPER if scheduler.mapping == "paper" else state.TRACKING
    return {
        "has_bs": has_bs,
        "in_cells": has_bs and scenario.network.cells > 1,
        "fallback_slots": scheduler.fallback_after_slots if has_bs and scheduler.fallback else 0,
        "first_rule": scheduler.autonomous_rule == "first",
        "send_header": scheduler.state_sync and is_radio(scenario) and adapts,
        "mapping": state.PLUGIN if plugins.mapping else built_in,
        "adapts": adapts,
        "period_slots": scheduler.period_slots,
        "top_demand_bps": float(demands_bps(scenario, given_layout(scenario)).max()),
        "remap_on_any": scheduler.remap_on == "any",
    }


def _window(problem: Problem, streams: Streams, prices: Floats) -> tuple[float, ...]:
    """Returns a tracking state that fits the starting queues, so that few pairs signal at first."""
    pairs, tops = len(prices), []
    for trial in range(1, 6):
        cost_mw = problem.unit_power_mw / -np.log(streams.uniform(Purpose.START, pairs, trial))
        gain = np.zeros(pairs)
        for snr, rate_bps in zip(problem.snr, problem.rate_bps, strict=True):
            usable = problem.clip | (snr * cost_mw <= problem.max_power_mw)
            net = prices * rate_bps - np.minimum(snr * cost_mw, problem.max_power_mw)
            gain = np.maximum(gain, net * usable)
        ranked = np.sort(np.append(gain, np.zeros(5)))
        tops.append((ranked[-5], ranked[-2]))
    threshold, second = np.median(tops, axis=0)
    width = max(second - threshold, 1e-5 * threshold) or 1.0
    if not prices.any():  # equal queues: only the noise will thin the crowd
        threshold = width * tracking.NOISE * np.log2(pairs)
    return float(np.float32(threshold)), float(np.float32(width)), tracking.START_SPAN, 0.0
