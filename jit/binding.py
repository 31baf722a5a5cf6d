"""Getting at compiled functions: their addresses, and quick calls from Python.

Numba works out every argument's type on each call, and NumPy spells out a record's layout each time
that it is passed. Together they cost more than a slot's arithmetic, so both are done only once.
"""

import contextlib
import ctypes
import threading
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from .compiled import kernel
from .machine_code import MachineCode, direct_call, loaded, stands_alone
from .primitives import call_for_int
from .words import raw, table_of

_python_entries: dict[Any, Any] = {}
_addresses: dict[Any, int] = {}
_compiled_here: dict[str, MachineCode] = {}
_thread = threading.local()  # its `received` is set inside `using_code`


def bind(function: Any, *fixed: Any, further: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """Returns a kernel with its leading arguments fixed.

    The other arguments must be like those in `further`, or else be annotated as int or bool.
    """
    if function not in _python_entries:
        from .backend.dispatch import compiled_for

        rest = list(function.py_func.__annotations__.values())[len(fixed) : -1]
        examples = (*fixed, *(further or (kind() for kind in rest)))
        _python_entries[function] = compiled_for(function.dispatcher, *examples).entry_point
    tables = [table_of([each]) if hasattr(each, "_fields") else None for each in fixed]
    bound = partial(_python_entries[function], *map(_quick_argument, fixed, tables))
    vars(bound)["kept"] = fixed, tables
    return bound


def _quick_argument(argument: Any, table: Any) -> Any:
    """Returns an argument in the form that is quickest to pass. Numba reads a record's `data`."""
    if table is not None:
        return table.ctypes.data
    return SimpleNamespace(data=raw(argument)) if isinstance(argument, np.void) else argument


def entry_address(function: Any, *examples: Any) -> int:
    """Returns the address of an `entry`, compiled for arguments like the examples."""
    if code := getattr(_thread, "received", {}).get(function.name):
        return loaded(code)
    if function not in _addresses:
        from .backend.dispatch import address_of

        _addresses[function] = address_of(function.dispatcher, *examples)
        (compiled,) = function.dispatcher.overloads.values()
        symbol, object_file = compiled.fndesc.llvm_func_name, function.dispatcher._cache.object_file
        _compiled_here[function.name] = MachineCode(symbol, object_file)
    getattr(_thread, "asked_for", set()).add(function.name)
    return _addresses[function]


def code_used_by(action: Callable[[], object]) -> dict[str, MachineCode]:
    """Returns the machine code of the entries that an action asks for, to send to other processes.

    It returns none unless all of it can run without Numba.
    """
    _thread.asked_for = names = set[str]()
    try:
        action()
    finally:
        del _thread.asked_for
    code = {name: _compiled_here[name] for name in names}
    return code if all(map(stands_alone, code.values())) else {}


@contextlib.contextmanager
def using_code(code: Mapping[str, MachineCode]) -> Iterator[None]:
    """Inside, this thread takes entries from the code that another process sent."""
    _thread.received = code
    try:
        yield
    finally:
        del _thread.received


def slot_function(address: int, data: int) -> Callable[[int], int]:
    """Returns the function of the slot that calls a compiled phase on its data."""
    if getattr(_thread, "received", None):
        return direct_call(address, data)
    return bind(_call_phase, address, data)


@kernel
def _call_phase(address: int, data: int, slot: int) -> int:
    return call_for_int(address, (data, slot))


class Callback:
    """A Python function in place of a compiled one. It gets no arguments, and must not raise."""

    def __init__(self, function: Callable[[], None]) -> None:
        def succeed() -> int:
            function()
            return 0

        self._code = ctypes.CFUNCTYPE(ctypes.c_int)(succeed)
        self.address = ctypes.cast(self._code, ctypes.c_void_p).value or 0
