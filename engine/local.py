"""The local engine: whole realizations in the compiled loop, spread over threads."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .clock import Clock, Timing
from .interface import BEAT_S, Beat, next_stride, shard_count
from .realization import Realization
from .snapshot import snapshot


class LocalEngine:
    def __init__(self, threads: int, realtime: bool, shards: int | str = "auto") -> None:
        self.timing = Timing()
        self._threads, self._clock = threads, Clock(realtime)
        self._wanted, self._shards = shards, 1
        self._cells: Sequence[Realization] = ()
        self._stride = 1  # slots in a beat

    def load(self, cells: Sequence[Realization]) -> None:
        self._cells, self._stride = cells, 1
        threads = max(1, self._threads // len(cells))
        self._shards = shard_count(self._wanted, cells[0].world, threads)
        for cell in cells:
            cell.split(self._shards, threads)
        cells[0].advance(cells[0].slot)  # no slot, but it loads the machine code

    def advance(self, beat: Beat) -> None:
        first, last = self._cells[0], self._cells[0].world.common.slots
        self._clock.pause()
        with ThreadPoolExecutor(min(self._threads, len(self._cells))) as pool:
            while first.slot < last:
                if self._clock.paced:
                    self._pace(min(last, first.slot + round(BEAT_S * 1000)))
                else:
                    self._race(pool, min(last, first.slot + self._stride))
                if not beat(first.slot, snapshot(first.world.common, first.windows, first.slot)):
                    break
        self.timing += self._clock.take()

    def _race(self, pool: ThreadPoolExecutor, stop: int) -> None:
        began = time.perf_counter()
        list(pool.map(lambda cell: cell.advance(stop), self._cells))
        self._stride = next_stride(self._stride, time.perf_counter() - began)

    def _pace(self, stop: int) -> None:
        for slot in range(self._cells[0].slot, stop):
            self._clock.begin()
            for cell in self._cells:
                cell.advance(slot + 1)
            self._clock.end()

    def describe(self) -> dict[str, Any]:
        alone = {"engine": "local", "link": None, "pair_actors": 0, "nodes": 1, "restarts": 0}
        return {**alone, "shards": self._shards}


def strides(cell: Realization, stop: int) -> Iterator[int]:
    """Runs one cell up to `stop`, and gives the slot reached every beat."""
    stride = 16
    cell.advance(cell.slot)  # no slot, but it loads the machine code before the first beat
    while cell.slot < stop:
        yield cell.slot
        began = time.perf_counter()
        cell.advance(min(cell.slot + stride, stop))
        stride = next_stride(stride, time.perf_counter() - began)
