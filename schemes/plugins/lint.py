"""This module lints a plug-in for habits from other programs that would silently go wrong."""

import ast
import inspect
import random
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from .loading import Plugin, located, namespace, syntax, values_of
from .reads import as_utf8

_ACTS = {"decide": "pair.send()", "signal": "pair.tone(re)", "schedule": "bs.tell(pair)"}
_UNSEEDED = "no seed could repeat these numbers; use pair.random() or bs.random()"
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)


def lint_scheme(plugin: Plugin, choices: Mapping[str, Sequence[str]]) -> None:
    """Raises InputError at the first such fault in the scheme's functions.

    `choices` gives the allowed words of each parameter that is a word.
    """
    defined = namespace(plugin)
    for function in (top for top in syntax(plugin).body if isinstance(top, ast.FunctionDef)):
        nested = any(isinstance(n, ast.FunctionDef) for n in list(ast.walk(function))[1:])
        for node in ast.walk(function):
            for text in _faults(node, "" if nested else function.name, defined, choices):
                raise located(plugin, getattr(node, "lineno", None), text)
    for module, call, home in _reachable_calls(plugin, [name for name in _ACTS if name in defined]):
        if _is_random(call.func, home):
            raise located(module, call.lineno, _UNSEEDED)


def lint_function(plugin: Plugin, names: Sequence[str]) -> None:
    """Raises InputError if a metric, a mapping or a law draws random numbers without a seed.

    `names` are the functions of its kind. A file that sets a seed anywhere is trusted.
    """
    if any(getattr(node, "attr", None) == "seed" for node in ast.walk(syntax(plugin))):
        return
    for module, call, home in _reachable_calls(plugin, names):
        owner, _, name = ast.unparse(call.func).rpartition(".")
        is_seeded = name in ("default_rng", "RandomState", "Random") and (
            call.args or call.keywords
        )
        if _is_random(call.func, home) and not is_seeded and owner not in _generators_in(home):
            text = (
                "no seed could repeat these numbers; the result must depend on the arguments alone"
            )
            raise located(module, call.lineno, text)


def _generators_in(defined: Mapping[str, Any]) -> list[str]:
    """Returns the globals that are generators. Each load has shown that they have a seed."""
    return [name for name, value in defined.items() if isinstance(value, _GENERATORS)]


def _reachable_calls(
    plugin: Plugin, roots: Sequence[str]
) -> Iterator[tuple[Plugin, ast.Call, dict[str, Any]]]:
    """Yields each call that the functions `roots` lead to, with its file and that file's globals.

    The file is the plug-in, or a module beside it.
    """
    defined, files = namespace(plugin), plugin.luggage.files if plugin.luggage else ()
    for function in values_of(defined, roots).functions:
        home, lines = function.__globals__, _body_lines(function)
        modules = [plugin] * (home is defined) + [
            Plugin(Path(file.path).name, as_utf8(file.content))
            for file in files
            if file.content and home is not defined and home["__file__"].endswith(file.path)
        ]
        for module in modules:
            for node in ast.walk(syntax(module)):
                if isinstance(node, ast.Call) and node.lineno in lines:
                    yield module, node, home


def _body_lines(function: FunctionType) -> set[int | None]:
    """Returns the lines of a function's body. Its `def` line runs as the file loads."""
    code = function.__code__
    lines = {line for *_, line in code.co_lines()}
    return lines - {code.co_firstlineno} or lines


def _faults(
    node: ast.AST, function: str, defined: Mapping[str, Any], choices: Mapping[str, Sequence[str]]
) -> Iterator[str]:
    """Yields a message for each fault in one node of the function called `function`."""
    if isinstance(node, ast.Global):
        yield "a global would be shared by pairs that cannot know of each other; keep it in STATE"
    if isinstance(node, ast.Call) and _is_random(node.func, defined):
        yield _UNSEEDED
    if isinstance(node, ast.Return) and function in _ACTS and not _is_nothing(node.value):
        yield f"what {function} returns is not used; it acts by calling {_ACTS[function]}"
    if isinstance(node, ast.Compare) and isinstance(node.left, ast.Attribute):
        words = (
            choices.get(node.left.attr) if ast.unparse(node.left.value).endswith("params") else ()
        )
        for each in ast.walk(node) if words else ():
            word = getattr(each, "value", None)
            if words and isinstance(word, str) and word not in words:
                yield f"params.{node.left.attr} is never {word!r}; it is {' or '.join(words)}"


def _is_nothing(value: ast.expr | None) -> bool:
    """Returns whether a returned value is harmless: None, or a call as in `return pair.send()`."""
    return value is None or isinstance(value, ast.Call) or ast.unparse(value) == "None"


def _is_random(callee: ast.expr, defined: Mapping[str, Any]) -> bool:
    """Returns whether a call draws from Python's or NumPy's random numbers."""

    def meaning(node: ast.AST) -> Any:
        if isinstance(node, ast.Attribute) and inspect.ismodule(owner := meaning(node.value)):
            return getattr(owner, node.attr, None)
        return defined.get(node.id) if isinstance(node, ast.Name) else None

    owner = meaning(callee.value) if isinstance(callee, ast.Attribute) else None
    owner = getattr(meaning(callee), "__self__", owner)
    return owner is random or owner is np.random or isinstance(owner, _GENERATORS)
