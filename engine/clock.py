"""The timing of slots, and their pacing in real time."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from ..channel.config import SLOT_S
from ..jit.arrays import Array

_MIN_S, _BINS_PER_E, _BINS = 1e-6, 100, 2200  # 1% wide, from a microsecond to an hour
_SPIN_S = 3e-4  # a sleep overshoots, so the end of a pause is spent awake


@dataclass
class Timing:
    """Sums over the slots that were timed, in a size that does not depend on their number."""

    histogram: Array = field(default_factory=lambda: np.zeros(_BINS, np.int64))
    missed: int = 0  # the slots that took longer than 1 ms
    busy_s: float = 0  # the time inside slots, without the pauses of pacing
    computing_s: float = 0  # the part of that spent computing, on each slot's critical path
    messages: int = 0
    bytes: int = 0
    busiest_cpu_s: float = 0  # these two describe the busiest actor
    busiest_bytes: int = 0

    def __add__(self, other: "Timing") -> "Timing":
        return Timing(**{name: value + vars(other)[name] for name, value in vars(self).items()})

    @property
    def slots(self) -> int:
        """The number of slots that were timed."""
        return int(self.histogram.sum())

    def percentile_ms(self, percent: float) -> float:
        """Returns a percentile of the time that a slot took, in ms."""
        index = np.searchsorted(np.cumsum(self.histogram), self.slots * percent / 100)
        return 1e3 * _MIN_S * math.exp((index + 0.5) / _BINS_PER_E)


class Clock:
    """A clock that times slots and, if `paced`, holds them to real time.

    A paced slot is due 1 ms after it should have begun. A late one delays those after it.
    """

    def __init__(self, paced: bool) -> None:
        self.paced, self.timing = paced, Timing()
        self._due: float | None = None
        self._began = 0.0

    def pause(self) -> None:
        """Lets the next slot begin whenever it is ready, and paces the later ones from there."""
        self._due = None

    def begin(self) -> None:
        """Starts to time a slot. If the clock is paced, it first waits until the slot is due."""
        self._began = time.perf_counter()
        if self.paced and self._due is not None:
            if self._due - self._began > _SPIN_S:
                time.sleep(self._due - self._began - _SPIN_S)
            while time.perf_counter() < self._due:
                pass
            self._began = self._due

    def end(self) -> None:
        """Records how long the slot took, and sets when the next one is due."""
        took_s, timing = time.perf_counter() - self._began, self.timing
        index = int(math.log(took_s / _MIN_S) * _BINS_PER_E) if took_s > _MIN_S else 0
        timing.histogram[index if index < _BINS else -1] += 1
        timing.busy_s += took_s
        timing.missed += (late := took_s > SLOT_S)
        self._due = self._began + (took_s if late else SLOT_S)

    def take(self) -> Timing:
        """Returns the timing of the slots since the last call."""
        timing, self.timing = self.timing, Timing()
        return timing
