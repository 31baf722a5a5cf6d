"""Kernels with their leading arguments fixed, for callers that enter them in every slot.

Numba works out every argument's type on each call, and NumPy spells out a record's layout each time
that it is passed. Together they cost more than a slot's arithmetic, so both are done only once.
"""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np


def raw(data: Any) -> memoryview:
    """The very bytes of a flat array, or of a record that `arrays.record` made."""
    array: Any = data.base if isinstance(data, np.void) else data
    return memoryview(array.view(np.uint8))


def _cheap(argument: Any) -> Any:
    """Of a record, Numba reads only `data`; and of a named tuple, only the items."""
    if isinstance(argument, tuple):
        return tuple(map(_cheap, argument))
    return SimpleNamespace(data=raw(argument)) if isinstance(argument, np.void) else argument


def bind(kernel: Any, *fixed: Any, further: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """The other arguments must be like `further`, or else be annotated as int or bool."""
    rest = list(kernel.py_func.__annotations__.values())[len(fixed) : -1]
    code = kernel.compile(
        tuple(map(numba.typeof, (*fixed, *(further or (kind() for kind in rest)))))
    )
    return partial(code, *map(_cheap, fixed))
