"""Which code may know of which, read from the source."""

import ast
import re
from importlib.util import resolve_name

import pytest
from rig import NO_PLUGINS
from shell import ROOT

from d2demu.schemes.table import names

LAYERS = ["jit", "channel", "agents", "bs", "analysis", "launch"]  # the lowest first
FOR_LAUNCH_ALONE = {"ray", "socket", "rich", "typer"}
BLIND_TO_MODES = [
    *(f"{folder}/**/*.py" for folder in ("agents", "bs", "channel", "jit")),
    "analysis/statistics/counters.py",
    "engine/**/*.py",
    "launch/cluster/**/*.py",
]
A_MODE = re.compile(rf"(?<![\w-])({'|'.join(map(re.escape, names(NO_PLUGINS)))})(?![\w-])")


def sources(pattern):
    paths = sorted(ROOT.glob(pattern))
    assert paths, pattern
    return {path.relative_to(ROOT): path.read_text() for path in paths}


def imported(source, package):
    """The folders of d2demu, and the other packages, that a module of `package` imports."""
    modules = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            modules += [f"{base}.{alias.name}" for alias in node.names]
    return {module.removeprefix("d2demu.").split(".")[0] for module in modules}


@pytest.mark.parametrize("folder", LAYERS[:-1])
def test_imports_run_one_way(folder):
    barred = {*LAYERS[LAYERS.index(folder) + 1 :], *FOR_LAUNCH_ALONE}
    for path, source in sources(f"{folder}/**/*.py").items():
        assert not barred & imported(source, ".".join(["d2demu", *path.parent.parts])), path


@pytest.mark.parametrize(
    "line", ["from ...bs.station import a", "from ... import bs", "import d2demu.bs.station"]
)
def test_an_import_is_seen_in_each_form(line):
    assert imported(line, "d2demu.agents.plain") == {"bs"}


def is_mode(node):
    return getattr(node, "attr", None) == "mode" or getattr(node, "id", None) == "mode"


def lines_that_know_a_mode(source):
    """Those that name one outside a docstring, or that compare or match the mode."""
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    lines = set()
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            knows = node not in docstrings and A_MODE.search(node.value)
        elif isinstance(node, ast.Compare):
            knows = any(map(is_mode, ast.walk(node)))
        else:
            knows = isinstance(node, ast.Match) and is_mode(node.subject)
        if knows:
            lines.add(node.lineno)
    return sorted(lines)


@pytest.mark.parametrize("pattern", BLIND_TO_MODES)
def test_the_protocol_and_the_engines_never_ask_which_mode_runs(pattern):
    for path, source in sources(pattern).items():
        assert lines_that_know_a_mode(source) == [], path


def test_a_mode_is_seen_in_code_and_not_in_a_docstring():
    source = [
        '"""Of `aloha`."""',
        "name = 'q-csma'",
        "polls = rules.mode > 1",
        "label = f'{scenario.mode}: ideally'",
        "match scenario.mode:",
        "    case _: pass",
    ]
    assert lines_that_know_a_mode("\n".join(source)) == [2, 3, 5]
