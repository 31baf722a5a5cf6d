"""The prices in slow fading, in overload, and at the start of a crowd."""

import numpy as np
import pytest
from shell import slow

from d2demu.launch import Scenario, compare, run

MODES = ["bs-assisted", "autonomous"]
PEDESTRIANS = Scenario(slots=400_000).set({"radio.doppler_hz": 2})


def summary_of(scenario):
    return run(scenario, engine="local").summary


def over_optimum(summary):
    return summary["total_power_mw"] / summary["optimum_power_mw"]


def city(cells, load, slots, mode):
    keys = {"network.cells": cells, "pairs": 50 * cells, "demand.load": load, "slots": slots}
    return Scenario.read("city", {**keys, "mode": mode})


@pytest.mark.parametrize("drops", [2, slow(20)])
def test_at_2_hz_the_demand_is_met_near_the_optimum(drops):
    scenario = PEDESTRIANS.set({"realizations": drops})
    ideal, assisted, alone = compare(scenario, modes=["ideal", *MODES]).summary["rows"]
    assert [row["demand"]["realizations_met"] for row in (ideal, assisted, alone)] == [drops] * 3
    assert over_optimum(ideal) < 1.5
    assert over_optimum(assisted) < 1.7


def test_patience_trades_delay_for_power():
    scenario = PEDESTRIANS.set({"mode": "ideal", "slots": 200_000})
    rows = [summary_of(scenario.set({"scheduler.patience": periods})) for periods in (0, 2, 8)]
    assert (np.diff([row["total_power_mw"] for row in rows]) < 0).all()
    assert (np.diff([row["mean_delay_ms"] for row in rows]) > 0).all()


def test_patience_does_not_act_on_fades_that_are_new_in_each_slot():
    digests = {
        summary_of(Scenario(slots=60_000, pairs=5, scheduler={"patience": periods}))["digest"]
        for periods in (0, 100)
    }
    assert len(digests) == 1


def test_the_delay_is_the_queue_over_the_demand():
    summary = summary_of(Scenario(slots=5000, pairs=5))
    seconds = summary["mean_queue_kbit"] / (summary["demand"]["total_kbps"] / 5)
    assert summary["mean_delay_ms"] == pytest.approx(1000 * seconds)


@pytest.mark.parametrize(("cells", "slots"), [(7, 15_000), slow(61, 50_000)])
def test_capped_tones_keep_autonomous_pairs_steady_at_load_2(cells, slots):
    summary = summary_of(city(cells, 2, slots, "autonomous"))
    assert summary["demand"]["pairs_met"] >= 0.95 * summary["pairs"]
    assert summary["total_power_mw"] < 200 * cells / 61


@pytest.mark.parametrize(("mode", "carried"), [("bs-assisted", 0.9), ("autonomous", 2)])
def test_twice_the_load_that_a_mode_carries_keeps_its_throughput(mode, carried):
    full, twice = (summary_of(city(4, load, 12_000, mode)) for load in (carried, 2 * carried))
    assert full["useful_kbps"] > 0.97 * full["demand"]["total_kbps"]
    assert twice["useful_kbps"] > 0.8 * full["useful_kbps"]


@pytest.mark.parametrize(("pairs", "slots"), [(1000, 10_000), slow(10_000, 100_000)])
@pytest.mark.parametrize(("mode", "limit"), [("bs-assisted", 1.5), ("autonomous", 2.5)])
def test_a_crowd_starts_near_its_optimum(mode, limit, pairs, slots):
    """Only four bursts are due to each pair, so this measures the start."""
    summary = summary_of(Scenario(mode=mode, pairs=pairs, slots=slots))
    assert over_optimum(summary) < limit
    assert 0.98 < summary["throughput_kbps"] / summary["demand"]["total_kbps"] < 1.3
