"""This module tells the persons from the vehicles in one of SUMO's tables.

SUMO's XML has a tag for each. Its CSV and Parquet put both under the same headings, so other
columns must tell. It matters because a passenger is not paired, and because a person may have a
vehicle's id. Containers count as persons.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..inputs.headings import Column
from .rows import Rows
from .samples import NO_DEVICE, Predecessors, TraceFile, listed
from .spool import Records

Flags = NDArray[np.bool_]

# A heading is an attribute alone, or follows the first device's tag, or that tag's path.
PREFIXES = {
    "vehicle": ("", "vehicle", "timestepvehicle"),
    "person": ("person", "timestepperson"),
    "container": ("container", "timestepcontainer"),
}
_ALL_PREFIXES = [prefix for prefixes in PREFIXES.values() for prefix in prefixes]
_ATTRIBUTES = {
    name: [Column(f"{prefix}_{name}".lstrip("_"), (prefix + name,)) for prefix in _ALL_PREFIXES]
    for name in ("tag", "type", "lane", "edge")
}
COLUMNS = [column for columns in _ATTRIBUTES.values() for column in columns]

_PERSON_WORDS = {"person", "container", "DEFAULT_PEDTYPE", "DEFAULT_CONTAINERTYPE"}
_VEHICLE_WORDS = {"vehicle", *(f"DEFAULT_{kind}TYPE" for kind in ("VEH", "BIKE", "TAXI", "RAIL"))}
_RIDE = np.dtype([("device", "i4"), ("x", "f8"), ("y", "f8")])


def has_lanes(rows: Rows) -> bool:
    """Returns whether a table has a column for the lane, which only a vehicle is on."""
    return any(column in rows for column in _ATTRIBUTES["lane"])


class KindFinder:
    """A KindFinder decides which rows of a table are persons', from the best evidence in it.

    That is a row's tag, its lane, or one of SUMO's default types. An edge shows a person only if
    vehicles have lanes, which in a mesoscopic run they do not. Failing all that, SUMO lists a
    passenger right after its vehicle, at the very same point.
    """

    def __init__(self, trace_file: TraceFile) -> None:
        self._trace_file = trace_file
        self._vehicles_have_lanes = False
        self._on_lane = np.zeros(0, bool)  # the rows of the current block that are on a lane
        self._unsure = np.zeros(0, bool)  # the rows of the current block that show no kind
        self._unsure_devices: set[int] = set()
        self._passengers: set[int] = set()
        self._rides, self._last_row = Predecessors(_RIDE), np.full(3, np.nan)

    def persons(self, rows: Rows) -> Flags:
        """Returns which rows of the next block to register as persons, until `finish` decides."""
        words = {name: self._texts(rows, name) for name in _ATTRIBUTES}
        on_edge, on_lane = (_each(words[name], bool, len(rows)) for name in ("edge", "lane"))
        if words["edge"]:
            on_lane |= ~on_edge
        person, vehicle = np.zeros(len(rows), bool), on_lane.copy()
        for name in ("tag", "type"):
            person |= _each(words[name], _PERSON_WORDS.__contains__, len(rows)) & ~vehicle
            vehicle |= _each(words[name], _VEHICLE_WORDS.__contains__, len(rows)) & ~person
        self._on_lane, self._unsure = on_lane, ~(person | vehicle)
        return on_edge if self._trace_file.as_format_2 else person | (on_edge & ~vehicle)

    def observe(self, batch: Records) -> None:
        """Takes the samples of that block, and finds the devices that move along with another."""
        named = batch["device"] != NO_DEVICE
        self._vehicles_have_lanes |= bool((self._on_lane & named).any())
        places = np.column_stack([batch["time"], batch["x"], batch["y"]])
        follows = (places == np.vstack([self._last_row, places[:-1]])).all(axis=1)
        self._last_row, unsure = places[-1].copy(), self._unsure & named
        self._unsure_devices.update(np.unique(batch["device"][unsure]).tolist())
        if (unsure & follows).any():
            rides = batch[unsure & follows][list(_RIDE.names or ())].astype(_RIDE)
            before, _ = self._rides.before(rides)
            moved = (rides["x"] != before["x"]) | (rides["y"] != before["y"])
            self._passengers.update(np.unique(rides["device"][moved]).tolist())

    def finish(self) -> None:
        """Settles the kinds that no column showed, and notes that the file could not tell."""
        trace_file, devices = self._trace_file, self._trace_file.devices
        if self._vehicles_have_lanes:
            return
        if trace_file.as_format_2:
            trace_file.notes.append(
                "With format_version 1 or 2, passengers in a SUMO table without lanes are paired "
                "like vehicles. Use SUMO's XML, or format 3."
            )
        elif self._unsure_devices:
            for device in self._unsure_devices:
                devices.is_person[device] = device in self._passengers
            names = [devices.names[device] for device in sorted(self._passengers)]
            trace_file.notes.append(
                "This table does not say which devices are persons, as SUMO's XML does. Those that "
                "move at the very point of the device listed before them are taken for passengers: "
                f"{listed(names) or 'there are none'}."
            )

    @staticmethod
    def _texts(rows: Rows, name: str) -> list[str]:
        """Returns the cells under one of SUMO's attributes, or an empty list if it is absent."""
        column = next((column for column in _ATTRIBUTES[name] if column in rows), None)
        return rows.texts(column) if column else []


def _each(cells: list[str], holds: Callable[[str], bool], count: int) -> Flags:
    """Returns whether something holds for each trimmed cell. Without cells, it holds for none."""
    if not cells:
        return np.zeros(count, bool)
    answers = {cell: holds(cell.strip()) for cell in set(cells)}
    return np.fromiter(map(answers.__getitem__, cells), bool, count)
