"""However an area is split, and whoever runs the shards, the state is the same to the last bit."""

import pickle
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow.parquet as pq
import pytest
from rig import assert_alike, finished, loaded, make_realization, play
from shell import ROOT, d2demu, figures

from d2demu.engine.partition import shares_of
from d2demu.engine.realization import Realization
from d2demu.jit.machine_code import processor
from d2demu.launch.cluster.actors import PairActor
from d2demu.launch.cluster.direct import Wire
from d2demu.launch.cluster.loading import Loader
from d2demu.launch.cluster.mesh import DirectMesh, NeighbourError
from d2demu.launch.cluster.messages import FromPairs, ToPairs, decoder, encode
from d2demu.launch.cluster.nodes import Node
from d2demu.launch.cluster.placement import place_actors
from d2demu.launch.cluster.sizing import Resources

FAST = {"mobility.model": "random-waypoint", "mobility.speed_kmh": 1000}
TOWN = {"pairs": 150, "slots": 430, "network.cells": 19, "cell.radius_m": 120, **FAST}
TOWN |= {"cell.max_distance_m": 60, "radio.reach_m": 300, "network.handover_db": 1}


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous"])
def test_any_number_of_shards_on_either_engine_with_pairs_that_cross_borders(mode):
    whole = finished(make_realization({**TOWN, "mode": mode}))
    assert whole.recorder.counters.accounts["handovers"].sum() > 30
    for shards in (1, 2, 4, 9):
        assert_alike(finished(Realization(whole.world), shards), whole)
        played = Realization(whole.world)
        play([played], shards + 1, 430, shards=shards, light=True)
        assert_alike(played, whole)
    before, after = (
        realization.cut(4).shares[0].ids for realization in (Realization(whole.world), whole)
    )
    assert set(before) != set(after)


@pytest.mark.parametrize("channel", ["radio", "ideal"])
@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "ideal", "q-csma"])
def test_one_cell_without_a_limit_on_reach_is_the_same_when_split(mode, channel):
    """Unsplit, it tries every signal on every listener; a shard searches and culls."""
    keys = {"pairs": 300, "slots": 330, "cell.radius_m": 2500, "radio.reach_m": "inf"}
    whole = make_realization(
        {**keys, "cell.max_distance_m": 100, "mode": mode, "feedback.channel": channel}
    )
    assert not whole.world.needs_shards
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


def test_a_trace_is_fed_to_each_shard():
    trace, pairs = (ROOT / "tests/data/traces" / name for name in ("walk.csv", "walk-pairs.csv"))
    keys = {"mobility.trace": trace, "mobility.pairs": pairs, "slots": 350}
    realizations = [
        make_realization({**keys, "network.cells": 3, "cell.radius_m": 30}, r) for r in range(2)
    ]
    play(realizations, 2, 350, shards=2)
    for realization in realizations:
        assert_alike(realization, finished(Realization(realization.world)))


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


def test_neighbours_exchange_more_than_their_sockets_hold_and_notice_a_loss():
    one, other = socket.socketpair()
    with one, other, ThreadPoolExecutor(2) as pool:
        meshes = [DirectMesh({n: Wire(end)}, 1 << 24, 20) for n, end in ((1, one), (0, other))]
        sent = [{1: b"a" * 5_000_000}, {0: b"b" * 3_000_000}]
        assert list(pool.map(DirectMesh.exchange, meshes, sent)) == [[sent[1][0]], [sent[0][1]]]
        meshes[1].hang_up()
        with pytest.raises(NeighbourError, match="dropped"):
            meshes[0].exchange({1: b"c"})


LIGHT = """
import pickle, sys
from d2demu.launch.cluster.actors import PairActor
load, message = pickle.load(sys.stdin.buffer)
actor = object.__new__(PairActor)
actor.load(load)
sys.stdout.buffer.write(pickle.dumps((actor.handle(message), list(sys.modules))))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, actors load the compiler")
@pytest.mark.parametrize("mode", ["ideal", "autonomous", "centralized"])
def test_a_light_actor_signals_without_the_compiler(mode):
    keys = {"mode": mode, "traffic.kind": "poisson", "traffic.interval_ms": 1, **FAST}
    realization, node = make_realization(keys), Node("", "", 1, Resources(), processor())
    realization.advance(10)
    (shard,) = place_actors([node], realization.pairs.count, actors=1, shards=1, with_bs=True)
    load = Loader([realization], [shard], is_split=False).loads(0, False)[shard.pairs[0]]
    phases = ["measure_links", "estimate_channel", "write_indicator"]
    message = encode(ToPairs(10, phases, [], [realization.re_slot.buffers.links.tobytes()], []))
    given = pickle.dumps((load, message))
    reply, modules = pickle.loads(
        subprocess.check_output([sys.executable, "-c", LIGHT], input=given)
    )
    compiled = loaded(PairActor, load._replace(code={})).handle(message)
    theirs, ours = (decoder(FromPairs)(each).indicators for each in (reply, compiled))
    assert theirs == ours and theirs[0].signals
    assert not {"numba", "scipy", "pydantic"} & set(modules)
