"""Kernels with their leading arguments fixed, for callers that enter them in every slot.

Numba works out every argument's type on each call, and NumPy spells out a record's layout each time
that it is passed. Together they cost more than a slot's arithmetic, so both are done only once.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np


def raw(record: Any) -> memoryview:
    """The very bytes of a record that `channel.arrays.record` made."""
    return memoryview(record.base.view(np.uint8))


def _cheap(argument: Any) -> Any:
    if isinstance(argument, tuple):
        return tuple(map(_cheap, argument))
    return np.asarray(raw(argument)) if isinstance(argument, np.void) else argument


def bind(kernel: Any, *fixed: Any) -> Callable[..., Any]:
    """Every call's further arguments must have the types of the first call's."""
    entry: Callable[..., Any] | None = None

    def call(*rest: Any) -> Any:
        nonlocal entry
        if entry is None:
            code = kernel.compile(tuple(map(numba.typeof, (*fixed, *rest))))
            entry = partial(code, *map(_cheap, fixed))
        return entry(*rest)

    return call
