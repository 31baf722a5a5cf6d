"""The presets, the examples and the manual's commands run, made small; and the manual is whole."""

import re
import runpy
import shutil
import subprocess
import sys

import pytest
from shell import ROOT, d2demu

from d2demu.agents.plain.view import Pair
from d2demu.analysis.statistics.summary import outcome_share
from d2demu.bs.plain import BS
from d2demu.launch import Scenario, load
from d2demu.scenario.keys import SECTIONS
from d2demu.scenario.scenario import PRESETS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SMALL = "--slots 4000 --realizations 2 --json"
CAPTURED = {"check": True, "stdout": subprocess.PIPE, "text": True}


def tried(path):
    """The command that a file suggests."""
    return re.search(r"d2demu (\w+ .*)", path.read_text())[1]


def small_rows(preset, more=""):
    return d2demu(f"{tried(PRESETS[preset])} {SMALL} {more}").json["rows"]


@pytest.fixture(autouse=True)
def beside_the_examples(here):
    shutil.copytree(ROOT / "examples", here / "examples")


def test_each_preset_shows_what_it_is_for():
    assisted, alone = small_rows("hidden-pairs")
    assert outcome_share(alone, "data_collision") > 10 * outcome_share(assisted, "data_collision")
    early = "--set events.0.from_slot=2000"
    outage = small_rows("bs-outage", f"{early} --set events.0.to_slot=3000")
    assert [row["slots_by_outcome"]["bs_outage"] for row in outage] == [2000, 0, 6, 0]
    slow, _, _, _, fast, _ = small_rows("vehicles")
    assert outcome_share(fast, "grant_unused") > 2 * outcome_share(slow, "grant_unused")
    assisted, alone, polled = (row["jain_fairness"] for row in small_rows("selfish", early))
    assert max(assisted, alone) < 0.2 < 0.9 < polled
    crowded = small_rows("dense", "--slots 30000 --realizations 1")
    assert all(row["signalling_per_slot"]["indicators"] < 20 for row in crowded)
    _, _, printed, ideal = small_rows("paper")
    assert printed["throughput_kbps"] < 0.9 * ideal["throughput_kbps"]
    assert printed["demand"]["verdict"] == "missed"
    soon, _, later, _ = (row["packets"]["latency_ms"]["median"] for row in small_rows("highway"))
    assert soon < 20 < later
    tested = {"hidden-pairs", "bs-outage", "vehicles", "selfish", "dense", "paper", "highway"}
    assert set(PRESETS) == {*tested, "linq", "city"}  # those two have files of their own


@pytest.mark.parametrize(
    "name",
    ["timer_mapping.py", "circuit_metric.py", "log_distance.py", "street.toml", "learned.py"],
)
def test_each_examples_command_runs(name):
    result = d2demu(f"{tried(ROOT / 'examples' / name)} {SMALL}").json
    assert all(row["optimum_power_mw"] > 0 for row in result.get("rows", [result]))


def test_the_example_script_runs(capsys):
    table = runpy.run_path("examples/radius_sweep.py")["table"]
    assert table.loc[table["total_power_mw"].idxmin(), "mode"] == "autonomous"
    assert "Both meet the demand" in capsys.readouterr().out


def test_the_python_in_the_manual_runs():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.S)
    names = {}
    exec(code, names)
    assert len(names["pairs"]) == 20
    assert names["sweep"].summary["rows"][2]["slots_by_outcome"]["grant_lost"] > 0


def test_the_python_on_learning_runs_and_the_page_has_all_that_is_seen():
    page, names = (ROOT / "docs/learning.md").read_text(), {}
    for code in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(code, names)
        assert names.pop("result").summary["throughput_kbps"] > 1000
    assert [name for name in [*names["seen"], *names["got"]] if f"`{name}`" not in page] == []


@pytest.mark.slow
def test_the_numpy_example_learns_to_meet_the_demand_on_less_power():
    said = subprocess.run([sys.executable, "examples/learn_numpy.py"], **CAPTURED).stdout
    (_, before_mw), (verdict, after_mw) = re.findall(r"demand (\S+), (\S+) mW", said)
    assert verdict == "met" and float(after_mw) < float(before_mw)


@pytest.mark.slow
def test_the_rllib_example_trains_and_compares():
    python = ROOT / "build/rllib/bin/python"
    if not python.exists():
        pytest.skip("`make test-slow` installs RLlib")
    words = [ROOT / "tests/loopback.sh", python, "examples/learn_rllib.py", "2"]
    said = subprocess.run(words, **CAPTURED).stdout
    assert "Iteration 2: an episode earns" in said and "ppo: demand" in said


def test_the_scheme_in_the_manual_runs_and_the_manual_has_all_its_names(here):
    page = (ROOT / "docs/schemes.md").read_text()
    (here / "lowest.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    assert d2demu("run --plugin lowest.py --engine local --json").json["demand"]["verdict"] == "met"
    public = [name for view in (Pair, BS) for name in dir(view) if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"`{name}[`(]", page)] == []


def test_the_readmes_commands_run(here):
    text = (ROOT / "README.md").read_text()
    lines = re.findall(r"^d2demu ([^#\n]*)", text, re.M)
    demo = re.search(r"d2demu (compare .*)", (ROOT / "Makefile").read_text())[1]
    smaller = {
        "run": "--pairs 2 --slots 2000 --engine local",
        "compare": "--pairs 2 --slots 200 --realizations 2",
        "scale": "--pairs 20 --slots 200 --seconds 0.1 --actors 1 --modes autonomous",
        "paper": "--pairs 3 --slots 50 --realizations 1",
        "explain": "--slot 1",
        "replay": "--slots 2",
    }
    (here / "bold.py").write_text(re.search(r"```python\n(.*?)```", text, re.S)[1])
    expected = {"report": "report.html", "replay": "replay.html", "explain": "outcome:"}
    expected["init --scheme --from autonomous"] = "def decide(pair"
    assert len(lines) >= 8
    for line in [demo, *lines]:
        command, _, target = line.partition(" > ")
        verb = command.split()[0]
        fewer = "--set network.cells=2" * ("city" in line)
        said = d2demu(f"{command} {smaller.get(verb, '')} {fewer}")
        assert said.status == 0, (line, said.err)
        usual = expected.get(verb, "sum rate" if "linq" in line else "demand")
        assert expected.get(command, usual) in said.out.lower()
        if target:
            (here / target.strip()).write_text(said.out)


def test_the_readmes_output_is_real():
    shown = re.search(r"```text\n\$ d2demu (.*?)\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    assert " ".join(shown[2].split()) in " ".join(d2demu(shown[1]).out.split())


def test_the_manual_lists_every_key_with_its_meaning():
    page = (ROOT / "docs/scenario.md").read_text()
    for model in SECTIONS.values():
        for name, field in model.model_fields.items():
            row = rf"\| `{name}` \|.*\| {re.escape(field.description or '')} \|"
            assert not field.description or re.search(row, page), name


def test_the_manual_defines_every_column_and_json_key():
    summary = d2demu("run --engine local --pairs 2 --slots 20 --realtime --out r --json").json
    stored = load("r")
    names = {*summary, *(k for v in summary.values() if isinstance(v, dict) for k in v)}
    for table in (stored.realizations, stored.pairs, stored.over_time):
        names |= {re.sub("^slots_(?!per|by)", "", name) for name in table.column_names}
    page = (ROOT / "docs/outputs.md").read_text()
    assert [name for name in sorted(names) if f"`{name}`" not in page] == []
    assert stored.scenario == Scenario(pairs=2, slots=20)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[#)]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
