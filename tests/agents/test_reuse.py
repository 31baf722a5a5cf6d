"""The schemes of spatial reuse, against their rules written out on a matrix of gains."""

import numpy as np
import pytest
from rig import NO_PLUGINS, make_realization, play, step
from shell import d2demu

from d2demu.engine.realization import Realization
from d2demu.engine.world import build
from d2demu.launch import Scenario, compare, run
from d2demu.schemes.table import set_up

GAP, BAND_HZ = 10**0.6, 5e6
MODES = Scenario.read("linq").compare.modes


def benchmark(number=0, **changes):
    return Realization(build(set_up(Scenario.read("linq", changes), NO_PLUGINS), number))


def gains(layout):
    """[receiver, transmitter], over the noise."""
    distance_m = np.linalg.norm(layout.rx_m[:, None] - layout.tx_m, axis=2)
    wavelength_m = 2.998e8 / 2.4e9
    ratio = distance_m / (4 * 1.5**2 / wavelength_m)
    loss_db = abs(20 * np.log10(wavelength_m**2 / (8 * np.pi * 1.5**2))) + 6
    loss_db += np.where(ratio <= 1, 20, 40) * np.log10(ratio) - 2.5 * np.eye(len(layout))
    return 10 ** ((40 - loss_db + 169) / 10) / BAND_HZ


def sinr(g, x):
    return g.diagonal() * x / (1 + (g - np.diag(g.diagonal())) @ x)


def sum_rate_bps(g, on):
    return BAND_HZ * np.log2(1 + sinr(g, np.isin(np.arange(len(g)), on)) / GAP).sum()


def in_turn(admits):
    def rule(g, order=None):
        on = []
        for i in np.argsort(-g.diagonal()) if order is None else order:
            on += [i] * bool(admits(g, i, on))
        return sorted(on)

    return rule


def fplinq(g):
    x = np.ones(len(g))
    for _ in range(100):
        worth = (1 + sinr(g, x)) * g.diagonal()
        y = np.sqrt(worth * x) / (1 + g @ x)
        x = np.minimum(1, worth * y**2 / (y**2 @ g) ** 2)
    return np.flatnonzero(x > 0.25).tolist()


RULES = {
    "flashlinq": in_turn(
        lambda g, i, on: all(g[on, on] > 10**0.9 * g[on, i]) and g[i, i] > 10**0.9 * g[i, on].sum()
    ),
    "itlinq": in_turn(
        lambda g, i, on: all(np.append(g[i, on], g[on, i]) <= 10**2.5 * g[i, i] ** 0.7)
    ),
    "greedy": in_turn(lambda g, i, on: sum_rate_bps(g, [*on, i]) > sum_rate_bps(g, on)),
    "fplinq": fplinq,
    "all-active": lambda g: list(range(len(g))),
}


@pytest.mark.parametrize("mode", RULES)
@pytest.mark.parametrize("pairs", [1, 50, 130])
def test_each_gives_its_rules_links_and_sum_rate(mode, pairs):
    for number in range(3):
        realization = benchmark(number, mode=mode, pairs=pairs)
        g, bursts = gains(realization.world.survey.layout), step(realization).bursts
        assert bursts["pair"].tolist() == RULES[mode](g)
        assert bursts["bits"].sum() == pytest.approx(sum_rate_bps(g, bursts["pair"]) / 1e3, 1e-4)


@pytest.mark.parametrize("mode", ["flashlinq", "itlinq"])
def test_a_random_order_is_new_in_each_slot_and_settles_on_the_rule(mode):
    realization, firsts = benchmark(mode=mode, slots=40, **{"params.priority": "random"}), set()
    g = gains(realization.world.survey.layout)
    for _ in range(40):
        slot = step(realization)
        sent, tones = slot.sent, slot.signals[1]
        assert len(set(tones["re"])) == 50
        order = tones["pair"][np.argsort(tones["re"])]
        assert list(sent) == RULES[mode](g, order)
        firsts.add(order[0])
    assert len(firsts) > 20


def test_results_say_when_a_centre_is_needed_and_a_limit_cuts_the_rounds():
    def row(**params):
        keys = {f"params.{name}": value for name, value in params.items()}
        keys |= {"mode": "flashlinq", "seed": 3}
        return run(Scenario.read("linq", keys), engine="local").summary

    settled, once, random = row(), row(rounds=1), row(priority="random")
    assert settled["yardstick"] and "needs a centre" in " ".join(settled["notes"])
    assert not random["yardstick"] and "centre" not in " ".join(random["notes"])
    assert once["bursts_per_slot"] < settled["bursts_per_slot"]
    rbs = [each["signalling_per_slot"]["resource_blocks"] for each in (once, settled)]
    assert rbs[0] == 2 * 3 and rbs[1] >= 2 * 7 and rbs[1] % 4 == 2
    assert row(rounds=60)["digest"] == settled["digest"]


def test_the_benchmark_has_its_published_means_and_a_winner_on_sum_rate(here):
    result = d2demu("compare linq --realizations 100 --out c --json").json
    mbps = {row["mode"]: row["throughput_kbps"] / 1e3 for row in result["rows"]}
    published = {"fplinq": 385.9, "greedy": 372.9, "flashlinq": 376.3, "itlinq": 262}
    for mode, mean in {**published, "all-active": 209.8}.items():
        assert mbps[mode] == pytest.approx(mean, abs=13)  # 2.6 standard errors
    assert mbps["indexed-reuse"] > 0.95 * mbps["fplinq"]
    assert {row["demand"]["verdict"] for row in result["rows"]} == {"no-demand"}
    last = result["differences"][-1]
    assert (last["aim"], last["winner"], last["total_winner"]) == ("sum-rate", "fplinq", None)
    assert "fplinq wins on sum rate" in last["sentence"] and "fairness" in last["sentence"]
    assert d2demu("report c").status == 0
    assert "Sum rate and fairness" in (here / "c/report.html").read_text()
    assert "yielded" in d2demu("explain c --slot 0 --mode flashlinq").out


def test_indexed_reuse_parts_links_of_equal_length_by_sounding():
    equal = {"cell.min_distance_m": 30, "cell.max_distance_m": 30, "realizations": 60}
    scenario, modes = Scenario.read("linq", equal), ["fplinq", "indexed-reuse"]
    best, without, _, sounded = (
        row["throughput_kbps"]
        for row in compare(scenario, modes=modes, vary={"params.sounding": [False, True]}).summary[
            "rows"
        ]
    )
    assert without < 0.75 * best and sounded > 0.85 * best


def test_a_square_holds_its_receivers_clear_of_all_transmitters():
    layout = benchmark(pairs=2000, mode="aloha", **{"cell.radius_m": 60}).world.survey.layout
    distance_m = np.linalg.norm(layout.rx_m[:, None] - layout.tx_m, axis=2)
    assert abs(layout.rx_m).max() <= 60 and 59.9 < abs(layout.tx_m).max() <= 60
    assert distance_m.min() > 1 and 2 <= distance_m.diagonal().min() < 2.5
    assert 60 < distance_m.diagonal().max() <= 65


def test_only_reuse_meets_a_load_of_2():
    scenario = Scenario(slots=12_000, realizations=2, demand={"load": 2})
    modes = ["ideal", "indexed-reuse", "greedy"]
    rows = compare(scenario.set({"cell.max_distance_m": 150}), modes=modes).summary["rows"]
    assert [row["demand"]["verdict"] for row in rows] == ["missed", "met", "met"]
    assert rows[1]["signalling_power_mw"] > 0 == rows[2]["signalling_power_mw"]
    assert rows[1]["lost_bursts_per_slot"] < 0.01 and rows[2]["lost_bursts_per_slot"] == 0


@pytest.mark.parametrize("mode", MODES)
def test_each_meets_a_demand_and_delivers_packets(mode):
    for keys in ({}, {"traffic.kind": "periodic"}):
        scenario = Scenario(mode=mode, pairs=10, slots=20_000).set(keys)
        assert run(scenario, engine="local").summary["demand"]["verdict"] == "met"


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"feedback.channel": "ideal", "params.priority": "weight", "radio.subbands": 3},
        {"feedback.channel": "ideal", "radio.rates": "shannon", "demand.saturated": True},
    ],
    ids=["radio", "settling on subbands", "shannon"],
)
def test_the_actors_reach_the_local_engines_state(mode, changes):
    keys = {"mode": mode, "pairs": 20, "cell.radius_m": 200, **changes}
    local, played = ([make_realization(keys, r) for r in range(2)] for _ in range(2))
    play(played, [7, 20], 40)
    for one, other in zip(local, played, strict=True):
        one.advance(40)
        assert one.recorder.counters.windows["delivered_bps"].any()
        np.testing.assert_equal(other.save(), one.save())
