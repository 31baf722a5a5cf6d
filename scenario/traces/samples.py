"""This module defines what every trace reader gives: samples, and facts about the file.

A sample is one device's position at one time. Readers give them in the file's order.
"""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..inputs.text import UNREADABLE, quoted
from .source import Source
from .spool import Records, scatter

NO_DEVICE = -1  # the device number of a sample that only marks a time step
SAMPLE = np.dtype(
    [
        ("time", "f8"),
        ("x", "f8"),  # or longitude
        ("y", "f8"),  # or latitude
        ("line", "i8"),  # the line or the row in the file, for messages
        ("device", "i4"),
        ("step", "i4"),  # the number of SUMO's time step; 0 in other forms
        ("arrives", "?"),  # the device was absent before this sample
    ],
    align=True,
)

_CONTROL = re.compile(r"[\x00-\x1f]")
_MAX_ID_CHARACTERS = 1000  # every id is kept, and a packed file can hold many long ones


class Form(Enum):
    """The form of a trace is its format, which decides when a device exists."""

    FCD = auto()  # SUMO's output: a device that is missing from a step is gone
    TABLE = auto()  # a plain table: a device exists from its first sample to its last
    GPX = auto()  # tracks: a device exists from the first point of each segment to its last
    NS2 = auto()  # an ns-2 script: two samples at one time are a jump
    STORED = auto()  # a run's copy: it has jumps too, and says when a device arrives


class _Numbers(dict[str, int]):
    """This dictionary maps ids to device numbers, and calls `number` to assign one to a new id."""

    def __init__(self, number: Callable[[str], int]) -> None:
        self._number = number

    def __missing__(self, name: str) -> int:
        self[name] = number = self._number(name)
        return number


class Devices:
    """This registry numbers a trace's devices in the order in which they are first mentioned.

    Persons and vehicles are looked up apart, because in SUMO the two may share an id.
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self.is_person: list[bool] = []
        self.vehicles = _Numbers(lambda name: self._add(name, False))  # every device but persons
        self.persons = _Numbers(lambda name: self._add(name, True))

    def numbers(self, names: Iterable[str], persons: bool = False) -> NDArray[np.int32]:
        """Returns each id's device number, registering new ids. An empty id gives `NO_DEVICE`."""
        known = self.persons if persons else self.vehicles
        return np.fromiter(map(known.__getitem__, names), np.int32)

    def rename_clashing_persons(self) -> list[str]:
        """Renames each person that has a vehicle's id to `person:ID`, and returns the new ids."""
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
class TraceFile:
    """A TraceFile is a trace that is being read, with what its reader has learnt so far.

    The reader sets `form` before it yields the first sample.
    """

    source: Source
    max_gap_s: float = math.inf  # a device is absent between samples that are further apart
    as_format_2: bool = False  # SUMO's tables give the devices that they gave in formats 1 and 2
    form: Form = Form.TABLE
    devices: Devices = field(default_factory=Devices)
    is_table: bool = False  # it has columns, whatever its form
    in_degrees: bool = False  # x and y are longitude and latitude
    endless: bool = False  # devices stay after their last samples
    middle_m: tuple[float, float] | None = None  # the trace's centre, if the file states it
    ignored: tuple[str, ...] = ()  # the headings of unused columns
    notes: list[str] = field(default_factory=list)  # sentences for the user
    doubts: list[str] = field(default_factory=list)  # those that say why it is surely misread


def samples(
    line: ArrayLike, time: ArrayLike, device: ArrayLike, x: ArrayLike, y: ArrayLike
) -> Records:
    """Returns a batch of SAMPLE records, one for each entry of `line`. Scalars are broadcast."""
    line = np.asarray(line)
    batch = np.zeros(len(line), SAMPLE)
    batch["line"], batch["time"], batch["device"], batch["x"], batch["y"] = line, time, device, x, y
    return batch


def id_problem(name: str) -> str | None:
    """Returns the message that says why an id cannot be used, or None if it can."""
    if UNREADABLE in name:
        return f"the id {quoted(name)} is in an unknown encoding. Save the file as UTF-8."
    if len(name) > _MAX_ID_CHARACTERS:
        return f"the id {quoted(name)} has over {_MAX_ID_CHARACTERS:,} characters. Shorten it."
    if _CONTROL.search(name):
        return f"the id {quoted(name)} holds a line break or a control character. Delete that."
    return None


def listed(names: list[str]) -> str:
    """Returns the first three names, quoted for a message, and the count of the others."""
    more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    return ", ".join(map(quoted, names[:3])) + more


class Predecessors:
    """This class finds each record's predecessor of the same device, across a stream of chunks."""

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self._latest = np.zeros(0, dtype)
        self._seen = np.zeros(0, bool)

    def before(self, records: Records) -> tuple[Records, NDArray[np.bool_]]:
        """Returns the predecessor of each record in the next chunk, and whether there is one.

        A record without a predecessor is returned as its own.
        """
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
