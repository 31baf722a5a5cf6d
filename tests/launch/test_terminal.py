import csv
import io
import re
import subprocess
import sys
from collections import Counter
from types import SimpleNamespace

import numba
import pytest
from rich.console import Console
from rig import NO_PLUGINS
from shell import d2demu

from d2demu.jit import compiled
from d2demu.launch import Scenario, compare, load
from d2demu.launch.cli import app
from d2demu.launch.jobs import sweep
from d2demu.launch.jobs.explain import chosen_runs, explain
from d2demu.launch.jobs.job import Job, ProgressObserver
from d2demu.launch.jobs.run import run
from d2demu.launch.options import Options
from d2demu.launch.terminal import compiling, live, reading
from d2demu.launch.terminal.live import progress_display
from d2demu.scenario.scenario import PRESETS
from d2demu.scenario.traces.progress import Meter
from d2demu.schemes.table import names

IDS = ["<script>", "=1+1", "[red]x[/red]", ":smile:"]


@pytest.mark.parametrize("command", [c.callback.__name__ for c in app.registered_commands])
def test_each_command_has_an_example(command):
    assert f"Example: d2demu {command}" in d2demu(f"{command} --help").out


def test_the_help_names_every_mode_and_preset():
    def words(command):
        return set(re.findall(r"[\w-]+", re.sub(r"-\n\s+", "-", d2demu(f"{command} --help").out)))

    assert set(names(NO_PLUGINS)) <= words("run")
    assert set(PRESETS) <= words("init")


def test_explain_says_how_many_bursts_it_leaves_out(here):
    d2demu("run linq --mode all-active --engine local --out r")
    lines = d2demu("explain r --slot 0").out.splitlines()
    told = [n for n, line in enumerate(lines) if line.startswith("Pair ")]
    assert len(told) == 40
    assert lines[told[-1] + 1] == "... and 10 more, which --json lists."


def test_only_a_file_that_takes_a_while_is_told_of(monkeypatch):
    clock, said = [0.0], []
    monkeypatch.setattr(reading, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    with reading.reading_as_text(said.append):
        for name, seconds in (("slow", 2), ("quick", 0.1)):
            clock[0] += 10
            meter = Meter(name, 100)
            meter.show(0)
            clock[0] += seconds
            meter.show(100)
    assert said == ["Reading slow: 100%"]


def test_version():
    assert d2demu("--version").out.startswith("d2demu 1.")


def test_ids_stay_text(here):
    (here / "l.csv").write_text("id,pathloss_db\n" + "".join(f"{name},140\n" for name in IDS))
    line = "--set cell.layout=l.csv --set feedback.channel=ideal --slots 50"
    for said in (d2demu(f"check {line}"), d2demu(f"run {line} --engine local --out r")):
        assert [name for name in IDS if name not in said.out] == []
    assert load("r").pairs["id"].to_pylist() == IDS
    cells = [
        cell for path in here.glob("r/**/*.csv") for row in csv.reader(path.open()) for cell in row
    ]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)


def test_a_file_name_cannot_steer_the_terminal(here):
    assert "\\x1b[2J" in d2demu("run", "\x1b[2J.toml").err


def test_the_live_view_shows_the_run(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen = Console(file=io.StringIO(), force_terminal=True, width=80, color_system=None)
    with progress_display(screen) as view:
        run(Scenario(slots=5000), Job(Options().checked("local"), observer=view))
        with screen.capture() as captured:
            screen.print(view)
    for words in ("100% of 5,000 slots", "█", "delivered", "no verdict yet", "of data"):
        assert words in captured.get()


@pytest.mark.parametrize("mode", ["bs-assisted", "autonomous", "centralized", "ideal"])
def test_explained_slots_add_up_to_the_run(here, mode):
    line = f"run --engine local --mode {mode} --pairs 12 --slots 40 --out r --json"
    keys = "--set warmup_fraction=0 --set cell.radius_m=1500 --set feedback.grant_loss=0.3"
    total = d2demu(f"{line} {keys}").json
    (stored,) = chosen_runs(here / "r", Job(Options()).plugins, None, 0, 1)
    slots = [explain(stored, 0, slot, ProgressObserver()) for slot in range(40)]
    assert Counter(s["outcome"] for s in slots) == +Counter(total["slots_by_outcome"])
    power_mw = sum(burst["power_mw"] for s in slots for burst in s["bursts"]) / 40
    assert power_mw == pytest.approx(total["power_mw"])
    for request in (request for s in slots for request in s["requests"]):
        assert request["sent"] == (
            request["why"] == "granted" or "no winner below" in request["why"]
        )
    assert f"Outcome: {slots[39]['outcome']}" in d2demu("explain r --slot 39").out
    assert d2demu("explain r --slot 40").status == 2


def test_piped_progress_thins_out_and_forgets_the_pause_of_a_restart(monkeypatch):
    clock, errors = SimpleNamespace(monotonic=lambda: now), io.StringIO()
    monkeypatch.setattr(live, "time", clock)
    now = 0
    with progress_display(Console(file=errors, width=120)) as observer:
        for done in range(3600):
            now += 1 + 30 * (done == 5)
            observer.slots(100 * done, 360_000)
    lines = errors.getvalue().splitlines()
    assert 60 < len(lines) < 120
    assert set(re.findall(r"(\d+) a second", errors.getvalue())) == {"100"}


def test_a_varied_flag_is_spelt_as_in_a_scenario(here):
    said = d2demu("compare --slots 20 --realizations 1 --vary scheduler.fallback=false,true")
    assert "scheduler.fallback = true" in said.out
    assert "True" not in said.out


def test_compiling_is_told_once_and_only_for_what_is_kept(tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    def said_while(*functions):
        errors = io.StringIO()
        with compiling.announcing_compilation(Console(file=errors)):
            for function in functions:
                function(1), function(1.0)
        return errors.getvalue()

    monkeypatch.setenv("D2DEMU_CACHE_DIR", str(tmp_path))
    assert said_while(numba.njit(double)) == ""
    assert said_while(compiled.kernel(double)).count("Compiling") == 1
    assert said_while(compiled.kernel(double)) == ""


def test_a_comparison_counts_compiling_as_start_up(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(sweep, "time", SimpleNamespace(perf_counter=lambda: clock[-1]))
    sample = SimpleNamespace(advance=lambda stop: clock.append(20.0))
    monkeypatch.setattr(sweep, "sample_realization", lambda setup: sample)
    execution = compare(Scenario(slots=10, realizations=1)).summary["execution"]
    assert (execution["startup_s"], execution["run_s"]) == (20, 0)


@pytest.mark.parametrize(
    "start", ["from d2demu.launch.cli import main; main()", "from d2demu.launch import run"]
)
def test_on_windows_one_line_says_to_use_wsl(start):
    """Windows lacks these modules. Typer is imported first, as it would look for others there."""
    windows = "sys.platform = 'win32'; sys.modules.update(fcntl=None, resource=None)"
    command = [sys.executable, "-c", f"import sys, typer; {windows}; {start}", "run"]
    done = subprocess.run(command, capture_output=True, text=True)
    lines = done.stderr.splitlines()
    assert done.returncode == 1 and "run it in WSL" in lines[-1]
    assert len(lines) == 1 or "cli" not in start
