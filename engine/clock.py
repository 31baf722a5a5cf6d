"""How long slots take, and pacing them in real time."""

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
    """Sums over the slots that were timed. Its size does not depend on their number."""

    histogram: Array = field(default_factory=lambda: np.zeros(_BINS, np.int64))
    missed: int = 0
    busy_s: float = 0  # in slots, without the pauses of pacing
    computing_s: float = 0  # of that, on the path that each slot waited for
    messages: int = 0
    bytes: int = 0
    busiest_cpu_s: float = 0  # these two are of one actor
    busiest_bytes: int = 0

    def __add__(self, other: "Timing") -> "Timing":
        return Timing(**{name: value + vars(other)[name] for name, value in vars(self).items()})

    @property
    def slots(self) -> int:
        return int(self.histogram.sum())

    def percentile_ms(self, percent: float) -> float:
        index = np.searchsorted(np.cumsum(self.histogram), self.slots * percent / 100)
        return 1e3 * _MIN_S * math.exp((index + 0.5) / _BINS_PER_E)


class Clock:
    """A paced slot is due 1 ms after it should have begun. A late one delays those after it."""

    def __init__(self, paced: bool) -> None:
        self.paced, self.timing = paced, Timing()
        self._due: float | None = None
        self._began = 0.0

    def pause(self) -> None:
        """The next slot starts the beat afresh."""
        self._due = None

    def begin(self) -> None:
        self._began = time.perf_counter()
        if self.paced and self._due is not None:
            if self._due - self._began > _SPIN_S:
                time.sleep(self._due - self._began - _SPIN_S)
            while time.perf_counter() < self._due:
                pass
            self._began = self._due

    def end(self) -> None:
        took_s, timing = time.perf_counter() - self._began, self.timing
        index = int(math.log(took_s / _MIN_S) * _BINS_PER_E) if took_s > _MIN_S else 0
        timing.histogram[index if index < _BINS else -1] += 1
        timing.busy_s += took_s
        timing.missed += (late := took_s > SLOT_S)
        self._due = self._began + (took_s if late else SLOT_S)

    def take(self) -> Timing:
        """What was timed since the last call."""
        timing, self.timing = self.timing, Timing()
        return timing
