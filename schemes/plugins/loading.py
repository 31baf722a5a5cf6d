"""This module runs a plug-in's file, and builds errors that say where in it a fault lies."""

import ast
import difflib
import hashlib
import linecache
import re
import sys
import traceback
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any

from ...scenario.errors import InputError

# Each kind of plug-in, other than a scheme, must define these functions.
KINDS = {"mapping": ("place", "update"), "metric": ("metric",), "pathloss": ("pathloss_db",)}


@dataclass(frozen=True)
class Plugin:
    """A Plugin is a user's file, held as its name and its source."""

    name: str
    source: bytes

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


@cache
def namespace(plugin: Plugin) -> dict[str, Any]:
    """Returns the plug-in's globals.

    The file is run once in each process, as a module of its own, with guards in its functions.
    """
    from .guards import GUARDS
    from .rewriting import guarded

    key = hashlib.sha256(ascii(plugin.name).encode() + plugin.source).hexdigest()[:16]
    module = sys.modules[f"d2demu_plugin_{key}"] = ModuleType(f"d2demu_plugin_{key}")
    vars(module).update(GUARDS)
    lines = plugin.source.decode(errors="replace").splitlines(keepends=True)
    linecache.cache[plugin.name] = len(plugin.source), None, lines, plugin.name  # for debuggers
    tree = guarded(syntax(plugin), plugin.name, is_scheme(plugin), KINDS["metric"])
    try:
        exec(compile(tree, plugin.name, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise fault(plugin, error) from None
    return vars(module)


def fault(plugin: Plugin, error: BaseException, hint: str = "", when: str = "") -> InputError:
    """Returns an InputError that describes an exception, at the plug-in's line that raised it.

    `hint` comes before the message, and `when` names the pair and the slot.
    """
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == plugin.name]
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    if isinstance(error, SyntaxError):
        lines, text = [error.lineno], f"SyntaxError: {error.msg}"
    elif type(error).__name__ == "Mistake":
        text, lines = error.args[0], lines + list(error.args[1:2])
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
