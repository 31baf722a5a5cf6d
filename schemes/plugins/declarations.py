"""This module reads and checks a scheme's declarations: its parameters, state and rounds."""

import ast
import difflib
import inspect
import keyword
import math
import re
from collections import namedtuple
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...jit.arrays import Array
from ...scenario.errors import InputError
from .lint import lint_scheme
from .loading import (
    CONSTANTS,
    HOOKS,
    Plugin,
    fault,
    is_policy,
    located,
    namespace,
    suggestion,
    syntax,
)
from .rounds import TO_STATION, Rounds, read_rounds

_MAX_STATE_BYTES = 1 << 20


@dataclass(frozen=True)
class Param:
    """A Param is one entry of a scheme's `PARAMS`. Its fields are the details that one may give."""

    default: bool | int | float | str
    range: tuple[float, float] = (-math.inf, math.inf)
    choices: tuple[str, ...] = ()
    tune: tuple[Any, ...] = ()
    meaning: str = ""

    def checked(self, value: Any) -> Any:
        """Returns the value with the default's type, or raises ValueError saying what to give."""
        if isinstance(self.default, str):
            if value not in self.choices:
                raise ValueError(f"choose {' or '.join(self.choices)}")
            return value
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise ValueError("give true or false")
            return value
        if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
            raise ValueError("give a number")
        if not self.range[0] <= value <= self.range[1]:
            raise ValueError("give {:g} to {:g}".format(*self.range))
        if isinstance(self.default, int) and not (abs(value) <= 2**53 and value == int(value)):
            raise ValueError("give a whole number, as the default is one")
        return type(self.default)(value)

    def encoded(self, value: Any) -> float:
        """Returns the value as a float for the kernels. A word becomes its index in `choices`."""
        return float(self.choices.index(value) if self.choices else value)


@dataclass(frozen=True)
class Declared:
    """This holds all that a scheme's file declares, once it has been checked."""

    plugin: Plugin
    params: dict[str, Param]
    state: Array  # each of these three is one record, which holds the initial values
    bs_state: Array
    bs_state_of_pair: Array
    overhears: bool
    yardstick: bool
    readings: bool  # listeners read each RE as idle, single or collided, and measure no energy
    hooks: dict[str, Any]

    def rounds(self, values: Mapping[str, Any]) -> Rounds:
        """Returns the scheme's rounds for these parameter values, or raises InputError."""
        params = namedtuple("Params", values)(**values)
        try:
            given = self.hooks["rounds"](params) if "rounds" in self.hooks else []
        except (Exception, SystemExit) as error:
            raise fault(self.plugin, error) from None
        try:
            rounds = read_rounds(given)
        except ValueError as error:
            raise _error_at(self.plugin, "rounds", str(error)) from None
        to_bs = [route for route in rounds.routes if route in TO_STATION]
        if to_bs and "schedule" not in self.hooks:
            raise _error_at(
                self.plugin, "rounds", f'a round "{to_bs[0]}" needs a function schedule(bs)'
            )
        if not to_bs and "schedule" in self.hooks and not self._may_reach_station():
            raise _error_at(
                self.plugin, "schedule", 'it runs after a round "tx->bs", and there is none'
            )
        if self.readings and not set(rounds.routes) <= {"tx->bs", "tx->tx"}:
            raise _error_at(
                self.plugin, "rounds", 'with READINGS = True, each is "tx->bs" or "tx->tx"'
            )
        return rounds

    def calls(self, method: str) -> bool:
        """Returns whether the scheme's code calls a method of this name anywhere."""
        calls = (node for node in ast.walk(syntax(self.plugin)) if isinstance(node, ast.Call))
        return any(getattr(call.func, "attr", None) == method for call in calls)

    def _may_reach_station(self) -> bool:
        """Returns whether the code names a route to a BS or centre, for other parameters to use."""
        nodes = ast.walk(syntax(self.plugin))
        return any(getattr(node, "value", None) in TO_STATION for node in nodes)

    def takes_usual_power(self, reports: bool) -> bool:
        """Returns whether any tone, or with `reports` any report, has no power of its own."""
        needed = {"tone": 2, "report": 3 * reports}
        return any(
            len(node.args) + len(node.keywords) < needed.get(node.func.attr, 0)
            for node in ast.walk(syntax(self.plugin))
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
        )


@cache
def declared(plugin: Plugin) -> Declared:
    """Runs a scheme's file and returns its declarations, or raises InputError at a fault."""
    if not re.fullmatch("[a-z0-9][a-z0-9-]*", plugin.mode):
        raise InputError(
            f"{plugin.name}: a scheme is named after its file; rename that with letters, digits "
            "and underscores, as in mine.py"
        )
    if is_policy(plugin):
        return _declared_by_policy(plugin)
    defined = namespace(plugin)
    _refuse_near_misses(plugin, defined)
    hooks = {n: getattr(defined[n], "py_func", defined[n]) for n in HOOKS if n in defined}
    for name, hook in hooks.items():
        if not inspect.isfunction(hook) or len(inspect.signature(hook).parameters) != 1:
            argument = {"rounds": "params", "schedule": "bs"}.get(name, "pair")
            raise _error_at(plugin, name, f"write it as def {name}({argument}), or rename it")
    for one, other in (("rounds", "signal"), ("signal", "rounds")):
        if one in hooks and other not in hooks:
            raise _error_at(plugin, one, f"it needs a function {other} too")
    for name in ("OVERHEARS", "YARDSTICK"):
        if not isinstance(defined.get(name, False), bool):
            raise _error_at(plugin, name, "give True or False")
    state, bs_state, of_pair = (_state(plugin, name) for name in CONSTANTS[1:4])
    params = {name: _param(plugin, name, given) for name, given in _table(plugin, "PARAMS").items()}
    lint_scheme(plugin, {name: param.choices for name, param in params.items()})
    for value in defined.values():
        if isinstance(value, np.ndarray):  # as it is when compiled
            value.flags.writeable = False
    overhears, yardstick = defined.get("OVERHEARS", False), defined.get("YARDSTICK", False)
    readings = defined.get("READINGS") is True  # older files may use the name for something else
    if readings and overhears:
        raise _error_at(plugin, "READINGS", "overhearing measures energy; leave one of the two out")
    return Declared(plugin, params, state, bs_state, of_pair, overhears, yardstick, readings, hooks)


def _declared_by_policy(plugin: Plugin) -> Declared:
    """Returns a policy's declarations. It has no rounds, no BS, and no function to compile."""
    defined = namespace(plugin)
    for name in ("OVERHEARS", "CENTRALIZED"):
        if not isinstance(defined.get(name, False), bool):
            raise _error_at(plugin, name, "give True or False")
    if not callable(defined.get("act")):
        raise _error_at(plugin, "act", "write it as def act(seen)")
    params = {name: _param(plugin, name, given) for name, given in _table(plugin, "PARAMS").items()}
    state, none = _state(plugin, "STATE"), np.zeros(1, [("_none", "?")])
    overhears = defined.get("OVERHEARS", False)
    return Declared(plugin, params, state, none, none, overhears, False, False, {})


def _error_at(plugin: Plugin, name: str, text: str) -> InputError:
    """Returns an InputError that points to the line on which the plug-in defines `name`."""
    lines = [
        node.lineno
        for top in syntax(plugin).body
        for node in [top, *getattr(top, "targets", ())]
        if name in (getattr(node, "name", None), getattr(node, "id", None))
    ]
    return located(plugin, lines[-1] if lines else None, f"{name}: {text}")


def _refuse_near_misses(plugin: Plugin, defined: Mapping[str, Any]) -> None:
    """Raises InputError for an unused name that looks like a misspelt hook or constant.

    Such a name would silently have no effect.
    """
    nodes = ast.walk(syntax(plugin))
    used = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
    missing = {name.lower(): name for name in (*HOOKS, *CONSTANTS) if name not in defined}
    for name in sorted(defined.keys() - used - {*HOOKS, *CONSTANTS}):
        close = difflib.get_close_matches(name.lower(), missing, n=1, cutoff=0.85)
        if close and not name.startswith("_"):
            raise _error_at(plugin, name, f"nothing uses it. Did you mean {missing[close[0]]}?")


def _table(plugin: Plugin, name: str) -> dict[str, Any]:
    """Returns the plug-in's dict called `name`, whose keys must be valid attribute names."""
    table = namespace(plugin).get(name, {})
    if not isinstance(table, dict):
        raise _error_at(plugin, name, 'give a dict of names and values, as in {"level": 0.0}')
    for key in table:
        if not (
            isinstance(key, str) and re.fullmatch(r"[A-Za-z]\w*", key, re.ASCII)
        ) or keyword.iskeyword(key):
            raise _error_at(plugin, name, f"{key!r} must be a name that Python allows after a dot")
    return table


def _state(plugin: Plugin, name: str) -> Array:
    """Returns one record with the fields and initial values of the state table called `name`."""
    kinds, values = {"b": "?", "i": "i8", "u": "i8", "f": "f8"}, {}
    for key, first in _table(plugin, name).items():
        try:
            value = np.asarray(first)
        except ValueError:
            value = np.asarray(None)
        if value.dtype.kind not in kinds or not value.size or np.isnan(value).any():
            raise _error_at(
                plugin, name, f"{key} must start as a number, a flag, or a list of them"
            )
        values[key] = value
    fields = [(key, kinds[value.dtype.kind], value.shape) for key, value in values.items()]
    state = np.zeros(1, np.dtype(fields or [("_none", "?", ())], align=True))
    if state.itemsize > _MAX_STATE_BYTES:
        raise _error_at(plugin, name, "it is over 1 MiB; make it smaller")
    for key, value in values.items():
        state[key] = value
    return state


def _param(plugin: Plugin, name: str, given: Any) -> Param:
    """Returns one entry of `PARAMS`, which is given as a default or as a dict of details."""
    details = dict(given) if isinstance(given, dict) else {"default": given}
    known = list(Param.__dataclass_fields__)
    try:
        for key in details.keys() - set(known):
            raise ValueError(f"it has no detail {key!r}.{suggestion(str(key), known)}")
        if type(default := details.get("default")) not in (bool, int, float, str):
            raise ValueError("its default must be a number, a flag or a word")
        lists = {k: tuple(details[k]) for k in ("range", "choices", "tune") if k in details}
        param = Param(**{**details, **lists})
        if isinstance(default, str) != bool(param.choices) or len(param.range) != 2:
            raise ValueError('a word needs "choices", and a number may have "range": (low, high)')
        if not all(isinstance(choice, str) for choice in param.choices):
            raise ValueError("its choices must be words")
        for value in (default, *param.tune):
            try:
                param.checked(value)
            except ValueError as error:
                raise ValueError(f"it cannot be {value!r}; {error}") from None
    except (TypeError, ValueError) as error:
        raise _error_at(plugin, "PARAMS", f"{name}: {error}") from None
    return param
