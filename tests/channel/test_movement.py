"""Pairs that move, and their links."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from rig import make_realization, pair_field
from scipy.special import j0
from shell import ROOT, d2demu, figures

from d2demu.channel.pathloss import LAWS, law_named
from d2demu.launch import InputError, Scenario, check, run

WALK = ROOT / "tests/data/traces/walk.csv"


def positions(folder, changes):
    """For each column, (steps, pairs)."""
    scenario = Scenario(mode="ideal").set(changes)
    run(scenario, engine="local", out=folder, log=["positions"])
    table = pq.read_table(folder / "positions.parquet")
    return {name: table[name].to_numpy().reshape(-1, scenario.pairs) for name in table.column_names}


def length_m(at):
    return np.hypot(at["tx_x_m"] - at["rx_x_m"], at["tx_y_m"] - at["rx_y_m"])


@pytest.mark.parametrize(
    ("law", "distance_m", "los", "loss_db", "chance"),
    [
        ("tr37885-highway", 100, True, 87.817, 0.8403),
        ("tr37885-highway", 100, False, 92.817, 0.8403),
        ("tr37885-highway", 1000, False, 116.817, 0.015),
        ("tr37885-urban", 100, True, 86.199, 0.3358),
        ("tr37885-urban", 100, False, 91.199, 0.3358),
    ],
)
def test_the_laws_of_tr_37885_at_5900_mhz(law, distance_m, los, loss_db, chance):
    distance_m = np.array([float(distance_m)])
    assert LAWS[law].loss_db(distance_m, np.array([los]), 5900) == pytest.approx(loss_db, abs=0.01)
    assert LAWS[law].los_chance(distance_m) == pytest.approx(chance, abs=1e-4)


@pytest.mark.parametrize("blockage", ["buildings", "fixed"])
def test_a_building_in_town_has_its_own_law(blockage):
    loss_db = law_named("tr37885-urban", blockage).loss_db(
        np.array([100.0]), np.array([False]), 5900
    )
    assert loss_db == pytest.approx(111.419, abs=0.01)


@pytest.mark.parametrize("moving", [{}, {"mobility.model": "highway"}], ids=["still", "moving"])
def test_a_vehicle_in_the_way_costs_a_loss_that_is_drawn(tmp_path, moving):
    """It is max(0, N(5, 4)) dB at 100 m, so its mean is 5.20 dB, and 10.6% of the draws are 0."""
    changes = {"pairs": 6000, "slots": 1, "radio.pathloss": "tr37885-urban", **moving}
    changes |= {"cell.min_distance_m": 100, "cell.max_distance_m": 100, "radio.shadowing_db": 0}
    at = positions(tmp_path / "r", changes | {"demand.saturated": True})
    extra_db = at["pathloss_db"] - LAWS["tr37885-urban"].loss_db(length_m(at), True, 700)
    blocked = at["los"] == 0
    assert abs(extra_db[~blocked]).max() < 0.03
    assert extra_db[blocked].mean() == pytest.approx(5.20, abs=0.2)
    assert extra_db[blocked].std() == pytest.approx(3.64, abs=0.2)
    assert (extra_db[blocked] < 0.03).mean() == pytest.approx(0.106, abs=0.02)


@pytest.mark.parametrize(("set_m", "meant_m"), [(None, 10), (60, 60)])
def test_shadowing_has_its_deviation_and_decorrelation_distance(tmp_path, set_m, meant_m):
    """At 18 km/h, the two ends together go 1 m in a step. Under 9 m, a highway link is clear."""
    changes = {"pairs": 400, "slots": 40_000, "mobility.model": "highway", "mobility.speed_kmh": 18}
    changes |= {"cell.min_distance_m": 5, "cell.max_distance_m": 9, "radio.shadowing_db": 5}
    changes |= {"radio.pathloss": "tr37885-highway"}
    at = positions(tmp_path / "r", changes | ({"radio.decorrelation_m": set_m} if set_m else {}))
    assert at["los"].all()
    shadow_db = at["pathloss_db"] - LAWS["tr37885-highway"].loss_db(length_m(at), True, 700)
    assert (shadow_db.mean(), shadow_db.std()) == pytest.approx((0, 5), abs=0.25)
    kept = [np.mean(shadow_db[lag:] * shadow_db[:-lag]) / shadow_db.var() for lag in range(1, 99)]
    assert 1 + np.argmax(np.array(kept) < 1 / np.e) == pytest.approx(meant_m, rel=0.1)


def test_line_of_sight_has_its_chance_and_lasts(tmp_path):
    changes = {"pairs": 500, "slots": 20_000, "mobility.model": "highway", "mobility.speed_kmh": 18}
    changes |= {"cell.min_distance_m": 100, "cell.max_distance_m": 100}
    los = positions(tmp_path / "r", changes | {"radio.pathloss": "tr37885-urban"})["los"]
    assert los.mean() == pytest.approx(0.3358, abs=0.02)
    assert 0.02 < (los[1:] != los[:-1]).mean() < 0.06


@pytest.mark.parametrize("model", ["highway", "random-waypoint"])
def test_a_model_keeps_its_speed_and_its_cell(tmp_path, model):
    changes = {"pairs": 40, "slots": 30_000, "mobility.model": model, "mobility.speed_kmh": 180}
    at = positions(tmp_path / "r", changes | {"cell.radius_m": 300})
    step_m = [
        np.hypot(*(np.diff(at[f"{end}_{a}_m"], axis=0) for a in "xy")) for end in ("tx", "rx")
    ]
    assert np.median(np.maximum(*step_m)) == pytest.approx(5, rel=1e-3)
    assert np.abs(at["tx_x_m"]).max() <= 300
    assert length_m(at).max() <= 350.01


def test_the_doppler_follows_both_speeds():
    """Two ends at v have the spread of one at v sqrt(2)."""
    changes = {"mode": "ideal", "pairs": 500, "mobility.model": "highway", "mobility.speed_kmh": 54}
    realization, parts = make_realization(changes), []
    for slot in range(1500):
        realization.advance(slot + 1)
        parts.append(pair_field(realization, "h"))
    h, lags = np.array(parts) @ [1, 1j], np.arange(1, 25)
    measured = np.array([np.vdot(h[:-lag], h[lag:]) / h[lag:].size for lag in lags])
    doppler_hz = 15 * np.sqrt(2) * 700 / 299.8
    assert np.abs(measured - j0(2 * np.pi * doppler_hz * 1e-3 * lags)).max() < 0.02


def test_check_finds_a_device_where_its_trace_has_it():
    keys = f"--set mobility.trace={WALK} --set mobility.pairs={WALK.with_name('walk-pairs.csv')}"
    found = d2demu(f"check {keys} --slots 12000 --slot 2500 --json").json
    (near,) = found["per_pair"]
    ends = [near[f"{end}_{axis}_m"] for end in ("tx", "rx") for axis in "xy"]
    assert (near["id"], ends) == ("near", pytest.approx([40.5, 55, 13.5, 24]))
    assert any("middle" in note for note in found["notes"])
    later = d2demu(f"check {keys} --slots 12000 --slot 8000 --json").json
    assert [pair["id"] for pair in later["per_pair"]] == ["far", "across"]


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous"])
def test_a_trace_that_stands_still_is_its_layout(here, mode):
    """Links under 18 m always have line of sight."""
    ends = [(100, 50, 110, 58), (-200, 30, -195, 41), (20, -300, 7, -305)]
    rows = [
        f"{t},{n}{e},{p[2 * k]},{p[2 * k + 1]}"
        for t in (0, 9)
        for n, p in enumerate(ends)
        for k, e in enumerate("tr")
    ]
    (here / "t.csv").write_text("\n".join(["time_s,id,x_m,y_m", *rows, ""]))
    lines = [",".join(map(str, pair)) for pair in ends]
    (here / "l.csv").write_text("\n".join(["tx_x_m,tx_y_m,rx_x_m,rx_y_m", *lines, ""]))
    base = Scenario(mode=mode, slots=3000).set({"cell.bs_x_m": 0, "cell.bs_y_m": 0})
    traced, laid = (
        run(base.set(keys), engine="local").summary
        for keys in ({"mobility.trace": "t.csv"}, {"cell.layout": "l.csv"})
    )
    assert traced["throughput_kbps"] > 0
    assert {**figures(traced), "notes": []} == {**figures(laid), "notes": []}


def test_a_layout_cannot_move(here):
    (here / "l.csv").write_text("pathloss_db\n90\n")
    with pytest.raises(InputError, match=r"cell\.layout holds pairs still"):
        check(Scenario().set({"cell.layout": "l.csv", "mobility.model": "highway"}))
