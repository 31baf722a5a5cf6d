"""Sixteen numbers at a time: a vector type for kernels, and the functions on it.

Kernels treat pairs in tiles of sixteen. A value of this type holds one number for each pair of a
tile, in its own lane, and takes the usual operators; a plain number beside it is repeated in every
lane. LLVM maps it to the processor's vector registers, whatever their width, with the same IEEE
results. Numba's own vectoriser is no substitute: at 50 pairs its alias checks and remainder loops
cost more than the work, and a Python literal silently turns float32 into float64.

Integer lanes are 32 bits wide. They wrap, compare as signed, and `>>` shifts in zeros. A comparison
gives a mask, which is true or false in each lane.

These functions work only inside kernels. `backend/lanes.py` has the machine code of each.
"""

from typing import Any

from .arrays import Array

Lanes = Any


class FloatLanes:
    """An instance stands for float32 lanes, as the example of a kernel's argument."""


def load(array: Array) -> Lanes:
    """Returns the first sixteen elements of a contiguous array."""


def store(array: Array, x: Lanes) -> None:
    """Writes lanes, or one number sixteen times, to the start of a contiguous array."""


def gather(array: Array, index: Lanes) -> Lanes:
    """Returns `array[index]` for each lane."""


def floats(x: Lanes) -> Lanes:
    """Converts lanes, or one number, to float32 lanes."""


def doubles(x: Lanes) -> Lanes:
    """Converts lanes, or one number, to float64 lanes."""


def ints(x: Lanes) -> Lanes:
    """Converts lanes, a mask or one number to int32 lanes. A fraction is cut off."""


def to_bits(x: Lanes) -> Lanes:
    """Returns the bits of float32 lanes as int32 lanes."""


def from_bits(x: Lanes) -> Lanes:
    """Returns the float32 lanes that have these bits."""


def numbered() -> Lanes:
    """Returns each lane's own number: 0, 1, ..., 15."""


def lane(x: Lanes, index: int) -> Any:
    """Returns the number in one lane."""


def where(mask: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """Returns `yes` in the lanes of the mask, and `no` in the others."""


def nan_where(mask: Lanes, x: Lanes) -> Lanes:
    """Returns x with NaN in the lanes of the mask, which `minimum` then passes over.

    It is cheaper than `where`.
    """


def negate(mask: Lanes) -> Lanes:
    """Returns the mask that is true where this one is false."""


def flags(mask: Lanes) -> Any:
    """Returns a mask as one integer, with bit i set for lane i."""


def first_flag(bits: int) -> Any:
    """Returns the number of the lowest bit that is set. `bits &= bits - 1` then clears it."""


def highest(x: Lanes) -> Any:
    """Returns the largest number among float32 lanes."""


def sqrt(x: Lanes) -> Lanes:
    """Returns the square root of float32 lanes."""


def floor(x: Lanes) -> Lanes:
    """Rounds float32 lanes down."""


def fused(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """Returns a b + c in float32 lanes, rounded once. IEEE defines it, so every machine agrees."""
