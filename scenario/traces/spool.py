"""This module keeps arrays of records that are too long for memory in temporary files."""

import os
import tempfile
import weakref
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..errors import RunError

Records = NDArray[np.void]

CHUNK_ROWS = 1 << 16
SORT_ROWS = 1 << 19  # the records that are sorted in memory at once


class Spool:
    """A spool is an array of records in a temporary file. Many threads may read it at once.

    The file has no name, so it goes with the process, however that ends.
    """

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self.dtype, self._rows = dtype, 0
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._rows

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __getstate__(self) -> Records:
        return self.read(0, self._rows)

    def __setstate__(self, records: Records) -> None:
        Spool.__init__(self, records.dtype)
        self.append(records)

    def append(self, records: Records) -> None:
        """Writes records after the last one."""
        self.write(self._rows, records)

    def write(self, start: int, records: Records) -> None:
        """Writes records from row `start` on, and raises RunError if the disk cannot take them."""
        data, offset = np.ascontiguousarray(records).view(np.uint8), start * self.dtype.itemsize
        try:
            while len(data):
                written = os.pwrite(self._file.fileno(), data.data, offset)
                data, offset = data[written:], offset + written
        except OSError as error:
            raise RunError(
                f"the trace cannot be unpacked in {tempfile.gettempdir()}: {error.strerror}. "
                "Make room there, or set TMPDIR to another folder."
            ) from None
        self._rows = max(self._rows, start + len(records))

    def truncate(self, rows: int) -> None:
        """Keeps only the first `rows` records."""
        self._file.truncate(rows * self.dtype.itemsize)
        self._rows = rows

    def read(self, start: int, rows: int) -> Records:
        """Returns up to `rows` records from row `start` on, as a read-only array."""
        size = self.dtype.itemsize
        return np.frombuffer(os.pread(self._file.fileno(), rows * size, start * size), self.dtype)

    def chunks(self, backward: bool = False) -> Iterator[tuple[int, Records]]:
        """Yields each chunk's first row number and records, from the last chunk if `backward`."""
        starts = range(0, self._rows, CHUNK_ROWS)
        for start in reversed(starts) if backward else starts:
            yield start, self.read(start, CHUNK_ROWS)


def sort_by_time(spool: Spool) -> Spool:
    """Returns a new spool that is sorted by the field `time`, by a stable external merge sort.

    The given spool is left in sorted runs.
    """
    unread = [range(i, min(i + SORT_ROWS, len(spool))) for i in range(0, len(spool), SORT_ROWS)]
    for run in unread:
        spool.write(run.start, _sorted(spool.read(run.start, len(run))))
    merged, share = Spool(spool.dtype), max(SORT_ROWS // len(unread), 1)
    held = [spool.read(0, 0)] * len(unread)
    while len(merged) < len(spool):
        for i, run in enumerate(unread):
            if run and not len(held[i]):
                held[i], unread[i] = spool.read(run.start, len(run[:share])), run[share:]
        # Nothing that is still unread comes before the end of this run's records.
        ends = [(held[i]["time"][-1], i) for i, run in enumerate(unread) if run]
        limit, limiting = min(ends, default=(np.inf, 0))
        ready = []
        for i, records in enumerate(held):
            count = records["time"].searchsorted(limit, "right" if i <= limiting else "left")
            ready.append(records[:count])
            held[i] = records[count:]
        merged.append(_sorted(np.concatenate(ready, dtype=spool.dtype)))
    return merged


def scatter(target: Records, indices: NDArray[np.integer], records: Records) -> None:
    """Does `target[indices] = records` on plain bytes, as NumPy would copy field by field."""
    plain = np.dtype((np.void, target.dtype.itemsize))
    target.view(plain)[indices] = records.view(plain)


def _sorted(records: Records) -> Records:
    return records.take(np.argsort(records["time"], kind="stable"))
