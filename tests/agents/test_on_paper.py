"""Slots worked out by hand.

The model is format 1's, and the numbers are chosen to be easy. Every link loses 95 dB, the noise is
-95 dBm and the fading is held at 1, so the two rates, 1 Mbit/s at 0 dB and 2 Mbit/s at 10 dB, cost
1 and 10 mW. With V = 1e12 and Q in Mbit/s,

    v / V = min(1 - Q, 10 - 2 Q), and the higher rate wins from Q = 9.

Each pair asks for 0.1 Mbit/s, and P_max is 21.1 mW. The tests start at t = 250, where the paper's
mapping spans -250 * 0.1 * 2 = -50 to 21.1 - 0.1 = 21 in 71 steps: the RE is floor(v / V + 50).

    Q       20.25   15.25    5.5     0
    v / V   -30.5   -20.5   -4.5     1
    RE         19      29     45     silent

Indicators still fade, so each radio case leaves 30 dB or more to spare. One goes out at 24 dBm and
is detected from -116 dBm.
"""

import numpy as np
import pytest
from rig import make_realization, pair_field, scheme_field, step

from d2demu.jit.arrays import put

NOW = 249
CLOSE = (0, 10, 20)  # metres east of the BS
FAR_APART = (0, 10, 20_000)  # 182 dB or more: the third is 42 dB too weak to hear
AUTONOMOUS = {"mode": "autonomous"}
FIRST = {"scheduler.autonomous_rule": "first"}


@pytest.fixture
def three(tmp_path):
    """Makes three pairs with the given queues in Mbit/s."""

    def make(queues, changes=None, east_m=CLOSE, fades=(1, 1, 1)):
        layout, rates = tmp_path / "layout.csv", tmp_path / "rates.csv"
        rows = "".join(f"{x},0,{x},5,95\n" for x in east_m)
        layout.write_text("tx_x_m,tx_y_m,rx_x_m,rx_y_m,pathloss_db\n" + rows)
        rates.write_text("snr_db,rate_kbps\n0,1000\n10,2000\n")
        keys = {
            "format_version": 1,
            "warmup_fraction": 0,
            "cell.layout": layout,
            "radio.rates": rates,
            "radio.resource_blocks": 1,
            "radio.max_power_mw": 21.1,
            "radio.doppler_hz": 0,
            "demand.rate_kbps": 100,
            "scheduler.v": 1e12,
            "scheduler.mapping": "paper",
            "feedback.target_snr_db": 100,
            "feedback.capture_db": np.inf,
            "feedback.self_interference_db": np.inf,
        }
        realization = make_realization({**keys, **(changes or {})})
        realization.slot = NOW
        put(realization.pairs.tiles, "h", np.column_stack([np.sqrt(fades), np.zeros(3)]))
        put(realization.pairs.tiles, "queue", np.array(queues) * 1e6)
        if hasattr(realization.bs.schemes[0].data, "accounts"):
            put(realization.bs.schemes[0].data.accounts, "queue", np.array(queues) * 1e6)
        return realization

    return make


def event(kind, slots, **keys):
    """An event over the first few slots."""
    return {"events": [{"kind": kind, "from_slot": NOW, "to_slot": NOW + slots, **keys}]}


def assert_queues(realization, expected):
    np.testing.assert_allclose(pair_field(realization, "queue") / 1e6, expected)


def only_burst(slot):
    (burst,) = slot.bursts
    return burst["pair"], burst["rate"], round(float(burst["power_mw"]), 4)


def zoom(realization):
    """Each pair's r and f."""
    return scheme_field(realization, "state")[:, :2].tolist()


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous"])
@pytest.mark.parametrize("channel", ["ideal", "radio"])
def test_the_lowest_re_wins(three, mode, channel):
    realization = three([15.25, 20.25, 5.5], {"mode": mode, "feedback.channel": channel})
    slot = step(realization)
    assert slot.res == {0: 29, 1: 19, 2: 45}
    assert (only_burst(slot), slot.outcome) == ((1, 1, 10), "delivered")
    assert_queues(realization, [15.35, 20.25 - 2 + 0.1, 5.6])
    accounts = realization.recorder.counters.accounts
    assert accounts["delivered_bps"].tolist() == [0, 2e6, 0]
    np.testing.assert_allclose(accounts["power_mw"], [0, 10, 0], rtol=1e-6)
    header_mw = 250 * (mode == "autonomous" and channel == "radio")
    assert accounts["signalling_mw"].tolist() == [250, 250 + header_mw, 250]


def test_with_nothing_to_gain_all_stay_silent(three):
    slot = step(three([0, 0.5, 0.9]))
    assert (slot.res, slot.sent, slot.outcome) == ({}, {}, "idle")


def test_without_idling_somebody_sends_and_the_queue_stops_at_zero(three):
    # At a fade of 1/4 the low rate costs 4 mW: v / V is 0.5, 3.5 and 3.5.
    realization = three([0.5, 0.5, 0.5], {"scheduler.allow_idle": False}, fades=(1, 0.25, 0.25))
    slot = step(realization)
    assert (slot.res, only_burst(slot)) == ({0: 50, 1: 53, 2: 53}, (0, 0, 1))
    assert_queues(realization, [0.1, 0.6, 0.6])


@pytest.mark.parametrize(
    ("limit", "re", "burst"), [("strict", 23, (0, 0, 4)), ("clip", 10, (0, 1, 21.1))]
)
def test_the_power_limit(three, limit, re, burst):
    # At a fade of 1/4 the high rate needs 40 mW. Strict: 4 - 30.25. Clipped: 21.1 - 60.5.
    slot = step(three([30.25, 0, 0], {"radio.power_limit": limit}, fades=(0.25, 1, 1)))
    assert (slot.res, only_burst(slot), slot.outcome) == ({0: re}, burst, "delivered")


@pytest.mark.parametrize(("remap_on", "r_f"), [("overall", [1, 0]), ("any", [20, 1])])
def test_a_collision_passes_the_slot_to_the_next_single_re(three, remap_on, r_f):
    realization = three([20.25, 20.25, 5.5], {"scheduler.remap_on": remap_on})
    slot = step(realization)
    assert (only_burst(slot), slot.outcome) == ((2, 0, 1), "delivered")
    assert zoom(realization) == [r_f] * 3


def test_an_overall_collision_zooms_the_mapping(three):
    # -30.1 and -30.7 share RE 19, the 20th: r = 20 and f = 1.
    realization = three([20.05, 20.35, 0])
    slot = step(realization)
    assert (slot.res, slot.sent, slot.outcome) == ({0: 19, 1: 19}, {}, "feedback_collision")
    assert zoom(realization) == [[20, 1]] * 3
    # The range is now -50.2 to -50.2 + 20 * 71.2 / 72 = -30.42, in steps of 0.2786. The metrics
    # are -30.3, which is past its end, and -30.9, which is 69.3 steps in.
    slot = step(realization)
    assert (slot.res, slot.sent) == ({0: 71, 1: 69}, {1: True})


def test_a_collision_on_the_last_re_widens_the_mapping(three):
    realization = three([20.25, 15.25, 0])
    put(realization.pairs.schemes[0].data.mapping_tiles, "state", np.tile([5, 2, 0, 0], (3, 1)))
    assert step(realization).res == {0: 71, 1: 71}
    assert zoom(realization) == [[72, 0]] * 3


def test_a_new_period_starts_cold(three):
    realization = three([20.25, 20.25, 0], {"scheduler.period_slots": 250})
    assert [step(realization).outcome for _ in range(2)] == ["feedback_collision", "idle"]
    assert zoom(realization) == [[1, 0]] * 3
    assert_queues(realization, [0.1, 0.1, 0.1])


def test_no_header_carries_the_old_state_into_a_new_period(three):
    keys = {**AUTONOMOUS, "scheduler.period_slots": 250, "scheduler.remap_on": "any"}
    realization = three([20.25, 20.25, 5.5], keys)
    assert (step(realization).sent, zoom(realization)) == ({2: True}, [[20, 1]] * 3)
    step(realization)
    assert zoom(realization) == [[1, 0]] * 3


def test_a_period_that_starts_in_an_outage_stays_cold_when_the_bs_returns(three):
    keys = {"scheduler.period_slots": 250, "scheduler.fallback": True, **event("bs-outage", 4)}
    realization = three([0, 0, 0], keys)
    put(realization.pairs.schemes[0].data.mapping_tiles, "state", np.tile([7, 3, 0, 0], (3, 1)))
    realization.advance(NOW + 5)
    assert zoom(realization) == [[1, 0]] * 3


def test_by_the_paper_s_text_both_pairs_on_the_lowest_re_send(three):
    slot = step(three([20.25, 20.25, 5.5], {**AUTONOMOUS, **FIRST}))
    assert (slot.sent, slot.outcome) == ({0: False, 1: False}, "data_collision")


def test_a_hidden_pair_sends_too(three):
    # Pair 1 defers to pair 0. Pair 2 hears neither, and is too far off to harm or be harmed.
    realization = three([20.25, 15.25, 5.5], AUTONOMOUS, FAR_APART)
    slot = step(realization)
    assert (slot.sent, slot.outcome) == ({0: True, 2: True}, "data_collision")
    assert realization.recorder.counters.cells["overlapped_deliveries"] == [2]
    assert_queues(realization, [18.35, 15.35, 4.6])


def test_a_hidden_pair_s_mapping_drifts_and_a_header_brings_a_near_one_back(three):
    realization = three([20.25, 20.25, 5.5], AUTONOMOUS, FAR_APART)
    assert step(realization).sent == {2: True}
    assert zoom(realization) == [[20, 1], [20, 1], [1, 0]]

    realization = three([20.25, 0, 0], AUTONOMOUS, FAR_APART)
    put(
        realization.pairs.schemes[0].data.mapping_tiles,
        "state",
        np.array([[1, 0, 0, 0], [7, 3, 0, 0], [7, 3, 0, 0]]),
    )
    assert [step(realization).sent for _ in range(2)] == [{0: True}] * 2
    assert zoom(realization) == [[1, 0], [1, 0], [7, 3]]


def test_a_pair_out_of_the_bs_s_range_is_missed(three):
    slot = step(three([0, 0, 20.25], east_m=(0, 10, 100_000)))  # 194 dB
    assert (slot.res, slot.sent, slot.outcome) == ({2: 19}, {}, "feedback_missed")


@pytest.mark.parametrize(
    ("capture_db", "sent", "outcome"),
    [(10, {0: True, 1: True}, "data_collision"), (np.inf, {2: True}, "delivered")],
)
def test_capture_hides_a_collision_from_the_bs(three, capture_db, sent, outcome):
    # The BS gets pair 0 at -40 dBm and pair 1 at -129 dBm, both over a threshold of -172 dBm.
    # With capture, RE 19 reads as single, and both take the grant for their own.
    keys = {"feedback.capture_db": capture_db, "feedback.detection_snr_db": -60}
    slot = step(three([20.25, 20.25, 5.5], keys, east_m=(0, 8000, 20)))
    assert (slot.sent, slot.outcome) == (sent, outcome)


def test_capture_can_leave_autonomous_pairs_with_no_sender(three):
    # Pairs 0 and 1 hear each other on RE 19 and hold back. Pair 2, next to pair 0, takes that RE
    # for a single one and defers to it.
    keys = {**AUTONOMOUS, "feedback.detection_snr_db": -60}
    queues, east_m = [20.25, 20.25, 5.5], (0, 1000, 10)
    assert step(three(queues, keys, east_m)).sent == {2: True}
    slot = step(three(queues, {**keys, "feedback.capture_db": 10}, east_m))
    assert (slot.sent, slot.outcome) == ({}, "feedback_collision")


def test_self_interference_masks_a_collision(three):
    # Pairs 0 and 1 reach each other at -27 dBm, under their own 24 dBm: each thinks itself alone.
    # Pair 2 hears their collision, so its own RE is the lowest single one.
    queues = [20.25, 20.25, 5.5]
    assert step(three(queues, AUTONOMOUS)).sent == {2: True}
    slot = step(three(queues, {**AUTONOMOUS, "feedback.self_interference_db": 0}))
    assert (slot.sent, slot.outcome) == ({0: False, 1: False, 2: False}, "data_collision")


def test_self_interference_leaves_the_other_res_clear(three):
    slot = step(three([20.25, 15.25, 5.5], {**AUTONOMOUS, "feedback.self_interference_db": 0}))
    assert slot.sent == {0: True}


def test_a_nack_restores_the_queue_and_the_energy_stays_spent(three):
    realization = three([20.25, 20.25, 0], {**AUTONOMOUS, **FIRST})
    assert step(realization).sent == {0: False, 1: False}
    assert_queues(realization, [18.35, 18.35, 0.1])
    np.testing.assert_allclose(realization.settled().queues / 1e6, [20.35, 20.35, 0.1])
    accounts = realization.recorder.counters.accounts
    np.testing.assert_allclose(accounts["power_mw"], [10, 10, 0], rtol=1e-6)
    assert accounts["lost_bursts"].tolist() == [1, 1, 0]
    assert not accounts["delivered_bps"].any()
    put(realization.pairs.tiles, "h", np.full((3, 2), 0.01))  # nobody can send in the next slot
    assert step(realization).outcome == "idle"
    assert_queues(realization, [20.45, 20.45, 0.2])


def test_a_wrong_estimate_loses_the_burst(three):
    # The estimate is nearly all noise, of mean 1, while the channel is 60 dB down.
    keys = {"mode": "ideal", "radio.estimation_snr_db": -20}
    realization = three([20.25, 20.25, 20.25], keys, fades=(1e-6,) * 3)
    assert step(realization).outcome == "data_lost"
    np.testing.assert_allclose(realization.settled().queues / 1e6, 20.35)


def test_a_lost_grant_wastes_the_slot(three):
    realization = three([20.25, 15.25, 5.5], {"feedback.grant_loss": 1})
    slot = step(realization)
    assert (
        realization.running.re_slot.buffers.own_broadcasts[0]["grant"],
        slot.sent,
        slot.outcome,
    ) == (
        19,
        {},
        "grant_lost",
    )
    assert_queues(realization, [20.35, 15.35, 5.6])


@pytest.mark.parametrize("delay_slots", [1, 4, 30])
def test_a_delayed_grant_is_used_on_the_channel_of_its_own_slot(three, delay_slots):
    realization = three([20.25, 0, 0], {"feedback.grant_delay_slots": delay_slots})
    assert [step(realization).sent for _ in range(delay_slots)] == [{}] * delay_slots
    put(
        realization.pairs.tiles, "h", np.array([[0.5, 0], [1, 0], [1, 0]])
    )  # rules out the high rate
    slot = step(realization)
    assert (only_burst(slot), slot.outcome) == ((0, 0, 4), "delivered")


def test_a_delayed_grant_goes_unused_in_a_deep_fade(three):
    realization = three([20.25, 0, 0], {"feedback.grant_delay_slots": 2})
    realization.advance(NOW + 2)
    put(realization.pairs.tiles, "h", np.full((3, 2), 0.01))
    assert [step(realization).outcome for _ in range(3)] == ["grant_unused", "grant_unused", "idle"]


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous"])
def test_a_false_alarm_below_the_winner_takes_the_slot(three, mode):
    slot = step(three([20.25, 15.25, 5.5], {"mode": mode, "feedback.false_alarm": 1}))
    assert (slot.sent, slot.outcome) == ({}, "false_alarm")


def test_a_false_alarm_is_the_cause_where_colliding_pairs_would_have_sent(three):
    slot = step(three([20.25, 20.25, 0], {**AUTONOMOUS, **FIRST, "feedback.false_alarm": 1}))
    assert (slot.sent, slot.outcome) == ({}, "false_alarm")


def jammer(res):
    """For one slot: 60 dB above an indicator, and as near."""
    return event("jammer", 1, x_m=0, y_m=10, power_mw=2.5e8, res=res)


def test_a_jammer_hides_its_res_from_the_bs(three):
    assert step(three([20.25, 15.25, 5.5], jammer([19]))).sent == {1: True}
    realization = three([20.25, 15.25, 5.5], jammer([19, 29, 45]))
    assert [step(realization).outcome for _ in range(2)] == ["jammed", "delivered"]


@pytest.mark.parametrize("mode", ["bs-assisted", "round-robin"])
def test_a_jammer_is_not_blamed_for_a_request_that_was_too_weak_anyway(three, mode):
    keys = {"mode": mode, **jammer([*range(72)])}
    assert step(three([0, 0, 5.5], keys, east_m=(0, 10, 50_000))).outcome == "feedback_missed"
    assert step(three([0, 0, 5.5], keys)).outcome == "jammed"


def test_a_jammer_hides_autonomous_pairs_from_each_other(three):
    slot = step(three([20.25, 15.25, 5.5], {**AUTONOMOUS, **jammer([19])}))
    assert (slot.sent, slot.outcome) == ({0: False, 1: False}, "data_collision")


def test_a_selfish_pair_takes_the_slot_at_the_highest_rate(three):
    realization = three([20.25, 15.25, 0], event("selfish", 1, pairs=[2]))
    slot = step(realization)
    assert (slot.res, only_burst(slot)) == ({0: 19, 1: 29, 2: 0}, (2, 1, 10))
    assert step(realization).sent == {0: True}


def test_two_selfish_pairs_cancel_out(three):
    slot = step(three([20.25, 15.25, 5.5], event("selfish", 1, pairs=[0, 1])))
    assert (slot.res, slot.sent) == ({0: 0, 1: 0, 2: 45}, {2: True})


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "ideal"])
def test_a_pair_that_is_away_asks_for_nothing_and_keeps_its_queue(three, mode):
    realization = three([20.25, 15.25, 5.5], {"mode": mode, **event("leave", 2, pairs=[0])})
    assert [step(realization).sent for _ in range(2)] == [{1: True}] * 2
    assert_queues(realization, [20.25, 11.45, 5.7])
    assert step(realization).sent == {0: True}


def test_a_pair_that_joins_is_there_only_in_its_range(three):
    join = {"kind": "join", "from_slot": NOW + 1, "to_slot": NOW + 2, "pairs": [0]}
    realization = three([20.25, 15.25, 5.5], {"events": [join]})
    assert [step(realization).sent for _ in range(3)] == [{1: True}, {0: True}, {1: True}]
    assert_queues(realization, [18.35, 11.55, 5.8])


@pytest.mark.parametrize(
    ("changes", "lost_slots"),
    [({}, 5), ({"scheduler.fallback": True}, 3), (AUTONOMOUS, 0), ({"mode": "ideal"}, 5)],
)
def test_a_bs_outage(three, changes, lost_slots):
    realization = three([25.25, 5.5, 0], {**changes, **event("bs-outage", 5)})
    slots = [step(realization) for _ in range(7)]
    expected = ["bs_outage"] * lost_slots + ["delivered"] * (7 - lost_slots)
    assert [slot.outcome for slot in slots] == expected
    assert_queues(realization, [25.95 - 2 * (7 - lost_slots), 6.2, 0.7])


def test_pairs_that_fell_back_return_to_the_bs_and_to_their_shared_state(three):
    keys = {"scheduler.fallback": True, "scheduler.fallback_after_slots": 1}
    realization = three([20.25, 20.25, 5.5], {**keys, **event("bs-outage", 2)}, FAR_APART)
    assert [step(realization).sent for _ in range(2)] == [{}, {2: True}]
    assert zoom(realization) == [[20, 1], [20, 1], [1, 0]]
    assert step(realization).sent == {}  # the BS does not hear pair 2
    assert zoom(realization) == [[1, 0]] * 3


@pytest.mark.parametrize("mode", ["centralized", "round-robin"])
@pytest.mark.parametrize(("levels", "winner"), [([], 1), ([50, 100], 0), ([4, 12], 1)])
def test_the_bs_grants_on_quantised_power(three, mode, levels, winner):
    # Exact: 10 - 40.5 against 5 - 38. Both read as 50 mW: 50 - 40.5 against 50 - 38.
    # Levels of 4 and 12: 12 - 40.5 against 4 - 38. The winner spends its true power.
    keys = {"mode": mode, "feedback.power_levels_mw": levels}
    slot = step(three([20.25, 19, 5.5], keys, fades=(1, 2, 1)))
    assert (only_burst(slot), slot.outcome) == ((winner, 1, [10, 5][winner]), "delivered")


def test_gaps_are_counted_between_a_pair_s_deliveries(three):
    # Pair 0 sends at 20.25, 18.35 and 16.45; then they take turns, pair 1 first at 15.55.
    realization = three([20.25, 15.25, 0], {"mode": "ideal"})
    assert [only_burst(step(realization))[0] for _ in range(6)] == [0, 0, 0, 1, 0, 1]
    gaps = realization.recorder.counters.totals["gaps"]
    assert {int(gap): gaps[gap] for gap in np.flatnonzero(gaps)} == {1: 2, 2: 2}
