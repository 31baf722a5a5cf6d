"""`compare --sensitivity`: what it changes, what it concludes, and that it survives a stop."""

import csv
import signal

import pytest
from shell import d2demu, figures, slow

from d2demu.launch import InputError, Scenario, compare
from d2demu.launch.jobs import sensitivity
from d2demu.launch.jobs.job import Job
from d2demu.launch.jobs.sensitivity import plan_variants
from d2demu.launch.options import Options
from d2demu.launch.store.progress import Progress
from d2demu.schemes.assumptions import variants
from d2demu.schemes.plugins.files import Plugins

SMALL = Scenario(pairs=5, slots=10_000, realizations=4).set({"demand.load": 0.3})
LINE = "compare --pairs 4 --slots 300 --realizations 2 --sensitivity"


def changed_keys(scenario, modes=("bs-assisted", "autonomous"), varied=()):
    planned = plan_variants([scenario], modes, varied, Job(Options().checked("local"), Plugins()))
    return {next(iter(each["settings"])) for each in planned}


@pytest.fixture(scope="module")
def wide_cell():
    """In a cell of 1,000 m with short links, the BS's gain decides who wins."""
    return SMALL.set({"cell.radius_m": 1000, "cell.max_distance_m": 250})


@pytest.fixture(scope="module")
def studied(wide_cell, tmp_path_factory):
    return compare(wide_cell, sensitivity=True, out=tmp_path_factory.mktemp("study") / "c")


def test_each_row_is_the_comparison_with_its_settings(wide_cell, studied):
    assert figures(compare(wide_cell).summary) == figures(studied.summary) | {"sensitivity": None}
    given = studied.summary["differences"][0]
    verdicts = [row["demand"]["verdict"] for row in studied.summary["rows"]]
    for row in studied.summary["sensitivity"][::4]:
        alone = compare(wide_cell.set(row["settings"])).summary
        (difference,) = alone["differences"]
        assert {name: row[name] for name in difference} == difference
        assert row["changes_winner"] == (difference["total_winner"] != given["total_winner"])
        own_verdicts = [each["demand"]["verdict"] for each in alone["rows"]]
        assert row["changes_verdict"] == (own_verdicts != verdicts)


def test_a_better_bs_helps_only_the_mode_that_has_one(studied):
    by_gain = {
        row["settings"]["bs.antenna_gain_db"]: row["total_power_mw"]
        for row in studied.summary["sensitivity"]
        if row["assumption"] == "BS antenna gain"
    }
    assert by_gain[0] < studied.summary["differences"][0]["total_power_mw"] < by_gain[14]


def test_the_terminal_the_table_and_the_report_name_what_changes_the_outcome(studied):
    rows = studied.summary["sensitivity"]
    turning = [row for row in rows if row["changes_winner"] or row["changes_verdict"]]
    assert 0 < len(turning) < len(rows)
    said = " ".join(d2demu("resume", studied.folder).out.split())
    assert f"holds under {len(rows) - len(turning)} of {len(rows)} changes" in said
    assert all(next(iter(row["settings"])) in said.partition("As given, ")[2] for row in turning)
    with open(studied.folder / "sensitivity.csv") as file:
        stored_mw = [float(line["total_power_mw"]) for line in csv.DictReader(file)]
    assert stored_mw == pytest.approx([row["total_power_mw"] for row in rows])
    assert d2demu("report --figures", studied.folder).status == 0
    assert (studied.folder / "report-figures/sensitivity.png").exists()


def test_it_changes_only_what_can_act():
    usual = changed_keys(SMALL)
    named = "bs.antenna_gain_db feedback.grant_delay_slots feedback.decision_delay_slots "
    named += "radio.doppler_hz radio.estimation_snr_db feedback.detection_snr_db "
    named += "feedback.self_interference_db radio.shadowing_db radio.rates"
    assert usual >= set(named.split())
    rare = {"feedback.cell_codes", "radio.blockage", "scheduler.decline_fade", "radio.snr_gap_db"}
    assert not usual & rare
    assert "feedback.cell_codes" in changed_keys(SMALL.set({"network.cells": 2}))
    assert changed_keys(Scenario.read("highway")) >= {"radio.blockage", "scheduler.decline_fade"}
    without_bs = changed_keys(SMALL, modes=["autonomous", "ideal"])
    assert not without_bs & {"bs.antenna_gain_db", "feedback.grant_loss"}
    assert "radio.shadowing_db" not in changed_keys(SMALL, varied=["radio.shadowing_db"])


def test_another_rate_table_keeps_the_demand():
    (other,) = (each for each in variants(SMALL) if each.assumption == "rate table")
    demands = [
        compare(scenario.set({"slots": 2})).summary["rows"][0]["demand"]["total_kbps"]
        for scenario in (SMALL, SMALL.set(other.settings))
    ]
    assert demands[0] == pytest.approx(demands[1], rel=1e-5)


def test_it_needs_two_modes():
    with pytest.raises(InputError, match="name two with --modes"):
        compare(SMALL, modes=["ideal"], sensitivity=True)


@pytest.mark.parametrize("flags", ["", slow("--tune")])
def test_an_interrupted_study_resumes(here, monkeypatch, flags):
    """It stops in the variants' runs, or in their tuning. Two variants are enough for that."""
    monkeypatch.setattr(sensitivity, "variants", lambda scenario: [*variants(scenario)][:2])
    line = f"{LINE} {flags} --modes bs-assisted,centralized --set demand.saturated=true"
    original, done, stop_after = Progress.finish, [], None

    def finish(*arguments):
        original(*arguments)
        done.append(arguments)
        if len(done) == stop_after:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Progress, "finish", finish)
    whole = d2demu(f"{line} --json").json
    stop_after = 2 * len(done) - (20 if flags else 4)
    assert d2demu(f"{line} --out c").status == 130
    assert figures(d2demu("resume c --json").json) == figures(whole)
    assert all(bool(row["tuned"]) == bool(flags) for row in whole["sensitivity"])


@pytest.mark.slow
def test_ray_tasks_give_the_local_engines_study(here):
    local, spread = (d2demu(f"{LINE} --engine {engine} --json").json for engine in ("local", "ray"))
    assert figures(spread) == figures(local)
