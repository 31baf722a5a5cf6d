"""A verdict needs evidence: a pair that was never measured is never met."""

from pathlib import Path

import numpy as np
import pytest
from shell import d2demu

from d2demu.launch import InputError, Scenario, check, load, run

# The scout is alone. From 8 s on, the link is 30 m long and grows by 10 m a second.
LATE = "t,id,x,y\n0,scout,900,0\n1,scout,910,0\n8,a,0,0\n8,b,30,0\n12,a,0,0\n12,b,70,0\n"
PACKETS = {"traffic.kind": "periodic", "traffic.interval_ms": 10, "traffic.deadline_ms": 10}


def late(**changes):
    Path("late.csv").write_text(LATE)
    return Scenario().set({"mobility.trace": "late.csv", "slots": 2000, **changes})


def away(pairs, first=0, **changes):
    events = [{"kind": "leave", "pairs": pairs, "from_slot": first}]
    return Scenario().set({"pairs": 3, "slots": 5000, "events": events, **changes})


@pytest.mark.parametrize("changes", [{}, PACKETS, {"demand.saturated": True}])
def test_a_run_without_a_pair_to_measure_is_refused(here, changes):
    with pytest.raises(InputError, match=r"No pair exists before 8 s: set mobility\.start_s = 8\."):
        run(late(**changes), engine="local")
    with pytest.raises(InputError, match=r"last pair ends at 12 s: lower mobility\.start_s"):
        check(late(**changes, **{"mobility.start_s": 11.9}))
    with pytest.raises(InputError, match="keep every pair away in the measured slots, 1,000 to"):
        check(away([0, 1, 2], 1000, **changes))
    assert check(away([0, 1, 2], 1001, **changes))["pairs"] == 3


def test_pairs_without_a_demand_are_no_evidence(here):
    Path("t.csv").write_text("tx_x,tx_y,rx_x,rx_y,rate_kbps\n0,0,50,0,0\n0,9,50,9,100\n")
    with pytest.raises(InputError, match="every pair with a demand away"):
        check(Scenario(cell={"layout": "t.csv"}, events=[{"kind": "leave", "pairs": [1]}]))


@pytest.mark.parametrize("changes", [{}, PACKETS])
def test_an_earlier_format_still_runs_and_meets_nothing(here, changes):
    summary = run(late(format_version=2, **changes), engine="local").summary
    assert (summary["demand"]["verdict"], summary["demand"]["pairs_met"]) == ("too-short", 0)
    assert "No pair exists before 8 s" in " ".join(summary["notes"])


def test_start_s_is_the_traces_time_at_slot_0(here):
    scenario = late(**{"mobility.start_s": 7.5, "slots": 5000, "warmup_fraction": 0})
    assert [check(scenario, slot=slot)["pairs"] for slot in (499, 500, 4500, 4501)] == [0, 1, 1, 0]
    assert check(scenario, slot=2500)["per_pair"][0]["distance_m"] == pytest.approx(50)
    first = run(scenario, engine="local", out="r")
    each_kbps = check(scenario)["per_pair"][0]["demand_kbps"]
    assert first.summary["demand"]["total_kbps"] == pytest.approx(each_kbps * 4001 / 5000)
    assert "ends after 4,500 slots" in " ".join(first.summary["notes"])
    assert run(load("r").scenario, engine="local").summary["digest"] == first.summary["digest"]
    within = late(**{"mobility.start_s": 10})
    assert check(within, slot=0)["per_pair"][0]["distance_m"] == pytest.approx(50)


def test_the_keys_of_a_trace_are_idle_without_one():
    notes = check(Scenario(pairs=2, mobility={"start_s": 5, "max_gap_s": 9}))["notes"]
    assert "No effect from mobility.start_s, mobility.max_gap_s: there is no trace." in notes


@pytest.mark.parametrize("changes", [{}, PACKETS])
def test_an_absent_pair_is_left_out_of_the_verdict_and_is_not_met(changes):
    keys = {"cell.max_distance_m": 60, "network.cells": 2, "slots": 20_000, **changes}
    result = run(away([1], 100, **keys), engine="local")
    demand = result.summary["demand"]
    assert (demand["verdict"], demand["pairs_met"], demand["pairs_measured"]) == ("met", 2, 2)
    assert result.pairs["demand_met"].to_pylist() == [True, False, True]
    assert [np.sum(result.cells[name]) for name in ("pairs_met", "pairs_measured")] == [2, 2]
    assert any(note.startswith("1 of the 3 pairs") for note in result.summary["notes"])


def test_the_terminal_counts_the_measured_pairs(here):
    event = 'events=[{kind="leave", pairs=[1]}]'
    said = d2demu("run --engine local --pairs 3 --slots 20000 --out r --set", event)
    assert "2 of 2 measured" in said.out


@pytest.mark.parametrize(
    ("interval_ms", "joins", "verdict"),
    [
        (10, None, "met"),
        (1e7, None, "too-short"),  # it is always there, and a longer run would judge it
        (1e7, 1000, "too-short"),  # it has a third of the time that pairs are there
        (1e7, 1999, "met"),
    ],
)
def test_a_pair_without_a_packet_of_known_fate_is_no_evidence(here, interval_ms, joins, verdict):
    rows = f"0,0,20,0,10\n0,90,20,90,{interval_ms}\n"
    Path("t.csv").write_text("tx_x,tx_y,rx_x,rx_y,interval_ms\n" + rows)
    events = [{"kind": "join", "pairs": [1], "from_slot": joins}] if joins else []
    keys = {**PACKETS, "cell.layout": "t.csv", "slots": 2000, "events": events}
    demand = run(Scenario().set(keys), engine="local").summary["demand"]
    assert (demand["verdict"], demand["pairs_met"]) == (verdict, 1 + (interval_ms == 10))
