"""How Numba is asked to compile a function: the options, the pipeline and the cache."""

import gc
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

from ..source import checked_build
from . import lanes, primitives  # noqa: F401  Importing them teaches Numba their functions.
from .cache import Cache
from .pipeline import Lean, LeanLinkOnly, adopt_environments
from .references import kind_of

_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "boundscheck": checked_build(),
}


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """Returns `numba.njit` of a function, with the machine code kept in our cache."""
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = Cache(function)
    return dispatcher


def dispatcher_for(function: Callable[..., Any], **options: Any) -> Any:
    """Returns the dispatcher of one of our own kernels."""
    if "inline" in options:  # it is compiled only as a part of its callers
        return numba.njit(**options)(function)
    return cached(function, **options, **_OPTIONS, pipeline_class=Lean)


def register(function: Callable[..., Any], inlined: bool) -> None:
    """Lets kernels call a plain function. It is linked into each, and has no code of its own."""
    register_jitable(forceinline=inlined, **_OPTIONS, pipeline_class=LeanLinkOnly)(function)


def compiled_for(dispatcher: Any, *examples: Any) -> Any:
    """Compiles a function for arguments like the examples, and returns Numba's result."""
    kinds = tuple(map(kind_of, examples))
    collects = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and little garbage
    try:
        dispatcher.compile(kinds)
    finally:
        if collects:
            gc.enable()
    return dispatcher.overloads[kinds]


def address_of(dispatcher: Any, *examples: Any) -> int:
    """Compiles a function likewise, and returns its address. The dispatcher must outlive that."""
    compiled = compiled_for(dispatcher, *examples)
    adopt_environments(compiled)
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
