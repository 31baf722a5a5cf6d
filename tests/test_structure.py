"""Which code may know of which, read from the source."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest
from rig import NO_PLUGINS
from shell import ROOT

from d2demu.schemes.table import names

# The lowest comes first.
LAYERS = ["jit", "channel", "agents", "bs", "analysis", "scenario", "engine", "schemes", "launch"]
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


def imported_names(source, package):
    """Returns the full names that a module of `package` imports, in functions and for types too."""
    modules = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            modules += [f"{base}.{alias.name}" for alias in node.names]
    return modules


def imported(source, package):
    """Returns the folders of d2demu, and the other packages, that a module of `package` imports."""
    return {name.removeprefix("d2demu.").split(".")[0] for name in imported_names(source, package)}


def all_sources():
    return {path: text for folder in LAYERS for path, text in sources(f"{folder}/**/*.py").items()}


def circle_among(files):
    """Returns some modules that import each other in a circle, or [] if none do."""
    modules = {
        ".".join(["d2demu", *path.with_suffix("").parts]).removesuffix(".__init__"): path
        for path in files
    }
    needs = {}
    for module, path in modules.items():
        found = imported_names(files[path], ".".join(["d2demu", *path.parent.parts]))
        owners = {name if name in modules else name.rpartition(".")[0] for name in found}
        needs[module] = owners & modules.keys()
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_files_import_each_other_in_a_circle():
    assert circle_among(all_sources()) == []


def test_a_circle_is_seen_through_an_import_for_types():
    files = {Path("bs/a.py"): "from . import b", Path("bs/b.py"): "if TYPES:\n    from .a import A"}
    assert set(circle_among(files)) == {"d2demu.bs.a", "d2demu.bs.b"}


def test_only_the_backend_knows_numbas_internals():
    users = [
        path
        for path, source in all_sources().items()
        for name in imported_names(source, ".".join(["d2demu", *path.parent.parts]))
        if name.startswith(("numba.core", "llvmlite"))
    ]
    assert {str(path.parent) for path in users} == {"jit/backend"}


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
