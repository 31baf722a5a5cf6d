"""The default comparison, and each of the model's corrections against what its key says."""

import numpy as np
import pytest
from rig import make_realization, pair_field, step
from shell import ROOT

from d2demu.channel.buffers import unpack_reading
from d2demu.channel.signals import NOBODY, TX_TO_TX
from d2demu.launch import InputError, Scenario, compare, run
from d2demu.scenario.scenario import rate_table

NOISE_DBM_HZ = -174 + 9
NOISE_DBM = NOISE_DBM_HZ + 70
SMALL = {"pairs": 10, "slots": 20_000}
ROUGH_ESTIMATE = {"mode": "ideal", "pairs": 4, "radio.estimation_snr_db": 15}


def result(changes, *plugins):
    return run(Scenario().set({**SMALL, **changes}), engine="local", plugins=plugins)


def digest(changes):
    return result(changes).summary["digest"]


def lone_bursts(realization, slots):
    """Each burst's pair, its fate, and its dB over the threshold by the link budget."""
    loss_db = realization.world.survey.layout.pathloss_db
    thresholds_db = rate_table(realization.world.scenario).snr_db
    for _ in range(slots):
        for burst in step(realization).bursts:
            n = burst["pair"]
            sent_dbm = 10 * np.log10(
                burst["power_mw"] * (pair_field(realization, "h")[n] ** 2).sum()
            )
            snr_db = sent_dbm - loss_db[n] - NOISE_DBM
            yield n, bool(burst["delivered"]), snr_db - thresholds_db[burst["rate"]]


@pytest.fixture(scope="module")
def default_rows():
    return {row["mode"]: row for row in compare().summary["rows"]}


@pytest.mark.parametrize(("mode", "most"), [("bs-assisted", 1.2), ("autonomous", 2.2)])
def test_by_default_each_mode_meets_the_demand_near_the_optimum(default_rows, mode, most):
    row = default_rows[mode]
    assert row["demand"]["realizations_met"] == row["realizations"] == 20
    assert row["throughput_kbps"] <= 1.1 * row["demand"]["total_kbps"]
    assert row["total_power_mw"] == pytest.approx(row["power_mw"] + row["signalling_power_mw"])
    assert 1 < row["total_power_mw"] / row["optimum_power_mw"] <= most
    assert (row["queue_trend"], row["notes"]) == ("steady", [])


@pytest.mark.parametrize(
    ("changes", "tolerance_db"), [({}, 0), ({"radio.sinr_tolerance_db": 0.5}, 0.5)]
)
def test_a_burst_gets_through_only_if_it_reaches_its_threshold(changes, tolerance_db):
    realization = make_realization({**ROUGH_ESTIMATE, "radio.adapt_margin": False, **changes})
    bursts = list(lone_bursts(realization, 2000))
    least_db = min(over_db for _, delivered, over_db in bursts if delivered)
    most_db = max(over_db for _, delivered, over_db in bursts if not delivered)
    assert most_db < least_db
    assert (most_db, least_db) == pytest.approx((-tolerance_db, -tolerance_db), abs=0.02)


def test_the_margin_rises_on_a_nack_and_falls_on_an_ack():
    realization, moves = make_realization(ROUGH_ESTIMATE), {True: [], False: []}
    for _ in range(3000):
        sent, before = (
            {int(b["pair"]): b["delivered"] for b in realization.re_slot.receptions()},
            pair_field(realization, "boost"),
        )
        step(realization)
        move = pair_field(realization, "boost") - before
        assert not np.delete(move, list(sent)).any()
        for n, delivered in sent.items():
            if before[n] > 1 or not delivered:
                moves[bool(delivered)].append(move[n])
    assert max(moves[True]) <= 0 < min(moves[False])
    assert np.median(moves[True]) < 0


def test_the_outer_loop_saves_bursts():
    fixed, adapted = (result({**ROUGH_ESTIMATE, "radio.adapt_margin": on}) for on in (False, True))
    assert set(fixed.pairs["final_margin_db"].to_pylist()) == {0}
    assert min(adapted.pairs["final_margin_db"].to_pylist()) > 0
    assert adapted.summary["lost_bursts_per_slot"] < fixed.summary["lost_bursts_per_slot"] / 2


def test_margin_db_is_the_floor_to_which_the_margin_returns():
    realization = make_realization(
        {"mode": "ideal", "pairs": 1, "radio.doppler_hz": 400, "radio.margin_db": 2}
    )
    realization.advance(2000)
    assert [over_db for *_, over_db in lone_bursts(realization, 100)][-20:] == pytest.approx(
        [2] * 20, abs=0.01
    )
    realization.pairs.tiles["boost"] = 2
    over_db = [over_db for *_, over_db in lone_bursts(realization, 4000)]
    assert (over_db[0], over_db[-1]) == pytest.approx((5, 2), abs=0.05)
    assert min(over_db) > 1.99


@pytest.mark.parametrize(
    ("changes", "own_re", "other_re", "heard"),
    [
        ({}, 35, 0, False),
        ({}, 71, 36, False),
        ({}, 36, 35, True),
        ({"feedback.delta_shift": 3}, 11, 0, False),
        ({"feedback.delta_shift": 3}, 12, 11, True),
        ({"feedback.self_interference_on": "re"}, 35, 0, True),
        ({"feedback.self_interference_db": float("inf")}, 35, 0, True),
    ],
)
def test_a_senders_leak_deafens_it_on_its_own_rb(changes, own_re, other_re, heard):
    near = {"cell.radius_m": 10, "feedback.self_interference_db": 0}
    realization = make_realization({"mode": "autonomous", "pairs": 2, **near, **changes})
    re_slot = realization.re_slot
    buffers, signals = re_slot.buffers, re_slot.buffers.signals
    signals["pair"], signals["re"], signals["power_mw"] = (0, 1), (own_re, other_re), 100
    signals["resource"], buffers.counts["route"], buffers.counts["signals"] = NOBODY, TX_TO_TX, 2
    for slot in range(20):
        re_slot.collect_indicators(slot)
        re_slot.read_at_pairs(slot)
        assert unpack_reading(int(buffers.readings[0]))[0] == (other_re if heard else own_re)


@pytest.mark.parametrize("delay", [0, 1, 4])
def test_a_pair_that_decides_alone_sends_after_its_delay(delay):
    keys = {"pairs": 1, "demand.load": 0.1, "radio.doppler_hz": 10}
    realization = make_realization(
        {"mode": "autonomous", "feedback.decision_delay_slots": delay, **keys}
    )
    slots = [step(realization) for _ in range(3000)]
    asked = {t for t, slot in enumerate(slots) if slot.res}
    sent = {t for t, slot in enumerate(slots) if slot.sent}
    assert len(sent) > 100
    assert [lag for lag in range(8) if {t - lag for t in sent} <= asked] == [delay]


def test_each_mode_suffers_only_its_own_delay():
    for mode, other in (("bs-assisted", "decision"), ("autonomous", "grant")):
        assert digest({"mode": mode, f"feedback.{other}_delay_slots": 4}) == digest({"mode": mode})


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "centralized"])
def test_a_burst_whose_ack_is_lost_is_sent_again(mode):
    changes = {"mode": mode, "demand.load": 0.3, "feedback.ack_loss": 0.2}
    realization = make_realization({**SMALL, **changes})
    realization.advance(4000)
    bursts = np.concatenate([step(realization).bursts for _ in range(3000)])
    arrived = bursts[bursts["delivered"] == 1]
    assert arrived["answered"].mean() == pytest.approx(0.8, abs=0.03)
    arrived_kbps = 50 * rate_table(Scenario()).rate_per_rb_bps[arrived["rate"]].sum() / 3000 / 1e3
    summary = result(changes).summary
    assert summary["demand"]["verdict"] == "met"
    assert summary["throughput_kbps"] == pytest.approx(summary["demand"]["total_kbps"], rel=0.02)
    assert arrived_kbps == pytest.approx(summary["demand"]["total_kbps"] / 0.8, rel=0.05)


def test_pilots_cost_their_energy_in_each_slot_that_a_pair_is_there():
    away = {"kind": "leave", "pairs": [0], "from_slot": 8000}  # for 3/4 of the measured slots
    found = result({"radio.estimation_snr_db": 20, "events": [away]})
    energy_mj = 10 ** ((20 + NOISE_DBM_HZ + found.pairs["pathloss_db"].to_numpy()) / 10)
    expected_mw = energy_mj / 1e-3 * ([0.25] + [1] * 9)
    summary = found.summary
    assert found.pairs["pilot_power_mw"].to_numpy() == pytest.approx(expected_mw, rel=1e-6)
    assert summary["pilot_power_mw"] == pytest.approx(expected_mw.sum(), rel=1e-6)
    assert summary["total_power_mw"] == pytest.approx(
        summary["power_mw"] + summary["signalling_power_mw"] + expected_mw.sum()
    )
    over_time = found.over_time.to_pydict()
    measured_mw = np.compress(over_time["measured"], over_time["total_power_mw"])
    assert measured_mw.mean() == pytest.approx(summary["total_power_mw"])


def test_a_perfect_estimate_has_no_price():
    found = result({})
    assert found.summary["pilot_power_mw"] is None
    assert found.pairs["pilot_power_mw"].null_count == 10


def test_useful_throughput_counts_each_pair_up_to_its_demand():
    """The selfish pair takes more than its due, and the others get less."""
    found = result({"demand.load": 0.8, "events": [{"kind": "selfish", "pairs": [0]}]})
    got, due = (found.pairs[name].to_numpy() for name in ("throughput_kbps", "demand_kbps"))
    assert got[0] > 2 * due[0]
    assert (got < 0.9 * due).any()
    assert found.summary["useful_kbps"] == pytest.approx(np.minimum(got, due).sum())


def test_a_light_load_brings_no_surplus():
    summary = result({"demand.load": 0.05, "slots": 100_000}).summary
    assert summary["throughput_kbps"] == pytest.approx(summary["demand"]["total_kbps"], rel=0.02)


def test_a_margin_doubles_the_power_and_leaves_the_optimum():
    plain, doubled = (
        result({"mode": "ideal", "radio.max_power_mw": 250 * n, "radio.margin_db": db}).summary
        for n, db in ((1, 0), (2, 10 * np.log10(2)))
    )
    assert doubled["power_mw"] == pytest.approx(2 * plain["power_mw"], rel=0.02)
    margin = result({"radio.margin_db": 3}).summary
    assert margin["optimum_power_mw"] == plain["optimum_power_mw"]


OWN_KEYS = """pairs = 10
slots = 5000
realizations = 2
[radio]
margin_db = 0.5
[modes.autonomous]
radio.margin_db = 2
scheduler.state_sync = false
"""


def test_a_modes_own_keys_act_in_that_mode_alone(here):
    (here / "s.toml").write_text(OWN_KEYS)
    shared = {"slots": 5000, "realizations": 2, "radio.margin_db": 0.5}
    own = {**shared, "mode": "autonomous", "radio.margin_db": 2, "scheduler.state_sync": False}
    rows = compare("s.toml").summary["rows"]
    assert [row["digest"] for row in rows] == [digest(shared), digest(own)]
    assert digest(own) != digest({**shared, "mode": "autonomous"})
    alone = Scenario.read("s.toml", {"mode": "autonomous"})
    assert run(alone, engine="local").summary["digest"] == digest(own)
    overruled = run(alone.set({"radio.margin_db": 1}), engine="local")
    assert overruled.summary["digest"] == digest({**own, "radio.margin_db": 1})


@pytest.mark.parametrize("key", ["demand.load", "radio.doppler_hz", "radio.max_power_mw", "seed"])
def test_no_mode_has_a_channel_or_a_demand_of_its_own(key):
    with pytest.raises(InputError, match=f"modes.autonomous: {key} is the same for all modes"):
        Scenario().set({f"modes.autonomous.{key}": 1})


@pytest.mark.parametrize(("key", "value"), [("v", 1e14), ("v", "auto"), ("start", "cold")])
def test_setting_v_or_the_start_chooses_the_linear_weight(key, value):
    changes = {f"scheduler.{key}": value}
    assert Scenario().scheduler.weight == "adaptive"
    assert Scenario(scheduler={key: value}).scheduler.weight == "linear"
    assert digest(changes) == digest({**changes, "scheduler.weight": "linear"}) != digest({})


def test_v_beside_the_adaptive_weight_is_refused():
    with pytest.raises(InputError, match=r'scheduler\.v needs scheduler\.weight = "linear"'):
        Scenario(scheduler={"weight": "adaptive", "v": 1e12})


@pytest.mark.parametrize("weight", ["adaptive", "linear"])
def test_the_example_metric_makes_for_fewer_bursts_under_both_weights(weight):
    changes = {"pairs": 50, "slots": 50_000, "scheduler.weight": weight}
    plain = result(changes).summary
    circuit = result(changes, ROOT / "examples/circuit_metric.py").summary
    assert circuit["demand"]["verdict"] == "met"
    assert circuit["slots_by_outcome"]["delivered"] < 0.95 * plain["slots_by_outcome"]["delivered"]


@pytest.mark.parametrize("weight", ["adaptive", "linear"])
def test_the_example_mapping_meets_the_demand_under_both_weights(weight):
    changes = {"pairs": 50, "slots": 50_000, "scheduler.weight": weight}
    timer = result(changes, ROOT / "examples/timer_mapping.py").summary
    assert timer["demand"]["verdict"] == "met"
    assert timer["digest"] != digest(changes)
    assert timer["total_power_mw"] < 1.5 * timer["optimum_power_mw"]
