"""This module reads traces that are tables: plain ones, and SUMO's output as CSV or Parquet."""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...jit.arrays import Floats
from ..csvfile import unprotect
from ..inputs.headings import Column, spelling
from ..inputs.positions import DEGREES, LENGTHS
from .clock import NOT_A_TIME, clock_s
from .parquet import ParquetRows
from .rows import Rows, read_rows
from .samples import NO_DEVICE, Form, TraceFile, samples
from .source import CUT_SHORT
from .spool import Records

_WANTED = "time_s, id, x_m, y_m; or time_s, id, lat, lon"
_MAX_TIME_S = 1e11  # over 3000 years: a Unix time in a smaller unit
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
    return Column(f"{letter}_m", (letter, f"vehicle{letter}", *stems, *words), LENGTHS)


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
        *(f"{word}id" for word in (*_DEVICE_WORDS, "person")),
        "id",
        *_DEVICE_WORDS,
        "name",
    )
}
_PERSONS = tuple(Column(f"person_{axis}", (f"person{axis}",), {"": 1.0}) for axis in "xy")
_EDGE = Column("vehicle_edge", ("vehicleedge", "edge"))  # SUMO fills it in for persons only
_COLUMNS = [_TIME, _STEP, *_CARTESIAN, *_GEOGRAPHIC, *_IDS.values(), *_PERSONS, _EDGE]
# These headings together show SUMO's output, where its columns lack prefixes such as vehicle_.
_SUMO_WITHOUT_PREFIXES = {"angle", "pos", "slope"}


class _DeviceColumns(NamedTuple):
    """These are the columns of one kind of device. SUMO's xml2csv gives persons their own."""

    id: Column
    x: Column
    y: Column
    persons: bool = False


def read_tabular(trace_file: TraceFile) -> Iterator[Records]:
    """Yields a table's samples, one batch for each block of rows."""
    source = trace_file.source
    groups: list[_DeviceColumns] = []
    for rows in read_rows(source, _COLUMNS, _WANTED):
        groups = groups or _identify_columns(rows, trace_file)
        if trace_file.form is Form.FCD and source.unended_line:
            raise source.fault(
                source.unended_line,
                f"SUMO ends each line with a line break, so this one is cut short. {CUT_SHORT} "
                "If it is whole, add the line break.",
            )
        batch = samples(rows.lines, _times_s(rows), NO_DEVICE, 0, 0)
        for group in groups:
            _fill(batch, rows, group, trace_file)
        if trace_file.form is Form.TABLE:
            rows.refuse(groups[0].id, batch["device"] == NO_DEVICE, _NO_VALUE)
        trace_file.ignored = rows.ignored()
        yield batch


def _identify_columns(rows: Rows, trace_file: TraceFile) -> list[_DeviceColumns]:
    """Returns the columns that hold each kind of device, and sets the trace's form and unit."""
    if _STEP in rows or set(map(spelling, rows.ignored())) >= _SUMO_WITHOUT_PREFIXES:
        trace_file.form = Form.FCD
    persons = _DeviceColumns(_IDS["personid"], _PERSONS[0], _PERSONS[1], persons=True)
    groups = [persons] if all(column in rows for column in persons[:3]) else []
    x, y = max(_CARTESIAN, _GEOGRAPHIC, key=lambda axes: sum(axis in rows for axis in axes))
    name = next((column for column in _IDS.values() if column in rows), _IDS["id"])
    needed = [_STEP if _STEP in rows else _TIME]
    if not groups or (x in rows and name is not persons.id):
        needed += [name, x, y]
        groups.insert(0, _DeviceColumns(name, x, y))
    if missing := [column for column in needed if column not in rows]:
        rows.refuse_near_misses(missing)
        lacking = ", ".join(column.name for column in missing)
        raise rows.header_fault(f"the header lacks {lacking}. Give {_WANTED}.")
    trace_file.in_degrees = x is _GEOGRAPHIC[0]
    return groups


def _times_s(rows: Rows) -> Floats:
    """Returns each row's time in seconds, from numbers or from clock and calendar text."""
    column = _STEP if _STEP in rows else _TIME
    is_text = not isinstance(rows, ParquetRows) or rows.holds_text(column)
    if is_text and ":" in "".join(cells := rows.texts(column)):
        seconds = dict.fromkeys(cells, 0.0)
        for cell in seconds:
            try:
                seconds[cell] = clock_s(cell)
            except ValueError:
                raise rows.cell_fault(column, cells.index(cell), NOT_A_TIME) from None
        return np.array([seconds[cell] for cell in cells])
    times_s = rows.numbers(column)
    rows.refuse(column, np.isnan(times_s), _NO_VALUE)
    problem = "is too large for its unit. Name the true one, as in time_ms, time_us or time_ns."
    rows.refuse(column, abs(times_s) > _MAX_TIME_S, problem)
    return times_s


def _fill(batch: Records, rows: Rows, group: _DeviceColumns, trace_file: TraceFile) -> None:
    """Puts one kind of device, with its positions, into their rows of the batch."""
    cells = rows.texts(group.id)
    tidy = {cell: unprotect(cell) for cell in set(cells)}
    names = list(map(tidy.__getitem__, cells))
    if trace_file.form is Form.FCD and _EDGE in rows and not group.persons:
        on_foot = np.fromiter(map(bool, map(str.strip, rows.texts(_EDGE))), bool)
    else:
        on_foot = np.full(len(rows), group.persons)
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
