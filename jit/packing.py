"""Making an `image` of steps, and taking its state back."""

import ctypes
import struct
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from .arrays import Array
from .binding import Steps
from .foreign import machine_code
from .image import ALIGNMENT, Image, Spot
from .words import raw


def _arrays(item: Any) -> Iterator[Any]:
    if isinstance(item, tuple | list):
        for each in item:
            yield from _arrays(each)
    elif isinstance(item, np.ndarray | np.void):
        yield item


def _owner(data: Any) -> Array:
    while isinstance(data.base, np.ndarray):
        data = data.base
    return data.reshape(-1).view(np.uint8)


class Packed:
    """`views` are buffers that Python reads and writes. They hold no state between slots."""

    def __init__(self, steps: Sequence[Steps], views: Sequence[Any]) -> None:
        tables, data = [each.table for each in steps], [*_arrays([each.rows for each in steps])]
        owners = {each.ctypes.data: each for each in map(_owner, [*tables, *data, *views])}
        self._steps, self._starts = steps, sorted(owners)
        self._buffers = [owners[start] for start in self._starts]
        code, links = dict[str, bytes](), list[tuple[Spot, Spot | str]]()

        def named(address: int) -> str:
            name, code[name] = machine_code()[address]
            return name

        for table in tables:  # a size or a count is far below any address
            words = enumerate(table.ravel().tolist())
            links += [
                (self._spot(table.ctypes.data + 8 * n), self._spot(word))
                for n, word in words
                if word >= self._starts[0]
            ]
        for record in (_owner(each) for each in data if isinstance(each, np.void)):
            words = enumerate(record[: len(record) // 8 * 8].view(np.int64).tolist())
            links += [
                (self._spot(record.ctypes.data + 8 * n), named(word))
                for n, word in words
                if word in machine_code()
            ]
        places = [place for each in steps for place in each.places]
        entries = [(named(p[0]), [*map(self._spot, range(*p[1:]))]) for p in places]
        seen = [(self._spot(_address(view)), raw(view).nbytes) for view in views]
        empty = {spot[0] for spot, _ in seen}
        passing = empty | {spot[0] for spot, _ in links}
        self.image = Image(
            [
                (len(b), b.ctypes.data % ALIGNMENT, b"" if n in empty else b.tobytes())
                for n, b in enumerate(self._buffers)
            ],
            links,
            code,
            entries,
            seen,
            [n for n in range(len(self._buffers)) if n not in passing],
        )

    @property
    def stands_alone(self) -> bool:
        """Whether its code calls nothing that only Numba has."""
        return all(map(_needs_only_the_system, self.image.code.values()))

    def _spot(self, address: int) -> Spot:
        n = bisect_right(self._starts, address) - 1
        assert address <= self._starts[n] + len(self._buffers[n])
        return n, address - self._starts[n]

    def take(self, state: Sequence[bytes]) -> None:
        for n, content in zip(self.image.kept, state, strict=True):
            self._buffers[n][:] = np.frombuffer(content, np.uint8)


def _address(view: Any) -> int:
    array: Any = view.base if isinstance(view, np.void) else view
    return int(array.ctypes.data)


@cache
def _needs_only_the_system(code: bytes) -> bool:
    """LLVM would end the process at a name that it cannot find. Only 64-bit ELF is read."""
    if not code.startswith(b"\x7fELF\x02\x01"):
        return False
    start, size, count = struct.unpack_from("<Q10xHH", code, 0x28)
    sections = [struct.unpack_from("<4xI16xQQI", code, start + n * size) for n in range(count)]
    _, symbols, length, strings = next(each for each in sections if each[0] == 2)
    system, names = ctypes.CDLL(None), sections[strings][1]
    return all(
        hasattr(system, code[names + name : code.index(0, names + name)].decode())
        for name, section in struct.iter_unpack("<I2xH16x", code[symbols : symbols + length])
        if name and not section
    )
