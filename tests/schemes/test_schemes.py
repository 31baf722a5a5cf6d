"""Schemes as plug-ins, in every command; and what the channel gives them."""

import subprocess

import numpy as np
import pytest
from shell import SCRIPT, d2demu, figures, slow

from d2demu.engine.realization import Realization
from d2demu.engine.world import build
from d2demu.launch import Scenario, compare, load, run
from d2demu.schemes.plugins.files import read_plugins
from d2demu.schemes.table import set_up

SMALL = "--pairs 10 --slots 3000"


@pytest.fixture
def mine(here):
    (here / "mine.py").write_text(d2demu("init --scheme").out)
    return "--plugin mine.py"


def test_the_starter_meets_the_default_demand(mine):
    said = d2demu(f"compare {mine} --modes bs-assisted,mine --realizations 2 --json").json
    assisted, own = said["rows"]
    assert own["demand"]["verdict"] == "met"
    assert (own["params"], own["has_bs"], own["yardstick"]) == ({"askers": 3}, True, False)
    assert 1 < own["total_power_mw"] / assisted["total_power_mw"] < 1.2
    assert own["signalling_per_slot"]["reports"] > 2


@pytest.mark.parametrize("how", ["--debug", "--engine ray --actors 2", slow("--engine ray")])
def test_it_has_one_digest_in_python_on_actors_and_in_tasks(mine, how):
    line = f"compare {mine} --modes mine,q-csma --pairs 6 --slots 300 --realizations 2 --json"
    late = "--set feedback.grant_delay_slots=2 --set feedback.grant_loss=0.1"
    local, other = (d2demu(f"{line} {late} {each}").json["rows"] for each in ("", how))
    assert other == local
    assert local[0]["slots_by_outcome"]["grant_lost"] > 0


def test_vary_tune_explain_and_report(mine, here):
    line = f"compare {mine} --modes aloha,mine {SMALL} --realizations 2 --json"
    rows = d2demu(f"{line} --vary params.askers=1,4 --out v").json["rows"]
    assert rows[0]["digest"] == rows[2]["digest"]
    assert "No effect from params.askers" in " ".join(rows[0]["notes"])
    assert rows[3]["signalling_per_slot"]["reports"] > 2 * rows[1]["signalling_per_slot"]["reports"]
    assert d2demu("report v").status == 0
    assert "mine.py, SHA-256" in (here / "v/report.html").read_text()
    assert "name that file" in d2demu("explain v --slot 2000 --mode mine").err
    facts = d2demu(f"explain v --slot 2000 --mode mine --point 1 {mine} --json").json
    (told,) = facts["bs"]["told"]
    assert [r["id"] for r in facts["reasons"] if r["why"] == "the BS chose it"] == [told["id"]]
    assert "the BS chose it" in d2demu(f"explain v --slot 2000 --mode mine --point 1 {mine}").out
    tuned = d2demu(f"{line} --slots 12000 --tune --set params.askers=30 --out t").json
    assert tuned["tuned"][1]["settings"]["params.askers"] < 30
    again = d2demu(f"compare t/tuned.toml {mine} --modes aloha,mine --json").json
    assert again["rows"] == tuned["rows"]


def test_a_run_resumes_with_the_schemes_own_state(mine, here):
    scenario = Scenario(mode="mine", pairs=10, slots=400, feedback={"grant_delay_slots": 3})
    world = build(set_up(scenario, read_plugins("mine.py")), 0)
    whole, first, second = Realization(world), Realization(world), Realization(world)
    whole.advance(400)
    first.advance(150)
    second.restore(150, first.save())
    second.advance(400)
    np.testing.assert_equal(second.save(), whole.save())
    done = d2demu(f"run {mine} {SMALL} --engine local --out r --json").json
    (here / "r/summary.json").unlink()
    assert figures(d2demu(f"resume r {mine} --json").json) == figures(done)
    assert load("r").scenario.mode == "mine"


@pytest.mark.slow
def test_scale_takes_a_scheme(mine):
    line = f"scale {mine} --modes mine --pairs 8 --actors 1 --slots 200 --seconds 0.1 --json"
    assert d2demu(line).json["rows"][0]["execution"]["messages_per_slot"] == pytest.approx(6, 0.1)


def test_its_machine_code_is_kept_until_the_file_or_its_data_changes(here):
    source = "import numpy as np\nBAR = np.loadtxt('bar.txt').item()\n"
    (here / "p.py").write_text(source + "def decide(pair):\n    if pair.fade > BAR: pair.send()")
    run(Scenario(mode="aloha", slots=1), engine="local")

    def again(bar):
        (here / "bar.txt").write_text(bar)
        words = [SCRIPT, *["run", "--plugin", "p.py", "--engine", "local", "--slots", "100"]]
        done = subprocess.run(words, capture_output=True, text=True, check=True)
        return "Compiling" in done.stderr, done.stdout.partition("Digest ")[2][:32]

    _, first = again("3")
    assert again("3") == (False, first)
    assert again("4")[1] != first


def test_debug_runs_plain_python(here, capsys):
    (here / "p.py").write_text(
        "STATE = {'n': 0}\ndef decide(pair):\n    pair.state.n += 1\n"
        "    print(f'{pair.number}: {pair.state}, {type(pair.fade).__name__}')"
    )
    run(Scenario(pairs=2, slots=2), plugins=["p.py"], debug=True)
    assert capsys.readouterr().out.splitlines()[1:3] == ["1: n=1, float", "0: n=2, float"]


IDEAL = """
YARDSTICK = True
def rounds(params): return ["tx->bs"]
def signal(pair):
    if pair.benefit_mw > 0: pair.report(0, pair.benefit_mw)
def schedule(bs):
    winner, best = -1, 0.0
    for sender, benefit in bs.reports:
        if benefit > best: winner, best = sender, benefit
    if winner >= 0: bs.tell(winner)
def decide(pair):
    if pair.told: pair.send(pair.best_rate, pair.power_mw(pair.best_rate))
"""


def test_ideal_written_as_a_plugin_has_the_built_in_digest(here):
    (here / "twin.py").write_text(IDEAL)
    away = {"kind": "leave", "pairs": [3], "from_slot": 100, "to_slot": 900}
    scenario = Scenario(slots=5000, realizations=2, scheduler={"weight": "linear"}, events=[away])
    theirs, ours = compare(scenario, modes=["twin", "ideal"], plugins=["twin.py"]).summary["rows"]
    assert (theirs["digest"], theirs["total_power_mw"]) == (ours["digest"], ours["total_power_mw"])
    assert theirs["yardstick"] and "yardstick" in " ".join(theirs["notes"])


def test_a_store_into_an_array_is_kept_beside_a_comprehension(here):
    (here / "kept.py").write_text(
        "import numpy as np\n"
        "def decide(pair):\n"
        "    wanted = np.array([0.0 for _ in range(pair.pairs)])\n"
        "    wanted[pair.slot % pair.pairs] = 1\n"
        "    if wanted[pair.number]: pair.send(0, 1.0)\n"
    )
    said = d2demu("run --plugin kept.py --engine local --pairs 3 --slots 30 --json").json
    assert said["bursts_per_slot"] == 1


# Each pair sends on an RE of its own, and keeps all that it hears.
SOUNDING = """
OVERHEARS = True
STATE = {"forward": [0.0] * 20, "back": [0.0] * 20}
STATE |= {"sum": 0.0, "gain": 0.0, "over": 0.0, "acked": False}
def rounds(params): return ["tx->rx", "rx->tx", "tx->rx"]
def signal(pair):
    for re in range(20 * (pair.round > 0)):
        heard = pair.state.forward if pair.round == 1 else pair.state.back
        heard[re] = pair.heard_mw(re)
    pair.tone(pair.number if pair.round < 2 else 40, 2.0)
def decide(pair):
    pair.state.sum, pair.state.gain = pair.heard_mw(0, pair.res), pair.gain
    pair.state.over, pair.state.acked = pair.overheard_mw, pair.acked
    if pair.random() < 0.3: pair.send(pair.number % 15, 100.0)
"""


@pytest.fixture(scope="module")
def sounding(tmp_path_factory):
    path = tmp_path_factory.mktemp("scheme") / "sounding.py"
    path.write_text(SOUNDING)

    def realization_with(**feedback):
        keys = {"cell": {"radius_m": 300, "max_distance_m": 60}, "feedback": feedback}
        scenario = Scenario(mode="sounding", pairs=20, radio={"shadowing_db": 4}, **keys)
        return Realization(build(set_up(scenario, read_plugins([path])), 0))

    return realization_with


def test_tones_tell_the_very_interference_that_bursts_then_meet(sounding):
    realization, fates, last = sounding(channel="ideal"), [], None
    noise_mw = 10 ** ((-174 + 9) / 10) * 10e6
    for slot in range(60):
        realization.advance(slot + 1)
        kept, bursts = realization.pairs.save(), realization.re_slot.receptions()
        gains = kept["own.forward"] / 2  # [receiver, transmitter]
        np.testing.assert_allclose(kept["own.back"] / 2, gains.T, rtol=1e-6)
        np.testing.assert_allclose(kept["own.sum"] / 2, gains.sum(1), rtol=1e-5)
        assert not gains.diagonal().any() and (gains > 0).sum() == 380
        senders = bursts["pair"]
        interference_mw = 100 * gains[np.ix_(senders, senders)].sum(1)
        sinr = 100 * kept["own.gain"][senders] / (noise_mw + interference_mw)
        assert ((10 * np.log10(sinr) >= senders % 15) == bursts["delivered"]).all()
        if last is not None:
            assert (
                np.flatnonzero(kept["own.acked"]).tolist()
                == last["pair"][last["delivered"] > 0].tolist()
            )
            others = len(last) - np.isin(np.arange(20), last["pair"])
            assert ((kept["own.over"] > 0) == (others > 0)).all()
        fates, last = [*fates, *bursts["delivered"]], bursts
    assert 0.2 < np.mean(fates) < 0.95


def test_over_the_radio_weak_tones_are_missed_and_all_are_paid_for(sounding):
    ideal, radio = sounding(channel="ideal"), sounding()
    ideal.advance(1)
    radio.advance(1)
    truth, heard = (realization.pairs.save()["own.forward"] for realization in (ideal, radio))
    least_mw = 10 ** ((-174 + 9 - 4) / 10) * 180e3
    np.testing.assert_array_equal(heard, np.where(truth >= least_mw, truth, 0))
    assert 50 < (heard > 0).sum() < 370
    assert radio.recorder.counters.windows["signalling_mw"].sum() == 20 * 3 * 2
