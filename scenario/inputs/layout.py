"""This module reads and writes layout files, which have one row for each pair."""

import math
import re
from pathlib import Path

import numpy as np

from ...channel.config import DEADLINES_MS, INTERVALS_MS, MAX_PACKET_BYTES
from ...channel.layout import Layout
from ...jit.arrays import Floats
from ..csvfile import write_csv
from ..errors import InputError
from .headings import Column, rate_units
from .ids import PAIR_IDS, read_ids
from .losses import COLUMNS as _LOSS_COLUMNS
from .losses import PATHLOSS, loss_column, losses_db, refuse_lone_rssi
from .numerals import is_missing
from .positions import BS_KEYS, DEGREES, LENGTHS, MAX_RANGE_M, cartesian_m, geographic_m
from .table import Table, read_table
from .text import MIB

MAX_ROWS = 1_000_000
MAX_BYTES = 256 * MIB

_WANTED = "tx_x_m, tx_y_m, rx_x_m, rx_y_m; or tx_lat, tx_lon, rx_lat, rx_lon; or pathloss_db"
_ENDS = {"tx": ("tx", "transmitter", "sender"), "rx": ("rx", "receiver")}
_LOS_WORDS = {
    **dict.fromkeys(("1", "yes", "y", "true", "t", "los"), 1.0),
    **dict.fromkeys(("0", "no", "n", "false", "f", "nlos"), 0.0),
}


def _position_columns(axes: dict[str, tuple[str, ...]], units: dict[str, float]) -> list[Column]:
    """Returns a column for each axis of the transmitter, then for each axis of the receiver.

    A heading may name the end and the axis either way round: tx_x or x_tx.
    """
    return [
        Column(
            f"{end}_{axis}",
            tuple(stem for e in ends for a in words for stem in (e + a, a + e)),
            units,
        )
        for end, ends in _ENDS.items()
        for axis, words in axes.items()
    ]


_CARTESIAN = _position_columns({"x_m": ("x", "east"), "y_m": ("y", "north")}, LENGTHS)
_GEOGRAPHIC = _position_columns(
    {"lat": ("lat", "latitude"), "lon": ("lon", "lng", "long", "longitude")}, DEGREES
)
_LOS = Column("los", ("los", "islos", "lineofsight"), unlike=("loss",))
_HEIGHTS = _position_columns({"z_m": ("z", "h", "height", "alt", "altitude", "up")}, LENGTHS)
_RATE = Column("rate_kbps", ("rate", "datarate", "bitrate", "demand"), rate_units(1e3))
_MS = {"ms": 1.0, "s": 1e3}
_BYTES = {"bytes": 1.0, "byte": 1.0}
_TRAFFIC_RANGES = {  # each column's minimum, maximum, and whether it holds whole numbers
    Column("packet_bytes", ("packet", "packetsize"), _BYTES): (1, MAX_PACKET_BYTES, True),
    Column("interval_ms", ("interval", "period"), _MS): (*INTERVALS_MS, False),
    Column("deadline_ms", ("deadline",), _MS): (*DEADLINES_MS, True),
}


def read_layout(
    path: Path,
    bs_lat_lon_deg: tuple[float, float] | None = None,
    bs_m: tuple[float, float] = (0, 0),
    bs_placed: bool = False,
) -> Layout:
    """Reads a layout. Latitudes and longitudes become metres from the BS; metres are not shifted.

    `bs_lat_lon_deg` is the BS's position for a file in degrees, and `bs_m` for a file in metres.
    `bs_placed` says that the scenario places the BS in metres, which a file in degrees refuses.
    """
    columns = [
        *_CARTESIAN,
        *_GEOGRAPHIC,
        *_HEIGHTS,
        *PAIR_IDS,
        _LOS,
        *_LOSS_COLUMNS,
        _RATE,
        *_TRAFFIC_RANGES,
    ]
    table = read_table(path, columns, wanted=_WANTED, max_rows=MAX_ROWS, max_bytes=MAX_BYTES)
    table.refuse_near_misses([_LOS, _RATE] if loss_column(table) else [PATHLOSS, _LOS, _RATE])
    tx_m, rx_m = _positions_m(table, bs_lat_lon_deg, bs_m, bs_placed)
    pathloss_db, rate_kbps = losses_db(table, required=tx_m is None), table.numbers(_RATE)
    table.refuse(_RATE, rate_kbps < 0, "is negative. Write a rate of 0 or more.")
    ids, los = read_ids(table, PAIR_IDS, "pair"), _los(table)
    heights_m = None if tx_m is None else _heights_m(table)
    in_degrees = tx_m is not None and not all(column in table for column in _CARTESIAN)
    traffic = {
        column.name: _traffic(table, column) for column in _TRAFFIC_RANGES if column in table
    }
    return Layout(
        ids,
        tx_m,
        rx_m,
        los,
        pathloss_db,
        rate_kbps,
        heights_m,
        traffic,
        table.lines,
        table.ignored(),
        in_degrees,
    )


def _traffic(table: Table, column: Column) -> Floats:
    """Returns a column of packet sizes, intervals or deadlines, checked against its range."""
    values, (low, high, whole) = table.numbers(column), _TRAFFIC_RANGES[column]
    wrong = (values < low) | (values > high) | (whole & (values % 1 > 0))
    what = "a whole number" if whole else "a number"
    table.refuse(
        column, wrong, f"is out of range. As {column.name}, give {what} from {low} to {high:,}."
    )
    return values


def _heights_m(table: Table) -> Floats | None:
    """Returns the heights of transmitters and receivers in metres, with shape (N, 2), or None.

    A column for one end alone is ignored: it could be measured from sea level, and the other end's
    height would then be far off. A row without heights gets the lowest one in the file.
    """
    if not all(column in table for column in _HEIGHTS):
        return None
    heights_m = np.column_stack([table.numbers(column) for column in _HEIGHTS])
    for column, own_m, other_m in zip(_HEIGHTS, heights_m.T, heights_m.T[::-1], strict=True):
        table.refuse(column, abs(own_m) > MAX_RANGE_M, "is over 1000 km. Check its unit.")
        table.refuse(column, np.isnan(own_m) & ~np.isnan(other_m), "has no value. Fill it in.")
    known_m = heights_m[~np.isnan(heights_m)]
    return np.nan_to_num(heights_m, nan=known_m.min()) if len(known_m) else None


def write_layout(layout: Layout, path: Path) -> None:
    """Writes a layout as a CSV file that `read_layout` gives back bit for bit."""
    columns: dict[str, list[object]] = {"id": list(layout.ids)}
    if layout.tx_m is not None and layout.rx_m is not None:
        coordinates = np.hstack([layout.tx_m, layout.rx_m]).T.tolist()
        columns |= {
            column.name: values for column, values in zip(_CARTESIAN, coordinates, strict=True)
        }
    if layout.heights_m is not None:
        columns |= {c.name: z for c, z in zip(_HEIGHTS, layout.heights_m.T.tolist(), strict=True)}
    columns[_LOS.name] = [None if math.isnan(los) else int(los) for los in layout.los.tolist()]
    columns[PATHLOSS.name] = layout.pathloss_db.tolist()
    columns[_RATE.name] = layout.rate_kbps.tolist()
    columns |= {name: values.tolist() for name, values in layout.traffic.items()}
    rows = zip(*columns.values(), strict=True)
    write_csv(path, (dict(zip(columns, row, strict=True)) for row in rows))


def _positions_m(
    table: Table,
    bs_lat_lon_deg: tuple[float, float] | None,
    bs_m: tuple[float, float],
    bs_placed: bool,
) -> tuple[Floats, Floats] | tuple[None, None]:
    """Returns the transmitters' and the receivers' positions in metres, each with shape (N, 2).

    Both are None for a layout that gives only path losses.
    """
    nearest = max(
        _CARTESIAN, _GEOGRAPHIC, key=lambda columns: sum(column in table for column in columns)
    )
    missing = [column.name for column in nearest if column not in table]
    if not missing and nearest is _CARTESIAN:
        tx_x, tx_y, rx_x, rx_y = _CARTESIAN
        return cartesian_m(table, bs_m, tx_x, tx_y), cartesian_m(table, bs_m, rx_x, rx_y)
    if not missing:
        if bs_placed:
            raise table.header_fault(
                f"with degrees, {BS_KEYS} place the BS. Remove cell.bs_x_m and cell.bs_y_m."
            )
        origin = _origin_deg(table, bs_lat_lon_deg)
        return geographic_m(table, origin, *_GEOGRAPHIC[:2]), geographic_m(
            table, origin, *_GEOGRAPHIC[2:]
        )
    has_some = len(missing) < len(nearest)
    table.refuse_near_misses(nearest if has_some else _CARTESIAN + _GEOGRAPHIC)
    if has_some or not loss_column(table):
        if not has_some:
            refuse_lone_rssi(table)
        raise table.header_fault(f"the header lacks {', '.join(missing)}. Give {_WANTED} alone.")
    return None, None


def _origin_deg(table: Table, bs_lat_lon_deg: tuple[float, float] | None) -> tuple[float, float]:
    """Returns the BS's latitude and longitude, and refuses them if absent or invalid."""
    if bs_lat_lon_deg is None:
        raise table.header_fault(f"latitudes and longitudes need the BS's position. Set {BS_KEYS}.")
    if not (abs(bs_lat_lon_deg[0]) <= 90 and abs(bs_lat_lon_deg[1]) <= 360):
        raise InputError(f"{table.path}: the BS cannot be at {bs_lat_lon_deg}. Correct {BS_KEYS}.")
    return bs_lat_lon_deg


def _los(table: Table) -> Floats:
    """Returns each pair's line of sight as 1 or 0, or NaN where it is left to the model."""
    if _LOS not in table:
        return np.full(len(table), np.nan)
    cells = table.texts(_LOS)
    meanings = {cell: _los_meaning(cell) for cell in set(cells)}
    unknown = np.array([meanings[cell] is None for cell in cells])
    table.refuse(_LOS, unknown, "is neither yes nor no. Write yes or no, 1 or 0, or nothing.")
    return np.array([meanings[cell] for cell in cells], dtype=np.float64)


def _los_meaning(cell: str) -> float | None:
    """Returns 1 for yes, 0 for no, NaN for a missing value, and None for anything else."""
    if is_missing(cell):
        return math.nan
    word = re.sub(r"[.,]0+(e\+0+)?$", "", cell.strip().casefold())  # 1.0 and 1.000e+00 are 1
    return _LOS_WORDS.get(word)
