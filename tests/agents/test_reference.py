"""The kernels against the reference, slot by slot.

The reference keeps its own fading, cells, queues, packets and grants throughout. It takes over the
kernels' REs, mapping state, prices and margins once it has checked them to float32's precision, so
that rounding cannot part the two.
"""

import math

import numpy as np
import pytest
from reference.network import Network
from reference.product import Product
from reference.situations import situations

SLOTS = 120
IDEAL_CHANNEL = {"feedback.channel": "ideal"}
AUTONOMOUS = {"mode": "autonomous"}
AS_PRINTED = {"scheduler.mapping": "paper", "scheduler.period_slots": 20, "scheduler.v": 1e13}
CLIP = {"radio.power_limit": "clip", "radio.max_power_mw": 20, "scheduler.allow_idle": False}
FEW_RES = {"feedback.resource_blocks": 1, "feedback.delta_shift": 3, "feedback.orthogonal_codes": 2}
TWELVE_POLLS = {"feedback.resource_blocks": 1}
WRONG_ESTIMATES = {"radio.estimation_snr_db": 5, "radio.margin_db": 1, "radio.doppler_hz": 120}
BAD_GRANTS = {"feedback.grant_loss": 0.2, "feedback.grant_delay_slots": 4}
WEAK_UPLINK = {"feedback.target_snr_db": -3}
JAMMER = {"kind": "jammer", "x_m": 300, "y_m": 0, "power_mw": 20, "res": [*range(12, 30)]}
FIRST = {"scheduler.autonomous_rule": "first"}

# Each case names the outcomes that it must reach, besides "delivered".
FORMAT_1 = {
    "ideal": ({"mode": "ideal"}, ""),
    "ideal, cold": ({"mode": "ideal", "scheduler.start": "cold", "demand.load": 0.05}, "idle"),
    "ideal, clipped": ({"mode": "ideal", **CLIP}, ""),
    "ideal, out of reach": ({"mode": "ideal", "radio.max_power_mw": 2}, ""),
    "ideal, LTE rates": ({"mode": "ideal", "radio.rates": "lte-cqi", "demand.load": 0.2}, ""),
    "ideal, wrong estimates": ({"mode": "ideal", **WRONG_ESTIMATES}, "data_lost"),
    "ideal, clipped and wrong": ({"mode": "ideal", **CLIP, **WRONG_ESTIMATES}, "data_lost"),
    "round-robin": ({"mode": "round-robin", **TWELVE_POLLS, **IDEAL_CHANNEL}, ""),
    "round-robin, jammed": ({"mode": "round-robin", **TWELVE_POLLS, "events": [JAMMER]}, ""),
    "centralized": ({"mode": "centralized", **TWELVE_POLLS, "demand.load": 0.8}, ""),
    "centralized, exact power": (
        {"mode": "centralized", **TWELVE_POLLS, **IDEAL_CHANNEL, "feedback.power_levels_mw": []},
        "",
    ),
    "centralized, impaired": (
        {"mode": "centralized", **TWELVE_POLLS, **WEAK_UPLINK, **BAD_GRANTS, **WRONG_ESTIMATES},
        "grant_lost data_lost",
    ),
    "assisted": ({}, ""),
    "assisted, cold crowd": ({"pairs": 50, "scheduler.start": "cold", **IDEAL_CHANNEL}, "idle"),
    "assisted, few REs": ({**FEW_RES, **CLIP, **IDEAL_CHANNEL}, "feedback_collision"),
    "assisted, capture": (
        {**FEW_RES, **WEAK_UPLINK, "feedback.capture_db": 3},
        "data_collision feedback_missed feedback_collision",
    ),
    "assisted, impaired": (
        {**BAD_GRANTS, **WRONG_ESTIMATES, "feedback.false_alarm": 0.005},
        "grant_lost grant_unused data_lost false_alarm",
    ),
    "assisted, jammed": ({"feedback.delta_shift": 2, "events": [JAMMER]}, "jammed"),
    "assisted, as printed": (
        {**AS_PRINTED, **CLIP, **IDEAL_CHANNEL, "scheduler.v": 1e14, "pairs": 6},
        "feedback_collision",
    ),
    "assisted, remap on any": (
        {**AS_PRINTED, **WRONG_ESTIMATES, "scheduler.remap_on": "any"},
        "feedback_collision data_lost",
    ),
    "autonomous": (AUTONOMOUS, "data_collision"),
    "autonomous, all heard": ({**AUTONOMOUS, **FEW_RES, **IDEAL_CHANNEL}, "feedback_collision"),
    "autonomous, first": ({**AUTONOMOUS, **FEW_RES, **IDEAL_CHANNEL, **FIRST}, "data_collision"),
    "autonomous, as printed": ({**AUTONOMOUS, **AS_PRINTED, **FIRST}, "data_collision"),
    "autonomous, wide": ({**AUTONOMOUS, "cell.radius_m": 1200}, "data_collision"),
    "autonomous, no headers": ({**AUTONOMOUS, "scheduler.state_sync": False}, "data_collision"),
    "autonomous, impaired": (
        {
            **AUTONOMOUS,
            **FEW_RES,
            **WRONG_ESTIMATES,
            "feedback.false_alarm": 0.05,
            "feedback.capture_db": 3,
            "feedback.self_interference_db": 120,
        },
        "data_collision feedback_collision false_alarm",
    ),
}
WRONG = {**WRONG_ESTIMATES, "radio.doppler_model": "first-order"}
LOST_ACKS = {"feedback.ack_loss": 0.2}
FORMAT_2 = {
    "ideal": ({"mode": "ideal"}, ""),
    "ideal, wrong estimates": ({"mode": "ideal", **WRONG}, "data_lost"),
    "ideal, overloaded": ({"mode": "ideal", "pairs": 3, "demand.load": 2.5}, ""),
    "round-robin": ({"mode": "round-robin", **TWELVE_POLLS, **LOST_ACKS}, ""),
    "centralized, impaired": (
        {"mode": "centralized", **TWELVE_POLLS, **BAD_GRANTS, **WRONG, **LOST_ACKS},
        "grant_lost data_lost",
    ),
    "assisted": ({}, ""),
    "assisted, quiet": ({"feedback.power_offset_db": -10, **LOST_ACKS}, "feedback_missed"),
    "assisted, linear": ({"scheduler.weight": "linear", **WRONG, **LOST_ACKS}, "data_lost"),
    "autonomous": (AUTONOMOUS, "data_collision"),
    "autonomous, leaky": ({**AUTONOMOUS, "feedback.self_interference_db": 80}, "data_collision"),
    "autonomous, late": (
        {**AUTONOMOUS, **WRONG, **LOST_ACKS, "feedback.decision_delay_slots": 3},
        "data_collision data_lost",
    ),
}
FORMAT_3 = {
    "assisted": ({}, ""),
    "assisted, jammed at 5.9 GHz": (
        {"radio.carrier_mhz": 5900, "cell.max_distance_m": 60, "events": [JAMMER]},
        "jammed",
    ),
    "assisted, slow fading": (
        {**WRONG, "radio.doppler_hz": 40, "pairs": 2, "demand.load": 1.6, "slots": 900},
        "price_slowed",
    ),
    "centralized, quiet": (
        {"mode": "centralized", **TWELVE_POLLS, "feedback.power_offset_db": -10},
        "feedback_missed",
    ),
    "autonomous": (AUTONOMOUS, "data_collision price_searched"),
}
CASES = {
    f"format {version}, {name}": ({"format_version": version, **changes}, outcomes)
    for version, cases in enumerate([FORMAT_1, FORMAT_2, FORMAT_3], 1)
    for name, (changes, outcomes) in cases.items()
}

# The cases below run in both of the paper's modes. Each names the situations that it must reach,
# and one that is marked with a mode is asked of that mode alone.
CELLS = {"network.cells": 4, "pairs": 20, "slots": 80}
WIDE_CELLS = {**CELLS, "cell.radius_m": 1500, "radio.max_power_mw": 2, "cell.max_distance_m": 60}
WIDE_CELLS |= {"bs.antenna_gain_db": -4}
FALLBACK = {"scheduler.fallback": True}
OUTAGE = {"kind": "bs-outage", "cells": ["0", "2"], "from_slot": 25, "to_slot": 55}
LATE = {**BAD_GRANTS, "feedback.decision_delay_slots": 2}
FALSE_ALARMS = {**FEW_RES, "feedback.false_alarm": 0.03}
MANY_CELLS = {
    "plain": (
        CELLS,
        "winners_in_several_cells lost_to_another_cell bs-assisted:drowned_by_another_cell "
        "autonomous:header",
    ),
    "format 2": ({**CELLS, "format_version": 2}, "bs-assisted:foreign_tone_won"),
    "ideal feedback": ({**CELLS, **IDEAL_CHANNEL}, "winners_in_several_cells lost_to_another_cell"),
    "shadowed": ({**CELLS, "radio.shadowing_db": 7}, "not_the_nearest_bs"),
    "short reach": (
        {**CELLS, "network.cells": 19, "pairs": 19, "demand.load": 0.2, "radio.reach_m": 700},
        "beyond_reach",
    ),
    "reach within a cell": ({**CELLS, "radio.reach_m": 300}, "beyond_reach"),
    "reach, hard capture": (
        {**CELLS, "radio.reach_m": 1500, "feedback.capture_db": 40},
        "autonomous:header_too_weak_to_count",
    ),
    "impaired": (
        {**CELLS, **LATE, **WRONG, **LOST_ACKS, **FALSE_ALARMS},
        "winners_in_several_cells data_lost false_alarm bs-assisted:grant_lost",
    ),
    "gaps in coverage": (WIDE_CELLS, "out_of_coverage autonomous:sent_out_of_coverage"),
}
TWO_SUBBANDS, FOUR_SUBBANDS = {"radio.subbands": 2}, {"radio.subbands": 4, "pairs": 7}
SUBBANDS = {
    "ideal feedback": (
        {**FOUR_SUBBANDS, **IDEAL_CHANNEL},
        "winners_differ_by_subband pair_on_several_subbands",
    ),
    "little power": (
        {**FOUR_SUBBANDS, **IDEAL_CHANNEL, "radio.max_power_mw": 20, "demand.load": 0.9},
        "power_ran_short",
    ),
    "format 1": (
        {**TWO_SUBBANDS, "format_version": 1},
        "winners_differ_by_subband pair_on_several_subbands",
    ),
    "as printed": (
        {**TWO_SUBBANDS, **AS_PRINTED, **IDEAL_CHANNEL, "pairs": 7},
        "winners_differ_by_subband feedback_collision",
    ),
    "radio, overloaded": (
        {"radio.subbands": 3, "pairs": 7, "demand.load": 3},
        "winners_differ_by_subband pair_on_several_subbands autonomous:header",
    ),
}
PERIODIC = {"traffic.kind": "periodic", "traffic.interval_ms": 20, "traffic.deadline_ms": 15}
POISSON = {
    "traffic.kind": "poisson",
    "traffic.packet_bytes": [300, 190, 190],
    "traffic.interval_ms": 4,
    "traffic.deadline_ms": 12,
    "traffic.buffer_packets": 3,
}
APERIODIC = {
    "traffic.kind": "aperiodic",
    "traffic.packet_bytes": [200, 1000, 4000],
    "traffic.interval_ms": 15,
    "traffic.deadline_ms": 20,
}
PACKETS = {
    "periodic": (PERIODIC, "packet_delivered"),
    "poisson, crowded": (
        POISSON,
        "packet_expired packet_dropped packets_share_a_burst packet_sent_in_its_last_slot",
    ),
    "aperiodic, lossy": (
        {**APERIODIC, **WRONG, **LOST_ACKS},
        "packet_in_pieces packet_lost_in_time packet_sent_after_delivery packet_expired",
    ),
    "late": (
        {**POISSON, **LATE, "pairs": 7},
        "turn_awaited packet_delivered packet_expired autonomous:fade_declined",
    ),
}
MIX = {**CELLS, **TWO_SUBBANDS, **APERIODIC, "radio.reach_m": 1200}
MIXES = {
    "cells, subbands and packets": (
        {**MIX, **WRONG},
        "winners_in_several_cells lost_to_another_cell beyond_reach packet_on_several_subbands "
        "one_of_its_bursts_lost packet_delivered packet_expired",
    ),
}
IN_BOTH_MODES = {
    f"{mode}, {area}, {name}": ({"mode": mode, "slots": 80, **changes}, reached)
    for area, cases in {
        "cells": MANY_CELLS,
        "subbands": SUBBANDS,
        "packets": PACKETS,
        "mix": MIXES,
    }.items()
    for name, (changes, reached) in cases.items()
    for mode in ("bs-assisted", "autonomous")
}
WITH_A_BS = {
    "outage": ({**CELLS, "events": [OUTAGE]}, "bs_outage"),
    "outage, fallback": ({**CELLS, **FALLBACK, "events": [OUTAGE]}, "sent_in_an_outage header"),
    "gaps in coverage, fallback": ({**WIDE_CELLS, **FALLBACK}, "sent_out_of_coverage header"),
    "jammed cells and subbands": (
        {**MIX, "events": [{**JAMMER, "res": [*range(20, 60)], "from_slot": 20}]},
        "jammed",
    ),
}
ALL_CASES = CASES | IN_BOTH_MODES | WITH_A_BS

# Each case names the check in which formats 1 and 2 depart from the manual.
DEPARTURES = {
    "queue": ({"radio.subbands": 3, "feedback.ack_loss": 0.2}, "queues"),
    "delivery": ({**FOUR_SUBBANDS, **APERIODIC, **LOST_ACKS}, "packets"),
    "delivery, on eight subbands": (
        {**APERIODIC, **WRONG, "radio.subbands": 8, "pairs": 3, "feedback.ack_loss": 0.7},
        "packets",
    ),
}


def assert_close(name, actual, desired, rtol, atol=0):
    if not np.allclose(actual, desired, rtol, atol):  # the quicker of the two
        np.testing.assert_allclose(actual, desired, rtol, atol, err_msg=name)


def check_packet_prices(network, seen):
    """A packet's price holds for a whole slot. Its urgency has only 17 bits in the kernels."""
    assert_close("prices", seen.prices, [pair.load.price for pair in network.pairs], 5e-5)
    for pair, price in zip(network.pairs, seen.prices, strict=True):
        pair.load.price = price


def check_asking(network, scheme, seen):
    for n, (metric_mw, _, power_mw) in enumerate(scheme.choices):
        if n in seen.res or not network.indexed:  # the kernels' screen spares the others
            assert math.isclose(
                seen.metrics_mw[n], metric_mw, rel_tol=1e-6, abs_tol=1e-4 * power_mw
            )
        if network.indexed:
            slack_mw = 1e-6 * (abs(metric_mw) + power_mw) if math.isfinite(metric_mw) else 0
            low, high = (scheme.re(network.slot, n, error) for error in (-slack_mw, slack_mw))
            assert low <= seen.res.get(n, scheme.k) <= high


def check_listening(scheme, seen):
    for own, theirs in (
        (scheme.bs_readings, seen.bs_readings),
        (scheme.pair_readings, seen.pair_readings),
    ):
        for listener, reading in own.items():
            lowest = [min(res, default=None) for res in reading]
            assert theirs[listener] == (*lowest, reading.senders)
    assert_close("mapping states", seen.states, scheme.states, 1e-5, 1e-6)
    scheme.states = seen.states
    for n, cell in enumerate(scheme.links.cell):
        if cell in scheme.bs_readings:
            scheme.bs_states[cell] = seen.states[n]


def check_bursts(bursts, seen):
    assert set(seen.bursts) == set(bursts)
    for n, theirs in seen.bursts.items():
        burst = bursts[n]
        assert theirs[:4] == (burst.rate, burst.bits, burst.delivered, burst.answered)
        assert math.isclose(theirs.snr, burst.snr, rel_tol=1e-3)
        assert math.isclose(theirs.power_mw, burst.power_mw, rel_tol=1e-4)


def check_pairs(network, seen):
    loads = [pair.load for pair in network.pairs]
    if network.has_packets:  # the kernels' queue may be short by a fraction of a bit
        assert_close("queues", seen.queues, [load.waiting_bps for load in loads], 0, 999)
    else:
        assert_close("queues", seen.queues, [load.queue for load in loads], 1e-12)
        for load, price in zip(loads, seen.prices, strict=True):
            if load.adaptive:
                assert math.isclose(price, load.price, rel_tol=1e-5)
                load.adaptive.value = price
    assert_close("margins", seen.boosts, [pair.boost for pair in network.pairs], 1e-6)
    for pair, boost in zip(network.pairs, seen.boosts, strict=True):
        pair.boost = boost


def check_totals(network, totals):
    pairs = network.pairs
    assert_close("power", totals.power_mw, [pair.data_mw for pair in pairs], 1e-4)
    assert_close("rate", totals.delivered_bps, [pair.delivered_bps for pair in pairs], 1e-12)
    assert_close("signalling", totals.signalling_mw, [pair.signalling_mw for pair in pairs], 1e-5)
    for name, counts in totals.packets.items():
        assert_close(f"packets: {name}", counts, [pair.load.counts[name] for pair in pairs], 0)


def compare(changes, **rules):
    """Runs a scenario on both sides, and returns the outcomes and situations that it reached."""
    product = Product({"pairs": 19, "slots": SLOTS, "warmup_fraction": 0, **changes})
    network, reached = Network(product.drop, **rules), set()
    assert product.cells() == network.links.cell
    for _ in range(network.scenario.slots):
        seen = product.run_slot()
        network.begin_slot()
        if network.has_packets:
            check_packet_prices(network, seen)
        network.estimate()
        for scheme, subband in zip(network.schemes, seen.subbands, strict=True):
            check_asking(network, scheme, subband)
        network.finish_slot([b.res if network.indexed else seen.polled for b in seen.subbands])
        for b, subband in enumerate(seen.subbands):
            if network.indexed:
                check_listening(network.schemes[b], subband)
            check_bursts(network.bursts[b], subband)
        check_pairs(network, seen)
        if network.indexed:
            reached |= situations(network)
    totals = product.totals()
    check_totals(network, totals)
    return reached | totals.outcomes


@pytest.mark.parametrize(("changes", "wanted"), ALL_CASES.values(), ids=ALL_CASES)
def test_every_slot_agrees_with_the_reference(changes, wanted):
    names = {name.removeprefix(f"{changes.get('mode')}:") for name in wanted.split()}
    assert {"delivered", *(name for name in names if ":" not in name)} - compare(changes) == set()


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous"])
@pytest.mark.parametrize(("changes", "check"), DEPARTURES.values(), ids=DEPARTURES)
def test_only_earlier_formats_depart_from_the_manual_when_a_burst_is_lost(mode, changes, check):
    assert "one_of_its_bursts_lost" in compare({"mode": mode, **changes})
    earlier = {"mode": mode, "format_version": 2, **changes}
    assert "one_of_its_bursts_lost" in compare(earlier)
    with pytest.raises(AssertionError, match=check):
        compare(earlier, follows_manual=True)
