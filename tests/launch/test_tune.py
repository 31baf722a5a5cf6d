"""`compare --tune`, on a small cell whose settings waste power."""

from collections import Counter
from typing import NamedTuple

import pytest
from shell import d2demu

from d2demu.engine import task
from d2demu.launch import Scenario, load

WASTEFUL = """pairs = 6
slots = 8000
realizations = 4
[cell]
max_distance_m = 150
[radio]
margin_db = 4
[feedback]
power_offset_db = 9
"""


class Compared(NamedTuple):
    summary: dict
    drops: Counter  # how often each was run, by its positions


def compared(*arguments):
    drops, original = [], task.collect_result

    def counted(realization, tables):
        drops.append(tuple(realization.world.survey.layout.tx_m[:, 0]))
        return original(realization, tables)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(task, "collect_result", counted)
        summary = d2demu("compare --json", *arguments).json
    return Compared(summary, Counter(drops))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("tune")
    (path / "s.toml").write_text(WASTEFUL)
    return path


@pytest.fixture(scope="module")
def untuned(folder):
    return compared(folder / "s.toml", "--out", folder / "untuned")


@pytest.fixture(scope="module")
def tuned(folder):
    return compared(folder / "s.toml", "--tune", "--out", folder / "tuned")


def test_it_tunes_on_other_drops_than_it_reports(folder, untuned, tuned):
    reported = [load(folder / name).pairs["tx_x_m"] for name in ("untuned", "tuned")]
    assert reported[0] == reported[1]
    for drop in map(tuple, reported[0].to_numpy().reshape(-1, 6)):
        assert tuned.drops[drop] == untuned.drops[drop] > 0
    assert len(tuned.drops - untuned.drops) > 1


def test_it_lowers_each_modes_total_power(untuned, tuned):
    assert untuned.summary["tuned"] is None
    sides = untuned.summary["rows"], tuned.summary["rows"], tuned.summary["tuned"]
    for before, after, found in zip(*sides, strict=True):
        assert before["demand"]["verdict"] == after["demand"]["verdict"] == "met"
        assert after["total_power_mw"] < 0.8 * before["total_power_mw"]
        assert found["total_power_mw"] < 0.8 * found["untuned_total_power_mw"]
        assert after["optimum_power_mw"] == before["optimum_power_mw"]


def test_its_file_holds_the_settings_found_and_nothing_else_new(folder, tuned):
    scenario = Scenario.read(folder / "tuned/tuned.toml")
    assert scenario.modes == {found["mode"]: found["settings"] for found in tuned.summary["tuned"]}
    assert scenario.set({"modes": {}}) == Scenario.read(folder / "s.toml")


def test_its_file_fed_back_gives_the_same_digests(folder, tuned):
    path, digests = folder / "tuned/tuned.toml", [row["digest"] for row in tuned.summary["rows"]]
    again = compared(path, "--out", folder / "again").summary
    assert [row["digest"] for row in again["rows"]] == digests
    alone = d2demu("run --engine local --mode autonomous --json", path, "--out", folder / "alone")
    assert alone.json["digest"] == digests[1]


def test_it_climbs_out_of_a_collapse_rather_than_making_it_cheaper(here):
    line = "compare --tune --json --modes autonomous --pairs 12 --slots 6000 --realizations 1"
    summary = d2demu(line, "--set", "radio.adapt_margin=false").json
    assert summary["tuned"][0]["untuned_verdict"] == "missed"
    assert summary["rows"][0]["demand"]["worst_ratio"] > 0.9
