"""The decorators that mark a function as a kernel, which Numba compiles when it is first needed.

Kernels allocate nothing, so they are built without reference counting, which would otherwise cost
more than a slot's arithmetic. `fastmath` stays off: results must not depend on the processor.
They test no index either, unless D2DEMU_CHECKED=1 asks for the checked build.

Give each function one signature. Numba names machine code after numbers that it gives to record
types as it meets them, so two cached versions of a function can have one name.
"""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_unregistered: list[tuple[Callable[..., Any], bool]] = []
_compiler_loaded = threading.Event()
_loading = threading.RLock()


def load_compiler() -> None:
    """Imports Numba, and tells it of every function that kernels may call."""
    from .backend.dispatch import register

    with _loading:
        _compiler_loaded.set()
        while _unregistered:
            register(*_unregistered.pop())


class Kernel:
    """Stands for a Numba dispatcher, which it makes when it is first used.

    Numba reads `py_func`, `targetoptions` and `_numba_type_`, so their names are Numba's.
    """

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self.py_func, self.targetoptions = function, options
        self.name = f"{function.__module__}.{function.__qualname__}"

    @cached_property
    def dispatcher(self) -> Any:
        from .backend.dispatch import dispatcher_for

        load_compiler()
        return dispatcher_for(self.py_func, **self.targetoptions)

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)


def kernel(function: Function) -> Function:
    """Marks a function that Python calls. It is cached, and releases the GIL."""
    return cast(Function, Kernel(function, nogil=True, forceinline=True))


def entry(function: Function) -> Function:
    """Marks a function that kernels call by its address, so it is compiled only if it is used."""
    return cast(Function, Kernel(function, no_cpython_wrapper=True, forceinline=False))


def pasted(function: Function) -> Function:
    """Marks a function that returns a slice or a record. No call can, so its body is pasted in."""
    return cast(Function, Kernel(function, inline="always"))


def inline(function: Function) -> Function:
    """Lets kernels call a small function at no cost. Python can still call it as it is."""
    return _callable_from_kernels(function, inlined=True)


def callee(function: Function) -> Function:
    """Lets kernels call a function that is long, or seldom needed. It stays a real call."""
    return _callable_from_kernels(function, inlined=False)


def _callable_from_kernels(function: Function, inlined: bool) -> Function:
    with _loading:
        _unregistered.append((function, inlined))
        if _compiler_loaded.is_set():
            load_compiler()
    return function
