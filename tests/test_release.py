"""What release 1 computed and stored. Everything in data/release-1 was written by that release."""

import json
import shutil

import pytest
from shell import ROOT, d2demu

from d2demu.launch import Scenario, run

SAMPLES = ROOT / "tests/data/release-1"
RUNS = json.loads((SAMPLES / "runs.json").read_text())
RESUMED = json.loads((SAMPLES / "resumed.json").read_text())


@pytest.mark.parametrize(("case", "mode"), [(c, m) for c in RUNS for m in RUNS[c]["modes"]])
def test_a_format_1_scenario_gives_the_releases_figures(case, mode):
    scenario = Scenario().set({**RUNS[case]["changes"], "mode": mode})
    plugins = [SAMPLES / "plugins" / name for name in RUNS[case]["plugins"]]
    summary = run(scenario, engine="local", plugins=plugins).summary
    assert summary["slots_by_outcome"].pop("held_back") == 0
    summary["slots_by_outcome"] = list(summary["slots_by_outcome"].values())
    expected = RUNS[case]["modes"][mode]
    assert {name: summary[name] for name in expected} == expected


@pytest.mark.parametrize("name", RESUMED)
def test_a_job_that_the_release_began_ends_with_its_digests(here, name):
    shutil.copytree(SAMPLES / name, here / name)
    said = d2demu(f"resume {name} --no-realtime --checkpoint-seconds 0 --json")
    assert [row["digest"] for row in said.json.get("rows", [said.json])] == RESUMED[name]
    assert said.json["execution"]["resumed"]
    assert "damaged" not in said.err
