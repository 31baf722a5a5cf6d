"""What every reader gives: samples in the file's order, and what else the file says."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..inputs.text import UNREADABLE, shown
from .source import Source
from .spool import Records, scatter

NO_DEVICE = -1  # the device of a sample that only shows that there was a step
SAMPLE = np.dtype(
    [
        ("time", "f8"),
        ("x", "f8"),  # or longitude
        ("y", "f8"),
        ("line", "i8"),
        ("device", "i4"),
        ("step", "i4"),
        ("arrives", "?"),  # the device was absent before this sample
    ],
    align=True,
)

_CONTROL = re.compile(r"[\x00-\x1f]")


class Form(Enum):
    FCD = auto()  # a device that is missing from a step is gone
    TABLE = auto()  # a device exists from its first sample to its last
    NS2 = auto()  # two samples at one time are a jump
    STORED = auto()  # likewise, and the file says when a device arrives


class _Numbers(dict[str, int]):
    def __init__(self, number: Callable[[str], int]) -> None:
        self._number = number

    def __missing__(self, name: str) -> int:
        self[name] = number = self._number(name)
        return number


class Devices:
    """Numbers in the order of first mention. In SUMO, a person and a vehicle may share an id."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.is_person: list[bool] = []
        self.vehicles = _Numbers(lambda name: self._add(name, False))  # and all but persons
        self.persons = _Numbers(lambda name: self._add(name, True))

    def numbers(self, names: Iterable[str], persons: bool = False) -> NDArray[np.int32]:
        known = self.persons if persons else self.vehicles
        return np.fromiter(map(known.__getitem__, names), np.int32)

    def rename_clashing_persons(self) -> list[str]:
        """Give each person that has a vehicle's id its own. Returns the new ids."""
        renamed = []
        for name, number in self.persons.items():
            if name and name in self.vehicles:
                while name in self.vehicles or name in self.persons:
                    name = f"person:{name}"
                self.names[number] = name
                renamed.append(name)
        return renamed

    def _add(self, name: str, is_person: bool) -> int:
        if not name:
            return NO_DEVICE
        self.names.append(name)
        self.is_person.append(is_person)
        return len(self.names) - 1


@dataclass
class Recording:
    """A trace as it is read. Its reader sets the form before it gives the first sample."""

    source: Source
    form: Form = Form.TABLE
    devices: Devices = field(default_factory=Devices)
    in_degrees: bool = False
    endless: bool = False  # devices stay after their last samples
    middle_m: tuple[float, float] | None = None  # if the file states it
    ignored: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)


def samples(
    line: ArrayLike, time: ArrayLike, device: ArrayLike, x: ArrayLike, y: ArrayLike
) -> Records:
    line = np.asarray(line)
    batch = np.zeros(len(line), SAMPLE)
    batch["line"], batch["time"], batch["device"], batch["x"], batch["y"] = line, time, device, x, y
    return batch


def id_problem(name: str) -> str | None:
    if UNREADABLE in name:
        return f"the id {shown(name)} is in an unknown encoding. Save the file as UTF-8."
    if _CONTROL.search(name):
        return f"the id {shown(name)} holds a line break or a control character. Delete that."
    return None


def listed(names: list[str]) -> str:
    """The first few, as a message quotes them."""
    more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    return ", ".join(map(shown, names[:3])) + more


class Predecessors:
    """For records that come in chunks, the one of the same device that came just before each."""

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self._latest = np.zeros(0, dtype)
        self._seen = np.zeros(0, bool)

    def before(self, records: Records) -> tuple[Records, NDArray[np.bool_]]:
        """Those records, and whether there is one. Where there is none, a record is its own."""
        order = np.argsort(records["device"], kind="stable")
        devices = records["device"][order]
        if devices[-1] >= len(self._seen):
            more = 2 * int(devices[-1]) + 1 - len(self._seen)
            self._latest = np.concatenate([self._latest, np.zeros(more, records.dtype)])
            self._seen = np.concatenate([self._seen, np.zeros(more, bool)])
        starts = np.flatnonzero(np.diff(devices, prepend=-1))
        present, firsts, lasts = devices[starts], order[starts], order[np.roll(starts, -1) - 1]
        previous = np.empty_like(order)
        previous[order[1:]] = order[:-1]
        previous[firsts] = firsts
        before, found, seen = records.take(previous), np.ones(len(order), bool), self._seen[present]
        scatter(before, firsts[seen], self._latest.take(present[seen]))
        found[firsts] = seen
        scatter(self._latest, present, records.take(lasts))
        self._seen[present] = True
        return before, found
