"""One result, however it is run."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from interruptions import interrupted
from rig import SCHEMES, loaded, make_realization, play
from shell import ROOT, d2demu, figures

from d2demu.channel.signals import SIGNAL
from d2demu.engine import clock
from d2demu.launch import InputError, Scenario, compare, run
from d2demu.launch.cluster import session
from d2demu.launch.cluster.actors import PairActor
from d2demu.launch.cluster.messages import (
    FromPairs,
    PairsLoad,
    ToPairs,
    decoder,
    encode,
)
from d2demu.launch.cluster.sizing import Resources, check_fit, pair_actors
from d2demu.launch.jobs import compare as comparing
from d2demu.launch.jobs.job import Job
from d2demu.launch.options import Options
from d2demu.schemes.plugins.files import read_plugins

EVENTS = [
    {"kind": "bs-outage", "from_slot": 40, "to_slot": 90},
    {"kind": "jammer", "from_slot": 70, "to_slot": 120, "x_m": 50, "y_m": 0, "power_mw": 100},
    {"kind": "selfish", "from_slot": 130, "to_slot": 150, "pairs": [3]},
    {"kind": "leave", "from_slot": 20, "to_slot": 160, "pairs": [0, 4]},
    {"kind": "join", "from_slot": 101, "pairs": [2]},
]
STRESS = {
    "events": EVENTS,
    "cell.radius_m": 1200,
    "radio.doppler_hz": 50,
    "radio.estimation_snr_db": 15,
    "scheduler.fallback": True,
    "feedback.grant_loss": 0.1,
    "feedback.grant_delay_slots": 2,
    "feedback.false_alarm": 0.001,
    "feedback.decision_delay_slots": 1,
    "feedback.ack_loss": 0.05,
}
PACKETS = {"traffic.kind": "poisson", "traffic.interval_ms": 15, "traffic.deadline_ms": 30}
MOVING = {**STRESS, **PACKETS, "radio.doppler_hz": None, "radio.pathloss": "tr37885-urban"}


@pytest.mark.parametrize("mode", SCHEMES)
@pytest.mark.parametrize(
    "changes",
    [
        STRESS,
        {"feedback.channel": "ideal"},
        {"scheduler.mapping": "paper"},
        {**MOVING, "mobility.model": "random-waypoint"},
    ],
)
def test_the_actors_reach_the_local_engines_whole_state(mode, changes, starter):
    keys = {"mode": mode, "pairs": 37, "slots": 200, **changes}
    local, played = ([make_realization(keys, r, starter) for r in range(2)] for _ in range(2))
    play(played, [1, 20, 37], 70, light=True)  # stops where an event starts
    for realization in played:
        realization.advance(85)
    play(played, [37], 200)
    for one, other in zip(local, played, strict=True):
        one.advance(200)
        assert one.recorder.counters.accounts["bursts"].any()
        np.testing.assert_equal(other.save(), one.save())


def test_a_slot_is_one_round_trip_that_carries_only_the_indicators_sent():
    realization, heard = (
        make_realization({"mode": "autonomous", "pairs": 500, "warmup_fraction": 0}),
        [],
    )
    timing = play([realization], [250, 500], 100, lambda _, replies: heard.extend(replies))
    assert timing.messages == 2 * 2 * (100 + 1)  # the first indicators take a trip of their own
    replies = [decoder(FromPairs)(reply) for reply in heard]
    written = [each for reply in replies for each in reply.indicators]
    carried = sum(len(each.signals) for each in written) // SIGNAL.itemsize
    assert 0 < carried == realization.recorder.counters.totals["signals"] < 100 * 20


def test_a_message_of_another_slot_stops_the_run():
    realization = make_realization({"pairs": 2})
    actor = loaded(
        PairActor, PairsLoad(0, [realization.world.specs.pairs], [realization.save().pairs], {})
    )
    with pytest.raises(RuntimeError, match="slot 7 arrived in slot 0"):
        actor.handle(encode(ToPairs(7, ["estimate_channel"], [], [], [])))


def digest(**keys):
    return run(Scenario(pairs=12, slots=3000).set(keys), engine="local").summary["digest"]


def test_the_digest_follows_decisions_and_not_settings():
    ideal = {"feedback.channel": "ideal"}
    assert (
        digest(**ideal)
        == digest(**ideal, mode="autonomous")
        == digest(**ideal, warmup_fraction=0.5)
    )
    assert len({digest(**ideal), digest(**ideal, seed=2), digest(), digest(realizations=2)}) == 4


def test_threads_and_batches_change_nothing(monkeypatch):
    scenario = Scenario(pairs=6, slots=500, realizations=5)
    one = run(scenario, engine="local", threads=1).summary
    monkeypatch.setattr("d2demu.launch.jobs.resources._MAX_BATCH_SIZE", 2)
    assert figures(run(scenario, engine="local", threads=3).summary) == figures(one)
    row = compare(scenario, modes=["bs-assisted"]).summary["rows"][0]
    assert {name: row[name] for name in figures(one)} == figures(one)


def test_the_clock_paces_slots_and_counts_the_late_ones(monkeypatch):
    now = [0.0]
    fake = SimpleNamespace(perf_counter=lambda: now[0])
    fake.sleep = lambda seconds: now.__setitem__(0, now[0] + seconds)
    monkeypatch.setattr(clock, "time", fake)
    monkeypatch.setattr(clock, "_SPIN_S", -1e-12)  # this clock moves only by sleeping
    paced = clock.Clock(paced=True)
    for work_s in [0.0002] * 97 + [0.005] * 2 + [0.0002]:
        paced.begin()
        now[0] += work_s
        paced.end()
    assert now[0] == pytest.approx(0.097 + 0.010 + 0.0002)
    assert (paced.timing.missed, paced.timing.slots) == (2, 100)
    assert [paced.timing.percentile_ms(p) for p in (50, 99)] == pytest.approx([0.2, 5], rel=0.01)


def test_auto_packs_beyond_four_pairs_a_cpu():
    assert [pair_actors("auto", pairs, 2) for pairs in (1, 8, 9, 5000)] == [1, 8, 2, 2]
    assert [pair_actors(wanted, 5, 2) for wanted in ("per-pair", 3, 99)] == [5, 3, 5]


@pytest.mark.parametrize(
    ("room", "word"),
    [(Resources(8 << 30, 10**6), "memory"), (Resources(1 << 42, 1024), "open files")],
)
def test_a_refusal_names_a_number_of_actors_that_fits(room, word):
    with pytest.raises(InputError, match=word) as refusal:
        check_fit(5000, 5000, [room])
    fits = int(str(refusal.value).split("--actors ")[1].split()[0])
    check_fit(fits, 5000, [room])
    with pytest.raises(InputError):
        check_fit(fits * 2, 5000, [room])


def test_no_actor_is_counted_as_light_on_macos(monkeypatch):
    room = [Resources(10 << 30, 10**6)]
    monkeypatch.setattr("sys.platform", "linux")
    check_fit(100, 100, room, light=True)
    monkeypatch.setattr("sys.platform", "darwin")
    with pytest.raises(InputError, match="memory"):
        check_fit(100, 100, room, light=True)


@pytest.fixture(scope="class")
def ray():
    with session.cluster(None):
        import ray

        yield ray


@pytest.mark.usefixtures("ray")
class TestInAProgramThatHasStartedRay:
    @pytest.mark.parametrize(
        ("mode", "actors", "link", "count"),
        [
            ("bs-assisted", "per-pair", "direct", 5),
            ("autonomous", 3, "direct", 3),
            ("centralized", 1, "ray", 1),
        ],
    )
    def test_actors_give_the_local_figures(self, ray, mode, actors, link, count):
        scenario = Scenario(mode=mode, pairs=5, slots=200, realizations=2).set(STRESS)
        summary = run(scenario, actors=actors, link=link, checkpoint_seconds=0.05).summary
        assert figures(summary) == figures(run(scenario, engine="local").summary)
        (node,) = summary["execution"]["placement"]
        assert (node["pair_actors"], node["bs_actors"]) == (count, int(mode != "autonomous"))
        assert ray.is_initialized()

    @pytest.mark.parametrize(("mode", "actors"), [("bs-assisted", 2), ("autonomous", 1)])
    def test_a_trace_is_fed_to_the_actors(self, mode, actors):
        trace = {"mobility.trace": str(ROOT / "tests/data/traces/street.xml")}
        scenario = Scenario(mode=mode, slots=1500, realizations=2).set({**PACKETS, **trace})
        summary = run(scenario, actors=actors, checkpoint_seconds=0.05).summary
        assert summary["packets"]["delivered"] > 0
        assert figures(summary) == figures(run(scenario, engine="local").summary)

    def test_a_comparison_on_actors_keeps_them_where_it_can_and_says_where_they_ran(self, here):
        line = "compare --modes ideal,bs-assisted,autonomous --pairs 3 --slots 200 --realizations 2"
        summary = d2demu(f"{line} --engine ray --actors 1 --out r --json").json
        assert figures(summary) == figures(d2demu(f"{line} --json").json)
        assert [node["pair_actors"] for node in summary["execution"]["placement"]] == [1]
        assert (here / "r/run.log").read_text().count("RE-slot actor is process") == 2

    def test_plugins_travel_to_actors_and_tasks(self):
        names = ["timer_mapping", "circuit_metric", "log_distance"]
        plugins = [ROOT / "examples" / f"{name}.py" for name in names]
        scenario = Scenario(mode="autonomous", pairs=9, slots=300, realizations=1)
        local = run(scenario, engine="local", plugins=plugins).summary
        paced = run(scenario, actors=2, realtime=True, plugins=plugins).summary
        assert figures(paced) == figures(local)
        assert 0 <= paced["execution"]["missed_deadline_share"] <= 1
        tasks = compare(scenario, modes=["autonomous"], engine="ray", plugins=plugins).summary
        assert tasks["rows"][0]["digest"] == local["digest"]

    def test_a_plugins_data_and_modules_travel_with_it(self, here):
        (here / "loss.txt").write_text("95")
        (here / "beside.py").write_text("LOSS_DB = float(open('loss.txt').read())")
        law = "from beside import LOSS_DB\ndef pathloss_db(d, los, f):\n    return d * 0 + LOSS_DB"
        (here / "law.py").write_text(law)
        scenario = Scenario(mode="autonomous", pairs=3, slots=100, realizations=1)
        local = run(scenario, engine="local", plugins=["law.py"]).summary
        job = Job(Options("ray").checked("ray"), read_plugins(["law.py"]))
        for name in ("loss.txt", "beside.py", "law.py"):
            (here / name).unlink()
        (row,) = comparing.compare(scenario, ["autonomous"], {}, job).summary["rows"]
        assert row["digest"] == local["digest"]

    def test_the_memory_check_of_a_users_cluster_counts_packet_buffers(self, monkeypatch):
        def small_nodes(*arguments, **options):
            room = Resources(1500 << 20, 10**6)
            return [replace(node, resources=room) for node in find_nodes(*arguments, **options)]

        monkeypatch.setattr(session, "is_attached", lambda: True)
        monkeypatch.setattr("d2demu.launch.cluster.engine.find_nodes", small_nodes)
        from d2demu.launch.cluster.nodes import find_nodes  # which imports Ray

        scenario = Scenario(
            pairs=3000, slots=1, traffic={"kind": "poisson", "buffer_packets": 1024}
        )
        with pytest.raises(InputError, match="of memory"):
            run(scenario, actors=1)

    def test_scale_times_the_actors_beside_the_protocol_and_resumes(self, here, monkeypatch):
        line = "scale --pairs 300 --actors 1 --mode autonomous --slots 2000 --seconds 0.2 --out s"
        interrupted(monkeypatch, line, "note")
        monkeypatch.setattr("d2demu.launch.jobs.scale._time_actors", None)  # the timing is kept
        (row,) = d2demu("resume s --json").json["rows"]
        local = run(Scenario(mode="autonomous", pairs=300, slots=2000), engine="local")
        assert figures(row) == {**figures(local.summary), "weak": False}
        execution = row["execution"]
        assert execution["pair_slots_per_s"] == pytest.approx(300 * execution["slots_per_s"])
        assert 2 <= execution["messages_per_slot"] <= 4
        assert execution["limited_by"] in ("computing", "waiting")
        assert row["digest"] in (here / "s/scale.csv").read_text()
        assert (here / "s/scale.png").read_bytes().startswith(b"\x89PNG")
        assert (row["demand"]["verdict"], row["queue_trend"]) == ("too-short", "starting")
        assert ["too-short", "-"] in [s.split()[-2:] for s in d2demu("resume s").out.splitlines()]
