"""However an area is split, and whoever runs the shards, the state is the same to the last bit."""

import pickle
import random
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import msgpack
import numpy as np
import pyarrow.parquet as pq
import pytest
from rig import NO_PLUGINS, assert_alike, make_realization, play
from shell import ROOT, d2demu, figures, slow

from d2demu.engine.partition import shares_of
from d2demu.engine.realization import Realization
from d2demu.launch import InputError, Scenario, run
from d2demu.launch.cluster.direct import Wire
from d2demu.launch.cluster.mesh import DirectMesh, NeighbourError
from d2demu.launch.cluster.roles import Pairs
from d2demu.schemes.table import names

FAST = {"mobility.model": "random-waypoint", "mobility.speed_kmh": 1000}
TOWN = {"pairs": 150, "slots": 430, "network.cells": 19, "cell.radius_m": 120, **FAST}
TOWN |= {"cell.max_distance_m": 60, "radio.reach_m": 300, "network.handover_db": 1}


def finished(cell, shards=1):
    cell.split(shards, threads=2)
    cell.advance(cell.world.common.slots)
    return cell


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous"])
def test_any_number_of_shards_on_either_engine_with_pairs_that_cross_borders(mode):
    whole = finished(make_realization({**TOWN, "mode": mode}))
    assert whole.air.counters.accounts["handovers"].sum() > 30
    for shards in (1, 2, 4, 9):
        assert_alike(finished(Realization(whole.world), shards), whole)
        played = Realization(whole.world)
        play([played], shards + 1, 430, shards=shards, light=True)
        assert_alike(played, whole)
    before, after = (cell.cut(4).shares[0].ids for cell in (Realization(whole.world), whole))
    assert set(before) != set(after)


@pytest.mark.parametrize("channel", ["radio", "ideal"])
@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "ideal", "q-csma"])
def test_one_cell_without_a_limit_on_reach_is_the_same_when_split(mode, channel):
    """Unsplit, it tries every signal on every listener; a shard searches and sifts."""
    keys = {"pairs": 300, "slots": 330, "cell.radius_m": 2500, "radio.reach_m": "inf"}
    whole = make_realization(
        {**keys, "cell.max_distance_m": 100, "mode": mode, "feedback.channel": channel}
    )
    assert not whole.world.wide
    assert_alike(finished(Realization(whole.world), 3), finished(whole))


LAWS = [{"radio.pathloss": law} for law in ("tr37885-highway", "tr37885-urban", "itu1411")]


@pytest.mark.parametrize(
    "changes", [*LAWS, {"radio.shadowing_db": 7}, {"radio.fading": "none"}, FAST], ids=str
)
def test_the_search_leaves_out_no_tone_that_could_be_detected(changes):
    keys = {"pairs": 400, "slots": 200, "cell.radius_m": 4000, "cell.max_distance_m": 60}
    whole = make_realization(
        {**keys, "mode": "autonomous", "radio.reach_m": "inf", "demand.saturated": True, **changes}
    )
    assert_alike(finished(Realization(whole.world), 2), finished(whole))


def mix(seed):
    chance = random.Random(seed)
    cells, pairs = chance.choice([1, 3, 7]), chance.randint(9, 60)
    mode = (
        names(NO_PLUGINS)[seed % len(names(NO_PLUGINS))]
        if seed % 3
        else chance.choice(["bs-assisted", "autonomous"])
    )
    keys = {"mode": mode, "pairs": pairs, "slots": 260, "seed": seed, "network.cells": cells}
    keys |= {"cell.radius_m": chance.choice([100, 400, 6000]), "cell.max_distance_m": 100}
    span = {"from_slot": chance.randrange(120), "to_slot": chance.randint(120, 260)}
    events = [
        {"kind": "bs-outage", "cells": [chance.randrange(cells)], **span},
        {"kind": "jammer", "x_m": 50, "y_m": 20, "power_mw": 1, "res": [0, 5, 30, 40], **span},
        {"kind": "leave", "pairs": [1, pairs - 1], **span},
        {"kind": "selfish", "pairs": [2], **span},
    ]
    for choice in (
        {"radio.subbands": 3},
        {"traffic.kind": "poisson", "traffic.interval_ms": 20, "traffic.deadline_ms": 30},
        FAST,
        {"events": chance.sample(events, 2)},
        {"radio.reach_m": chance.choice([150, 800])},
        {"scheduler.fallback": True},
        {"feedback.grant_delay_slots": 2, "feedback.decision_delay_slots": 1},
        {"feedback.grant_loss": 0.1, "feedback.ack_loss": 0.1, "feedback.false_alarm": 0.002},
        {"radio.shadowing_db": 6, "radio.estimation_snr_db": 15},
    ):
        keys |= choice if chance.random() < 0.45 else {}
    for rare in ({"feedback.channel": "ideal"}, {"scheduler.weight": "linear"}):
        keys |= rare if chance.random() < 0.15 else {}
    return keys, chance


@pytest.mark.parametrize("seed", [*range(39), *map(slow, range(39, 78))])
def test_a_mix_has_one_state_on_any_split_and_across_a_checkpoint_or_is_refused_by_name(seed):
    keys, chance = mix(seed)
    try:
        whole = finished(make_realization(keys))
    except InputError as error:
        assert "scheduler.weight" in str(error) or "feedback.channel" in str(error)
        return
    splits = [1] * 3 if whole.world.common.scheme.why_whole else chance.sample([1, 2, 3, 5, 9], 3)
    if max(splits) == 1:
        with pytest.raises(InputError, match=f"--shards 2: {keys['mode']} cannot be split"):
            run(Scenario().set(keys), engine="local", shards=2)
    first, second = Realization(whole.world), Realization(whole.world)
    first.split(splits[0], threads=2)
    first.advance(chance.choice([1, 50, 77, 100]))
    second.restore(first.slot, first.save())
    play([second], 4, chance.choice([101, 150, 200]), shards=splits[1], light=seed % 2)
    assert_alike(finished(second, splits[2]), whole)


def test_a_trace_is_fed_to_each_shard():
    trace, pairs = (ROOT / "tests/data/traces" / name for name in ("walk.csv", "walk-pairs.csv"))
    keys = {"mobility.trace": trace, "mobility.pairs": pairs, "slots": 350}
    cells = [
        make_realization({**keys, "network.cells": 3, "cell.radius_m": 30}, r) for r in range(2)
    ]
    play(cells, 2, 350, shards=2)
    for cell in cells:
        assert_alike(cell, finished(Realization(cell.world)))


def test_the_command_line_and_the_logs_know_no_shards(here):
    line = "run --engine local --pairs 60 --slots 3300 --set network.cells=3 --json --log bursts"
    line += " --set mobility.model=random-waypoint"
    one, four = (d2demu(f"{line} --shards {n} --out {n}").json for n in (1, 4))
    assert figures(one) == figures(four) and four["execution"]["shards"] == 4
    assert (here / "1/cells.csv").read_text() == (here / "4/cells.csv").read_text()
    logged, pairs = (
        pq.read_table(here / f"4/{name}.parquet").to_pandas() for name in ("bursts", "pairs")
    )
    counts = logged[logged["slot"] >= 660].groupby("id").size()
    assert counts.reindex(pairs["id"], fill_value=0).tolist() == pairs["bursts"].tolist()
    assert "give auto, or 1 to" in d2demu(f"{line} --shards 0").err


def test_a_plug_ins_mistake_in_one_thread_ends_them_all(here):
    (here / "bad.py").write_text(
        "def decide(pair):\n    if pair.number == 7 and pair.slot == 5:\n        pair.send(99)\n"
    )
    said = d2demu("run --engine local --plugin bad.py --shards 4 --threads 2 --slots 100")
    assert said.status == 2 and "for pair 7 in slot 5" in said.err


def test_shards_are_even_and_compact():
    at_m = np.random.default_rng(1).uniform(0, 3000, (9000, 2))
    shares = shares_of(at_m, np.zeros(9000, int), np.zeros((1, 2)), 9)
    assert sorted(np.concatenate([share.ids for share in shares])) == list(range(9000))
    for share in shares:
        assert len(share.ids) == 1000 and np.ptp(at_m[share.ids], axis=0).max() < 1100
        assert np.median(np.ptp(at_m[share.ids[:992]].reshape(-1, 16, 2), axis=1)) < 170


def test_neighbours_swap_more_than_their_sockets_hold_and_notice_a_loss():
    one, other = socket.socketpair()
    with one, other, ThreadPoolExecutor(2) as pool:
        meshes = [DirectMesh({n: Wire(end)}, 1 << 24, 20) for n, end in ((1, one), (0, other))]
        sent = [{1: b"a" * 5_000_000}, {0: b"b" * 3_000_000}]
        assert list(pool.map(DirectMesh.swap, meshes, sent)) == [[sent[1][0]], [sent[0][1]]]
        meshes[1].hang_up()
        with pytest.raises(NeighbourError, match="dropped"):
            meshes[0].swap({1: b"c"})


LIGHT = """
import pickle, sys
from d2demu.launch.cluster import actors
from d2demu.launch.cluster.light import LightPairs
terms, image, message = pickle.load(sys.stdin.buffer)
sys.stdout.buffer.write(pickle.dumps((LightPairs(terms, image).handle(message), list(sys.modules))))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, actors load the compiler")
def test_a_light_actor_signals_without_the_compiler():
    cell = make_realization(
        {"mode": "ideal", "traffic.kind": "poisson", "traffic.interval_ms": 1, **FAST}
    )
    cell.advance(10)
    pairs = Pairs([cell.world.pairs], 10, [cell.pairs.save()])
    message = msgpack.packb([10, 0, True, [cell.wires.links.tobytes()]])
    given = pickle.dumps((pairs.terms, pairs.packed().image, message))
    reply, modules = pickle.loads(
        subprocess.check_output([sys.executable, "-c", LIGHT], input=given)
    )
    lanes = msgpack.unpackb(reply)[2]
    assert lanes == msgpack.unpackb(pairs.handle(message))[2] and lanes[0][-1]
    assert not {"numba", "scipy", "pydantic"} & set(modules)
