"""The report and the scaling plots, judged by what they hold."""

import base64
import csv
import json
import re
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from shell import d2demu

from d2demu.analysis.figures import pairs, style, sweep, timeline, totals
from d2demu.analysis.figures.scaling import scaling
from d2demu.analysis.pages.page import Report, Section, Table, to_html
from d2demu.launch import Scenario, compare, load, run
from d2demu.launch.jobs.report import cases_at
from d2demu.launch.jobs.scale import flat_row, write_lines

POWERS = {
    "Transmit power, mW": "total_power_mw",
    "data": "power_mw",
    "signalling": "signalling_power_mw",
}
HOSTILE = ["<script>", "$x^$", "=1+1"]
EVENTS = [
    {"kind": "bs-outage", "from_slot": 3000, "to_slot": 4000},
    {"kind": "bs-outage", "from_slot": 3500, "to_slot": 4200},
    {"kind": "jammer", "from_slot": 5500, "x_m": 40, "y_m": -70, "power_mw": 1, "res": [0]},
    {"kind": "leave", "from_slot": 9000, "pairs": [0]},  # after the end
]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.tables, self.plots, self.text, self._in_cell = [], {}, {}, "", False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.tags.append((tag, given))
        if tag == "table":
            self._lines = self.tables[given["aria-label"]] = []
        elif tag == "tr":
            self._lines.append([])
        elif tag in ("td", "th"):
            self._lines[-1].append("")
            self._in_cell = True
        elif tag == "figure":
            self._figure = given["id"]
        elif tag == "img":
            self.plots[self._figure] = base64.b64decode(given["src"].partition(",")[2]).decode()

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self._lines[-1][-1] += data.strip()


def reported(folder, *flags):
    path = d2demu("report --json", folder, *flags).json["report"]
    with open(path, encoding="utf-8") as file:
        return Page(file.read())


def drawn(artist, gid):
    return artist.findobj(lambda part: part.get_gid() == gid)


def numbers(cell):
    return [float(part) for part in cell.replace(",", "").rstrip("%").split(" ± ")]


@pytest.fixture(scope="module")
def outage(tmp_path_factory):
    """The outage makes bs-assisted miss its demand, and leaves autonomous alone."""
    scenario = Scenario(pairs=4, slots=6000, realizations=3, events=EVENTS).set(
        {"cell.max_distance_m": 100, "demand.load": 0.85}
    )
    result = compare(scenario, out=tmp_path_factory.mktemp("outage"))
    assert [row["demand"]["verdict"] for row in result.summary["rows"]] == ["missed", "met"]
    return result


@pytest.fixture(scope="module")
def page(outage):
    return reported(outage.folder)


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """Three layouts without positions, one of them hopeless, at two loads."""
    folder = tmp_path_factory.mktemp("hostile")
    layouts = {
        folder / f"{name}.csv": (80, 85, 190 if name == "<script>" else 90)
        for name in ("$x^$", "<script>", "=1+1")
    }
    for path, losses in layouts.items():
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([("id", "pathloss_db"), *zip(HOSTILE, losses, strict=True)])
    vary = {"cell.layout": [str(path) for path in layouts], "demand.load": [0.6, 3]}
    scenario = Scenario(slots=4000, realizations=1, feedback={"channel": "ideal"})
    return compare(scenario, modes=["ideal"], vary=vary, out=folder / "out")


def test_the_page_needs_nothing_else(page):
    assert not {tag for tag, _ in page.tags} & {"script", "iframe", "object", "embed", "base"}
    addresses = [given[n] for _, given in page.tags for n in ("src", "href") if n in given]
    assert [each for each in addresses if not each.startswith(("data:", "#"))] == ["replay.html"]
    anchors = {f"#{given['id']}" for _, given in page.tags if "id" in given}
    assert {address for address in addresses if address.startswith("#")} <= anchors
    assert not re.search(r"url\(|@import", page.text)
    assert list(page.plots) == ["cell", "power", "rates", "outcomes", "queues", "re-use"]
    for svg in page.plots.values():
        assert all(link.startswith(("#", "data:")) for link in re.findall('href="([^"]*)', svg))


def test_the_numbers_are_the_summarys(outage, page):
    lines = {line[0]: line[1:] for line in page.tables["Figures"]}
    assert lines[""] == ["bs-assisted", "autonomous"]
    assert lines["Demand"] == ["missed", "met"]
    for column, row in enumerate(outage.summary["rows"]):
        for label, name in POWERS.items():
            power, spread = numbers(lines[label][column])
            assert power == pytest.approx(row[name], rel=5e-3)
            assert spread == pytest.approx(row["ci95"][name], rel=5e-2)
        assert all(note in page.text for note in row["notes"])
    assert lines["bs outage"] == ["25.0%", "0.0%"]  # 1,200 of 4,800 measured slots
    sentence = outage.summary["differences"][0]["sentence"]
    assert page.text.index(sentence) < page.text.index("Transmit power, mW")


def test_no_claim_is_made_for_a_missed_demand(page):
    lines = {line[0]: line[1:] for line in page.tables["Figures"]}
    for label in ("transmit power over it", "data power over it"):
        missed, met = lines[label]
        assert (missed, "-" in met) == ("-", False)
    assert page.tables["Paired differences from bs-assisted"][1][:3] == ["autonomous", "-", "-"]
    for plot in ("power", "queues"):
        assert "demand missed" in page.plots[plot]


def test_events_and_warm_up_lie_where_they_happened(outage, page):
    cases = cases_at(outage, 0)
    for figure in (timeline.queues_over_time(cases), timeline.re_use_over_time(cases)):
        spans = {
            kind: [tuple(path.get_extents().intervalx) for path in bars.get_paths()]
            for kind in ("warm-up", "bs-outage", "jammer", "leave")
            for bars in drawn(figure, kind)
        }
        assert spans == {
            "warm-up": [(0, 1200)],
            "bs-outage": [(3000, 4200)],
            "jammer": [(5500, 6000)],
        }
    assert 'id="bs-outage"' in page.plots["queues"]


def test_the_map_marks_the_starved_and_the_jammer(outage):
    assisted, autonomous = pairs.cell_map(cases_at(outage, 0)).axes[:2]
    starved = {
        (pair["tx_x_m"], pair["tx_y_m"])
        for pair in outage.pairs.to_pylist()
        if (pair["mode"], pair["realization"]) == ("bs-assisted", 0) and pair["demand_ratio"] < 0.98
    }
    assert set(map(tuple, drawn(assisted, "short")[0].get_xydata())) == starved
    assert not drawn(autonomous, "short")
    assert drawn(autonomous, "jammers")[0].get_xydata().tolist() == [[40, -70]]


def test_bars_are_as_long_as_the_powers(outage):
    bars = totals.power_against_optimum(cases_at(outage, 0)).axes[0].patches
    rows = outage.summary["rows"]
    assert [bar.get_width() for bar in bars] == [row["total_power_mw"] for row in rows]
    assert [bool(bar.get_hatch()) for bar in bars] == [True, False]


def test_re_use_is_for_one_re_even_where_they_share_bins(outage):
    counts = np.bincount(np.arange(108) * 72 // 108) * 50  # one indicator on each of 108 REs
    over_time = {"to_slot": np.array([50, 60]), "re_use": [counts, counts // 5]}
    case = replace(cases_at(outage, 0)[0], over_time=over_time, res=108)
    assert (timeline.re_use(case) == 1).all()


def test_hostile_text_stays_text(hostile):
    page = reported(hostile.folder, "--point", 1)
    assert "script" not in {tag for tag, _ in page.tags}
    assert {line[1] for line in page.tables["The pairs that fell furthest short"][1:]} == {*HOSTILE}
    assert {line[1].rpartition("/")[2][:-4] for line in page.tables["Figures"][1:]} == {*HOSTILE}
    for svg in page.plots.values():
        assert not any(e.tag.endswith("script") for e in ElementTree.fromstring(svg).iter())
    assert "$x^$.csv" in page.plots["grid"]  # read as mathematics, it would not parse
    assert "no map" in page.text
    assert [name for name in page.plots if name.startswith("point")] == [
        f"point-1-{name}" for name in ("power", "rates", "outcomes", "queues")
    ]


def test_an_id_cannot_pose_as_a_verdict_or_turn_the_text():
    table = Table("pairs", ["pair", "demand"], [["met", "missed"], ["a\u202eb", "met"]], 2)
    page = Page(to_html(Report("", "", [], [Section("a", "", [table])])))
    assert [g["class"] for t, g in page.tags if t == "span"] == ["verdict missed", "verdict met"]
    assert page.tables["pairs"][2][0] == r"a\u202eb"


def test_sweeps_mark_each_point_by_its_verdict(hostile):
    rows = hostile.summary["rows"]
    assert [row["demand"]["verdict"] == "met" for row in rows] == [1, 0, 0, 0, 1, 0]
    power = sweep.curves(rows[1::-1], "demand.load").axes[0]
    assert drawn(power, "met")[0].get_xydata().tolist() == [[0.6, rows[0]["power_mw"]]]
    assert drawn(power, "missed")[0].get_xydata().tolist() == [[3, rows[1]["power_mw"]]]
    grid = sweep.chart(rows, sweep.main_key(rows)).axes[0]
    ratio = rows[0]["power_mw"] / rows[0]["optimum_power_mw"]
    assert grid.images[0].get_array().tolist() == [[ratio, None, ratio], [None] * 3]
    assert len(drawn(grid, "missed")[0].get_xydata()) == 4


def test_one_slot_of_nobody_with_its_figures_saved(here):
    gone = [{"kind": "leave", "pairs": [0]}]
    run(Scenario(format_version=2, pairs=1, slots=1, events=gone), engine="local", out="run")
    said = d2demu("report run --out mine.html --figures --json").json
    assert said["report"] == "mine.html"
    lines = Page((here / "mine.html").read_text("utf-8")).tables["Figures"]
    assert ["the worst pair got", "-"] in lines
    assert sorted(said["figures"]) == sorted(f"mine-figures/{p.name}" for p in here.glob("*-*/*"))
    assert (here / "mine-figures/power.png").read_bytes().startswith(b"\x89PNG")
    assert b"/Type3" not in (here / "mine-figures/power.pdf").read_bytes()
    # Its own page and plots may be replaced: the refusal names the last file, which is not.
    (here / said["figures"][-1]).write_text("mine")
    again = d2demu("report run --out mine.html --figures")
    assert again.status == 2
    assert f"{said['figures'][-1]} exists" in again.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("nowhere", "not a run folder"),
        ("run --out notes.html", "no report wrote it"),
        ("run --out run/summary.json", "no report wrote it"),
        ("run --out run", "is a folder"),
        ("run --out absent/page.html", "not a folder that you can write"),
        ("run --point 1", "holds no sweep"),
    ],
)
def test_bad_input_is_refused(outage, here, flags, message):
    shutil.copytree(outage.folder, "run")
    (here / "notes.html").write_text(style.MAKER)
    said = d2demu(f"report {flags}")
    assert (said.status, said.out) == (2, "")
    assert message in said.err
    assert (here / "notes.html").read_text() == style.MAKER
    assert load("run").summary == outage.summary


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("scenario.toml", "radius_m = 500", "radius_m = 900", "has changed"),
        ("summary.json", '"ci95"', '"other"', "is damaged"),
        ("summary.json", '"schema": 1', '"schema": 2', "newer"),
    ],
)
def test_an_altered_folder_is_refused(outage, here, name, old, new, message):
    path = shutil.copytree(outage.folder, here / "run") / name
    path.write_text(path.read_text().replace(old, new))
    without_hashes(path.parent)
    said = d2demu("report run")
    assert said.status == 2
    assert message in said.err


def without_hashes(folder, **changes):
    """Makes a folder like one of the releases that kept no hashes of their outputs."""
    manifest = json.loads((folder / "d2demu.json").read_text())
    (folder / "d2demu.json").write_text(json.dumps({**manifest, "outputs": {}, **changes}))


def pretend(folder, job, **summary):
    """Makes a folder that of another job, which would take Ray or minutes to run."""
    without_hashes(folder, job=job)
    (folder / "summary.json").write_text(json.dumps({"schema": 1, **summary}))


def timed(row, pairs, actors):
    """A line of a scaling test, with made-up times."""
    rate = 4000 / actors
    execution = {
        "engine": "ray",
        "link": "direct",
        "pair_actors": actors,
        "limited_by": "waiting",
        "slots_per_s": rate,
        "pair_slots_per_s": rate * pairs,
        "startup_s": 2,
        "slot_p50_ms": 0.5,
        "slot_p99_ms": 3,
        "memory_mib": 700,
        "messages_per_slot": 2 * actors,
        "bytes_per_slot": 300,
    }
    return {**row, "pairs": pairs, "execution": execution}


def test_a_scaling_test_is_drawn_and_reported(outage, here):
    rows = [timed(r, n, a) for r in outage.summary["rows"] for n in (100, 10) for a in (1, 2)]
    lines = [flat_row(row) for row in rows]
    figure = scaling(lines)
    curves = [line.get_xydata().tolist() for line in figure.axes[1].lines]
    assert curves == [[[10, 40_000], [100, 400_000]]] * 2 + [[[10, 20_000], [100, 200_000]]] * 2
    # Three realizations share each message, so real time is three times 1,000.
    assert drawn(figure, "real-time-slots_per_s")[0].get_ydata() == [3000, 3000]
    assert len(drawn(figure.axes[-1], "missed")[0].get_xydata()) == 2

    folder = shutil.copytree(outage.folder, here / "scale")
    write_lines(folder, lines)
    assert (folder / "scale.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "scale.pdf").read_bytes().startswith(b"%PDF")
    pretend(folder, "scale", rows=rows)
    page = reported(folder)
    assert [line[6] for line in page.tables["The actors"][1:]] == ["4,000", "2,000"] * 4
    assert [line[1] for line in page.tables["The protocol"][1:]] == ["missed"] * 2 + ["met"] * 2


def test_a_paper_folder_shows_its_claims(outage, here):
    folder = shutil.copytree(outage.folder, here / "paper")
    claim = {"claim": "Power <= bound", "paper": "O(1/V)", "measured": "2%", "verdict": "undecided"}
    claims = [{**claim, "drawing": "defaults", "points_met": 3, "points": 4}]
    rows = [{**outage.summary["rows"][0], "drawing": name} for name in ("printed", "defaults")]
    pretend(folder, "paper", rows=rows, claims=claims)
    shutil.copy(folder / "scenario.toml", folder / "printed.toml")
    page = reported(folder)
    line = ["Power <= bound", "O(1/V)", "2%", "3 of 4 points", "undecided"]
    assert (page.tables["As printed"][1:], page.tables["With our defaults"][1:]) == ([], [line])
