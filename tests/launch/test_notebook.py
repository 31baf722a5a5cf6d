"""What a notebook asks of a result: logs as tables, every pair's row, and differences of points."""

import numpy as np
import pytest
from scipy import stats
from shell import d2demu

from d2demu.launch import InputError, Scenario, compare, load, run
from d2demu.launch.jobs import compare as comparing

SMALL = Scenario(pairs=10, slots=300, realizations=3)


def test_logs_are_tables_with_or_without_a_folder(here):
    scenario = SMALL.set({"mode": "autonomous", "traffic.kind": "poisson"})
    loose = run(scenario, engine="local", log=["bursts", "packets"])
    assert loose.folder is None and list(here.iterdir()) == []
    line = "run --engine local --pairs 10 --slots 300 --realizations 3 --mode autonomous --out r"
    d2demu(line, "--set", "traffic.kind=poisson", "--log", "bursts", "--log", "packets")
    assert (load("r").bursts, load("r").packets) == (loose.bursts, loose.packets)
    with pytest.raises(InputError, match='log="positions"'):
        _ = loose.positions


def test_the_logged_sinr_decides_each_burst():
    """The paper's rates need 0, 1, ..., 14 dB."""
    scenario = SMALL.set({"mode": "aloha", "pairs": 40, "radio.estimation_snr_db": 10})
    log = run(scenario, engine="local", log="bursts").bursts.to_pandas()
    needed_db = 10 * np.log10(2 ** (log["rate_kbps"] / (0.6 * 50 * 180)) - 1)
    clear = abs(log["sinr_db"] - needed_db) > 0.5
    assert log["sinr_db"].notna().all() and (log["sinr_db"] <= log["snr_db"]).all()
    assert (log["delivered"] == (log["sinr_db"] > needed_db))[clear].all()
    assert (log["snr_db"] - log["sinr_db"])[~log["delivered"]].max() > 10


def test_a_comparison_has_every_realizations_pairs_up_to_a_size(monkeypatch):
    result = compare(SMALL, vary={"demand.load": [0.2, 0.4]})
    sums = result.pairs.to_pandas().groupby(["point", "mode", "realization"], sort=False)
    assert sums["total_power_mw"].sum().tolist() == pytest.approx(
        result.realizations["total_power_mw"].to_pylist()
    )
    monkeypatch.setattr(comparing, "_MAX_PAIR_ROWS", 45)
    assert set(compare(SMALL).pairs["realization"].to_pylist()) == {0, 1}


def test_points_of_a_sweep_are_compared_drop_by_drop(here):
    line = "compare --pairs 3 --slots 9000 --realizations 4 --modes ideal --out c"
    said = d2demu(line, "--vary", "demand.load=0.2,0.3,0.4")
    result = load("c")
    power_mw = np.reshape(result.realizations["total_power_mw"], (3, 4))
    for row in result.summary["point_differences"]:
        low, high = stats.ttest_rel(power_mw[row["point"]], power_mw[0]).confidence_interval()
        assert row["total_power_mw"] == pytest.approx((low + high) / 2)
        assert row["ci95"]["total_power_mw"] == pytest.approx((high - low) / 2)
    assert [row["point"] for row in result.summary["point_differences"]] == [1, 2]
    assert "Change from demand.load = 0.2" in said.out
