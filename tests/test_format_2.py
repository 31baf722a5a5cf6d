"""What format 2 computes and stores. The runs in data/format-2 come from its scenarios."""

import json
import shutil

import pytest
from shell import ROOT, d2demu

from d2demu.launch import Scenario, load, run
from d2demu.launch.store.progress import Progress

SAMPLES = ROOT / "tests/data/format-2"
DIGESTS = json.loads((SAMPLES / "digests.json").read_text())


@pytest.fixture
def samples(here):
    shutil.copytree(SAMPLES, here, dirs_exist_ok=True)
    return here


@pytest.mark.parametrize("mode", DIGESTS)
def test_the_scenario_gives_the_recorded_digests(mode):
    scenario = Scenario.read(SAMPLES / "scenario.toml", {"mode": mode})
    assert run(scenario, engine="local").summary["digest"] == DIGESTS[mode]


def test_the_finished_run_opens_and_reports(samples):
    finished = load("finished")
    assert finished.summary["digest"] == DIGESTS["autonomous"]
    assert (finished.scenario.format_version, finished.pairs.num_rows) == (2, 3 * 2)
    assert sum(finished.pairs["total_power_mw"].to_pylist()) / 2 == pytest.approx(
        finished.summary["total_power_mw"]
    )
    assert d2demu("report finished").status == 0
    assert DIGESTS["autonomous"] in (samples / "finished/report.html").read_text()


def test_the_finished_runs_own_scenario_repeats_it():
    summary = run(SAMPLES / "finished/scenario.toml", engine="local").summary
    assert summary["digest"] == DIGESTS["autonomous"]


@pytest.mark.parametrize("mode", ["autonomous", "centralized"])
def test_an_interrupted_run_resumes_from_its_checkpoint(samples, mode):
    checkpoint = Progress(samples / f"interrupted-{mode}").newest_checkpoint()
    assert (checkpoint.format, checkpoint.slot) == (2, 200)
    said = d2demu(f"resume interrupted-{mode} --no-realtime --json")
    assert said.json["digest"] == DIGESTS[mode]
    assert said.json["execution"]["resumed"]
    assert "damaged" not in said.err


def test_an_interrupted_run_of_packets_on_a_trace_resumes(samples):
    assert Progress(samples / "interrupted-moving").newest_checkpoint().slot == 200
    summary = d2demu("resume interrupted-moving --no-realtime --json").json
    assert summary["digest"] == (SAMPLES / "moving-digest.txt").read_text().strip()
    assert summary["packets"]["delivered"] > 0
