"""What release 1.1 computed and stored. Everything in data/release-2 was written by it."""

import json
import shutil

import pytest
from shell import ROOT, d2demu

from d2demu.launch import Scenario, run
from d2demu.launch.cluster import session
from d2demu.launch.store.progress import Progress

SAMPLES = ROOT / "tests/data/release-2"
RUNS = json.loads((SAMPLES / "runs.json").read_text())
MODES = list(RUNS["plain"]["modes"])
ACK_LOSS = RUNS["packets"]["changes"]["feedback.ack_loss"]
INTERRUPTED = sorted(path.name for path in (SAMPLES / "interrupted").iterdir())


def plugins_of(mode):
    return [SAMPLES / "mine.py"] if mode == "mine" else []


def assert_as_recorded(summary, case, mode):
    expected = RUNS[case]["modes"][mode]
    found = {name: summary[name] for name in expected}
    for name in ("slots_by_outcome", "signalling_per_slot"):
        found[name] = list(found[name].values())
    if summary["packets"]:  # the release left out the bits that arrived and never had an ACK
        throughput_kbps = found["throughput_kbps"]
        assert 0.99 <= throughput_kbps / expected["throughput_kbps"] <= 1 / (1 - ACK_LOSS)
        found["throughput_kbps"] = expected["throughput_kbps"]
    assert found == expected


def run_case(case, mode, **options):
    scenario = Scenario().set({**RUNS[case]["changes"], "mode": mode})
    return run(scenario, plugins=plugins_of(mode), **options).summary


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("case", RUNS)
def test_the_local_engine_gives_the_recorded_figures(case, mode):
    assert_as_recorded(run_case(case, mode, engine="local"), case, mode)


@pytest.mark.parametrize("name", INTERRUPTED)
def test_an_interrupted_run_ends_with_the_recorded_figures(here, name):
    mode, case = name.split(".")
    shutil.copytree(SAMPLES / "interrupted" / name, here / name)
    assert Progress(here / name).newest_checkpoint().slot == 137
    flags = [word for path in plugins_of(mode) for word in ("--plugin", path)]
    said = d2demu(f"resume {name} --no-realtime --json", *flags)
    assert_as_recorded(said.json, case, mode)
    assert said.json["execution"]["resumed"] and "damaged" not in said.err


@pytest.mark.slow
class TestOnRayActors:
    @pytest.fixture(scope="class", autouse=True)
    def cluster(self):
        with session.cluster(None):
            yield

    @pytest.mark.parametrize("mode", MODES)
    @pytest.mark.parametrize("case", RUNS)
    def test_the_actors_give_the_recorded_figures(self, case, mode):
        assert_as_recorded(run_case(case, mode, engine="ray", actors=2), case, mode)
