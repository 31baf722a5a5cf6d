"""`explain`, `replay`, `--log` and `resume` must show the run that was recorded, or refuse."""

import json
import shutil
import sys
from pathlib import Path
from types import ModuleType

import pyarrow.parquet as pq
import pytest
from interruptions import interrupted
from shell import ROOT, d2demu, figures, refusal

from d2demu.engine.realization import Realization
from d2demu.launch import InputError, Scenario, load, run

RUN = "run --engine local --pairs 4 --slots 400"
CUT = "--realtime --checkpoint-seconds 1e-9"  # paced, it saves a checkpoint at slot 200
TABLE = """import numpy as np
FADE = np.loadtxt("fade.txt", ndmin=1)
def decide(pair):
    if pair.fade > FADE[0]:
        pair.send()
"""
# No hash of a file or a value sees what this scheme takes from the module `outside`.
OUTSIDE = """import outside
def decide(pair):
    if outside.sends(pair.slot, pair.number):
        pair.send(0, 1.0)
"""
DEBUGGED = "--plugin mine.py --debug"


@pytest.fixture
def outside(here, monkeypatch):
    """The module that decides for the scheme in mine.py. At first, pair 0 sends in every slot."""
    module = ModuleType("outside")
    module.sends = lambda slot, number: number == 0
    monkeypatch.setitem(sys.modules, "outside", module)
    Path("mine.py").write_text(OUTSIDE)
    return module


def test_changed_data_is_refused_by_name(here, monkeypatch):
    Path("mine.py").write_text(TABLE)
    Path("fade.txt").write_text("0.5")
    whole = d2demu(f"{RUN} {DEBUGGED} --json --out whole").json
    interrupted(monkeypatch, f"{RUN} {DEBUGGED} {CUT} --out cut")
    Path("fade.txt").write_text("3.0")
    for line in ("explain whole --slot 5", "replay whole", "resume cut"):
        assert "fade.txt, which mine.py reads, has changed" in refusal(f"{line} --plugin mine.py")
    Path("fade.txt").write_text("0.5")
    Path("moved").mkdir()
    Path("mine.py").rename("moved/mine.py")
    resumed = d2demu("resume cut --plugin moved/mine.py --debug --no-realtime --json").json
    assert figures(resumed) == figures(whole)


@pytest.mark.parametrize("finished", [True, False])
def test_a_slot_is_shown_only_if_its_window_is_as_recorded(outside, monkeypatch, finished):
    if finished:
        assert d2demu(f"{RUN} {DEBUGGED} --out r").status == 0
    else:
        interrupted(monkeypatch, f"{RUN} {DEBUGGED} {CUT} --out r")
    outside.sends = lambda slot, number: number == (slot == 170)  # another pair, at equal power
    assert d2demu(f"explain r --slot 149 {DEBUGGED}").status == 0
    for slot in (170, 199, 399):
        assert "differs in slots 150 to 199" in refusal(f"explain r --slot {slot} {DEBUGGED}")


def test_an_early_slot_is_checked_without_running_to_the_end(here, monkeypatch):
    run(Scenario(pairs=4, slots=100_000), engine="local", out="r")
    stops, advance = [], Realization.advance
    monkeypatch.setattr(Realization, "advance", lambda r, n: stops.append(n) or advance(r, n))
    assert d2demu("explain r --slot 7").status == d2demu("replay r --slot 0 --slots 9").status == 0
    assert max(stops) == 100_000 / 200


def test_a_slot_that_an_unfinished_run_has_not_reached_gets_a_warning(here, monkeypatch):
    interrupted(monkeypatch, f"{RUN} {CUT} --out r")
    assert "cannot be checked" not in d2demu("explain r --slot 199").err
    said = d2demu("explain r --slot 200")
    assert said.status == 0 and "has recorded 200 slots" in said.err


def test_resume_does_not_join_two_policies(outside, monkeypatch):
    interrupted(monkeypatch, f"{RUN} {DEBUGGED} {CUT} --out run")
    compare = f"compare --pairs 4 --slots 100 --realizations 3 --modes mine {DEBUGGED}"
    interrupted(monkeypatch, f"{compare} --out comparison", "finish")
    outside.sends = lambda slot, number: number == 1
    for folder in ("run", "comparison"):
        assert "differs in slots 0 to 49" in refusal(f"resume {folder} {DEBUGGED}")
        assert not Path(folder, "summary.json").exists()


def test_a_debugged_scheme_with_state_in_a_module_resumes_as_it_would_have_run(here, monkeypatch):
    Path("mine.py").write_text(OUTSIDE)
    counting = "CALLS = []\ndef sends(*_):\n    CALLS.append(1)\n    return len(CALLS) < 1000"
    Path("outside.py").write_text(counting)
    monkeypatch.setattr("d2demu.launch.jobs.again._SAMPLE_S", 0)
    whole = d2demu(f"{RUN} {DEBUGGED} --json").json
    interrupted(monkeypatch, f"{RUN} {DEBUGGED} {CUT} --out r")
    assert figures(d2demu(f"resume r {DEBUGGED} --no-realtime --json").json) == figures(whole)


def test_a_log_of_another_run_is_not_written_and_the_result_is_kept(outside):
    calls = []
    outside.sends = lambda slot, number: calls.append(slot) or len(calls) <= 1000
    message = refusal(f"{RUN} {DEBUGGED} --log bursts --out r")
    assert "is not the run that r recorded" in message and "the tables are in r" in message
    assert not Path("r/bursts.parquet").exists()
    assert load("r").summary["bursts_per_slot"] > 0
    calls.clear()
    assert d2demu(f"resume r {DEBUGGED}").status == 0
    assert pq.read_table("r/bursts.parquet").num_rows == 1000


@pytest.mark.parametrize(
    "keys", ["network.cells=3 --set mobility.model=random-waypoint", "radio.subbands=2"]
)
def test_the_record_does_not_depend_on_shards_or_on_an_interruption(here, monkeypatch, keys):
    line = f"run --engine local --pairs 30 --slots 430 --set {keys}"
    interrupted(monkeypatch, f"{line} --shards 3 {CUT} --out cut")
    assert d2demu("resume cut --shards 2 --no-realtime").status == 0
    assert d2demu(f"{line} --out whole").status == d2demu("explain cut --slot 429").status == 0
    assert pq.read_table("cut/marks.parquet") == pq.read_table("whole/marks.parquet")


def test_every_point_mode_and_realization_of_a_comparison_has_its_own_record(here):
    assert (
        d2demu("compare --pairs 3 --slots 90 --realizations 2 --vary seed=1,2 --out r").status == 0
    )
    marks = pq.read_table("r/marks.parquet")["marks"].to_pylist()
    assert len({tuple(each) for each in marks}) == 2 * 2 * 2
    for point, mode in ((0, "autonomous"), (1, "bs-assisted")):
        line = f"explain r --slot 9 --point {point} --mode {mode} --realization 1"
        assert d2demu(line).status == 0


def test_an_edited_tuned_scenario_is_refused(here):
    line = "compare --tune --modes autonomous --pairs 3 --slots 60 --realizations 1 --out r"
    assert d2demu(line).status == d2demu("explain r --slot 5").status == 0
    path = Path("r/tuned.toml")
    path.write_text(path.read_text().replace("seed = 1", "seed = 2"))
    for line in ("explain r --slot 5", "replay r", "report r"):
        assert "tuned.toml has changed" in refusal(line)


@pytest.mark.parametrize("method", ["save", "finish"])
def test_the_progress_of_another_run_is_refused(here, monkeypatch, method):
    for seed in (1, 2):
        interrupted(monkeypatch, f"{RUN} {CUT} --seed {seed} --out {seed}", method)
    shutil.rmtree("1/checkpoints")
    shutil.copytree("2/checkpoints", "1/checkpoints")
    for line in ("resume 1", "explain 1 --slot 5"):
        assert "belongs to another run" in refusal(line)


@pytest.mark.parametrize("name", ["pairs.parquet", "marks.parquet", "summary.json"])
def test_one_flipped_bit_in_an_output_is_refused(here, name):
    assert d2demu(f"{RUN} --out r").status == 0
    data = bytearray(Path("r", name).read_bytes())
    data[data.index(b'"pairs": 4') + 9 if name == "summary.json" else 60] ^= 1
    Path("r", name).write_bytes(data)
    for line in ("resume r", "report r", "explain r --slot 5"):
        assert f"{name} is damaged" in refusal(line)
    with pytest.raises(InputError, match="is damaged"):
        load("r")


def with_another_seed(folder):
    """Changes a stored scenario unnoticed by its hash, as a change of the model would."""
    path = Path(folder, "scenario.toml")
    path.write_text(path.read_text().replace("\nseed = ", "\nseed = 1"))
    manifest = json.loads(Path(folder, "d2demu.json").read_text())
    del manifest["inputs"]["scenario.toml"]
    Path(folder, "d2demu.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("tabled", [True, False])
def test_an_earlier_releases_run_is_checked_by_its_table_or_its_digest(here, version, tabled):
    shutil.copytree(ROOT / f"tests/data/format-{version}/finished", "r")
    if not tabled:
        pq.write_table(pq.read_table("r/over_time.parquet")[:1], "r/over_time.parquet")
    lines = ["explain r --slot 5 --realization 1", "replay r --slots 5 --realization 1"]
    assert [d2demu(line).status for line in lines] == [0, 0]
    with_another_seed("r")
    for line in lines:
        assert "is not the run that r recorded" in refusal(line)


@pytest.mark.parametrize(
    "sample",
    [
        "format-1/interrupted-run",
        "format-1/interrupted-comparison",
        "format-2/interrupted-autonomous",
    ],
)
def test_an_earlier_releases_progress_is_checked_too(here, sample):
    for folder in ("same", "other"):
        shutil.copytree(ROOT / "tests/data" / sample, folder)
    with_another_seed("other")
    assert "is not the run that other recorded" in refusal("resume other")
    assert d2demu("resume same --no-realtime --log bursts").status == 0
    assert d2demu("explain same --slot 5").status == 0
