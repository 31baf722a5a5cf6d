"""Many cells: where they are, who attaches where, and what they do to each other."""

import math

import numpy as np
import pytest
from rig import make_realization, pair_field
from scipy.spatial import KDTree
from shell import d2demu

from d2demu.channel.drop import hexagons
from d2demu.channel.pathloss import bs_loss_db
from d2demu.engine.slot_view import watch_slot
from d2demu.launch import InputError, Scenario, check, load, run

HEAD = "id,tx_x_m,tx_y_m,rx_x_m,rx_y_m\n"


def local(keys, **options):
    return run(Scenario().set(keys), engine="local", **options)


def files(folder, sites, pairs):
    """Each pair is its transmitter's place, with a receiver 20 m to the north."""
    (folder / "sites.csv").write_text(
        "id,x_m,y_m\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in sites.items())
    )
    rows = (f"p{n},{x},{y},{x},{y + 20}\n" for n, (x, y) in enumerate(pairs))
    (folder / "pairs.csv").write_text(HEAD + "".join(rows))
    return {"network.sites": "sites.csv", "cell.layout": "pairs.csv"}


def test_hexagons_fill_ring_after_ring():
    at_m = hexagons(19, 500)
    rings = np.hypot(*at_m.T) / (500 * math.sqrt(3))
    np.testing.assert_allclose(rings, [0, *[1] * 6, *[math.sqrt(3)] * 6, *[2] * 6], atol=1e-9)
    assert len(np.unique(hexagons(1000, 1).round(6), axis=0)) == 1000


def test_a_drop_fills_each_hexagon_evenly_and_each_pair_takes_the_nearest_bs():
    world = make_realization({"pairs": 7000, "network.cells": 7, "demand.saturated": True}).world
    tx_m, network = world.survey.layout.tx_m, world.survey.network
    away_m, nearest = KDTree(network.sites_m).query(tx_m)
    assert (network.attached == nearest).all() and (np.bincount(nearest) == 1000).all()
    assert (away_m**2).mean() == pytest.approx(5 / 12 * 500**2, rel=0.02)
    np.testing.assert_allclose(-10 * np.log10(network.bs_gain), bs_loss_db(away_m, 700) - 8)


def test_with_shadowing_the_best_bs_is_often_not_the_nearest():
    keys = {"pairs": 3500, "network.cells": 7, "demand.saturated": True, "radio.shadowing_db": 8}
    found = make_realization(keys).world.survey
    away_m, nearest = KDTree(found.network.sites_m).query(found.layout.tx_m)
    assert 0.1 < (found.network.attached != nearest).mean() < 0.4
    assert (10 * np.log10(found.network.bs_gain) + bs_loss_db(away_m, 700)).mean() > 1


def test_the_load_is_a_cells_and_the_yardstick_is_the_sum_of_the_cells_own(here):
    spots = [(30 * n, 100) for n in range(5)]
    keys = files(here, {"a": (0, 0), "b": (2000, 0)}, [*spots, *((x + 2000, y) for x, y in spots)])
    (here / "pairs.csv").write_text(
        (here / "pairs.csv").read_text().replace("rx_y_m", "rx_y_m,los").replace("120\n", "120,1\n")
    )
    both = check(Scenario().set(keys))
    (here / "half.csv").write_text("".join((here / "pairs.csv").read_text().splitlines(True)[:6]))
    one = check(Scenario().set({"cell.layout": "half.csv"}))
    assert both["load"] == pytest.approx(one["load"]) == 0.5
    assert both["optimum_power_mw"] == pytest.approx(2 * one["optimum_power_mw"])


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "ideal", "aloha"])
def test_a_cell_out_of_the_others_reach_behaves_as_it_does_alone(here, mode):
    spots = np.random.default_rng(2).uniform(-300, 300, (20, 2)).round().tolist()
    keys = {"mode": mode, "slots": 3000, "demand.rate_kbps": 500, "radio.reach_m": 2000}
    alone = local({**keys, "cell.layout": files(here, {}, spots)["cell.layout"]}).pairs
    tables = {}
    for apart_m in (5000, 15):
        pairs = [*spots, *((x + apart_m, y) for x, y in spots)]
        tables[apart_m] = local(keys | files(here, {"a": (0, 0), "b": (apart_m, 0)}, pairs)).pairs[
            :20
        ]
    for name in ("throughput_kbps", "total_power_mw", "requests", "final_queue_kbit"):
        assert tables[5000][name] == alone[name], name
    assert tables[15]["total_power_mw"] != alone["total_power_mw"]


def test_a_tone_from_the_next_cell_collides_at_this_bs_only_if_they_share_codes(here):
    keys = files(here, {"a": (0, 0), "b": (400, 0)}, [(195, 0), (205, 0)])
    keys |= {
        "events": [{"kind": "selfish", "pairs": ["p0", "p1"]}],
        "slots": 200,
        "radio.fading": "none",
    }
    shared = local({**keys, "feedback.cell_codes": "shared"}).summary
    assert shared["slots_by_outcome"]["feedback_collision"] == 2 * 160
    for apart in (keys, {**keys, "feedback.channel": "ideal"}):
        summary = local(apart).summary
        assert summary["slots_by_outcome"]["feedback_collision"] == 0
        assert summary["lost_bursts_per_slot"] > 0


@pytest.mark.parametrize("margin_db", [0, 6])
def test_a_pair_is_handed_over_once_the_next_bs_is_stronger_by_the_margin(here, margin_db):
    files(here, {"a": (0, 0), "b": (1000, 0)}, [])
    rows = (
        f"{t},{name},{400 + 100 * t},{y}\n" for t in range(4) for name, y in (("u", 0), ("v", 20))
    )
    (here / "drive.csv").write_text("time,id,x,y\n" + "".join(rows))
    keys = {"network.sites": "sites.csv", "mobility.trace": "drive.csv", "slots": 3000}
    realization = make_realization({**keys, "network.handover_db": margin_db})
    while pair_field(realization, "cell")[0] == 0:
        realization.advance(realization.slot + 50)
    border_m = 1000 / (1 + 10 ** (-margin_db / 37.6))
    assert 0 < 400 + realization.slot // 100 * 10 - border_m <= 10.001
    realization.advance(3000)
    assert (
        realization.recorder.counters.accounts["handovers"] == [1]
        and pair_field(realization, "queue")[0] < 1e9
    )


@pytest.mark.parametrize("mode", ["bs-assisted", "centralized", "round-robin", "ideal"])
def test_an_outage_can_name_its_cells(mode):
    outage = {"kind": "bs-outage", "cells": [1], "from_slot": 2000, "to_slot": 2500}
    keys = {"pairs": 30, "network.cells": 3, "cell.max_distance_m": 60, "slots": 5000}
    result = local({**keys, "mode": mode, "events": [outage]})
    assert result.cells["slots_bs_outage"].to_pylist() == [0, 500, 0]
    assert sum(result.summary["slots_by_outcome"].values()) == 3 * 4000
    assert result.summary["demand"]["worst_ratio"] > 0.8
    for name in ("throughput_kbps", "power_mw", "signalling_power_mw"):
        assert sum(result.cells[name].to_pylist()) == pytest.approx(result.summary[name])


def test_pairs_out_of_coverage_starve_unless_they_fall_back(here):
    keys = files(here, {"a": (0, 0), "b": (900, 0)}, [(50, 0), (850, 0), (30_000, 0), (30_040, 0)])
    keys |= {"slots": 6000, "demand.rate_kbps": 4000}
    starved, alone = (local({**keys, "scheduler.fallback": each}) for each in (False, True))
    assert starved.pairs["cell"].to_pylist() == ["a", "b", None, None]
    assert starved.pairs["demand_met"].to_pylist() == [True, True, False, False]
    assert starved.summary["pairs_uncovered"] == 2 and starved.cells["pairs"].to_pylist() == [
        1,
        1,
        2,
    ]
    assert any("no BS could hear 2" in note for note in starved.summary["notes"])
    assert alone.summary["demand"]["verdict"] == "met"


def test_nothing_is_heard_or_harmed_beyond_the_reach(here):
    keys = {"cell.layout": files(here, {}, [(0, 0), (30, 0)])["cell.layout"], "mode": "autonomous"}
    keys |= {"events": [{"kind": "selfish", "pairs": ["p0", "p1"]}], "radio.fading": "none"}
    sent = {}
    for reach_m in (29, 31):
        realization = make_realization(
            {**keys, "radio.reach_m": reach_m, "feedback.sidelink_power": "fixed"}
        )
        sent[reach_m] = watch_slot(realization).receptions["delivered"].tolist()
    assert sent == {29: [1, 1], 31: []}


def test_within_a_reach_a_header_too_weak_to_detect_still_spoils_another():
    keys = {"mode": "autonomous", "slots": 3000, "cell.radius_m": 300}
    keys |= {"feedback.indicator_power_mw": 2}
    cut, whole = (local({**keys, "radio.reach_m": m}).summary["digest"] for m in (2000, "inf"))
    assert cut == whole


def test_the_automatic_reach_follows_the_scenario_alone():
    def reach_m(**keys):
        return check(Scenario().set({"demand.saturated": True, **keys}))["reach_m"]

    wide = {"pairs": 300, "cell.radius_m": 20_000}
    assert reach_m() is reach_m(pairs=1000) is None
    assert 1500 < reach_m(**wide) == reach_m(**wide, seed=5, mode="autonomous") < 3000
    assert reach_m(**wide, **{"radio.max_power_mw": 2500}) > 1.5 * reach_m(**wide)
    assert Scenario(format_version=1).radio.reach_m == math.inf


def test_sites_in_degrees_are_stored_with_the_run(here):
    (here / "masts.csv").write_text(
        "name,Latitude,Longitude,height\n=A1,48,11,30\n<b>,48.009,11,25\n"
    )
    (here / "pairs.csv").write_text(
        "tx_lat,tx_lon,rx_lat,rx_lon\n48.001,11,48.0012,11\n48.008,11,48.0082,11\n"
    )
    said = d2demu(
        "run --engine local --slots 500 --set network.sites=masts.csv "
        "--set cell.layout=pairs.csv --out r --json"
    )
    assert said.json["cells"] == 2 and any("height" in note for note in said.json["notes"])
    stored = load("r")
    assert stored.cells["y_m"].to_pylist() == pytest.approx([0, 1000.7], abs=0.1)
    assert stored.pairs["cell"].to_pylist() == ["=A1", "<b>"]
    assert "'=A1" in (here / "r/cells.csv").read_text()
    (here / "masts.csv").unlink()
    assert run("r/scenario.toml", engine="local").summary["digest"] == said.json["digest"]
    assert d2demu("explain r --slot 300 --cell '<b>' --json").json["cell"] == "<b>"
    assert "give an id of the sites" in d2demu("explain r --slot 300 --cell 7").err
    assert d2demu("report r").status == 0
    assert '<td class="text">&lt;b&gt;' in (here / "r/report.html").read_text()


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("x_m,y_m\n0,0\n", {}, "one site"),
        ("x_m,y_m\n0,0\n5,5\n0,0\n", {}, "line 4.*second site in one place"),
        ("x_m,height\n0,0\n5,5\n", {}, "lacks y_m"),
        ("id,x_m,y_m\na,0,0\na,5,5\n", {}, "Give each site its own"),
        ("x_m,y_m\n0,0\n5,5\n", {"network.cells": 3}, "has 2 sites"),
        ("x_m,y_m\n0,0\n5,5\n", {"cell.bs_x_m": 3}, "remove cell.bs_x_m"),
        ("x_m,y_m\n0,0\n5,5\n", {"cell.shape": "square"}, "cell.shape"),
        ("x_m,y_m\n0,0\n5,5\n", {"events": [{"kind": "bs-outage", "cells": [2]}]}, "no cell '2'"),
    ],
)
def test_bad_sites_are_refused(here, text, keys, message):
    (here / "sites.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        Scenario().set({"network.sites": "sites.csv", **keys})


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous"])
def test_a_corner_of_the_city_meets_its_demand(mode):
    scenario = Scenario.read("city", {"mode": mode, "pairs": 350, "network.cells": 7})
    summary = run(scenario, engine="local").summary
    assert summary["demand"]["pairs_met"] >= 0.99 * 350
    assert any("sum of the cells' own" in note for note in summary["notes"])


@pytest.mark.parametrize(("codes", "verdict"), [("own", "met"), ("shared", "missed")])
def test_seven_default_cells_need_their_own_codes_and_a_note_tells_so(codes, verdict):
    keys = {"pairs": 350, "network.cells": 7, "slots": 40_000, "feedback.cell_codes": codes}
    summary = local(keys).summary
    assert summary["demand"]["verdict"] == verdict
    assert any("another cell's tone" in note for note in summary["notes"]) == (codes == "shared")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "keys"),
    [(None, {"network.cells": 7}), ("city", {"network.cells": 19, "demand.load": 0.8})],
)
def test_assisted_pairs_meet_their_demand_among_cells(preset, keys):
    scenario = Scenario.read(preset) if preset else Scenario()
    keys = {**keys, "pairs": 50 * keys["network.cells"], "realizations": 5}
    assert run(scenario.set(keys), engine="local").summary["demand"]["realizations_met"] == 5
