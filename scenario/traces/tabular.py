"""This module reads traces that are tables: plain ones, and SUMO's output as CSV or Parquet."""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...jit.arrays import Floats
from ..csvfile import unprotect
from ..inputs.headings import Column, spelling
from ..inputs.numerals import is_number
from ..inputs.positions import DEGREES, LENGTHS
from . import kinds
from .clock import NOT_A_TIME, clock_s, is_packed_date
from .parquet import ParquetRows
from .rows import Rows, read_rows
from .samples import NO_DEVICE, Form, TraceFile, samples
from .source import CUT_SHORT
from .spool import Records

_WANTED = "time_s, id, x_m, y_m; or time_s, id, lat, lon"
_MAX_TIME_S = 1e11  # over 3000 years: a Unix time in a smaller unit
_MIN_PACKED_MS_S = 1.9e10  # a date such as 19700101000000, if it is taken for milliseconds
_NO_VALUE = "has no value. Fill it in, or delete the row."

_SECONDS = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds", "utc"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\u03bcs", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
}


def _axis_column(letter: str, *words: str) -> Column:
    """Returns the column of the x or y coordinate, with its usual headings and `words`."""
    places = ("pos", "position", "coord", "coordinate")
    stems = [stem for place in places for stem in (letter + place, place + letter)]
    of_vehicles = (prefix + letter for prefix in kinds.PREFIXES["vehicle"])
    return Column(f"{letter}_m", (*of_vehicles, *stems, *words), LENGTHS)


_TIME = Column(
    "time_s",
    ("time", "t", "timestamp", "timestep", "datetime", "simtime", "unixtime", "elapsed"),
    _SECONDS,
)
_STEP = Column("timestep_time", ("timesteptime",), {"": 1.0})
_CARTESIAN = _axis_column("x", "east", "easting"), _axis_column("y", "north", "northing")
_GEOGRAPHIC = (
    Column("lon", ("lon", "lng", "long", "longitude", "vehiclelon"), DEGREES),
    Column("lat", ("lat", "latitude", "vehiclelat"), DEGREES),
)
_DEVICE_WORDS = ("device", "node", "vehicle", "veh", "ue", "user", "car", "taxi", "agent", "track")
# The id columns, in order of preference. Beside a device's id, a bare id often numbers the rows.
_IDS = {
    stem: Column("id", (stem,))
    for stem in (
        *(f"{word}id" for word in (*_DEVICE_WORDS, "timestepvehicle", "person")),
        "id",
        *_DEVICE_WORDS,
        "name",
    )
}


class _DeviceColumns(NamedTuple):
    """These are the columns of one kind of device. SUMO's xml2csv gives persons their own."""

    id: Column
    x: Column
    y: Column
    persons: bool = False


def _carried_columns(kind: str) -> _DeviceColumns:
    """Returns SUMO's columns for persons or for containers."""
    name, x, y = (
        Column(f"{kind}_{end}", tuple(prefix + end for prefix in kinds.PREFIXES[kind]), units)
        for end, units in (("id", {}), ("x", {"": 1.0}), ("y", {"": 1.0}))
    )
    return _DeviceColumns(name, x, y, persons=True)


_PERSONS, _CONTAINERS = _carried_columns("person"), _carried_columns("container")
_IDS["personid"] = _PERSONS.id  # in a plain table too, it may name the devices
_COLUMNS = [
    *(_TIME, _STEP, *_CARTESIAN, *_GEOGRAPHIC, *_IDS.values()),
    *(*_PERSONS[1:3], *_CONTAINERS[:3], *kinds.COLUMNS),
]
# Each of these sets of headings shows SUMO's output, where it lacks prefixes such as vehicle_.
_SUMO_WITHOUT_PREFIXES = [{"angle", "pos", "slope"}, {"pos", "lane"}, {"pos", "edge"}]


def read_tabular(trace_file: TraceFile) -> Iterator[Records]:
    """Yields a table's samples, one batch for each block of rows."""
    source, trace_file.is_table = trace_file.source, True
    groups: list[_DeviceColumns] = []
    finder = None
    for rows in read_rows(source, _COLUMNS, _WANTED):
        if not groups:
            groups = _identify_columns(rows, trace_file)
            finder = kinds.KindFinder(trace_file) if _is_mixed(rows, groups, trace_file) else None
        if trace_file.form is Form.FCD and source.unended_line:
            raise source.fault(
                source.unended_line,
                f"SUMO ends each line with a line break, so this one is cut short. {CUT_SHORT} "
                "If it is whole, add the line break.",
            )
        batch = samples(rows.lines, _times_s(rows, trace_file), NO_DEVICE, 0, 0)
        for group in groups:
            persons = np.full(len(rows), group.persons)
            if finder and group is groups[0]:
                persons = finder.persons(rows)
            _fill(batch, rows, group, persons, trace_file)
        if finder:
            finder.observe(batch)
        if trace_file.form is Form.TABLE:
            rows.refuse(groups[0].id, batch["device"] == NO_DEVICE, _NO_VALUE)
        trace_file.ignored = rows.ignored()
        yield batch
    if finder:
        finder.finish()


def _identify_columns(rows: Rows, trace_file: TraceFile) -> list[_DeviceColumns]:
    """Returns the columns that hold each kind of device, and sets the trace's form and unit."""
    headings = set(map(spelling, rows.ignored()))
    signs = _SUMO_WITHOUT_PREFIXES[:1] if trace_file.as_format_2 else _SUMO_WITHOUT_PREFIXES
    if _STEP in rows or any(headings >= sign for sign in signs):
        trace_file.form = Form.FCD
    groups = [each for each in (_PERSONS, _CONTAINERS) if all(c in rows for c in each[:3])]
    if trace_file.as_format_2 and _CONTAINERS in groups:
        groups.remove(_CONTAINERS)
        trace_file.notes.append("With format_version 1 or 2, this table's containers are left out.")
    x, y = max(_CARTESIAN, _GEOGRAPHIC, key=lambda axes: sum(axis in rows for axis in axes))
    name = next((column for column in _IDS.values() if column in rows), _IDS["id"])
    needed = [_STEP if _STEP in rows else _TIME]
    if not groups or (x in rows and name is not _PERSONS.id):
        needed += [name, x, y]
        groups.insert(0, _DeviceColumns(name, x, y))
    if missing := [column for column in needed if column not in rows]:
        rows.refuse_near_misses(missing)
        lacking = ", ".join(column.name for column in missing)
        raise rows.header_fault(f"the header lacks {lacking}. Give {_WANTED}.")
    trace_file.in_degrees = x is _GEOGRAPHIC[0]
    return groups


def _is_mixed(rows: Rows, groups: list[_DeviceColumns], trace_file: TraceFile) -> bool:
    """Returns whether the first group of columns may hold both SUMO's persons and its vehicles."""
    if trace_file.form is not Form.FCD:
        return False
    if trace_file.as_format_2:
        return not groups[0].persons
    return len(groups) == 1 and (kinds.has_lanes(rows) or not groups[0].persons)


def _times_s(rows: Rows, trace_file: TraceFile) -> Floats:
    """Returns each row's time in seconds, from numbers or from clock and calendar text."""
    column = _STEP if _STEP in rows else _TIME
    if not isinstance(rows, ParquetRows) or rows.holds_text(column):
        cells = rows.texts(column)
        lettered_date = is_packed_date(cells[0]) and not is_number(cells[0])
        if lettered_date or any(":" in cell for cell in set(cells)):
            return _clock_times_s(rows, column)
    times_s = rows.numbers(column)
    rows.refuse(column, np.isnan(times_s), _NO_VALUE)
    if times_s[0] > _MAX_TIME_S and is_packed_date(rows.texts(column)[0]):
        return _clock_times_s(rows, column)
    problem = (
        "is too large for its unit. Name the true one, as in time_ms, time_us or time_ns; or, if "
        "it is a date, write it as 2024-05-17 14:01:30."
    )
    rows.refuse(column, abs(times_s) > _MAX_TIME_S, problem)
    suspect = times_s[0] > _MIN_PACKED_MS_S and not trace_file.doubts
    if suspect and all(map(is_packed_date, set(rows.texts(column)))):
        problem = "is a date and time, and no count of milliseconds. Head the column time."
        trace_file.doubts.append(str(rows.cell_fault(column, 0, problem)))
    return times_s


def _clock_times_s(rows: Rows, column: Column) -> Floats:
    """Returns each row's time in seconds, from a column of clock times or of dates."""
    cells = rows.texts(column)
    seconds = dict.fromkeys(cells, 0.0)
    for cell in seconds:
        try:
            seconds[cell] = clock_s(cell)
        except ValueError:
            raise rows.cell_fault(column, cells.index(cell), NOT_A_TIME) from None
    return np.array([seconds[cell] for cell in cells])


def _fill(
    batch: Records, rows: Rows, group: _DeviceColumns, on_foot: kinds.Flags, trace_file: TraceFile
) -> None:
    """Puts one kind of device, with its positions, into their rows of the batch.

    `on_foot` marks the rows that are a person's.
    """
    cells = rows.texts(group.id)
    tidy = {cell: unprotect(cell) for cell in set(cells)}
    names = list(map(tidy.__getitem__, cells))
    devices = np.empty(len(rows), np.int32)
    for persons, chosen in (False, ~on_foot), (True, on_foot):
        devices[chosen] = trace_file.devices.numbers(compress(names, chosen.tolist()), persons)
    named = devices != NO_DEVICE
    taken = named & (batch["device"] != NO_DEVICE)
    rows.refuse(group.id, taken, "shares its row with a vehicle. Give each a row of its own.")
    batch["device"][named] = devices[named]
    for axis, column in ("x", group.x), ("y", group.y):
        values = rows.numbers(column)
        rows.refuse(column, named & np.isnan(values), _NO_VALUE)
        rows.refuse(group.id, ~named & ~np.isnan(values), _NO_VALUE)
        batch[axis][named] = values[named]
