"""The verdicts on the paper's claims, from made-up runs; and `d2demu paper`, made small."""

import base64
import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from d2demu.analysis.figures.paper import energy
from d2demu.analysis.statistics import claims
from d2demu.analysis.statistics.claims import NOT_REPRODUCED, REPRODUCED, UNDECIDED, Point
from d2demu.channel.outcomes import OUTCOMES
from d2demu.launch import InputError, Scenario, load, run
from d2demu.launch.jobs import campaign, sweep
from d2demu.launch.jobs.job import Job, ProgressObserver
from d2demu.launch.jobs.paper import paper
from d2demu.launch.jobs.resume import resume
from d2demu.launch.options import Options
from d2demu.schemes.plugins.files import Plugins

COMMAND = Path(sys.executable).with_name("d2demu")
SMALL = {"pairs": 4, "slots": 6000, "realizations": 2, "seed": 5}
DROPS = np.array([0.5, 1, 1.5])  # drops differ far more than modes do


def point(x, power_mw, verdicts=("met",) * 3, collided=0, **figures):
    slots = {f"slots_{name}": 0 for name in OUTCOMES}
    slots |= {"slots_feedback_collision": collided, "slots_delivered": 1000 - collided}
    columns = {"power_mw": power_mw * DROPS, **figures}
    return Point(
        x,
        [
            {"verdict": verdict, **slots, **{name: v[n] for name, v in columns.items()}}
            for n, verdict in enumerate(verdicts)
        ],
    )


def judged(claim):
    return claim["verdict"], claim["value"], claim["points_met"]


ROUND_ROBIN = [point(0, 100), point(7, 100)]
ONE_MISSED, ONE_SHORT = ("met", "missed", "met"), ("met", "too-short", "met")


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ([point(0, 25), point(7, 90)], (REPRODUCED, 0.75, 2)),
        ([point(0, 40), point(7, 90)], (NOT_REPRODUCED, 0.6, 2)),
        ([point(0, 1, ONE_MISSED), point(7, 90)], (NOT_REPRODUCED, 0.1, 1)),
        ([point(0, 1, ONE_SHORT), point(7, 90)], (UNDECIDED, 0.1, 1)),
        ([point(0, 1, ONE_MISSED), point(7, 1, ONE_MISSED)], (NOT_REPRODUCED, None, 0)),
        ([point(0, np.array([10, 20, 40])), point(7, 90)], (UNDECIDED, 1 - 85 / 300, 2)),
    ],
)
def test_a_saving_counts_only_where_the_demand_was_met(own, expected):
    assert judged(claims.saves_up_to("it", 0.7, own, ROUND_ROBIN)) == pytest.approx(expected)


def test_no_saving_against_a_baseline_that_missed_and_no_verdict_from_one_drop():
    assert claims.saving(point(0, 1), point(0, 100, ONE_MISSED)) is None
    own, baseline = [point(0, 1, ["met"])], [point(0, 100, ["met"])]
    assert claims.saves_up_to("it", 0.7, own, baseline)["verdict"] == UNDECIDED


def test_a_ratios_interval_on_paper():
    # The residuals are -1, 0 and 1 over a mean of 10, and t is 4.303 for three drops.
    assert claims.ratio([4, 5, 6], [10, 10, 10]) == pytest.approx((0.5, 0.4303 / 3**0.5), rel=1e-3)


@pytest.mark.parametrize(
    ("own", "verdict"),
    [
        ([point(0, 90), point(7, 90)], REPRODUCED),
        ([point(0, 100), point(7, 100)], NOT_REPRODUCED),
        ([point(0, 50), point(7, 110)], NOT_REPRODUCED),
        ([point(0, 90), point(7, 1, ONE_MISSED)], NOT_REPRODUCED),
        ([point(0, np.array([110, 80, 100])), point(7, 100)], UNDECIDED),
    ],
)
def test_distributed_beats_centralized_only_if_it_never_loses(own, verdict):
    assert claims.beats_centralized(own, ROUND_ROBIN)["verdict"] == verdict


@pytest.mark.parametrize(("collided", "verdict"), [(90, REPRODUCED), (110, NOT_REPRODUCED)])
def test_collisions_are_judged_at_the_worst_threshold(collided, verdict):
    curve = [point(0, 1, collided=5), point(7, 1, ONE_MISSED, collided)]
    assert judged(claims.few_collisions(curve)) == pytest.approx((verdict, collided / 1000, 1))


@pytest.mark.parametrize(("floor_mw", "verdict"), [(0, REPRODUCED), (0.1, NOT_REPRODUCED)])
def test_an_excess_that_does_not_shrink_with_v_breaks_the_bound(floor_mw, verdict):
    curve = [
        point(v, 10 + floor_mw + 0.5 / v, optimum_power_mw=10 * DROPS, drift_bound_mw=DROPS / v)
        for v in (1, 10, 100)
    ]
    assert claims.power_within_bound(curve)["verdict"] == verdict


@pytest.mark.parametrize(("exponent", "verdict"), [(1, REPRODUCED), (1.5, NOT_REPRODUCED)])
def test_the_backlogs_exponent(exponent, verdict):
    curve = [point(v, 1, mean_queue_kbit=DROPS * v**exponent) for v in (1, 10, 100)]
    curve.append(point(1000, 1, ONE_MISSED, mean_queue_kbit=DROPS))
    assert judged(claims.backlog_linear(curve)) == pytest.approx((verdict, exponent, 3))


def test_full_is_the_papers_size():
    bases = campaign.bases_from({}, full=True)
    swept = [p for p in campaign.campaign_points(bases, full=True) if p.study == "snr_db"]
    assert len({place[:4] for place in swept}) == 2 * 15 * 4
    assert {(s.slots, s.realizations, s.pairs) for s in bases.values()} == {(10**6, 100, 50)}
    costs = [
        {"drawing": d, "mode": m, "slot_us": 2, "setup_s": 1} for d in bases for m in campaign.MODES
    ]
    assert campaign.cpu_seconds(bases, swept, costs) == dict.fromkeys(bases, 15 * 4 * 100 * 3)


@pytest.mark.parametrize("key", ["mode", "demand.load", "cell.layout"])
def test_keys_that_the_campaign_sets_are_refused(key):
    with pytest.raises(InputError, match=f"{key}: .* leave it out"):
        campaign.bases_from({key: 1}, full=False)


def d2demu(*words):
    done = subprocess.run([COMMAND, *map(str, words)], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "run"
    sizes = [f"--{name}={value}" for name, value in SMALL.items()]
    done = d2demu("paper", *sizes, "--json", "--out", folder)
    assert "Estimated time" in done.stderr
    return folder, json.loads(done.stdout)


def read_lines(path):
    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    with path.open() as file:
        return [{name: value(cell) for name, cell in line.items()} for line in csv.DictReader(file)]


@pytest.mark.parametrize(("drawing", "preset"), [("printed", "paper"), ("defaults", None)])
def test_a_point_is_the_run_that_its_labels_say(small, drawing, preset):
    folder, summary = small
    changes = {**SMALL, "mode": "bs-assisted", "demand.snr_db": 6}
    scenario = Scenario.read(preset, changes) if preset else Scenario().set(changes)
    alone = run(scenario, engine="local").summary
    wanted = (drawing, "bs-assisted", {"snr_db": 6})
    (row,) = (r for r in summary["rows"] if (r["drawing"], r["mode"], r["varied"]) == wanted)
    del alone["execution"]
    assert {name: row[name] for name in alone} == alone
    lines = read_lines(folder / f"energy-{drawing}.csv")
    (line,) = (line for line in lines if (line["mode"], line["snr_db"]) == ("bs-assisted", 6))
    assert line["verdict"] == alone["demand"]["verdict"]
    assert line["power_mw_ci95"] == pytest.approx(alone["ci95"]["power_mw"])
    for name in ("power_mw", "energy_efficiency_bit_per_j"):
        assert line[name] == pytest.approx(alone[name])


def test_missed_points_are_marked_and_claim_no_saving(small):
    lines = read_lines(small[0] / "energy-printed.csv")
    missed = [line for line in lines if line["verdict"] == "missed"]
    assert missed
    assert {line["saving_against_round_robin"] for line in missed} == {None}
    drawn = energy(lines, "").axes[0].lines
    crosses = [y for line in drawn if line.get_marker() == "x" for y in line.get_ydata()]
    assert sorted(crosses) == sorted(line["power_mw"] for line in missed)


def test_every_figure_comes_in_three_forms(small):
    names = ["drop", "energy-printed", "energy-defaults", "tradeoff", "collisions"]
    for name in [*names, "collision-formulas"]:
        assert (small[0] / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (small[0] / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert len(read_lines(small[0] / f"{name}.csv")) >= SMALL["pairs"]


def test_the_report_holds_every_figure(small, tmp_path):
    d2demu("report", small[0], "--out", tmp_path / "page.html")
    shown = re.findall(r'src="data:image/png;base64,([^"]+)"', (tmp_path / "page.html").read_text())
    assert len(shown) == 6
    assert set(map(base64.b64decode, shown)) == {p.read_bytes() for p in small[0].glob("*.png")}


def test_a_finished_folder_loads_and_prints_again(small):
    folder, summary = small
    result = load(folder)
    assert result.summary == summary
    assert result.realizations.num_rows == 2 * len(summary["rows"])
    page = d2demu("resume", folder).stdout
    assert len(summary["claims"]) == 10
    for claim in summary["claims"]:
        parts = [claim[name] for name in ("claim", "paper", "measured", "verdict")]
        assert any(all(part in line for part in parts) for line in page.splitlines())


@pytest.mark.slow
def test_resume_runs_only_what_is_missing(small, tmp_path, monkeypatch):
    whole, orders, real = small[1], [], sweep.run_task
    total = 2 * len(whole["rows"])

    def counted(order, beat):
        orders.append(order)
        if len(orders) == 100:
            raise KeyboardInterrupt
        return real(order, beat)

    monkeypatch.setattr(sweep, "run_task", counted)
    with pytest.raises(KeyboardInterrupt):
        paper(SMALL, False, Job(Options(threads=1).checked("local"), folder=tmp_path))
    summary = resume(tmp_path, {}, Plugins(), ProgressObserver()).summary
    assert total < len(orders) <= total + 4  # those in flight are lost
    for name in ("rows", "claims", "collision_formulas"):
        assert summary[name] == whole[name]
