"""This module reads and writes site files, which have one row for each BS."""

from pathlib import Path

import numpy as np

from ...channel.config import MAX_CELLS
from ...channel.layout import Sites
from ..csvfile import write_csv
from .headings import Column
from .ids import read_ids
from .positions import DEGREES, LENGTHS, cartesian_m, geographic_m
from .table import read_table
from .text import MIB

_WANTED = "x_m and y_m, or latitude and longitude"
_PREFIXES = ("", "site", "bs", "cell")


def _column(name: str, words: tuple[str, ...], units: dict[str, float]) -> Column:
    """Returns a column whose heading is one of `words`, with or without a prefix such as `site`."""
    return Column(name, tuple(prefix + word for prefix in _PREFIXES for word in words), units)


_CARTESIAN = [_column("x_m", ("x", "east"), LENGTHS), _column("y_m", ("y", "north"), LENGTHS)]
_GEOGRAPHIC = [
    _column("latitude", ("lat", "latitude"), DEGREES),
    _column("longitude", ("lon", "lng", "long", "longitude"), DEGREES),
]
_IDS = [
    Column("id", (stem,)) for stem in ("id", "siteid", "cellid", "bsid", "site", "cell", "name")
]


def read_sites(path: Path, origin_deg: tuple[float, float] | None) -> Sites:
    """Reads the sites of two or more BSs, with their positions in metres.

    Latitudes and longitudes become metres from `origin_deg`, or else from the first site.
    """
    table = read_table(
        path,
        [*_CARTESIAN, *_GEOGRAPHIC, *_IDS],
        wanted=_WANTED,
        max_rows=MAX_CELLS,
        max_bytes=64 * MIB,
    )
    nearest = max(
        _CARTESIAN, _GEOGRAPHIC, key=lambda columns: sum(column in table for column in columns)
    )
    if missing := [column.name for column in nearest if column not in table]:
        table.refuse_near_misses(nearest if len(missing) == 1 else _CARTESIAN + _GEOGRAPHIC)
        raise table.header_fault(f"the header lacks {' and '.join(missing)}. Give {_WANTED}.")
    if len(table) == 1:
        raise table.header_fault(
            "there is one site below the header. Add the others; or remove network.sites, and "
            "place a single BS with cell.bs_x_m and cell.bs_y_m."
        )
    first = tuple(float(table.required_numbers(column)[0]) for column in nearest)
    if nearest is _GEOGRAPHIC:
        origin_deg = origin_deg or (first[0], first[1])
        at_m = geographic_m(table, origin_deg, *_GEOGRAPHIC)
    else:
        fix = "Check its unit, and the first site."
        at_m = cartesian_m(table, (first[0], first[1]), _CARTESIAN[0], _CARTESIAN[1], fix)
    _, firsts, places = np.unique(at_m, axis=0, return_index=True, return_inverse=True)
    table.refuse(
        nearest[0],
        firsts[places] != np.arange(len(at_m)),
        "puts a second site in one place. Sectors are not modelled; keep one row for each mast.",
    )
    return Sites(
        read_ids(table, _IDS, "site"),
        at_m,
        table.ignored(),
        origin_deg if nearest is _GEOGRAPHIC else None,
    )


def write_sites(sites: Sites, path: Path) -> None:
    """Writes the sites as a CSV file in metres, which `read_sites` gives back bit for bit."""
    rows = zip(sites.ids, sites.at_m.tolist(), strict=True)
    write_csv(path, ({"id": name, "x_m": x_m, "y_m": y_m} for name, (x_m, y_m) in rows))
