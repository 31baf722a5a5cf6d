"""What kernels can do that Numba has no word for: calls by address, atomics and prefetching.

`backend/primitives.py` has the machine code of each. Only `take_step` also works in plain Python.

A call by address lets a plug-in, or code that few runs need, be compiled on its own. It follows
Numba's convention, so an exception reaches the Python caller. Its arguments must have the very
types that the function was compiled for.
"""

from typing import Any

from .arrays import Array


def call(address: int, arguments: tuple[Any, ...]) -> None:
    """Calls the compiled function at an address."""


def call_for_int(address: int, arguments: tuple[Any, ...]) -> Any:
    """Calls the compiled function at an address, and returns its int64, or 0 for None."""


def call_for_real(address: int, arguments: tuple[Any, ...]) -> Any:
    """Calls the compiled function at an address, and returns its float64."""


def take_step(steps: Any, index: int, slot: int) -> Any:
    """Calls one of a list of functions of the slot, and returns its result.

    In Python the list holds callables. In a kernel it is an array of `phases.CALL`.
    """
    return steps[index](slot)


def atomic_add(array: Array, index: int, amount: int) -> Any:
    """Adds to an int64 that threads share, and returns its value before."""


def atomic_read(array: Array, index: int) -> Any:
    """Returns an int64 that threads share."""


def yield_core() -> None:
    """Lets another thread have this core."""


def prefetch(fields: tuple[Array, ...]) -> None:
    """Starts to bring some fields of a tile into the processor's cache. It reads nothing."""
