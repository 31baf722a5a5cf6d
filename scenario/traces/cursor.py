"""This module looks up where a trace's devices are at a given time.

A value depends only on the time and on the leg that covers it, and is one product and one sum, so
it has the same bits however the time was reached.
"""

import sys

import numpy as np
from numpy.typing import NDArray

from ...jit.arrays import Floats
from .legs import LEG, Tracks
from .spool import Records, scatter

READ_ROWS = 1 << 12


class Playhead:
    """A playhead reads the tracks forward in time, and holds each device's current leg.

    Going back in time plays the tracks again from their start.
    """

    _ahead: Records  # the legs that have been read, but have not begun
    _ahead_s: Floats  # the start times of those legs
    _latest_s: float  # the start time of the latest leg that has begun

    def __init__(self, tracks: Tracks) -> None:
        self._tracks = tracks
        self._rewind()

    def legs_at(self, time_s: float) -> Records:
        """Returns each device's leg at a time, in an array that later calls may overwrite."""
        if time_s < self._latest_s:
            self._rewind()
        while len(self._ahead) or self._read_ahead():
            count = self._ahead_s.searchsorted(time_s, "right")
            if not count:
                break
            begun, self._latest_s = self._ahead[:count], self._ahead_s[count - 1]
            self._ahead, self._ahead_s = self._ahead[count:], self._ahead_s[count:]
            current = begun["until"] > time_s  # at most one for each device
            if not current.all():
                begun = begun.compress(current)
            scatter(self._legs, begun["device"], begun)
        return self._legs

    def positions_m(self, time_s: float, devices: NDArray[np.int64]) -> Floats:
        """Returns these devices' metres east and north at a time, shaped (*devices.shape, 2)."""
        legs = self.legs_at(time_s).take(devices)
        elapsed_s = time_s - legs["time"]
        return np.stack(
            [legs["x"] + legs["vx"] * elapsed_s, legs["y"] + legs["vy"] * elapsed_s], -1
        )

    def _rewind(self) -> None:
        """Goes back to before the first leg, with each device standing where it first appears."""
        self._legs = np.zeros(len(self._tracks.starts_m), LEG)
        self._legs["x"], self._legs["y"] = self._tracks.starts_m.T
        self._ahead, self._ahead_s = np.zeros(0, LEG), np.zeros(0)
        self._read_rows, self._latest_s = 0, -np.inf

    def _read_ahead(self) -> bool:
        """Reads the next block of legs from disk, and returns whether there were any."""
        self._ahead = self._tracks.legs.read(self._read_rows, READ_ROWS)
        self._ahead_s = self._ahead["time"].copy()
        self._read_rows += len(self._ahead)
        return len(self._ahead) > 0


class Cursor:
    """A cursor gives the positions and the speeds of a trace's pairs at any time.

    Its times count from `start_s` of the trace. It is for one thread, and shares no mutable state
    with other cursors.
    """

    def __init__(self, tracks: Tracks, ends: NDArray[np.int64], start_s: float) -> None:
        self._playhead, self._ends, self._start_s = Playhead(tracks), ends, start_s

    def at(self, time_s: float) -> Floats:
        """Returns the state of both devices of each pair at a time, as a new (N, 2, 4) array.

        Its axes are [pair, tx or rx, (east m, north m, speed m/s, odometer m)].

        At a sample, the speed is that of the line that starts there. An absent device stands where
        it was last, or will first be.
        """
        if self._start_s:  # to the microsecond, as the trace's own times are
            time_s = round(time_s + self._start_s, 6)
        time_s = min(max(time_s, -1.0), sys.float_info.max)
        legs = self._playhead.legs_at(time_s)
        elapsed_s, values = time_s - legs["time"], np.empty((len(legs), 4))
        for column, start, rate in (0, "x", "vx"), (1, "y", "vy"), (3, "odometer", "speed"):
            np.add(legs[start], legs[rate] * elapsed_s, out=values[:, column])
        values[:, 2] = legs["speed"]
        return values.take(self._ends, axis=0)
