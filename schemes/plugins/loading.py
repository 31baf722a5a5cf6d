"""This module runs a plug-in's file, and builds errors that say where in it a fault lies."""

import ast
import contextlib
import difflib
import hashlib
import io
import linecache
import os
import re
import secrets
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from ...jit.mistake import EXITS, Mistake
from ...scenario.errors import InputError
from .luggage import Luggage, packed
from .reads import Reads, as_utf8, recording, without_numbas_cache
from .values import Values

# Each kind of plug-in, other than a scheme, must define these functions.
KINDS = {"mapping": ("place", "update"), "metric": ("metric",), "pathloss": ("pathloss_db",)}
# A scheme may define these functions and constants.
HOOKS = ("rounds", "signal", "schedule", "decide", "explain")
CONSTANTS = ("PARAMS", "STATE", "BS_STATE", "BS_STATE_OF_PAIR", "OVERHEARS", "YARDSTICK")
# d2demu uses these of a plug-in's globals, and any other only through them.
_USED = (*HOOKS, *CONSTANTS, "READINGS", "START", *(n for names in KINDS.values() for n in names))
_USED += ("act", "CENTRALIZED")  # of a policy
_UNREPEATABLE = (
    "{} is not the same each time that the file loads, so no seed could repeat this run. Draw from "
    "np.random.default_rng(1), or take it from a file that Python opens, and not from the clock or "
    "the environment"
)
_LEFT_BEHIND = (
    "It failed on copies of its files; name them relative to __file__, and open them in Python"
)
_loading = threading.RLock()  # a load changes the working folder, and how modules are found
_namespaces: dict["Plugin", dict[str, Any]] = {}


@dataclass(frozen=True)
class Plugin:
    """A Plugin is a user's file with all that it read as it loaded. A built-in one reads nothing.

    Two are equal only if they behave alike, so a process may keep what it has compiled for one.
    """

    name: str
    source: bytes
    version: str = ""  # it differs if the files or the values differ
    luggage: Luggage | None = field(default=None, compare=False)
    values: dict[str, str] = field(default_factory=dict, compare=False)  # `Values.rounded`
    function: Callable[..., Any] | None = field(default=None, compare=False)  # in place of a file

    @property
    def folder(self) -> str:
        """Returns the absolute path of the folder that its file was in, or "" for a built-in."""
        return self.luggage.folder if self.luggage else ""

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    @property
    def mode(self) -> str:
        """Returns the name of the mode that the file defines, if it is a scheme."""
        return self.name.lower().removesuffix(".py").replace("_", "-")


def syntax(plugin: Plugin) -> ast.Module:
    """Returns a new syntax tree of the plug-in, or raises InputError if it cannot be parsed."""
    try:
        return ast.parse(plugin.source, plugin.name)
    except (SyntaxError, ValueError, RecursionError) as error:
        raise fault(plugin, error) from None


def is_scheme(plugin: Plugin) -> bool:
    """Returns whether the plug-in is a scheme, which defines `decide`.

    Another kind may have a helper called `decide`, and a scheme one called `metric`. Such a file is
    a scheme only if its `decide` has the one argument `pair`.
    """
    functions = {n.name: n for n in syntax(plugin).body if isinstance(n, ast.FunctionDef)}
    if "decide" not in functions:
        return False
    other_kind = any(set(names) <= functions.keys() for names in KINDS.values())
    return not other_kind or [each.arg for each in functions["decide"].args.args] == ["pair"]


def is_policy(plugin: Plugin) -> bool:
    """Returns whether the plug-in is a policy, which defines `act` and runs as ordinary Python.

    A plug-in of any other kind may have a helper of that name.
    """
    names = set()
    for top in syntax(plugin).body:
        aliases = (alias.asname or alias.name for alias in getattr(top, "names", ()))
        targets = (getattr(target, "id", "") for target in getattr(top, "targets", ()))
        names |= {getattr(top, "name", ""), *targets}
        names |= set(aliases) if isinstance(top, ast.ImportFrom) else set()
    other_kind = is_scheme(plugin) or any(set(each) <= names for each in KINDS.values())
    return plugin.function is not None or ("act" in names and not other_kind)


def read_plugin(path: Path) -> Plugin:
    """Runs a user's file, and returns it with the files that it read and the values that it made.

    It then runs it once more, as any node will. A fault, or other values, raise InputError.
    """
    source = as_utf8(path.read_bytes())
    if b"\0" in source:
        raise InputError(f"{path} is not text that Python reads; save it in the encoding UTF-8")
    place = Luggage(os.path.dirname(os.path.abspath(path)), os.getcwd())
    plugin = Plugin(path.name, source, "first", place)
    with _loading:
        defined, reads = _run(plugin, root="")
        values = values_of(defined)
        # The modules that the user's own program had imported are not among the reads.
        imported = [getattr(module, "__file__", None) for module in values.modules]
        imported += [each.__globals__["__file__"] for each in values.functions]
        paths = {os.path.abspath(each) for each in (*reads.paths, *imported) if each}
        luggage = replace(place, files=packed(paths - {os.path.abspath(path)}))
        version = ascii((luggage.hashes(), values.exact))
        plugin = Plugin(path.name, source, version, luggage, values.rounded)
        kept = _namespaces.get(plugin)
        # An earlier load is not used again if it may differ unseen, or a run has changed it. A law
        # runs as plain Python, and so may have changed anything.
        is_known = values.complete and "pathloss_db" not in defined
        if not is_known or (kept and values_of(kept).exact != values.exact):
            plugin = replace(plugin, version=secrets.token_hex(16))
        with contextlib.redirect_stdout(io.StringIO()):  # it has printed once already
            namespace(plugin)
    return plugin


def namespace(plugin: Plugin) -> dict[str, Any]:
    """Returns the plug-in's globals, for which each process runs its file once.

    It raises InputError if that does not give the values that the plug-in had when it was read.
    """
    if plugin.function is not None:
        return {"act": plugin.function, "__name__": __name__}
    with _loading:
        if plugin not in _namespaces:
            luggage = plugin.luggage
            try:
                with luggage.unpacked() if luggage else contextlib.nullcontext("") as root:
                    defined, _ = _run(plugin, root)
            except OSError as error:
                raise InputError(f"{plugin.name}: {error}") from None
            if luggage and (name := changed_value(plugin.values, values_of(defined).rounded)):
                raise located(plugin, _line_that_sets(plugin, name), _UNREPEATABLE.format(name))
            _namespaces[plugin] = defined
        return _namespaces[plugin]


def values_of(defined: dict[str, Any], roots: Iterable[str] = _USED) -> Values:
    """Returns the values that some of a plug-in's globals lead to, as they are now."""
    return Values(defined, os.path.dirname(defined["__file__"]), roots)


def changed_value(before: dict[str, str], now: dict[str, str]) -> str | None:
    """Returns a name whose hash differs between two `Values.rounded`, or None if none does."""
    return next((name for name in before if now.get(name, before[name]) != before[name]), None)


def _run(plugin: Plugin, root: str) -> tuple[dict[str, Any], Reads]:
    """Runs the file as a module of its own, with guards in the functions that will be compiled.

    `root` is the prefix of its files' paths. It returns the module's globals, and what it read.
    """
    from .guards import GUARDS
    from .rewriting import guarded

    key = hashlib.sha256(ascii((plugin.name, plugin.version)).encode() + plugin.source)
    module = ModuleType(f"d2demu_plugin_{key.hexdigest()[:16]}")
    sys.modules[module.__name__], folder = module, root + plugin.folder
    vars(module).update(GUARDS, _Mistake=Mistake, __file__=os.path.join(folder, plugin.name))
    lines = plugin.source.decode(errors="replace").splitlines(keepends=True)
    linecache.cache[plugin.name] = len(plugin.source), None, lines, plugin.name  # for debuggers
    tree = without_numbas_cache(syntax(plugin))
    if plugin.luggage and root:
        plugin.luggage.redirect(tree, root)
    if not is_policy(plugin):
        tree = guarded(tree, plugin.name, is_scheme(plugin), KINDS["metric"])
    reads = Reads(folder, vars(module))
    try:
        with recording(reads) if plugin.luggage else contextlib.nullcontext():
            exec(compile(tree, plugin.name, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise fault(plugin, error, _LEFT_BEHIND * bool(root)) from None
    return vars(module), reads


def _line_that_sets(plugin: Plugin, name: str) -> int | None:
    """Returns the line of the last statement, outside any function, that sets a global."""
    for top in reversed(syntax(plugin).body):
        for node in [top] if isinstance(top, ast.FunctionDef) else ast.walk(top):
            is_stored = isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
            if name == (getattr(node, "id", None) if is_stored else getattr(node, "name", None)):
                return top.lineno
    return None


def fault(plugin: Plugin, error: BaseException, hint: str = "", when: str = "") -> InputError:
    """Returns an InputError that describes an exception, at the plug-in's line that raised it.

    `hint` comes before the message, and `when` names the pair and the slot.
    """
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == plugin.name]
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    if isinstance(error, SyntaxError) and error.filename == plugin.name:
        lines, text = [error.lineno], f"SyntaxError: {error.msg}"
    elif type(error).__name__ == "Mistake":
        text, lines = error.args[0], lines + list(error.args[1:2])
    elif isinstance(error, SystemExit):
        hint, text = "", f"{EXITS} ({text})"
    elif isinstance(error, ModuleNotFoundError):
        text += ". Install it, or put it beside the plug-in and import it at the top of the file."
    elif isinstance(error, AttributeError) and error.name:
        text += "." + suggestion(error.name, dir(error.obj))
    text = "\n".join(line for line in text.splitlines()[:14] if line.strip())
    return located(plugin, lines[-1] if lines else None, f"{hint}. " * bool(hint) + text, when)


def located(plugin: Plugin, line: int | None, text: str, when: str = "") -> InputError:
    """Returns an InputError with the message `text`, which names and quotes a plug-in's line."""
    place = f"{plugin.name}{f', line {line}' * bool(line)}{f', {when}' * bool(when)}"
    lines = re.split(r"\r\n?|\n", plugin.source.decode(errors="replace"))
    shown = f"\n    {lines[line - 1].strip()}" if line and line <= len(lines) else ""
    return InputError(f"{place}: {text}{shown}")


def suggestion(name: str, choices: list[str]) -> str:
    """Returns a sentence that offers the closest choice, or lists the choices if they are few."""
    choices = [each for each in choices if not each.startswith("_")]
    if close := difflib.get_close_matches(name, choices, n=1):
        return f" Did you mean {close[0]}?"
    return f" There are: {', '.join(choices)}." if 0 < len(choices) < 40 else ""
