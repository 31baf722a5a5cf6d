"""Run folders: nothing is lost, and nothing is overwritten."""

import errno
import json
import shutil
from pathlib import Path

import msgpack
import pytest
from interruptions import after, interrupt
from shell import ROOT, d2demu, figures

from d2demu.launch import Scenario, load, run
from d2demu.launch.store.folder import open_folder
from d2demu.launch.store.progress import Progress

RUN = "run --engine local --pairs 6 --slots 30000 --realizations 2 --checkpoint-seconds 1e-9"
SAMPLES = ROOT / "tests/data/format-1"


@pytest.fixture(scope="module")
def undisturbed():
    return figures(run(Scenario(pairs=6, slots=30_000, realizations=2), engine="local").summary)


@pytest.fixture
def checkpoints(here, monkeypatch):
    """The older and the newer checkpoint of an interrupted run in the folder r."""
    with monkeypatch.context() as patch:
        after(patch, "save", 3, interrupt)
        said = d2demu(f"{RUN} --out r")
    assert said.status == 130
    assert "d2demu resume r" in said.err
    older, newer = sorted(here.glob("r/checkpoints/*.msgpack"))
    return older, newer


def test_resume_gives_the_undisturbed_run_and_then_its_summary(checkpoints, undisturbed):
    first = d2demu("resume r --json").json
    assert figures(first) == undisturbed
    assert first["execution"]["resumed"]
    assert d2demu("resume r --json").json == first == json.loads(Path("r/summary.json").read_text())
    assert not Path("r/checkpoints").exists()


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:-99] + bytes([b[-99] ^ 1]) + b[-98:]],
)
def test_a_damaged_checkpoint_falls_back_to_the_one_before(checkpoints, undisturbed, damage):
    older, newer = checkpoints
    newer.write_bytes(damage(newer.read_bytes()))
    assert Progress(Path("r")).newest_checkpoint().slot == int(older.stem.rpartition("-")[2]) > 0
    said = d2demu("resume r --json")
    assert f"{newer.name} is damaged" in said.err
    assert figures(said.json) == undisturbed


def test_a_run_of_packets_on_a_trace_resumes_without_the_trace(here, monkeypatch):
    shutil.copy(ROOT / "tests/data/traces/walk.csv", "walk.csv")
    line = "run --engine local --slots 12000 --set traffic.kind=poisson --log packets,positions"
    line += " --set mobility.trace=walk.csv --checkpoint-seconds 1e-9 --json"
    whole = d2demu(f"{line} --out whole").json
    with monkeypatch.context() as patch:
        after(patch, "save", 2, interrupt)
        assert d2demu(f"{line} --out cut").status == 130
    assert 0 < Progress(Path("cut")).newest_checkpoint().slot < 12_000
    Path("walk.csv").unlink()
    assert "battery" in whole["notes"][-1]  # though the folder's copy has no such column
    assert figures(d2demu("resume cut --json").json) == figures(whole)
    for log in ("packets.parquet", "positions.parquet"):
        assert Path("cut", log).read_bytes() == Path("whole", log).read_bytes()
    assert d2demu("explain cut --slot 6100").status == d2demu("report cut").status == 0


def test_a_newer_format_is_refused_by_name(checkpoints):
    newer = checkpoints[1]
    newer.write_bytes(msgpack.packb({**msgpack.unpackb(newer.read_bytes()), "format": 99}))
    said = d2demu("resume r")
    assert said.status == 2
    assert f"{newer.name} has format 99" in said.err
    assert newer.exists()


def test_a_full_disk_leaves_the_last_good_checkpoint(checkpoints, undisturbed, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = {path: path.read_bytes() for path in checkpoints}
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        said = d2demu("resume r")
    assert (said.status, "the disk is full" in said.err) == (1, True)
    assert {path: path.read_bytes() for path in checkpoints[0].parent.iterdir()} == before
    assert figures(d2demu("resume r --json").json) == undisturbed


def test_an_edited_scenario_does_not_resume(checkpoints):
    path = Path("r/scenario.toml")
    path.write_text(path.read_text().replace("seed = 1", "seed = 2"))
    said = d2demu("resume r")
    assert (said.status, "scenario.toml has changed" in said.err) == (2, True)


def test_two_processes_cannot_write_one_folder(checkpoints):
    with open_folder(Path("r")):
        for line in ("resume r", f"{RUN} --out r"):
            said = d2demu(line)
            assert (said.status, "another d2demu is writing" in said.err) == (2, True)


@pytest.mark.parametrize("out", ["mine", "mine/thesis.tex", "r"])
def test_nothing_is_overwritten(here, checkpoints, out):
    (here / "mine").mkdir()
    (here / "mine/thesis.tex").write_text("years of work")
    before = {path: path.read_bytes() for path in here.rglob("*") if path.is_file()}
    assert d2demu(f"{RUN} --out {out}").status == 2
    assert {path: path.read_bytes() for path in here.rglob("*") if path.is_file()} == before


def test_a_comparison_runs_only_what_is_missing(here, monkeypatch):
    (here / "l.csv").write_text("pathloss_db\n90\n100\n110\n")
    line = "compare --set cell.layout=l.csv --set feedback.channel=ideal --slots 500"
    line += " --realizations 3 --vary demand.load=0.2,0.4"
    whole = d2demu(f"{line} --json --out whole").json
    with monkeypatch.context() as patch:
        after(patch, "finish", 5, interrupt)
        assert d2demu(f"{line} --out cut").status == 130
    (here / "l.csv").unlink()
    journal = here / "cut/checkpoints/journal"
    journal.write_bytes(journal.read_bytes()[:-10])  # as after a crash in mid-write
    made = after(monkeypatch, "finish", 0, None)
    assert figures(d2demu("resume cut --json").json) == figures(whole)
    assert len(made) == 12 - 4
    assert load("cut").over_time == load("whole").over_time


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("cell.layout", "tx_x_m,tx_y_m,rx_x_m,rx_y_m,battery\n0,0,90,0,1\n"),
        ("network.sites", "x_m,y_m,battery\n0,0,1\n900,0,1\n"),
        ("radio.rates", "snr_db,rate_kbps,battery\n0,100,1\n9,300,1\n"),
        ("mobility.trace", (ROOT / "tests/data/traces/walk.csv").read_text()),
    ],
    ids=lambda value: value[:14],
)
def test_a_resumed_run_still_names_the_unused_columns(here, key, text):
    (here / "in.csv").write_text(text)
    whole = d2demu(f"run --engine local --slots 50 --set {key}=in.csv --json --out r").json
    assert "These columns were not used: 'battery'." in whole["notes"]
    (here / "in.csv").unlink()
    (here / "r/summary.json").unlink()
    assert d2demu("resume r --json").json["notes"] == whole["notes"]


def test_a_comparison_that_runs_in_turn_resumes_within_a_scenario(here, monkeypatch):
    line = "compare --pairs 3 --slots 500 --realizations 2 --vary pairs=3,4 --json"
    whole = d2demu(f"{line} --out whole").json
    with monkeypatch.context() as patch:
        after(patch, "save", 3, interrupt)  # paced, each scenario saves at slots 200 and 400
        assert d2demu(f"{line} --realtime --checkpoint-seconds 1e-9 --out cut").status == 130
    assert Progress(Path("cut")).newest_checkpoint()[:2] == (1, 200)
    saved = after(monkeypatch, "save", 0, None)
    resumed = d2demu("resume cut --json").json
    assert [scenario for _, scenario, _ in saved] == [1, 2, 2, 3, 3]
    assert figures(resumed) == figures(whole)
    assert 0 <= resumed["execution"]["missed_deadline_share"] <= 1
    assert load("cut").pairs == load("whole").pairs


def test_the_released_formats_still_open(here):
    shutil.copytree(SAMPLES, here, dirs_exist_ok=True)
    finished = load("finished")
    assert (finished.pairs.num_rows, finished.scenario.cell.radius_m) == (3 * 2, 500)
    assert d2demu("report finished").status == 0
    for name in ("run", "comparison"):
        said = d2demu(f"resume interrupted-{name} --json")
        assert said.json["execution"]["resumed"]
        assert "damaged" not in said.err
        row = said.json["rows"][0] if name == "comparison" else said.json
        assert row["digest"] == finished.summary["digest"]
