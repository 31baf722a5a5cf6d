"""A plug-in is its code and its data: in the kernel cache, in one process, and on another node."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from shell import d2demu, slow

from d2demu.launch import InputError, Scenario, check, run
from d2demu.schemes.plugins import loading, luggage
from d2demu.schemes.plugins.files import read_plugins

SMALL = Scenario(pairs=4, slots=300)
DECIDE = "\ndef decide(pair):\n    if good(pair.fade):\n        pair.send(0, 1.0)\n"
READ = 'np.loadtxt("fade.txt", ndmin=1)'
SCHEMES = {
    "global": f"FADE = {READ}\ndef good(fade):\n    return fade > FADE[0]",
    "default": f"def good(fade, least=float({READ}[0])):\n    return fade > least",
    "closure": f"def make(t):\n    return lambda fade: fade > t[0]\ngood = make({READ})",
    "numba": f"import numba\nFADE = {READ}[0]\n"
    "@numba.njit(cache=True)\ndef good(fade):\n    return fade > FADE",
    "module": "from beside import good",
    "package": "import parts.rule\ndef good(fade):\n    return parts.rule.good(fade)",
}
LAW = "\ndef pathloss_db(distance_m, los, carrier_mhz):\n    return distance_m * 0 + LOSS\n"


def write(name, text, encoding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(f"import numpy as np\n{text}", encoding)
    return name


def bursts(plugin, **options):
    return run(SMALL, engine="local", plugins=[plugin], **options).summary["bursts_per_slot"]


def loss_db(plugin):
    return check(Scenario(pairs=1), plugins=[plugin])["per_pair"][0]["pathloss_db"]


@pytest.mark.parametrize(
    "kind", ["default", "module", *map(slow, ("global", "closure", "package"))]
)
def test_a_scheme_follows_its_data_in_one_process_and_past_the_cache(here, kind):
    for module in ("beside.py", "parts/rule.py"):
        write(module, SCHEMES["global"])
    write("mine.py", SCHEMES[kind] + DECIDE)
    for fade, expected in (("0", 4), ("1e9", 0), ("0", 4)):
        Path("fade.txt").write_text(fade)
        assert bursts("mine.py") == bursts("mine.py", debug=True) == expected


@pytest.mark.slow
@pytest.mark.parametrize("kind", SCHEMES)
def test_a_new_process_finds_the_cached_code_of_the_same_data_only(here, kind):
    for module in ("beside.py", "parts/rule.py"):
        write(module, SCHEMES["global"])
    write("mine.py", SCHEMES[kind] + DECIDE)
    code = "import d2demu.launch as d; s = d.Scenario(pairs=4, slots=300)\n"
    code += "print(d.run(s, engine='local', plugins=['mine.py']).summary['bursts_per_slot'])"
    for fade, expected in (("0", 4), ("1e9", 0), ("0", 4)):
        Path("fade.txt").write_text(fade)
        assert float(subprocess.check_output([sys.executable, "-P", "-c", code])) == expected


SOURCES_OF_A_LOSS = {
    "numpy": "LOSS = np.load('data/loss.npy')",
    "pickle": "import pickle\nwith open('data/loss.pkl', 'rb') as f:\n    LOSS = pickle.load(f)",
    "__file__": "from pathlib import Path\n"
    "LOSS = np.load(Path(__file__).parent.parent / 'data/loss.npy')",
    "absolute": "LOSS = np.load('HERE/data/loss.npy')",
    "module": "from constants import LOSS",
    "class": "import pickle\nwith open('data/model.pkl', 'rb') as f:\n    LOSS = pickle.load(f).db",
}


def write_law(here, source, db):
    (here / "data").mkdir(exist_ok=True)
    np.save("data/loss.npy", db)
    Path("data/loss.pkl").write_bytes(pickle.dumps(db))
    # This is the pickle of an object of the class `constants.Model`, with the attribute `db`.
    Path("data/model.pkl").write_text(f"cconstants\nModel\n)R(dVdb\nF{db}\nsb.")
    write("code/constants.py", f"LOSS = {db}\nclass Model: pass")
    return write("code/law.py", SOURCES_OF_A_LOSS[source].replace("HERE", str(here)) + LAW)


@pytest.mark.parametrize("source", SOURCES_OF_A_LOSS)
def test_data_travels_to_a_node_that_has_other_files_or_none(here, source, monkeypatch):
    assert loss_db(write_law(here, source, 81.0)) == 81
    sent = pickle.dumps(read_plugins(["code/law.py"]).own_loss)
    assert loss_db(write_law(here, source, 92.0)) == 92
    for _ in ("with other files", "with none"):
        monkeypatch.setattr(loading, "_namespaces", {})
        assert pickle.loads(sent)(np.ones(1), np.ones(1), 2000) == 81
        for folder in ("data", "code"):
            shutil.rmtree(folder, ignore_errors=True)
    assert Path.cwd() == here and "constants" not in sys.modules


def test_a_file_that_is_too_large_to_travel_must_be_on_the_node(here, monkeypatch):
    monkeypatch.setattr(luggage, "_MAX_CARRIED_BYTES", 10)
    plugin = read_plugins([write_law(here, "numpy", 81.0)]).pathloss
    monkeypatch.setattr(loading, "_namespaces", {})
    np.save("data/loss.npy", 92.0)
    with pytest.raises(InputError, match=r"loss\.npy is missing here or has changed"):
        loading.namespace(plugin)


def test_the_identity_lists_the_plugins_own_files_and_no_librarys(here):
    Path("notes.txt").write_text("1")
    write("colorsys.py", "raise ValueError('it must not hide the library')")
    source = "import colorsys, constants\nopen('log.txt', 'w').close()\nopen('log.txt').close()\n"
    write("constants.py", "LOSS = float(np.loadtxt('notes.txt'))")
    described = read_plugins([write("law.py", f"{source}LOSS = constants.LOSS{LAW}")]).describe()
    assert set(described["pathloss"]["reads"]) == {"constants.py", "notes.txt"}


def test_a_value_from_the_environment_counts_too(here, monkeypatch):
    law = write("law.py", f"import os\nLOSS = float(os.environ['LOSS_DB']){LAW}")
    monkeypatch.setenv("LOSS_DB", "81")
    assert d2demu("run --engine local --pairs 2 --slots 60 --plugin law.py --out r").status == 0
    plugin = read_plugins([law]).pathloss
    monkeypatch.setenv("LOSS_DB", "92")
    assert loss_db(law) == 92
    assert "the value of LOSS in law.py" in d2demu("explain r --slot 1 --plugin law.py").err
    monkeypatch.setattr(loading, "_namespaces", {})  # as on a node with another environment
    with pytest.raises(InputError, match="line 3: LOSS is not the same"):
        loading.namespace(plugin)


def test_a_second_run_in_one_process_starts_from_a_fresh_load(here):
    source = "CALLS = []\ndef pathloss_db(d, los, f):\n    CALLS.append(1)\n"
    law = write("law.py", source + "    return d * 0 + 80 + len(CALLS)")
    assert loss_db(law) == loss_db(law)


@pytest.mark.parametrize(
    "draw",
    ["np.random.rand(4)", "np.random.default_rng().random(4)", "[__import__('time').time_ns()]"],
)
def test_a_table_that_no_seed_repeats_is_refused(here, draw):
    write("mine.py", f"T = {draw}\ndef good(fade):\n    return fade > T[0]{DECIDE}")
    with pytest.raises(InputError, match=r"mine\.py, line 2: T is not the same each time"):
        read_plugins(["mine.py"])


def test_a_seeded_table_and_an_unused_clock_are_accepted(here):
    source = "import time\nBEGAN = time.time_ns()\nLOSS = 80 + np.random.default_rng(1).random()"
    expected = 80 + np.random.default_rng(1).random()
    assert loss_db(write("law.py", source + LAW)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("top", "draw", "line"),
    [
        ("", "np.random.normal()", 4),
        ("", "np.random.default_rng().normal()", 4),
        ("RNG = np.random.default_rng()", "RNG.normal()", 2),
        ("", "np.random.default_rng(1).normal()", None),
        ("RNG = np.random.default_rng(1)", "RNG.normal()", None),
        ("np.random.seed(1)", "np.random.normal()", None),
    ],
)
def test_a_law_may_draw_only_with_a_seed(here, top, draw, line):
    write("law.py", f"{top}\ndef pathloss_db(d, los, f):\n    return d * 0 + 80 + {draw}")
    if line:
        with pytest.raises(InputError, match=f"line {line}: .*no seed could repeat"):
            read_plugins(["law.py"])
    else:
        assert loss_db("law.py") == loss_db("law.py")


def test_a_draw_in_a_module_beside_a_scheme_is_refused_only_if_it_is_called(here):
    write("beside.py", "def good(fade):\n    return True\ndef train(fade):\n    np.random.rand()")
    read_plugins([write("mine.py", f"from beside import good, train{DECIDE}")])
    with pytest.raises(InputError, match=r"beside\.py, line 5: no seed could repeat"):
        read_plugins([write("mine.py", f"from beside import train as good{DECIDE}")])


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32", "utf-8-sig"])
def test_a_plugin_and_its_modules_may_be_saved_as_windows_saves_them(here, encoding):
    write("constants.py", "LOSS = 81  # µ", encoding)
    assert loss_db(write("law.py", f"from constants import LOSS{LAW}", encoding)) == 81


def test_utf_16_without_its_mark_names_the_fix(here):
    with pytest.raises(InputError, match="save it in the encoding UTF-8"):
        read_plugins([write("law.py", LAW, "utf-16-le")])


@pytest.mark.parametrize(
    "source",
    [
        "def pathloss_db(d, los, f):\n    sys.exit(0)",
        "def metric(p, r, q, v):\n    sys.exit(0)",
        "def rounds(params):\n    sys.exit()\ndef signal(pair): pass\ndef decide(pair): pass",
        slow("def decide(pair):\n    raise SystemExit(0)"),
    ],
)
def test_a_plugin_that_exits_is_an_error_with_its_line(here, source):
    write("mine.py", f"import sys\n{source}")
    said = d2demu("run --engine local --pairs 2 --slots 60 --plugin mine.py")
    assert said.status == 2
    assert "mine.py, line 4" in said.err and "may not end the program" in said.err


@pytest.mark.parametrize("plugins", [[bursts], bursts, [np], [None], [b"mine.py"]])
def test_anything_but_a_path_is_refused_with_what_to_pass(plugins):
    with pytest.raises(InputError, match="give the path of a Python file"):
        run(SMALL, engine="local", plugins=plugins)
