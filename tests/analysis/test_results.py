"""The figures that users will publish."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from rig import make_realization, step
from scipy import stats
from shell import d2demu, figures

from d2demu.analysis.statistics.summary import outcome_share
from d2demu.analysis.statistics.verdict import verdict
from d2demu.launch import Scenario, check, compare, load, run

IDEAL = {"feedback.channel": "ideal"}


def summary(changes):
    return run(Scenario().set(changes), engine="local").summary


@pytest.mark.parametrize("changes", [{}, {"seed": 2, "demand.load": 0.7}, {"pairs": 10}])
def test_tracking_is_near_ideal_and_ideal_near_the_optimum(changes):
    ideal, tracking = (summary({**IDEAL, **changes, "mode": m}) for m in ("ideal", "bs-assisted"))
    assert ideal["demand"]["verdict"] == tracking["demand"]["verdict"] == "met"
    assert ideal["power_mw"] == pytest.approx(ideal["optimum_power_mw"], rel=0.03)
    assert tracking["power_mw"] == pytest.approx(ideal["power_mw"], rel=0.05)


def test_tracking_holds_at_2000_pairs():
    keys = {**IDEAL, "pairs": 2000, "slots": 300_000}
    ideal, tracking = summary({**keys, "mode": "ideal"}), summary(keys)
    assert tracking["power_mw"] == pytest.approx(ideal["power_mw"], rel=0.1)
    assert tracking["throughput_kbps"] == pytest.approx(tracking["demand"]["total_kbps"], rel=0.02)
    assert outcome_share(tracking, "feedback_collision") < 0.1


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "centralized"])
def test_radio_without_impairments_is_the_ideal_channel(mode):
    keys = {"mode": mode, "slots": 20_000, "scheduler.signal_cost": 0}  # it acts only by radio
    keys |= {"scheduler.first_price": "link"}  # the other start is lower by radio
    off = {"detection_snr_db": -np.inf, "capture_db": np.inf, "self_interference_db": np.inf}
    radio = summary({**keys, **{f"feedback.{name}": value for name, value in off.items()}})
    assert radio["digest"] == summary({**keys, **IDEAL})["digest"] != summary(keys)["digest"]


RADII = {"cell.radius_m": [250, 500, 1000]}


def test_both_modes_meet_the_demand_in_small_cells_and_large():
    rows = compare(Scenario(realizations=1), vary=RADII).summary["rows"]
    assert {row["demand"]["verdict"] for row in rows} == {"met"}


def test_where_only_distance_hides_a_pair_overlaps_rise_with_the_radius():
    loud = {"sidelink_power": "fixed", "self_interference_on": "re"}
    scenario = Scenario(slots=30_000, realizations=1, feedback=loud)
    rows = compare(scenario, modes=["autonomous"], vary=RADII).summary["rows"]
    small, usual, large = (outcome_share(row, "data_collision") for row in rows)
    assert small < usual / 2 < large / 4


def test_an_outage_stops_only_those_who_need_the_bs():
    outage = {"events": [{"kind": "bs-outage", "from_slot": 40_000, "to_slot": 60_000}]}
    assert summary(outage)["slots_by_outcome"]["bs_outage"] == 20_000
    alone = {"mode": "autonomous"}
    assert summary(outage | alone)["digest"] == summary(alone)["digest"]
    fallback = summary({**outage, "scheduler.fallback": True})
    assert (fallback["slots_by_outcome"]["bs_outage"], fallback["demand"]["verdict"]) == (3, "met")


@pytest.mark.parametrize(
    ("delivered", "due", "expected"),
    [
        ([980, 1000], [1000, 1000], "met"),
        ([979, 1000], [1000, 1000], "missed"),
        ([3, 5, 0], [4, 4, 0], "too-short"),
        ([0, 90], [40, 40], "missed"),  # starved beyond chance
        ([1] * 100, [3] * 100, "missed"),  # each could be unlucky, but not all
    ],
)
def test_the_verdict(delivered, due, expected):
    assert verdict(np.array(delivered, float), np.array(due, float)) == expected


def test_a_demand_that_cannot_be_met_is_named_and_still_run(here):
    (here / "l.csv").write_text("id,pathloss_db\nnear,80\nfar,135\n")
    line = "--set cell.layout=l.csv --set feedback.channel=ideal --slots 3000"
    checked = d2demu(f"check {line} --json").json
    assert (checked["feasible"], checked["optimum_power_mw"]) == (False, None)
    said = d2demu(f"run {line} --engine local --json")
    assert said.json["pairs_at_fault"] == checked["pairs_at_fault"] == ["far"]
    assert (said.json["demand"]["verdict"], said.json["optimum_power_mw"]) == ("missed", None)
    assert "at fault: far" in said.err


def test_max_load_is_the_edge():
    edge = check()["max_load"]
    found = [check(Scenario(demand={"load": edge * factor})) for factor in (0.99, 1.01)]
    assert [each["feasible"] for each in found] == [True, False]


def test_an_absent_pair_is_owed_nothing():
    events = [
        {"kind": "leave", "pairs": [0], "from_slot": 60_000},
        {"kind": "leave", "pairs": [1]},
        {"kind": "join", "pairs": [2], "from_slot": 10_000, "to_slot": 40_000},
    ]
    result = run(Scenario(pairs=4, demand={"rate_kbps": 2000}, events=events), engine="local")
    assert result.pairs["demand_kbps"].to_pylist() == [1000, 0, 500, 2000]
    assert result.pairs["bursts"][1].as_py() == 0
    assert result.summary["demand"]["verdict"] == "met"


def test_the_summary_agrees_with_its_tables(here):
    result = run(Scenario(pairs=10, slots=20_000, realizations=3), engine="local", out="r")
    stored, total = load("r"), result.summary
    assert (stored.summary, stored.scenario, stored.pairs) == (total, result.scenario, result.pairs)
    assert sum(total["slots_by_outcome"].values()) == 3 * total["measured_slots"] == 48_000
    pairs, time = stored.pairs.to_pandas(), pl.DataFrame(stored.over_time).filter("measured")
    for name in ("power_mw", "signalling_power_mw", "throughput_kbps"):
        assert pairs[name].sum() / 3 == pytest.approx(total[name])
        assert time[name].mean() == pytest.approx(total[name])
    bits, joules = total["throughput_kbps"] * 1e3, total["power_mw"] / 1e3
    assert total["energy_efficiency_bit_per_j"] == pytest.approx(bits / joules)
    assert total["demand"]["worst_ratio"] == pairs["demand_ratio"].min()
    ratios = pairs.groupby("realization")["demand_ratio"]
    jain = ratios.apply(lambda x: x.sum() ** 2 / (len(x) * (x**2).sum())).mean()
    assert total["jain_fairness"] == pytest.approx(jain, abs=1e-12)


def test_gaps_are_those_between_deliveries():
    keys = {"pairs": 8, "slots": 2000, "warmup_fraction": 0}
    realization, served = make_realization(keys), {n: [] for n in range(8)}
    for slot in range(2000):
        for pair, delivered in step(realization).sent.items():
            served[pair] += [slot] * delivered
    gaps = np.concatenate([np.diff(slots) for slots in served.values()])
    median, p99 = np.percentile(gaps, [50, 99], method="inverted_cdf")
    longest = max(np.diff([-1, *slots, 1999]).max() for slots in served.values())
    assert summary(keys)["gap_slots"] == {"median": median, "p99": p99, "longest": longest}


def test_a_stored_layout_can_be_fed_back(here):
    keys = {"pairs": 10, "slots": 3000, "mode": "autonomous", "radio.shadowing_db": 3}
    first = run(Scenario().set(keys), engine="local", out="r").summary
    assert figures(summary({**keys, "cell.layout": "r/layout.csv"})) == figures(first)


def test_the_paired_interval_is_students(here):
    said = d2demu("compare --pairs 10 --slots 40000 --realizations 5 --out c --json").json
    table = pd.read_csv("c/realizations.csv").pivot(index="realization", columns="mode")
    (difference,) = said["differences"]
    for name, winner in (("power_mw", "winner"), ("total_power_mw", "total_winner")):
        paired = stats.ttest_rel(table[name]["autonomous"], table[name]["bs-assisted"])
        low, high = paired.confidence_interval()
        assert difference[name] == pytest.approx((low + high) / 2)
        assert difference["ci95"][name] == pytest.approx((high - low) / 2)
        assert (difference[winner] is None) == (low < 0 < high)


@pytest.mark.parametrize(
    ("changes", "modes", "winner", "words"),
    [
        ({}, "round-robin,ideal", "ideal", "ideal wins"),
        (IDEAL, "bs-assisted,autonomous", "bs-assisted", "the very same decisions"),
        ({"pairs": 10}, "bs-assisted,centralized", None, "spans zero"),
        ({"realizations": 1}, "round-robin,ideal", None, "no interval"),
        ({"slots": 300}, "bs-assisted,autonomous", None, "too short"),
        ({"feedback.grant_loss": 0.8}, "bs-assisted,autonomous", None, "to lost grants"),
    ],
)
def test_the_sentence_claims_no_more_than_the_data(changes, modes, winner, words):
    scenario = Scenario(realizations=4).set(changes)
    (difference,) = compare(scenario, modes=modes.split(",")).summary["differences"]
    assert difference["total_winner"] == winner
    assert words in difference["sentence"]


def test_vary_runs_every_combination(here):
    line = "compare --pairs 4 --slots 200 --realizations 2 --out c --json"
    vary = (
        "--vary radio.doppler_hz=none,50 --vary feedback.power_levels_mw=[],[1,2] --vary seed=1,2"
    )
    rows = d2demu(f"{line} {vary}").json["rows"]
    assert (len(rows), load("c").realizations.num_rows) == (16, 32)
    alone = d2demu("run c/point-7.toml --mode autonomous --engine local --json").json
    assert alone["digest"] == rows[-1]["digest"]
    assert rows[-1]["varied"] == {
        "radio.doppler_hz": "50",
        "feedback.power_levels_mw": "[1, 2]",
        "seed": 2,
    }
