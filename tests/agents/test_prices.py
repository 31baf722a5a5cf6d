"""The adaptive weight: it needs only local knowledge, and finds the optimum's prices."""

import numpy as np
import pytest
from rig import PAPER_MODES, make_realization, pair_field, scheme_field
from shell import ROOT

from d2demu.agents import price
from d2demu.jit.arrays import put, take
from d2demu.launch import Scenario, run

LOSS_DB = [100, 85, 95, 105, 110, 90]


def result(changes):
    return run(Scenario().set(changes), engine="local")


@pytest.fixture
def layout(tmp_path):
    """The change that gives a cell these path losses."""

    def write(loss_db):
        path = tmp_path / f"{'-'.join(map(str, loss_db))}.csv"
        rows = [f"{40 * n},100,{40 * n},150,{loss}\n" for n, loss in enumerate(loss_db)]
        path.write_text("tx_x_m,tx_y_m,rx_x_m,rx_y_m,pathloss_db\n" + "".join(rows))
        return {"cell.layout": str(path)}

    return write


def known_to_others(realization):
    """The broadcast constants, and all that the pairs but the first hold before slot 0."""
    config, pairs, block = (
        realization.pairs.config,
        realization.pairs,
        realization.pairs.state.block,
    )
    own = getattr(pairs.schemes[0].data, "settings", None)  # the scheme's constants
    return {
        **({} if own is None else {f"own.{name}": own[name].tolist() for name in own.dtype.names}),
        **{name: rows[1:].tolist() for name, rows in pairs.schemes[0].save().items()},
        **{f"config.{name}": config[name].tolist() for name in config.dtype.names},
        **{f"block.{name}": block[name].tolist() for name in block.dtype.names},
        **{name: pair_field(realization, name)[1:].tolist() for name in pairs.tiles.dtype.names},
    }


def changed_by_the_first_loss(layout, changes, loss_db):
    one, other = (
        make_realization({**layout([db, *LOSS_DB[1:]]), **changes}) for db in (100, loss_db)
    )
    assert pair_field(one, "unit_power_mw")[0] != pair_field(other, "unit_power_mw")[0]
    before, after = known_to_others(one), known_to_others(other)
    return {name for name in before if before[name] != after[name]}


@pytest.mark.parametrize("loss_db", [60, 118, 160])
@pytest.mark.parametrize("mode", PAPER_MODES)
def test_no_pair_starts_from_anothers_path_loss(layout, mode, loss_db):
    assert not changed_by_the_first_loss(layout, {"mode": mode}, loss_db)


def test_the_linear_weights_steady_start_does(layout):
    changed = changed_by_the_first_loss(layout, {"scheduler.weight": "linear"}, 118)
    assert changed >= {"config.v", "queue", "state"}


@pytest.mark.parametrize(("pairs", "slots"), [(50, 500_000), (2000, 1_000_000)])
def test_ideal_reaches_the_optimum(pairs, slots):
    summary = result({"mode": "ideal", "pairs": pairs, "slots": slots}).summary
    assert summary["demand"]["verdict"] == "met"
    assert summary["total_power_mw"] == pytest.approx(summary["optimum_power_mw"], rel=0.015)


@pytest.mark.parametrize(
    ("mode", "pairs"),
    [*((mode, n) for mode in PAPER_MODES for n in (50, 500)), ("bs-assisted", 5000)],
)
def test_from_slot_0_no_pair_waits_over_25_n_slots(mode, pairs):
    found = result({"mode": mode, "pairs": pairs, "slots": 30 * pairs, "warmup_fraction": 0})
    assert found.summary["gap_slots"]["longest"] <= 25 * pairs


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "ideal"])
@pytest.mark.parametrize("joining", [5, 25])
def test_pairs_that_join_midway_meet_their_demand(mode, joining):
    join = {"kind": "join", "pairs": list(range(joining)), "from_slot": 50_000}
    pairs = result({"mode": mode, "events": [join]}).pairs.to_pydict()
    due_kbps = pairs["demand_kbps"][-1] * 50_000 / 80_000
    assert pairs["demand_kbps"][:joining] == pytest.approx([due_kbps] * joining)
    assert min(pairs["throughput_kbps"][:joining]) / due_kbps >= 0.98


def watch_first_pair(realization, slots):
    """Its mean log price, and the part of its demand that it gets."""
    delivered, logs = realization.recorder.counters.accounts["delivered_bps"], []
    before = delivered[0]
    for _ in range(slots // 100):
        realization.advance(realization.slot + 100)
        logs.append(np.log(pair_field(realization, "weight")[0]))
    return np.mean(logs), (delivered[0] - before) / slots / pair_field(realization, "demand_bps")[0]


@pytest.mark.parametrize(("before_db", "after_db"), [(85, 115), (115, 85)])
def test_the_price_follows_a_path_loss_that_changes(layout, before_db, after_db):
    """It ends where that of a pair is that always had the new loss."""
    moved, settled = (
        make_realization({**layout([db, *LOSS_DB[1:]]), "mode": "ideal", "warmup_fraction": 0})
        for db in (before_db, after_db)
    )
    moved.advance(10_000)
    old, _ = watch_first_pair(moved, 10_000)
    put(moved.pairs.tiles, "unit_power_mw", pair_field(settled, "unit_power_mw"))
    for realization in (moved, settled):
        realization.advance(25_000)
    (new, ratio), (right, _) = watch_first_pair(moved, 10_000), watch_first_pair(settled, 10_000)
    assert abs(old - right) > np.log(10)
    assert new == pytest.approx(right, abs=0.05)
    assert ratio == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous"])
def test_a_price_that_hit_a_limit_settles_again(mode):
    """These links gain and lose line of sight. A lag that winds up gives one pair most slots."""
    trace = {"mobility.trace": str(ROOT / "examples/walkers.csv"), "demand.rate_kbps": 500}
    found = result({**trace, "mode": mode, "realizations": 4}).realizations
    assert found["throughput_kbps"].to_pylist() == pytest.approx([10 * 500] * 4, rel=0.05)


@pytest.mark.parametrize("mode", PAPER_MODES)
@pytest.mark.parametrize(("first_db", "load"), [(170, 0.5), (100, 3), (100, 100)])
def test_the_price_stays_bounded_when_the_demand_cannot_be_met(layout, mode, first_db, load):
    realization = make_realization(
        {**layout([first_db, *LOSS_DB[1:]]), "mode": mode, "demand.load": load}
    )
    assert not realization.world.survey.yardstick.feasible
    highest = []
    for slot in (10_000, 20_000):
        realization.advance(slot // price.REVIEW_SLOTS * price.REVIEW_SLOTS + 1)
        highest.append(pair_field(realization, "weight").max())
    worth_mw = highest[1] / price.ADAPTIVE_V * realization.pairs.config["rate_bps"][-1]
    assert highest[1] == pytest.approx(highest[0], rel=0.1)
    assert 250 < worth_mw < 1100 * 250
    if mode in ("bs-assisted", "autonomous"):
        assert np.isfinite(scheme_field(realization, "state")).all()


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "centralized", "ideal"])
def test_a_pair_out_of_range_does_not_starve_the_others(layout, mode):
    found = result({**layout([170, *LOSS_DB[1:]]), "mode": mode, "slots": 20_000})
    assert found.pairs["demand_met"].to_pylist() == [False] + [True] * 5


@pytest.mark.parametrize("mode", ["centralized", "round-robin"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"radio.estimation_snr_db": 10},
        {"feedback.ack_loss": 0.2},
        {"feedback.grant_loss": 0.2},
        {"feedback.grant_delay_slots": 4, "radio.doppler_hz": 20},
        {"events": [{"kind": "leave", "pairs": [1, 20], "from_slot": 1001, "to_slot": 2002}]},
        {"events": [{"kind": "bs-outage", "from_slot": 1001, "to_slot": 2002}]},
    ],
    ids=lambda changes: next(iter(changes), "defaults"),
)
def test_the_polling_bs_holds_the_pairs_own_prices(mode, changes):
    """But for the last slot's grant and burst, of which the two sides have not heard the fate."""
    realization = make_realization({"mode": mode, "pairs": 40, **changes})
    for slot in range(97, 6000, 97):
        realization.advance(slot)
        open_ = [
            *realization.re_slot.receptions()["pair"],
            realization.bs.schemes[0].data.cell_states["assumed_pair"][0],
        ]
        known = ~np.isin(np.arange(40), open_)
        copy = take(realization.bs.schemes[0].data.accounts, "weight", 40)
        assert copy[known] == pytest.approx(pair_field(realization, "weight")[known], rel=1e-6)
