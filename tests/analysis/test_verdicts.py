"""Verdicts and sentences, on the cases where a careless one would be false."""

import re

import numpy as np
import pytest
from shell import d2demu

from d2demu.analysis.statistics.contrast import ModeResults, contrast
from d2demu.analysis.statistics.delivery import PAIRED
from d2demu.analysis.statistics.verdict import Excess, verdict
from d2demu.analysis.wording import over_optimum
from d2demu.launch import Scenario, check, compare, run

NEAR = {"pairs": 10, "cell.radius_m": 100, "cell.max_distance_m": 100}
SMALL = {"pairs": 10, "slots": 20_000, "cell.max_distance_m": 250}


def summary_of(changes):
    return run(Scenario().set(changes), engine="local").summary


def compared(changes, modes="bs-assisted,autonomous"):
    """The two rows, and their difference."""
    summary = compare(Scenario().set(changes), modes=modes).summary
    return *summary["rows"], summary["differences"][0]


def said(summary):
    return " ".join(summary["notes"])


def outage(start, stop):
    return {"events": [{"kind": "bs-outage", "from_slot": start, "to_slot": stop}]}


def test_a_backlog_from_the_warm_up_names_no_winner():
    assisted, autonomous, difference = compared({**outage(10_000, 20_000), "realizations": 5})
    assert (assisted["queue_trend"], autonomous["queue_trend"]) == ("falling", "steady")
    assert (difference["winner"], difference["total_winner"]) == (None, None)
    assert re.search("in bs-assisted, the queues fell .* backlog", difference["sentence"])


def test_a_load_just_past_the_capacity_is_missed():
    """With the linear weight, round-robin gives each pair over 98% of it."""
    changes = {**NEAR, "demand.load": 1.015, "feedback.channel": "ideal", "realizations": 2}
    changes |= {"scheduler.weight": "linear", "slots": 1_000_000}
    *rows, difference = compared(changes, "round-robin,ideal")
    assert rows[0]["demand"]["worst_ratio"] > 0.98
    for row in rows:
        assert (row["demand"]["verdict"], row["feasible"]) == ("missed", False)
        assert "cannot be met" in said(row)
    assert (difference["demand_met"], difference["total_winner"]) == (False, None)
    assert difference["sentence"].startswith("Power is not compared")


def test_overlapping_bursts_may_carry_such_a_load(here):
    (here / "l.csv").write_text("tx_x_m,tx_y_m,rx_x_m,rx_y_m\n-9000,0,-9000,20\n9000,0,9000,20\n")
    changes = {"mode": "autonomous", "cell.layout": "l.csv", "demand.load": 1.5, "slots": 20_000}
    summary = summary_of(changes)
    assert (summary["demand"]["verdict"], summary["feasible"]) == ("met", False)
    assert "overlapping bursts carried a load of 1.5" in said(summary)
    assert "cannot be met" not in said(summary)


@pytest.mark.parametrize(
    ("delivered", "overlapped", "expected"),
    [(1000, 40, "met"), (1000, 0, "missed"), (986, 40, "missed")],
)
def test_an_excess_is_met_only_if_overlaps_closed_the_gap(delivered, overlapped, expected):
    got, due = np.full(2, float(delivered)), np.full(2, 1000.0)
    assert verdict(got, due) == "met"
    assert verdict(got, due, Excess(0.985, np.arange(2)), overlapped) == expected


def test_only_pairs_that_are_there_together_count():
    both = {"pairs": 2, "cell.max_distance_m": 100, "demand.rate_kbps": 15_000}
    turns = [
        {"kind": "join", "pairs": [0], "to_slot": 60_000},
        {"kind": "join", "pairs": [1], "from_slot": 60_000},
    ]
    assert not check(Scenario().set(both))["feasible"]
    summary = summary_of({**both, "events": turns})
    assert (summary["demand"]["verdict"], summary["feasible"]) == ("met", True)
    assert "cannot be met" not in said(summary)
    assert summary["gap_slots"]["longest"] < 100
    alone_mw = [
        check(Scenario().set({**both, "events": [{"kind": "leave", "pairs": [n]}]})) for n in (0, 1)
    ]
    assert summary["optimum_power_mw"] == pytest.approx(
        np.mean([each["optimum_power_mw"] for each in alone_mw])
    )


@pytest.mark.parametrize("least_kbps", [2, 8])
def test_the_smallest_demand_decides_how_many_slots_are_needed(here, least_kbps):
    rates = [2000] * 5 + [least_kbps] * 10 + [0] * 5
    rows = [f"{20 * n},0,{20 * n},{120 + 6 * n},no,{rate}\n" for n, rate in enumerate(rates)]
    (here / "l.csv").write_text("tx_x_m,tx_y_m,rx_x_m,rx_y_m,los,rate_kbps\n" + "".join(rows))
    summary = summary_of({"cell.layout": "l.csv", "slots": 30_000})
    assert summary["demand"]["verdict"] == "too-short"
    slots = int(
        re.search(r"About ([\d,]+) slots would settle it", said(summary))[1].replace(",", "")
    )
    top_kbps = summary["demand"]["total_kbps"] / summary["load"]
    assert 500 <= 0.8 * slots * least_kbps / top_kbps < 600  # bursts due in the measured slots
    if least_kbps == 8:
        assert summary_of({"cell.layout": "l.csv", "slots": slots})["demand"]["verdict"] == "met"


def test_the_optimum_has_no_margin():
    plain, margin = (d2demu(f"check --json --set radio.margin_db={db}").json for db in (0, 3))
    assert margin["optimum_power_mw"] == plain["optimum_power_mw"] == pytest.approx(30.4, abs=0.05)


@pytest.mark.parametrize("weight", ["adaptive", "linear"])
def test_rising_queues_are_told(weight):
    summary = summary_of({**SMALL, **outage(18_400, None), "scheduler.weight": weight})
    assert summary["queue_trend"] == "rising"
    told = re.search(r"the queues rose by ([\d.]+)% of the demand", said(summary))
    assert float(told[1]) == pytest.approx(100 * 1600 / 16_000, abs=0.5)


@pytest.mark.parametrize("weight", ["adaptive", "linear"])
def test_falling_queues_are_told(weight):
    summary = summary_of(
        {**SMALL, **outage(1000, 2000), "slots": 10_000, "scheduler.weight": weight}
    )
    assert summary["queue_trend"] == "falling"
    told = re.search(r"the queues fell by ([\d.]+)% of the demand", said(summary))
    surplus = summary["throughput_kbps"] / summary["demand"]["total_kbps"] - 1
    assert 1 <= float(told[1]) <= 100 * min(surplus, 1000 / 8000) + 0.5


@pytest.mark.parametrize("weight", ["adaptive", "linear"])
@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "round-robin", "ideal"])
def test_a_steady_run_says_nothing_of_its_queues(mode, weight):
    for seed in (1, 2, 3):
        summary = summary_of({**SMALL, "mode": mode, "seed": seed, "scheduler.weight": weight})
        assert summary["queue_trend"] == "steady"
        assert "steady state" not in said(summary)


@pytest.mark.parametrize("pairs", [50, 500])
def test_prices_that_are_finding_their_level_give_no_ratio_to_the_optimum(pairs):
    summary = summary_of(
        {"mode": "ideal", "pairs": pairs, "slots": 40 * pairs, "warmup_fraction": 0}
    )
    assert summary["power_mw"] > 1.1 * summary["optimum_power_mw"]  # settled, it is 1.005
    assert over_optimum(summary) == "-"


@pytest.fixture(scope="module")
def steady():
    return summary_of(SMALL)


def side(steady, mode, data_mw, signalling_mw, lost_mw=0, **more):
    """Three drops whose powers lie round those given."""
    powers = {"power_mw": data_mw, "signalling_power_mw": signalling_mw, "lost_power_mw": lost_mw}
    powers["total_power_mw"] = data_mw + signalling_mw
    steady = {**dict.fromkeys(PAIRED), **steady}
    rows = [
        {**steady, **{name: mw * scale for name, mw in powers.items()}} for scale in (0.99, 1, 1.01)
    ]
    return ModeResults({**rows[1], "mode": mode, "digest": mode, **more}, rows)


def test_the_winner_is_named_on_total_power(steady):
    found = contrast(side(steady, "a", 30, 1), side(steady, "b", 28, 13))
    assert (found["winner"], found["total_winner"]) == ("b", "a")
    assert "a wins on transmit power, by 10.0" in found["sentence"]
    assert "It spends 12.0 mW less on signalling, and 2.00 mW more on data." in found["sentence"]


@pytest.mark.parametrize(
    ("data_mw", "signalling_mw", "lost_mw", "blamed"),
    [(40, 1, 8, True), (40, 1, 2, False), (31, 10, 8, False)],
)
def test_lost_bursts_are_blamed_only_for_a_gap_that_they_account_for(
    steady, data_mw, signalling_mw, lost_mw, blamed
):
    found = contrast(side(steady, "a", 30, 1), side(steady, "b", data_mw, signalling_mw, lost_mw))
    assert found["total_winner"] == "a"
    assert ("Bursts that are lost cost b" in found["sentence"]) == blamed


@pytest.mark.parametrize(("data_mw", "winner"), [(33, None), (90, "a")])
def test_a_gap_that_a_transient_could_explain_names_no_winner(steady, data_mw, winner):
    moving = side(steady, "b", data_mw, 1, queue_trend="falling", queue_change=-0.02)
    found = contrast(side(steady, "a", 30, 1), moving)
    assert found["total_winner"] == winner
    assert "in b, the queues fell by 2.0%" in found["sentence"]


def test_a_margins_cost_is_not_blamed_on_lost_bursts():
    own = {"modes.autonomous.radio.margin_db": 3, "feedback.channel": "ideal"}
    *_, difference = compared({**SMALL, **own, "realizations": 10})
    assert difference["total_winner"] == "bs-assisted"
    assert "less on data" in difference["sentence"]
    assert "lost" not in difference["sentence"]


def test_a_shortfall_is_blamed_on_what_took_the_slots():
    *_, difference = compared({**SMALL, **outage(12_000, None), "realizations": 2})
    assert "it loses 50.0% of its slots to the BS's outage" in difference["sentence"]
    assert "autonomous met the demand" in difference["sentence"]


def test_a_shortfall_is_not_blamed_on_losses_when_a_pair_is_out_of_range(here):
    rows = [f"{40 * n},0,{40 * n},50,{db}\n" for n, db in enumerate([170, 90, 100])]
    (here / "l.csv").write_text("tx_x_m,tx_y_m,rx_x_m,rx_y_m,pathloss_db\n" + "".join(rows))
    changes = {"cell.layout": "l.csv", "slots": 10_000, "realizations": 2}
    assisted, _, difference = compared({**changes, "feedback.grant_loss": 0.7})
    assert assisted["slots_by_outcome"]["grant_lost"] > 0.5 * 2 * 8000
    assert "bs-assisted missed the demand" in difference["sentence"]
    assert "loses" not in difference["sentence"]
