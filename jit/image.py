"""Steps and their data, packed so that a process can run them without the compiler.

Kernels allocate nothing, and find all that they use through tables of addresses. So an image is the
buffers, their machine code, and a list of the words to fill in once both have their new places.
"""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from .arrays import Array

ALIGNMENT = 64
Spot = tuple[int, int]  # a buffer, and a byte in it
_STEP = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *[ctypes.c_int64] * 3)


class Image(NamedTuple):
    buffers: list[tuple[int, int, bytes]]  # size, address modulo the alignment, and any content
    links: list[tuple[Spot, Spot | str]]  # a word, and the data or the function that it points to
    code: dict[str, bytes]  # an object file for each function
    steps: list[tuple[str, list[Spot]]]  # a function, and its rows
    views: list[tuple[Spot, int]]  # for Python, each with its size
    kept: list[int]  # the buffers that hold state


@cache
def processor() -> str:
    """An image runs wherever this is the same."""
    features = llvm.get_host_cpu_features().flatten()
    return (
        f"{llvmlite.__version__} {llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features}"
    )


@cache
def _loaded(name: str, code: bytes) -> tuple[int, Any]:
    """The function's address, and what keeps it there."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(name), engine


class Unpacked:
    def __init__(self, image: Image) -> None:
        self._kept, self._buffers = image.kept, list[Array]()
        for size, offset, content in image.buffers:
            room = np.zeros(size + ALIGNMENT, np.uint8)
            start = (offset - room.ctypes.data) % ALIGNMENT
            self._buffers.append(room[start : start + size])
            self._buffers[-1][: len(content)] = np.frombuffer(content, np.uint8)
        functions = {name: _loaded(name, code)[0] for name, code in image.code.items()}
        for spot, target in image.links:
            address = functions[target] if isinstance(target, str) else self._address(target)
            ctypes.c_int64.from_address(self._address(spot)).value = address
        self.steps = [
            _step(functions[name], [*map(self._address, rows)]) for name, rows in image.steps
        ]
        self.views = [self._buffers[n][at : at + size].data for (n, at), size in image.views]

    def _address(self, spot: Spot) -> int:
        return self._buffers[spot[0]].ctypes.data + spot[1]

    def state(self) -> list[bytes]:
        return [self._buffers[n].tobytes() for n in self._kept]


def _step(address: int, rows: Sequence[int]) -> Callable[[int, int], int]:
    """By Numba's convention, the result and any exception come back through two pointers."""
    function, out = _STEP(address), (ctypes.c_int64 * 2)()
    result, raised = ctypes.addressof(out), ctypes.addressof(out) + 8

    def step(slot: int, flag: int) -> int:
        found = 0
        for row in rows:
            if function(result, raised, row, slot, flag):
                raise RuntimeError("a kernel raised an exception")
            found |= out[0]
        return found

    return step
