"""`Simulation`: it is the engine's own slot, it refuses wrong actions, and it can be copied."""

import copy
import pickle

import numpy as np
import pytest
from policies import EVERYTHING, MIXES, PACKETS, act, bold, stepped
from shell import ROOT, figures

from d2demu.launch import InputError, Scenario, Simulation, run, simulation

SMALL = Scenario(mode="external", pairs=18, slots=260, realizations=2)
SUBBANDS = {"radio.subbands": 3}


def digest(finished):
    return finished.result().summary["digest"]


@pytest.mark.parametrize("changes", [{}, EVERYTHING], ids=["plain", "everything"])
@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "centralized", "flashlinq"])
def test_stepping_a_built_in_mode_gives_the_result_of_run(mode, changes):
    scenario = SMALL.set({"mode": mode, **changes})
    sim, delivered_kbit = Simulation(scenario.set({"warmup_fraction": 0})), 0
    while not sim.done:
        if sim.slot % 3:
            sim.observe(), sim.gains()
        delivered_kbit += sim.step()["delivered_kbit"].sum()
    ours, theirs = sim.result(), run(sim.scenario, engine="local")
    assert figures(ours.summary) == figures(theirs.summary)
    assert (ours.pairs, ours.over_time) == (theirs.pairs, theirs.over_time)
    assert delivered_kbit / 2 / 0.26 == pytest.approx(ours.summary["throughput_kbps"])


@pytest.mark.parametrize(
    "changes",
    [*MIXES.values(), EVERYTHING, {"radio.shadowing_db": 6, "radio.reach_m": 400, **SUBBANDS}],
)
def test_sinrs_worked_out_from_the_gains_are_those_of_step(changes):
    sim, lost = Simulation(SMALL.set({**changes, "slots": 130})), 0
    while not sim.done:
        seen, gains = sim.observe(), sim.gains()
        got = sim.step(bold(seen))
        received_mw = gains * np.expand_dims(got["power_mw"], 1)
        wanted_mw = np.moveaxis(np.diagonal(received_mw, 0, 1, 2), -1, 1)
        sinr = wanted_mw / (received_mw.sum(2) - wanted_mw + seen["noise_mw"])
        sent = got["power_mw"] > 0
        np.testing.assert_allclose(got["sinr_db"][sent], 10 * np.log10(sinr[sent]), atol=1e-3)
        assert np.isnan(got["sinr_db"][~sent]).all()
        lost += (sent & (got["delivered_kbit"] == 0)).sum()
    assert lost > 20


def test_the_observation_has_a_row_for_each_pair_and_is_the_callers_to_keep():
    sim = Simulation(SMALL.set(SUBBANDS))
    seen = sim.observe()
    kept = copy.deepcopy(seen)
    assert {array.shape for array in seen.values()} == {(2, 18, 3)}
    assert sim.gains().shape == (2, 18, 18, 3)
    assert "overheard_mw" not in seen
    np.testing.assert_equal(sim.observe(), kept)
    sim.step(bold(seen))
    assert (sim.observe()["fade"] != seen["fade"]).all()
    np.testing.assert_equal(seen, kept)
    np.testing.assert_allclose(
        np.diagonal(sim.gains()[0, :, :, 1]), sim.observe()["gain"][0, :, 1], 1e-6
    )


def with_one(value, others=-1.0):
    array = np.full((2, 18), others, type(value) if isinstance(value, float) else object)
    array[1, 7] = value
    return array


@pytest.mark.parametrize(
    ("rate", "power_mw", "words"),
    [
        (np.zeros(18, int), None, r"the shape \(18,\).*\(2, 18\)"),
        ([[0], [0, 0]], None, "no regular array"),
        (with_one(0.0), np.ones(3), r"power_mw has the shape \(3,\)"),
        (np.zeros((2, 18), bool), None, "pair 0 of realization 0: rate is False"),
        (with_one("fast"), None, "pair 7 of realization 1: rate is 'fast'"),
        (with_one(None), None, "pair 7 of realization 1: rate is None"),
        (with_one(np.nan), None, "pair 7 of realization 1: the rate nan does not exist"),
        (with_one(15.0), None, "pair 7 of realization 1: the rate 15 does not exist"),
        (with_one(-2.0), None, "pair 7 of realization 1: the rate -2 does not exist"),
        (with_one(0.5), None, "pair 7 of realization 1: the rate 0.5 does not exist"),
        (np.full((2, 18), 14), None, r"pair \d+ .*: the rate 14 needs a power over the limit"),
        (with_one(0.0), with_one(250.1, 1), "pair 7 of realization 1: power_mw is 250.1, which"),
        (with_one(0.0), with_one(np.inf, 1), "pair 7 of realization 1: power_mw is inf"),
        (with_one(0.0), with_one(0.0, 1), "pair 7 of realization 1: power_mw is 0;"),
        (with_one(-1.0), with_one(np.nan, 1), "pair 7 of realization 1: power_mw is nan"),
        (None, None, "give each pair's rate"),
    ],
)
def test_a_wrong_action_is_refused_and_changes_nothing(rate, power_mw, words):
    scenario = SMALL.set({"slots": 12})
    sim = stepped(Simulation(scenario), bold, until=5)
    with pytest.raises(InputError, match=words):
        sim.step(rate, power_mw)
    assert sim.slot == 5
    assert digest(stepped(sim, bold)) == digest(stepped(Simulation(scenario), bold))


def test_the_powers_on_all_subbands_share_the_limit():
    sim = Simulation(SMALL.set({**SUBBANDS, "realizations": 1}))
    with pytest.raises(InputError, match="pair 0, on subband 2: the powers"):
        sim.step(np.zeros((1, 18, 3), int), 100)
    assert sim.step(np.zeros((1, 18, 3), int), 80)["power_mw"].sum() == 80 * 54


def test_a_call_at_the_wrong_time_says_what_to_do():
    with pytest.raises(InputError, match="step it with Simulation"):
        run(SMALL, engine="local")
    with pytest.raises(InputError, match="decides for itself"):
        Simulation(SMALL.set({"mode": "aloha"})).step(np.zeros((2, 18)))
    sim = Simulation(SMALL.set({"slots": 2}))
    with pytest.raises(InputError, match="0 of 2 slots"):
        sim.result()
    for call in (stepped(sim, bold).observe, sim.gains, sim.step):
        with pytest.raises(InputError, match="is done"):
            call()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
@pytest.mark.parametrize(
    ("changes", "policy"),
    [
        ({}, act),
        (EVERYTHING, bold),
        ({**EVERYTHING, "mode": "autonomous"}, None),
        ({**PACKETS, "mobility.trace": str(ROOT / "examples/walkers.csv")}, bold),
    ],
    ids=["powers", "everything", "built in", "trace"],
)
def test_a_copy_goes_on_as_the_original_does(monkeypatch, duplicate, changes, policy):
    monkeypatch.setattr(simulation, "_KEPT_SLOTS", (16, 70))
    scenario = Scenario(mode="external", slots=260, realizations=2).set(changes)
    sim = stepped(Simulation(scenario, overhears=policy is act), policy, until=170)
    seen = sim.observe()
    twin, rebel = duplicate(sim), duplicate(sim)
    np.testing.assert_equal(twin.observe(), seen)
    whole = stepped(Simulation(scenario, overhears=policy is act), policy).result().summary
    for each in (sim, twin):
        assert figures(stepped(each, policy).result().summary) == figures(whole)
    if policy:
        rebel.step(seen["best_rate"])
        assert digest(stepped(rebel, policy)) != whole["digest"]


def test_a_result_says_when_the_true_gains_were_read():
    scenario = SMALL.set({"slots": 3})
    blind, sighted = Simulation(scenario), Simulation(scenario)
    sighted.gains()
    summaries = [stepped(sim, bold).result().summary for sim in (blind, sighted)]
    assert [summary["yardstick"] for summary in summaries] == [False, True]
    assert "true gains" in " ".join(summaries[1]["notes"])
