"""The local engine: whole realizations in the compiled loop, spread over threads."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .clock import Clock, Timing
from .interface import BEAT_S, Beat, next_stride, shard_count
from .realization import Realization
from .snapshot import snapshot


@contextlib.contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Yields a pool of threads, and then waits for them unless the user has interrupted.

    A thread may never return, as nothing can stop an endless loop in a plug-in's compiled code.
    """
    pool, waits = ThreadPoolExecutor(threads), True
    try:
        yield pool
    except KeyboardInterrupt:
        waits = False
        raise
    finally:
        pool.shutdown(wait=waits, cancel_futures=True)


class LocalEngine:
    """The engine that runs realizations side by side in this process; see `interface.Engine`."""

    def __init__(self, threads: int, realtime: bool, shards: int | str = "auto") -> None:
        self.timing = Timing()
        self._threads, self._clock = threads, Clock(realtime)
        self._wanted, self._shards = shards, 1
        self._realizations: Sequence[Realization] = ()
        self._stride = 1  # slots in a beat

    def load(self, realizations: Sequence[Realization]) -> None:
        self._realizations, self._stride = realizations, 1
        threads = max(1, self._threads // len(realizations))
        self._shards = shard_count(self._wanted, realizations[0].world, threads)
        for realization in realizations:
            realization.split(self._shards, threads)
        realizations[0].advance(realizations[0].slot)  # no slot, but it loads the machine code

    def advance(self, beat: Beat) -> None:
        first, last = self._realizations[0], self._realizations[0].world.scenario.slots
        self._clock.pause()
        with thread_pool(min(self._threads, len(self._realizations))) as pool:
            while first.slot < last:
                if self._clock.paced:
                    self._run_paced(min(last, first.slot + round(BEAT_S * 1000)))
                else:
                    self._run_unpaced(pool, min(last, first.slot + self._stride))
                if not beat(first.slot, snapshot(first.world.config, first.windows, first.slot)):
                    break
        self.timing += self._clock.take()

    def _run_unpaced(self, pool: ThreadPoolExecutor, stop: int) -> None:
        """Runs up to a slot as fast as it can, and times that for the next stride."""
        began = time.perf_counter()
        list(pool.map(lambda realization: realization.advance(stop), self._realizations))
        self._stride = next_stride(self._stride, time.perf_counter() - began)

    def _run_paced(self, stop: int) -> None:
        """Runs up to a slot in real time."""
        for slot in range(self._realizations[0].slot, stop):
            self._clock.begin()
            for realization in self._realizations:
                realization.advance(slot + 1)
            self._clock.end()

    def describe(self) -> dict[str, Any]:
        alone = {"engine": "local", "link": None, "pair_actors": 0, "nodes": 1, "restarts": 0}
        return {**alone, "shards": self._shards}


def strides(realization: Realization, stop: int) -> Iterator[int]:
    """Runs one realization up to `stop`, and yields the slot reached every beat."""
    stride = 16
    # This runs no slot, but it loads the machine code before the first beat.
    realization.advance(realization.slot)
    while realization.slot < stop:
        yield realization.slot
        began = time.perf_counter()
        realization.advance(min(realization.slot + stride, stop))
        stride = next_stride(stride, time.perf_counter() - began)
