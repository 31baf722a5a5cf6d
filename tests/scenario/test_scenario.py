import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shell import d2demu

from d2demu.launch import InputError, Scenario
from d2demu.scenario.keys import SECTIONS
from d2demu.scenario.scenario import PRESETS
from d2demu.scenario.text import to_toml

TEXT = 'mode = "Autonomous"\nslots = 1e6\n\n[scheduler]\nstart = "COLD"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, end):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", end).encode(encoding))
    expected = Scenario(mode="autonomous", slots=1_000_000, scheduler={"start": "cold"})
    assert Scenario.read(tmp_path / "s.toml") == expected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--set radio.carier_mhz=900", ["radio.carier_mhz", "radio.carrier_mhz"]),
        ("--set load=0.7", ["demand.load"]),
        ("--set cell.radius_m=-5", ["cell.radius_m", "at least 1"]),
        ("--set demand.load=nan", ["demand.load", "finite"]),
        ("--set demand.load=0.5 --set demand.snr_db=3", ["load and snr_db", "keep one"]),
        ("--pairs 2.5", ["pairs", "whole number"]),
        ("--pairs true", ["pairs", "number"]),
        ("--pairs 1e9", ["pairs", "at most 1,000,000"]),
        ("--mode autonomus", ["Did you mean autonomous"]),
        ("--set cell.layout=absent.csv", ["absent.csv"]),
        ("--set radio.rates=lte", ["lte-cqi"]),
        ("absent.toml", ["absent.toml", "no such file"]),
        ("hiden-pairs", ["Did you mean hidden-pairs"]),
        ("--set demand.load", ["--set demand.load=0.7"]),
        ("--set radio.resource_blocks=100", ["bandwidth_mhz"]),
        ("--set 'events=[{kind=\"leave\", pairs=[50]}]'", ["no pair '50'"]),
        ("--set scheduler.v=theorem", ["not positive"]),
        ("--actors 0", ["--actors", "per-pair"]),
        ("--engine fast", ["--engine", "ray or local"]),
        ("--engine local --address 127.0.0.1:9", ["--engine ray"]),
        ("--checkpoint-seconds nan", ["--checkpoint-seconds"]),
        ("--pairs 1e6 --actors per-pair", ["would fit"]),
        ("--plugin absent.py", ["absent.py"]),
        ("--bogus", ["--bogus"]),
    ],
)
def test_bad_input_names_the_key_and_the_fix(here, arguments, words):
    said = d2demu(f"run --json {arguments}")
    assert (said.status, said.out) == (2, "")
    assert [word for word in words if word not in said.err] == []
    assert list(here.iterdir()) == []


@pytest.mark.parametrize(
    ("line", "heavy"),
    [
        ("--help", ["numpy", "pydantic", "rich.console", "ray"]),
        ("run --set pairs=0", ["numba", "scipy", "pyarrow", "matplotlib", "ray"]),
    ],
)
def test_help_and_errors_import_nothing_slow(line, heavy):
    code = "import sys; from d2demu.launch.cli import dispatch; dispatch(); print(*sys.modules)"
    said = subprocess.run(
        [sys.executable, "-c", code, *line.split()], capture_output=True, text=True
    )
    assert "typer" in said.stdout.split()
    assert set(heavy) & set(said.stdout.split()) == set()


def test_setting_one_demand_replaces_the_other():
    demand = Scenario(demand={"snr_db": 3}).set({"demand.rate_kbps": 10}).demand
    assert (demand.load, demand.snr_db, demand.rate_kbps) == (None, None, 10)


@pytest.mark.parametrize("preset", ["", *PRESETS])
def test_init_prints_the_same_scenario(here, preset):
    (here / "s.toml").write_text(d2demu(f"init {preset}").out)
    scenario = Scenario.read("s.toml")
    original = Scenario.read(preset) if preset else Scenario()
    assert scenario == original
    given = ["realizations" in each.model_fields_set for each in (scenario, original)]
    assert given[0] == given[1]


@pytest.mark.parametrize(("version", "more"), [(9, {"a_new_key": 1}), (9.0, {}), ("9", {})])
def test_a_newer_scenario_is_refused(version, more):
    with pytest.raises(InputError, match="newer d2demu"):
        Scenario(format_version=version, **more)


KEYS = [f"{s}.{name}".lstrip(".") for s, model in SECTIONS.items() for name in model.model_fields]
LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
VALUES = st.integers(0, 60) | st.floats(0, 1) | LEAVES | st.lists(LEAVES, max_size=2)


@settings(max_examples=400)
@given(
    st.dictionaries(
        st.sampled_from(KEYS), VALUES | st.dictionaries(st.just("x"), LEAVES), max_size=2
    )
)
def test_any_setting_is_refused_or_survives_a_file(tmp_path_factory, changes):
    try:
        scenario = Scenario().set(changes)
    except InputError:
        return
    path = tmp_path_factory.getbasetemp() / "property.toml"
    path.write_text(to_toml(scenario))
    assert Scenario.read(path) == scenario
