"""How the protocol is compiled.

Kernels allocate nothing, so they are built without reference counting, which would otherwise cost
more than a slot's arithmetic. `fastmath` stays off: results must not depend on the processor.
An index is never negative, as nothing counts it from the end.

Give each function one signature. Numba names machine code after numbers that it gives to record
types as it meets them, so two cached versions of a function can have one name.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from .cache import Cache
from .pipeline import Lean, LeanLinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": Lean,
}
_LINKED: dict[str, Any] = {**_OPTIONS, "pipeline_class": LeanLinkOnly}


def cached(function: Function, **options: Any) -> Function:
    """`numba.njit`, with the machine code kept in our cache."""
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = Cache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It is cached, and releases the GIL."""
    return cached(function, nogil=True, forceinline=True, **_OPTIONS)


def entry(function: Function) -> Function:
    """A function that kernels call by its address, so that it is compiled only if it is needed."""
    return cached(function, no_cpython_wrapper=True, forceinline=False, **_OPTIONS)


def entry_for(*modules: ModuleType) -> Callable[[Function], Function]:
    """An entry that is defined afresh for each choice of the modules that it calls."""

    def compile_(function: Function) -> Function:
        names = (module.__name__.replace(".", "_") for module in modules)
        function.__qualname__ = "_".join([function.__name__, *names])
        return entry(function)

    return compile_


def step(function: Function) -> Function:
    """As `inline`, for a large function that several schemes share. It is cached."""
    return cached(function, no_cpython_wrapper=True, forceinline=True, **_LINKED)


def inline(function: Function) -> Function:
    """Lets kernels call a small function, at no cost."""
    return register_jitable(forceinline=True, **_LINKED)(function)


def pasted(function: Function) -> Function:
    """As `inline`, for a function that returns a slice or a record, which no call can."""
    return cast(Function, numba.njit(inline="always")(function))


def callee(function: Function) -> Function:
    """Lets kernels call a function that is long, or seldom needed. It stays a call."""
    return register_jitable(forceinline=False, **_LINKED)(function)
