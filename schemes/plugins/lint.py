"""This module lints a scheme for habits from other programs that would silently go wrong."""

import ast
import inspect
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .loading import Plugin, located, namespace, syntax

_ACTS = {"decide": "pair.send()", "signal": "pair.tone(re)", "schedule": "bs.tell(pair)"}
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


def _faults(
    node: ast.AST, function: str, defined: Mapping[str, Any], choices: Mapping[str, Sequence[str]]
) -> Iterator[str]:
    """Yields a message for each fault in one node of the function called `function`."""
    if isinstance(node, ast.Global):
        yield "a global would be shared by pairs that cannot know of each other; keep it in STATE"
    if isinstance(node, ast.Call) and _is_random(node.func, defined):
        yield "no seed could repeat these numbers; use pair.random() or bs.random()"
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
