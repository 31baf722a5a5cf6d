"""How the protocol is compiled.

Kernels allocate nothing, so they are built without reference counting, which would otherwise cost
more than a slot's arithmetic. `fastmath` stays off: results must not depend on the processor.

Give each function one signature. Numba names machine code after numbers that it gives to record
types as it meets them, so two cached versions of a function can have one name.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from .cache import Cache

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def cached(function: Function, **options: Any) -> Function:
    """`numba.njit`, with the machine code kept in our cache."""
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = Cache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It is cached, and releases the GIL."""
    return cached(function, nogil=True, forceinline=True, **_OPTIONS)


def kernel_for(name: str) -> Callable[[Function], Function]:
    """A kernel that is defined afresh for each of several things, of which this one has `name`."""

    def compile_(function: Function) -> Function:
        function.__qualname__ = f"{function.__name__}_{name}"
        return kernel(function)

    return compile_


def step(function: Function) -> Function:
    """A large function that the kernels of both engines call. It is cached, and Python cannot."""
    return cached(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def inline(function: Function) -> Function:
    """Lets kernels call a small function, at no cost."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def pasted(function: Function) -> Function:
    """As `inline`, for a function that returns a tuple with a record in it, which no call can."""
    return cast(Function, numba.njit(inline="always")(function))


def callee(function: Function) -> Function:
    """Lets kernels call a function that is long, or seldom needed."""
    return register_jitable(**_OPTIONS)(function)
