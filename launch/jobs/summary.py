"""This module builds the summary of one scenario, and the figures on how it was run."""

import math
from collections.abc import Sequence
from typing import Any

from ...analysis.statistics import trend
from ...analysis.statistics.delivery import summarise_packets
from ...analysis.statistics.summary import summarise
from ...analysis.statistics.verdict import MET
from ...analysis.theory.optimum import MIN_FEASIBLE_SCALE
from ...engine.clock import Timing
from ...engine.results import RealizationResult
from ...engine.setup import Setup
from ...scenario.drop.reach import reach_m
from ...scenario.drop.survey import demands_bps, top_rate_bps, warmup_slots
from ...scenario.scenario import Scenario, given_layout, is_saturated
from .notes import no_optimum_note, notes, unmet_demand_note

SCHEMA = 1
_MAX_AT_FAULT = 1000


def summary_of(setup: Setup, results: Sequence[RealizationResult]) -> dict[str, Any]:
    """Returns the summary of a scenario's realizations, with its notes but without `execution`."""
    scenario, scheme = setup.scenario, setup.scheme
    infeasible = [
        each
        for each in results
        if each.row["max_load"] is not None
        and each.row["max_load"] < MIN_FEASIBLE_SCALE * each.row["load"]
    ]
    worst = min(infeasible, key=lambda each: each.row["max_load"] / each.row["load"], default=None)
    within_m = reach_m(scenario, setup.own_loss)
    summary = {
        "schema": SCHEMA,
        **{name: getattr(scenario, name) for name in ("mode", "pairs", "slots")},
        "params": scheme.params,
        "has_bs": scheme.has_bs,
        "subbands": scenario.radio.subbands,
        "cells": scenario.network.cells,
        "reach_m": within_m if within_m < math.inf else None,
        "yardstick": scheme.yardstick or scheme.has_centre or scheme.centralized,
        "centralized": scheme.centralized,
        "res": scheme.slot_config.res * scenario.radio.subbands,
        "measured_slots": scenario.slots - warmup_slots(scenario),
        "seed": scenario.seed,
        "realizations": len(results),
        **summarise([each.row for each in results], [each.gaps for each in results]),
        "packets": summarise_packets(
            [each.row for each in results],
            [each.latencies for each in results],
            [each.by_distance for each in results],
        ),
        "feasible": not infeasible,
        "pairs_at_fault": worst.at_fault[:_MAX_AT_FAULT] if worst else [],
    }
    summary["queue_trend"] = _trend(scenario, summary)
    summary["notes"] = notes(setup, summary)
    if worst:
        row = worst.row
        where = f" in {len(infeasible)} of {len(results)} drops (the worst is {row['realization']})"
        where *= len(results) > 1
        summary["notes"].insert(
            0,
            no_optimum_note(scenario, row["load"], row["max_load"], where)
            if all(each.row["verdict"] == MET for each in infeasible)
            else unmet_demand_note(scenario, row["load"], row["max_load"], worst.at_fault, where),
        )
    return summary


def _trend(scenario: Scenario, summary: dict[str, Any]) -> str:
    """Returns whether the queues were steady, rising or falling, or the prices still starting."""
    if summary["packets"] or is_saturated(scenario):  # there is no backlog for a price to follow
        return trend.STEADY
    top_bps, demand_bps = top_rate_bps(scenario), demands_bps(scenario, given_layout(scenario))
    slots = summary["measured_slots"] * summary["realizations"]
    bursts = summary["demand"]["total_kbps"] * 1e3 / top_bps * slots
    found = trend.trend(summary["queue_change"], bursts, scenario.pairs * summary["realizations"])
    usual_bps = demand_bps @ demand_bps / demand_bps.sum()  # the mean demand, weighted by demand
    young = usual_bps / top_bps * warmup_slots(scenario) < trend.SETTLING_BURSTS
    return trend.STARTING if young and scenario.scheduler.weight == "adaptive" else found


def speed(startup_s: float, run_s: float, slots: int) -> dict[str, Any]:
    """Returns the start-up time, the run time and the slots per second of a job.

    `slots` counts the slots of all realizations.
    """
    return {"startup_s": startup_s, "run_s": run_s, "slots_per_s": slots / run_s if run_s else 0.0}


def slot_times(timing: Timing, realtime: bool) -> dict[str, Any]:
    """Returns the time, messages and bytes per slot, as far as the engine measured them.

    The result is empty if slots were not timed one by one, as in the local engine's compiled loop.
    """
    slots = timing.slots
    if not slots:
        return {}
    figures = {"slot_p50_ms": timing.percentile_ms(50), "slot_p99_ms": timing.percentile_ms(99)}
    if realtime:
        figures["missed_deadline_share"] = timing.missed / slots
    if timing.messages:
        figures["messages_per_slot"] = timing.messages / slots
        figures["bytes_per_slot"] = timing.bytes / slots
        figures["busiest_cpu_ms"] = timing.busiest_cpu_s / slots * 1e3
        figures["busiest_bytes_per_slot"] = timing.busiest_bytes / slots
        figures["computing_share"] = min(1, timing.computing_s / timing.busy_s)
    return figures
