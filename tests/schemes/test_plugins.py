import numpy as np
import pytest
from shell import ROOT, d2demu

from d2demu.launch import InputError, Scenario, check, run

EXAMPLES = ROOT / "examples"


def summary(*plugins, **keys):
    return run(Scenario(**keys), engine="local", plugins=plugins).summary


def test_the_papers_metric_as_a_plugin_gives_the_built_in_figures(tmp_path):
    (tmp_path / "m.py").write_text("def metric(p, r, q, v):\n    return v * p - q * r\n")
    theirs, ours = summary(tmp_path / "m.py", mode="ideal"), summary(mode="ideal")
    assert theirs["power_mw"] == pytest.approx(ours["power_mw"], rel=0.005)


def test_circuit_power_makes_for_fewer_bursts():
    theirs, ours = summary(EXAMPLES / "circuit_metric.py"), summary()
    assert theirs["demand"]["verdict"] == "met"
    assert theirs["slots_by_outcome"]["delivered"] < 0.95 * ours["slots_by_outcome"]["delivered"]


def test_the_timer_mapping_meets_the_demand():
    theirs = summary(EXAMPLES / "timer_mapping.py")
    assert theirs["demand"]["verdict"] == "met"
    assert theirs["digest"] != summary()["digest"]


def test_a_law_sets_every_links_loss():
    for pair in check(plugins=[EXAMPLES / "log_distance.py"])["per_pair"]:
        slope = 22 if pair["los"] else 35
        expected = 29.352 + slope * np.log10(pair["distance_m"])
        assert pair["pathloss_db"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def metric(:", "SyntaxError"),
        ("x = 1\nx / 0", "line 2"),
        ("def place(m, s, n, k): return 0", "both place and update"),
        ("def metric(p, r): return p", "metric could not be compiled"),
        ("def place(m, s, n, k): return int(s[4])\ndef update(*a): pass", "IndexError"),
        ("def pathloss_db(d, los, f): return -d", "negative"),
    ],
)
def test_a_faulty_plugin_is_bad_input(tmp_path, source, words):
    (tmp_path / "p.py").write_text(source)
    with pytest.raises(InputError, match=rf"(?s)p\.py.*{words}"):
        summary(tmp_path / "p.py", pairs=2, slots=10)


def test_neither_a_folder_nor_a_scenario_runs_code(here):
    source = "open('ran', 'w').close()\n" + (EXAMPLES / "log_distance.py").read_text()
    (here / "p.py").write_text(source)
    assert d2demu("run --engine local --pairs 3 --slots 50 --plugin p.py --out r").status == 0
    (here / "ran").unlink()
    (here / "r/summary.json").unlink()
    for line in ("resume r", "explain r --slot 1", "run r/scenario.toml --set plugin=p.py"):
        assert d2demu(line).status == 2
    assert not (here / "ran").exists()
    assert d2demu("resume r --plugin p.py").status == 0
    (here / "p.py").write_text(source.replace("3.5", "3.6"))
    assert "unchanged" in d2demu("explain r --slot 1 --plugin p.py").err
