"""Calls by address, into plug-ins and between kernels, so that each is compiled on its own.

The calls follow Numba's own convention, so a plug-in's exception reaches the Python caller.
"""

import ctypes
import gc
from collections.abc import Callable, Mapping
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .pipeline import adopt_environments
from .references import kind_of


def caller(result: Any) -> Callable[..., Any]:
    """`call(address, arguments)`. The arguments must have the very types that were compiled for."""

    def call(typing: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            kinds = tuple(arguments)
            kind = context.call_conv.get_function_type(result, kinds)
            function = builder.inttoptr(values[0], kind.as_pointer())
            passed = cgutils.unpack_tuple(builder, values[1])
            status, value = context.call_conv.call_function(
                builder, function, result, kinds, passed
            )
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return value

        return result(address, arguments), emit

    return intrinsic(call)


call_for_real, call_for_int, call = caller(types.float64), caller(types.int64), caller(types.none)


def address_of(function: Any, *examples: Any) -> int:
    """Compiles a Numba function for arguments like these. It must outlive the address."""
    kinds = tuple(map(kind_of, examples))
    collects = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and little garbage
    try:
        function.compile(kinds)
    finally:
        if collects:
            gc.enable()
    compiled = function.overloads[kinds]
    adopt_environments(compiled)
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


_addresses: dict[Any, int] = {}
_code: dict[int, tuple[str, bytes]] = {}


def entry_address(function: Any, *examples: Any) -> int:
    """`address_of` one of our own functions, which has one signature."""
    if function not in _addresses:
        _addresses[function] = address_of(function, *examples)
        (compiled,) = function.overloads.values()
        _code[_addresses[function]] = compiled.fndesc.llvm_func_name, function._cache.object_file
    return _addresses[function]


def machine_code() -> Mapping[int, tuple[str, bytes]]:
    """The name and the object file of each of those, by its address."""
    return _code


class Callback:
    """A Python function in place of a compiled one. It gets no arguments, and must not raise."""

    def __init__(self, function: Callable[[], None]) -> None:
        def succeed() -> int:
            function()
            return 0

        self._code = ctypes.CFUNCTYPE(ctypes.c_int)(succeed)
        self.address = ctypes.cast(self._code, ctypes.c_void_p).value or 0
