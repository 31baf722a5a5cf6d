"""The kernels against the reference, slot by slot.

The reference keeps its own fading, queues and grants throughout. It takes over the kernels' REs,
mapping state, weights and margins once it has checked them to float32's precision, so that rounding
cannot part the two.
"""

from collections import Counter

import numpy as np
import pytest
from reference import Reference
from rig import make_realization, pair_field, scheme_field, step

from d2demu.channel.buffers import unpack_reading
from d2demu.channel.signals import NONE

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
CASES = {
    f"format {version}, {name}": ({"format_version": version, **changes}, outcomes)
    for version, cases in enumerate([FORMAT_1, FORMAT_2], 1)
    for name, (changes, outcomes) in cases.items()
}


def polled(realization):
    bs = realization.bs.schemes[0].data
    return bs.polls[0, : bs.cell_states["polls"][0]].tolist() if hasattr(bs, "polls") else []


def check_indicators(reference, res):
    for n in reference.pairs:
        metric, _, power_mw = reference.choice(n)
        slack = 1e-6 * (abs(metric) + power_mw) if np.isfinite(metric) else 0
        low, high = (reference.re(n, metric + error) for error in (-slack, slack))
        assert low <= res.get(n, reference.k) <= high


def check_readings(realization, reference, res):
    for n, packed in enumerate(
        realization.running.re_slot.buffers.readings[: realization.pairs.count]
    ):
        single, collided = reference.read(n, res)
        lowest = [min(found, default=NONE) for found in (single, collided)]
        assert unpack_reading(packed) == (*lowest, len(single) + 2 * len(collided))


@pytest.mark.parametrize(("changes", "outcomes"), CASES.values(), ids=CASES)
def test_every_slot_agrees_with_the_reference(changes, outcomes):
    realization = make_realization({"pairs": 19, "slots": SLOTS, "warmup_fraction": 0, **changes})
    indexed = realization.world.scenario.mode in ("bs-assisted", "autonomous")
    first_state = tuple(scheme_field(realization, "state")[0].tolist()) if indexed else None
    reference, seen = Reference(realization.world, first_state), Counter()
    energy, carried = np.zeros((2, realization.pairs.count))
    for _ in range(SLOTS):
        subset = polled(realization)
        slot = step(realization)
        seen[slot.outcome] += 1

        reference.estimate()
        metric, _, power_mw = np.transpose([reference.choice(n) for n in reference.pairs])
        close = np.isclose(pair_field(realization, "metric_mw"), metric, 1e-6, 1e-4 * power_mw)
        assert (close[list(slot.res)] if indexed else close).all()  # the screen spares the others
        if indexed:
            check_indicators(reference, slot.res)
        if reference.mode == "autonomous":
            check_readings(realization, reference, slot.res)

        sent = reference.send(reference.senders(slot.res if indexed else {}, subset))
        assert slot.sent == {n: each.delivered for n, each in sent.items()}
        for burst, n in zip(slot.bursts, sent, strict=True):
            choice, snr, delivered, answered, _ = sent[n]
            assert (burst["rate"], burst["answered"]) == (choice.rate, answered)
            assert burst["snr"] == pytest.approx(snr, rel=1e-3)
            assert burst["power_mw"] == pytest.approx(choice.power_mw, rel=1e-4)
            energy[n] += choice.power_mw
            carried[n] += reference.rate_bps[choice.rate] * (delivered and answered)
        np.testing.assert_allclose(pair_field(realization, "queue"), reference.queue, rtol=1e-12)
        if indexed:
            np.testing.assert_allclose(
                scheme_field(realization, "state"), reference.state, rtol=1e-5, atol=1e-6
            )
            reference.state = scheme_field(realization, "state").tolist()
        np.testing.assert_allclose(pair_field(realization, "boost"), reference.boost, rtol=1e-6)
        reference.boost[:] = pair_field(realization, "boost")
        for price, weight in zip(reference.prices, pair_field(realization, "weight"), strict=False):
            assert weight == pytest.approx(price.weight, rel=1e-5)
            price.weight = weight

    accounts = realization.recorder.counters.accounts
    np.testing.assert_allclose(accounts["power_mw"], energy, rtol=1e-4)
    np.testing.assert_allclose(accounts["delivered_bps"], carried, rtol=1e-12)
    np.testing.assert_allclose(accounts["signalling_mw"], reference.signalling_mw, rtol=1e-6)
    assert {"delivered", *outcomes.split()} <= set(seen), seen
