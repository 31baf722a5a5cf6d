"""How the protocol is compiled, and where the machine code is kept.

Kernels allocate nothing, so they are built without reference counting, which would otherwise cost
more than a slot's arithmetic. `fastmath` stays off: results must not depend on the processor.
"""

import hashlib
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from .source import cache_root, fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


@cache
def cache_folder() -> Path:
    """A folder for this very source, as Numba's own cache misses edits to a callee's file."""
    name = hashlib.sha256((fingerprint(kernels_only=True) + numba.__version__).encode())
    folder = cache_root() / name.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # a read-only home, as in many containers
        return Path(tempfile.mkdtemp(prefix="d2demu-")) / folder.name
    return folder


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It is cached, and releases the GIL."""
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(cache_folder())
    try:
        return cast(
            Function, numba.njit(cache=True, nogil=True, forceinline=True, **_OPTIONS)(function)
        )
    finally:
        config.CACHE_DIR = users_folder


def inline(function: Function) -> Function:
    """Lets kernels call a small function, at no cost."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def callee(function: Function) -> Function:
    """Lets kernels call a function that is long, or seldom needed."""
    return register_jitable(**_OPTIONS)(function)
