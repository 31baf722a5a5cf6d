"""This module sets up a scenario's packets: each pair's source, and the optimum for them."""

from typing import Any

import numpy as np

from ...agents.packets import state
from ...analysis.theory.optimum import Problem
from ...analysis.theory.stopping import packet_cost_mw
from ...channel.config import MAX_SIZES, SLOT_S
from ...channel.events import Timeline
from ...channel.layout import Layout
from ...jit.arrays import Floats, Records
from ..scenario import Scenario, has_mobility, has_packets
from .yardstick import Yardstick

_KINDS = {"periodic": state.PERIODIC, "poisson": state.POISSON, "aperiodic": state.APERIODIC}


def _sizes_bits(scenario: Scenario) -> Floats:
    """Returns the scenario's list of packet sizes, in bits."""
    return 8 * np.atleast_1d(scenario.traffic.packet_bytes)


def sources(scenario: Scenario, layout: Layout | None) -> Records:
    """Returns each pair's packet source before the first slot. Backlogged pairs have none.

    A value in the layout overrides the scenario's.
    """
    result = np.zeros(scenario.pairs * has_packets(scenario), state.SOURCE)
    traffic = scenario.traffic
    if not len(result):
        return result

    def own(key: str, usual: float) -> Floats:
        values = layout.traffic.get(key, np.nan) if layout else np.nan
        return np.where(np.isnan(values), usual, values)

    result["interval_ms"] = own("interval_ms", traffic.interval_ms)
    result["deadline_slots"] = own("deadline_ms", traffic.deadline_ms)
    result["bits"] = 8 * own("packet_bytes", 0)
    result["arrivals"] = result["last_born"] = -1
    return result


def _each_size(scenario: Scenario, found: Records) -> Floats:
    """Returns (pairs, sizes) the packet sizes in bits: a pair's own, or else the scenario's."""
    return np.where(found["bits"][:, None] > 0, found["bits"][:, None], _sizes_bits(scenario))


def offered_bps(scenario: Scenario, layout: Layout | None) -> Floats:
    """Returns (N,) the mean rate at which each pair's packets arrive, in bit/s."""
    found = sources(scenario, layout)
    return _each_size(scenario, found).mean(axis=1) / (found["interval_ms"] * SLOT_S)


def packet_config(scenario: Scenario) -> dict[str, Any]:
    """Returns the fields of `CONFIG` that give the kind of arrivals and the packet sizes."""
    sizes = _sizes_bits(scenario)
    return {
        "packets": _KINDS.get(scenario.traffic.kind, 0),
        "sizes": len(sizes),
        "size_bits": np.resize(sizes, MAX_SIZES),
    }


def usual_snr(scenario: Scenario, problem: Problem) -> float:
    """Returns the linear SNR that a pair's usual burst needs.

    That burst has the lowest rate that fits the median packet or, without packets, the top rate.
    """
    if not has_packets(scenario):
        return float(problem.snr[-1])
    fits = np.searchsorted(
        problem.rate_bps * SLOT_S / scenario.radio.subbands, np.median(_sizes_bits(scenario))
    )
    return float(problem.snr[min(int(fits), len(problem.snr) - 1)])


def why_no_yardstick(scenario: Scenario, layout: Layout | None, lowest_bps: float) -> str:
    """Returns why the packets have no known optimum, or "" if optimal stopping gives it.

    `lowest_bps` is the lowest rate over all RBs.
    """
    found, radio = sources(scenario, layout), scenario.radio
    reasons = {
        "pairs move": has_mobility(scenario),
        "links do not fade": radio.fading == "none",
        "a packet can choose among subbands": radio.subbands > 1,
        "a fade outlasts its slot": radio.doppler_hz is not None,
        "the paper's clipping credits what no link could carry": radio.power_limit == "clip",
        "packets that wait together can share a burst": scenario.traffic.kind != "periodic"
        or (found["deadline_slots"] > found["interval_ms"]).any(),
        "a packet that outgrows the lowest rate can be split": (
            _each_size(scenario, found).max() > lowest_bps * SLOT_S
        ),
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def packet_yardstick(
    scenario: Scenario, layout: Layout, problem: Problem, timeline: Timeline, slots: tuple[int, int]
) -> Yardstick:
    """Returns the yardstick for packets, over the slots from `slots[0]` to before `slots[1]`.

    Its load is the share of the slots that the packets would fill at the top rate.
    """
    found, (start, stop) = sources(scenario, layout), slots
    per_slot = timeline.present_slots(start, stop) / (stop - start) / found["interval_ms"]
    subbands = scenario.radio.subbands
    burst_bits = problem.rate_bps[-1] * SLOT_S / subbands
    bursts = np.ceil(_each_size(scenario, found) / burst_bits).mean(axis=1) / subbands
    power_mw = None
    if not why_no_yardstick(scenario, layout, problem.rate_bps[0]):
        mean_mw = problem.snr[0] * problem.unit_power_mw
        cost_mw = packet_cost_mw(mean_mw, found["deadline_slots"], problem.max_power_mw)
        power_mw = float(cost_mw @ per_slot)
    return Yardstick(power_mw, float(bursts @ per_slot), None, np.zeros(0, int), False)
