"""Work that is done survives a fault in writing it, an interruption, and another job's start."""

import errno
import io
import json
import shutil
import signal
import subprocess
from pathlib import Path

import msgpack
import numpy as np
import pyarrow.parquet as pq
import pytest
from clusters import D2DEMU, PATIENCE_S, Program
from interruptions import after, interrupted
from shell import ROOT, d2demu, figures, refusal, slow

from d2demu.launch import Scenario, load, run
from d2demu.launch.jobs import scale
from d2demu.launch.store import envelope
from d2demu.launch.store.folder import fresh_folder, read_manifest
from d2demu.launch.store.given import read_scenario

COMPARE = "compare --pairs 4 --slots 100 --realizations 2"
RUN = "run --engine local --pairs 4 --slots 100"


@pytest.mark.parametrize(
    ("key", "values", "column"),
    [
        ("feedback.grant_loss", "0,0.1", [0, 0.1]),
        ("scheduler.v", "100000000000000000000,1e14", [1e20, 1e14]),
        ("scheduler.v", "10000000000000001,1e14", [1e16, 1e14]),
        ("seed", "1,9223372036854775807", [1, 2**63 - 1]),
        ("mobility.model", "static,random-waypoint", ["static", "random-waypoint"]),
    ],
)
def test_any_varied_values_fit_the_tables_and_the_logs(here, key, values, column):
    assert d2demu(f"{COMPARE} --vary {key}={values} --log bursts,positions --out r").status == 0
    for name in ("realizations", "bursts", "positions"):
        assert pq.read_table(f"r/{name}.parquet")[key].unique().to_pylist() == column


@pytest.mark.parametrize("name", ["bursts", "pairs"])
def test_after_a_fault_in_writing_a_log_or_a_table_resume_runs_nothing_again(
    here, monkeypatch, name
):
    whole = d2demu(f"{COMPARE} --log bursts --json --out whole").json
    replace = Path.replace

    def full(draft, path):
        if path.name == f"{name}.parquet":
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(draft, path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full)
        said = d2demu(f"{COMPARE} --log bursts --out r")
    assert said.status == 1 and "d2demu resume r" in said.err
    assert Path("r/summary.json").exists() == (name == "bursts")
    finished = after(monkeypatch, "finish", 0, None)
    assert figures(d2demu("resume r --json").json) == figures(whole)
    assert pq.read_table("r/bursts.parquet") == pq.read_table("whole/bursts.parquet")
    assert not finished and not Path("r/checkpoints").exists()


def test_a_finished_run_gets_a_log_only_if_asked(here):
    assert d2demu(f"{RUN} --log bursts --out r").status == 0
    Path("r/bursts.parquet").rename("first.parquet")
    assert d2demu("resume r").status == 0 and not Path("r/bursts.parquet").exists()
    assert d2demu("resume r --log bursts").status == 0
    assert pq.read_table("r/bursts.parquet") == pq.read_table("first.parquet")


def test_jobs_that_start_in_one_second_get_a_folder_each(here, monkeypatch):
    monkeypatch.setattr("time.strftime", lambda *_: "now")
    with fresh_folder("run") as claimed:  # by a job that has written nothing yet
        assert d2demu(RUN).status == 0
        assert not list(claimed.iterdir())
    assert [path.parent.name for path in here.glob("runs/*/summary.json")] == ["now-run-2"]


def test_a_refused_job_leaves_no_folder(here):
    assert d2demu(f"{RUN} --log packets").status == 2
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    "keys",
    [
        'mode = "ideal"\nfeedback.indicator_power_mw = 10',
        'pairs = 7\nmobility.trace = "walk.csv"',  # which replaces `pairs`
    ],
)
def test_a_resumed_run_has_the_notes_of_an_undisturbed_one(here, monkeypatch, keys):
    shutil.copy(ROOT / "tests/data/traces/walk.csv", "walk.csv")
    Path("s.toml").write_text(keys)
    line = "run s.toml --engine local --slots 100"
    whole = d2demu(f"{line} --json --out whole").json
    assert any(note.startswith("No effect from") for note in whole["notes"])
    interrupted(monkeypatch, f"{line} --out cut", "finish")
    assert d2demu("resume cut --json").json["notes"] == whole["notes"]


def test_a_stored_default_still_follows_the_key_that_it_depends_on(here):
    """A resumed comparison changes such keys for its variants."""
    given, change = Scenario(pairs=2, slots=10), {"radio.pathloss": "tr37885-urban"}
    assert given.set(change).radio.shadowing_db != given.radio.shadowing_db
    folder = run(given, engine="local", out="r").folder
    stored = read_scenario(folder, "scenario.toml", read_manifest(folder))
    assert stored.set(change) == given.set(change)


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("name", ["summary.json", "d2demu.json"])
def test_an_emptied_summary_or_manifest_is_a_clear_error(here, earlier, name):
    if earlier:
        shutil.copytree(ROOT / "tests/data/format-2/finished", "r")
    else:
        d2demu(f"{RUN} --out r")
    emptied = dict.fromkeys(json.loads(Path("r", name).read_text()) if name[0] == "d" else ())
    Path("r", name).write_text(json.dumps(emptied))
    for line in ("resume r", "resume r --json", "report r"):
        assert f"{name} is damaged" in refusal(line)


@pytest.mark.slow
def test_an_interrupted_scaling_test_keeps_its_timings(here, monkeypatch):
    line = "scale --pairs 2,3 --actors 1 --mode autonomous --slots 200 --seconds 0.01"
    interrupted(monkeypatch, f"{line} --out r", "note", calls=3)  # the second point is timed
    assert "d2demu resume r" in refusal("report r")
    monkeypatch.setattr(scale, "_time_actors", None)
    rows = d2demu("resume r --json").json["rows"]
    for row, pairs in zip(rows, (2, 3), strict=True):
        alone = run(Scenario(mode="autonomous", pairs=pairs, slots=200), engine="local")
        assert row["digest"] == alone.summary["digest"] and row["execution"]["timed_slots"]
    assert load("r").realizations.num_rows == 2 and d2demu("report r").status == 0


def test_no_item_of_a_checkpoint_grows_with_its_arrays(monkeypatch):
    """An item of msgpack ends at 4 GiB."""
    monkeypatch.setattr(envelope, "_CHUNK_BYTES", 30_000)
    arrays = [np.arange(60_000).reshape(-1, 3)[:, :2], np.ones(3), np.arange(1e5, dtype="f4")]
    file = io.BytesIO()
    envelope.write_envelope(file, arrays)
    data = file.getvalue()
    stored = msgpack.unpackb(data)
    assert max(map(len, [stored["body"], *stored["chunks"]])) == 30_000
    _, found = envelope.EnvelopeReader(io.BytesIO(data), Path()).read()
    assert all(np.array_equal(*both) for both in zip(found, arrays, strict=True))
    damaged = data[:50_000] + bytes([data[50_000] ^ 1]) + data[50_001:]
    assert envelope.EnvelopeReader(io.BytesIO(damaged), Path()).read() is None


SPIN = """def decide(pair):
    if pair.slot == 50:
        print("spinning")
    while pair.slot == 50 and pair.fade >= 0:
        pair.random()
"""


@pytest.mark.parametrize(
    "line", [RUN, slow(f"{RUN} --realtime"), slow(f"{COMPARE} --modes spin --threads 1")]
)
def test_the_second_ctrl_c_stops_an_endless_loop_in_a_scheme(here, monkeypatch, line):
    Path("spin.py").write_text(SPIN)
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    command = [D2DEMU, *line.split(), "--plugin", "spin.py"]
    with Program(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as program:
        assert program.process.stdout.readline() == "spinning\n"
        program.process.send_signal(signal.SIGINT)
        with pytest.raises(subprocess.TimeoutExpired):  # the first waits for the slot to end
            program.process.wait(0.5)
        program.process.send_signal(signal.SIGINT)
        assert program.process.wait(PATIENCE_S) == 130
        assert "Interrupted." in program.process.stderr.read()
