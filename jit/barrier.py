"""The barrier at which the threads of a compiled loop wait for each other."""

from threading import BrokenBarrierError

import numpy as np

from .arrays import Array
from .phases import Party, phase
from .primitives import atomic_add, atomic_read, yield_core

_THREADS, _BROKEN, _ARRIVED, _PASSED = 0, 1, 16, 32  # the last two in cache lines of their own
_SPINS = 300  # after these, a core may be wanted by the thread that is late


class Barrier(Party):
    """A spinning barrier for a fixed number of threads, which compiled code can wait at."""

    words: Array

    def __init__(self, threads: int) -> None:
        self.words = np.zeros(48, np.int64)
        self.words[_THREADS] = threads

    def abort(self) -> None:
        """Makes `wait` raise BrokenBarrierError, because some thread will never arrive."""
        self.words[_BROKEN] = 1

    @phase
    def wait(self, slot: int) -> None:
        """Returns when all the threads have called it."""
        words = self.words
        passed, spins = atomic_read(words, _PASSED), 0
        if atomic_add(words, _ARRIVED, 1) + 1 == words[_THREADS]:
            atomic_add(words, _ARRIVED, -words[_THREADS])
            atomic_add(words, _PASSED, 1)
        while atomic_read(words, _PASSED) == passed:
            if atomic_read(words, _BROKEN):
                raise BrokenBarrierError
            spins += 1
            if spins > _SPINS:
                yield_core()
