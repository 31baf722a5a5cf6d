"""Compiled methods, for the classes that take part in a slot.

    class Counter(Party):
        totals: Array

        @phase
        def count(self, slot: int) -> None:
            self.totals[0] += 1

A phase is a kernel that takes only `self` and the slot, and returns an int or nothing. Of `self` it
can read the attributes that the class annotates, and that the phase itself names: arrays, records,
whole numbers, named tuples of those, and `Rows`. Python calls `counter.count(7)` like any method. A
compiled loop calls the same machine code through `call_of(counter.count)`.
"""

import inspect
from collections import namedtuple
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from types import FunctionType
from typing import Any, cast

import numpy as np

from .binding import entry_address, slot_function
from .compiled import Function, entry
from .words import table_of

CALL = np.dtype([("address", "i8"), ("data", "i8")])  # of a phase's machine code, and of its `self`


class Party:
    """The base of a class with phases."""

    # The modules, by their full names, that take the place of some global names in the phases.
    # So each phase is written with the paper's scheme, and compiled anew for any other.
    substitutes: Mapping[str, str] = {}

    def load_phases(self) -> None:
        """Compiles or loads every phase now, and not at its first call."""
        for name, _ in inspect.getmembers(type(self), lambda member: isinstance(member, Phase)):
            getattr(self, name)


class Phase:
    """A compiled method. On an instance it turns into a function of the slot."""

    def __init__(self, function: Any) -> None:
        self._function, self.__doc__ = function, function.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        """Makes the named tuple that stands for `self` in the kernel.

        It has only the attributes that the phase names, so a phase that does not name a scheme's
        state is compiled once for all schemes. The cache pickles it by name, so its module gets it.
        """
        self.owner, self.name, function = owner, name, self._function
        fields = [n for n in inspect.get_annotations(owner) if n in function.__code__.co_names]
        type_name = f"_{owner.__name__}_{name}"
        self._data_type: Any = namedtuple(type_name, fields, module=function.__module__)  # type: ignore[misc]
        function.__globals__[type_name] = self._data_type

    def __repr__(self) -> str:
        return f"{self.owner.__name__}.{self.name}"

    def __get__(self, party: Party | None, owner: type) -> Any:
        if party is None:
            return self
        used = self._function.__code__.co_names
        substitutes = tuple(item for item in party.substitutes.items() if item[0] in used)
        data = self._data_type._make(getattr(party, name) for name in self._data_type._fields)
        table = table_of([data])
        address = entry_address(_compiled_with(self._function, substitutes), data, 0)
        bound = vars(party)[self.name] = slot_function(address, table.ctypes.data)
        vars(bound).update(call=(address, table.ctypes.data), kept=(data, table))
        return bound


@cache
def _compiled_with(function: Any, substitutes: tuple[tuple[str, str], ...]) -> Any:
    names = function.__globals__ | {name: import_module(module) for name, module in substitutes}
    copy = FunctionType(function.__code__, names)
    suffixes = (module.replace(".", "_") for _, module in substitutes)
    copy.__qualname__ = "_".join([function.__qualname__, *suffixes])
    return entry(copy)


def phase(method: Function) -> Function:
    """Marks a method of a `Party` as compiled."""
    return cast(Function, Phase(method))


def call_of(bound_phase: Callable[[int], Any]) -> tuple[int, int]:
    """Returns the `CALL` with which a compiled loop takes one party's phase."""
    return vars(bound_phase)["call"]
