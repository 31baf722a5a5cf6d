"""Kernels with their leading arguments fixed, for callers that enter them in every slot.

Numba works out every argument's type on each call, and NumPy spells out a record's layout each time
that it is passed. Together they cost more than a slot's arithmetic, so both are done only once.
"""

from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from .compiled import inline, kernel
from .foreign import call_for_int, entry_address
from .references import kind_of
from .words import raw, table_of

_compiled: dict[Any, Any] = {}


def bind(function: Any, *fixed: Any, further: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """The other arguments must be like `further`, or else be annotated as int or bool."""
    if function not in _compiled:
        rest = list(function.py_func.__annotations__.values())[len(fixed) : -1]
        examples = (*fixed, *(further or (kind() for kind in rest)))
        _compiled[function] = function.compile(tuple(map(kind_of, examples)))
    tables = [table_of([each]) if hasattr(each, "_fields") else None for each in fixed]
    bound = partial(_compiled[function], *map(_cheap, fixed, tables))
    vars(bound)["kept"] = fixed, tables
    return bound


def _cheap(argument: Any, table: Any) -> Any:
    """Of a record, Numba reads only `data`."""
    if table is not None:
        return table.ctypes.data
    return SimpleNamespace(data=raw(argument)) if isinstance(argument, np.void) else argument


Place = tuple[int, int, int, int]  # a step's address; and its rows' first, end and spacing


class Steps:
    """Entries that take a row of data, a slot and a flag, and give a flag; and their rows.

    All steps thus have one signature. So one loop serves any scheme, and both engines run the very
    same machine code. An entry that is annotated with a row's first item gets that alone.
    """

    def __init__(self, entries: Sequence[Any], rows: Sequence[Any]) -> None:
        self.entries, self.rows, self.table = entries, rows, table_of(rows)
        start, size, spacing = self.table.ctypes.data, self.table.nbytes, self.table.strides[0]
        self.places = [
            (entry_address(entry, self._example(entry), 0, 0), start, start + size, spacing)
            for entry in entries
        ]

    def _example(self, entry: Any) -> Any:
        row, kind = self.rows[0], next(iter(entry.py_func.__annotations__.values()))
        while not isinstance(row, kind):
            row = row[0]
        return row

    def for_python(self) -> list[Callable[[int, int], int]]:
        return [bind(_enter, place) for place in self.places]


@inline
def take_step(place: Place, slot: int, flag: int) -> int:
    """On each row in turn. Returns whether any gave its flag."""
    found, row = 0, place[1]
    while row < place[2]:
        found |= call_for_int(place[0], (row, slot, flag))
        row += place[3]
    return found


@kernel
def _enter(place: Place, slot: int, flag: int) -> int:
    return take_step(place, slot, flag)
