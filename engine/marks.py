"""The marks by which a realization that is played again proves to be the one that was run.

A mark is a 32-bit hash of one window of slots: of every burst from slot 0 to the window's end, and
of the window's signalling and queues. A realization has at most 200 windows, so a second look at
any slot can be checked within 0.5% of the run, or 50 slots, after it. Marks are stored, so the
way in which they are computed is part of the run folder's format.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats, Records
from .checkpoint import Stored
from .realization import Realization

_MARKED = ("trace", "signalling_mw", "mean_queue", "re_use")  # fields of a window, of 64 bits each
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # an odd multiplier, whose powers weigh those words
UNKNOWN = 0  # the mark of a window that was run before marks were kept


def marks_of(windows: Records | Mapping[str, Array]) -> Array:
    """Returns the mark of each window."""
    words = np.column_stack([windows[name].view(np.uint64) for name in _MARKED])
    mixed = (words ^ (words >> np.uint64(32))) @ np.full(words.shape[1], _GOLDEN).cumprod()
    marks = np.maximum(mixed >> np.uint64(32), 1).astype(np.uint32)
    return marks * (windows["trace"] != UNKNOWN)


class Trail(NamedTuple):
    """A Trail is what a run recorded of one realization, with which to compare a second play.

    Releases before format 3 kept no marks. Some of their realizations have the mean data power of
    each window instead, and the others only their digest.
    """

    slot: int  # how far the run got
    marks: Array | None = None
    power_mw: Floats | None = None
    digest: str | None = None  # only if it got to the end

    @classmethod
    def of_checkpoint(cls, state: Stored, slot: int, window_slots: int) -> "Trail":
        """Returns the trail in a checkpoint of any format. Its last window may still be open."""
        slots = np.diff(_ends(slot, window_slots), prepend=0)
        windows = {
            name.removeprefix("windows."): column[: len(slots)]
            for name, column in state["air"].items()
            if name.startswith("windows.")
        }
        power_mw = windows["power_mw"] / slots[: len(windows["power_mw"])]
        return cls(slot, marks_of(windows) if "trace" in windows else None, power_mw)

    def checkable_slots(self, window_slots: int) -> Array:
        """Returns the slots at whose start a second play can be compared with it, in order."""
        ends = _ends(self.slot, window_slots)
        if self.power_mw is not None and len(self.power_mw) == len(ends):
            return ends
        if self.marks is not None and len(self.marks) == len(ends):
            return ends[(self.marks != UNKNOWN) | (ends == self.slot)]
        return ends[-1:]

    def first_difference(self, realization: Realization) -> range | None:
        """Returns the first window in which a realization has departed from it, or None."""
        window_slots = realization.world.config["window_slots"]
        ends = _ends(self.slot, window_slots)
        reached = ends[ends <= realization.slot]
        if realization.slot == self.slot:  # only the whole area has an open window up to date
            windows = realization.recorder.counters.windows[: len(reached)]
        else:
            reached = reached[reached % window_slots == 0]
            windows = realization.windows[: len(reached)]
        differs = np.zeros(len(reached), bool)
        if self.marks is not None and len(self.marks) == len(ends):
            marks = self.marks[: len(reached)]
            differs |= (marks != UNKNOWN) & (marks != marks_of(windows))
        if self.power_mw is not None and len(self.power_mw) == len(ends):
            power_mw = windows["power_mw"] / np.diff(reached, prepend=0)
            differs |= ~np.isclose(power_mw, self.power_mw[: len(reached)], rtol=1e-9, atol=0)
        if not differs.any():
            return None
        return range(int(differs.argmax()) * window_slots, int(reached[differs.argmax()]))


def _ends(slot: int, window_slots: int) -> Array:
    """Returns the end of each window that begins before `slot`. The last one is `slot` itself."""
    return np.minimum(np.arange(0, slot, window_slots) + window_slots, slot)
