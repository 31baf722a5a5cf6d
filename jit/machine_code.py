"""Running machine code that another process compiled, without loading Numba.

That halves the memory of a pair actor, and it starts sooner. Kernels allocate nothing and are
handed all their data, so their object files need only the system's C library.
"""

import ctypes
import struct
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

# By Numba's convention, a function's result and any exception come back through two pointers.
_PHASE = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3, ctypes.c_int64)
_RETURNED = (0, -2)  # its status after a value, and after None


class MachineCode(NamedTuple):
    """A compiled function: its symbol, and the object file that defines it."""

    symbol: str
    object_file: bytes


@cache
def processor() -> str:
    """Returns a description of this processor. Machine code runs wherever that is the same."""
    from .backend.object_files import describe_processor

    return describe_processor()


def loaded(code: MachineCode) -> int:
    """Loads a function into this process, and returns its address."""
    from .backend.object_files import load_function

    return load_function(code.object_file, code.symbol)


def direct_call(address: int, data: int) -> Callable[[int], int]:
    """Returns the function of the slot that calls a loaded phase on its data."""
    function, result, exception = _PHASE(address), ctypes.c_int64(), ctypes.c_void_p()
    result_at, exception_at = ctypes.byref(result), ctypes.byref(exception)
    data_at = ctypes.c_void_p(data)

    def call(slot: int) -> int:
        if function(result_at, exception_at, data_at, slot) not in _RETURNED:
            raise RuntimeError(f"a kernel raised an exception, described at {exception.value:#x}")
        return result.value

    return call


@cache
def stands_alone(code: MachineCode) -> bool:
    """Returns whether the code calls only what the system has. Only 64-bit ELF is understood.

    LLVM would end the process at a symbol that it cannot find.
    """
    elf = code.object_file
    if not elf.startswith(b"\x7fELF\x02\x01"):
        return False
    start, size, count = struct.unpack_from("<Q10xHH", elf, 0x28)
    sections = [struct.unpack_from("<4xI16xQQI", elf, start + n * size) for n in range(count)]
    _, symbols, length, strings = next(each for each in sections if each[0] == 2)
    system, names = ctypes.CDLL(None), sections[strings][1]
    return all(
        hasattr(system, elf[names + name : elf.index(0, names + name)].decode())
        for name, section in struct.iter_unpack("<I2xH16x", elf[symbols : symbols + length])
        if name and not section
    )
