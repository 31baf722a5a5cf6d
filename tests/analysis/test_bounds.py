"""V(epsilon) and the drift bound."""

import math

import numpy as np
import pytest

from d2demu.analysis.theory.bounds import drift_constant, theorem_v
from d2demu.launch import InputError, Scenario, run

PAPERS = {
    "epsilon": 0.1,
    "pairs": 50,
    "res": 72,
    "demand_bps": 500e3,
    "rate_bps": 700e3,
    "period_slots": 10**6,
    "max_power_mw": 250,
}
# ln((1 - (0.9 / 3600)^(1 / 122)) / 100)
LOG_EPSILON = math.log(0.0657246 / 100)


def test_the_drift_constant_on_paper():
    assert drift_constant(np.array([3.0, 4.0]), 11.0) == 18


def test_the_papers_own_inputs_give_a_negative_v():
    # A link of 3 m needs microwatts, which leaves -R_th R T_p / P_max.
    assert theorem_v(**PAPERS, shortest_link_mw=6e-5) == pytest.approx(-1.4e15, rel=1e-6)


def test_v_is_positive_only_when_the_shortest_link_is_out_of_range():
    edge_mw = -250 * LOG_EPSILON
    assert theorem_v(**PAPERS, shortest_link_mw=0.99 * edge_mw) < 0
    assert theorem_v(**PAPERS, shortest_link_mw=2 * edge_mw) == pytest.approx(1.4e15, rel=1e-4)


def test_a_run_refuses_a_negative_v_and_leaves_no_folder(tmp_path):
    # 508.3 kbit/s for each pair, and 50 times that for the winner.
    scenario = Scenario.read("paper", {"scheduler.v": "theorem"})
    with pytest.raises(InputError, match=r"V = -5\.17e\+16 .* not positive"):
        run(scenario, engine="local", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_run_uses_a_positive_v(tmp_path):
    (tmp_path / "far.csv").write_text("pathloss_db\n120\n125\n")
    changes = {"cell.layout": tmp_path / "far.csv", "slots": 100, "scheduler.v": "theorem"}
    scenario = Scenario.read("paper", {**changes, "scheduler.collision_target": 0.2})
    rate_bps = 0.6 * math.log2(1 + 10**1.4) * 180e3
    log_epsilon = math.log((1 - (0.8 / 144) ** (1 / 74)) / 4)
    need_mw = 10 ** ((14 - 95 + 120) / 10)
    expected = -rate_bps * 50 * rate_bps * log_epsilon * 1e6 / (250 * log_epsilon + need_mw)
    assert run(scenario, engine="local").summary["v"] == pytest.approx(expected)


def test_power_lies_between_the_optimum_and_the_drift_bound():
    excess = []
    for v in (3e12, 1e13):
        changes = {"mode": "ideal", "scheduler.v": v, "scheduler.start": "cold"}
        summary = run(Scenario().set(changes), engine="local").summary
        excess.append(summary["power_mw"] - summary["optimum_power_mw"])
        assert summary["demand"]["verdict"] == "met"
        assert 0.1 * summary["drift_bound_mw"] < excess[-1] < summary["drift_bound_mw"]
    assert excess[1] < excess[0] / 2
