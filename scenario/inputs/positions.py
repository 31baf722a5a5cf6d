"""This module reads a table's positions, given in a unit of length or in degrees, as metres."""

import numpy as np

from ...jit.arrays import Floats
from .geodesy import east_north_up_m
from .headings import Column
from .table import Table

MAX_RANGE_M = 1e6  # how far a device may be from the BS
BS_KEYS = "cell.bs_latitude_deg and cell.bs_longitude_deg"
_PLACE_BS = "Place the BS with cell.bs_x_m and cell.bs_y_m."
_METRES = dict.fromkeys(("", "m", "metre", "metres", "meter", "meters"), 1.0)
LENGTHS = _METRES | {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048}
DEGREES = dict.fromkeys(("", "deg", "degree", "degrees"), 1.0)
# What a layout's or a trace's note says of a device that is in several pairs.
SEPARATE_RADIOS = (
    "Each pair counts as a radio of its own, so a shared device can send several bursts at once, "
    "each at up to the full power, or send while it receives."
)


def fit_degrees(low: Floats, high: Floats) -> bool:
    """Returns whether points with these bounds of x and y could be degrees, in either order."""
    reach = np.maximum(-low, high)
    return bool(reach.max() <= 180 and reach.min() <= 90)


def look_like_degrees(low: Floats, high: Floats, max_extent: float = 1) -> bool:
    """Returns whether points that were taken for metres, with these bounds of x and y, fit degrees,
    reach 2 or more from zero, and span under `max_extent`.
    """
    away = np.maximum(-low, high).max() >= 2
    return bool(fit_degrees(low, high) and away and 0 < (high - low).max() < max_extent)


def cartesian_m(
    table: Table, bs_m: tuple[float, float], x: Column, y: Column, fix: str = _PLACE_BS
) -> Floats:
    """Returns the columns `x` and `y` as points in metres, with shape (N, 2).

    A point over `MAX_RANGE_M` from `bs_m` is refused, with `fix` as the advice.
    """
    points_m = np.column_stack([table.required_numbers(x), table.required_numbers(y)])
    _refuse_far(table, x, y, points_m - bs_m, fix)
    return points_m


def geographic_m(table: Table, origin_deg: tuple[float, float], lat: Column, lon: Column) -> Floats:
    """Returns latitudes and longitudes as metres east and north of the origin, shaped (N, 2)."""
    lat_deg, lon_deg = table.required_numbers(lat), table.required_numbers(lon)
    table.refuse(lat, abs(lat_deg) > 90, "is not a latitude. Write degrees from -90 to 90.")
    table.refuse(lon, abs(lon_deg) > 360, "is not a longitude. Write degrees from -180 to 180.")
    points_m = east_north_up_m(lat_deg, lon_deg, origin_deg)
    fix = f"Check the signs, that latitude and longitude are not swapped, and {BS_KEYS}."
    _refuse_far(table, lon, lat, points_m, fix)
    return np.ascontiguousarray(points_m[:, :2])


def _refuse_far(table: Table, east: Column, north: Column, points_m: Floats, fix: str) -> None:
    """Refuses the first point over `MAX_RANGE_M` from zero, naming its larger coordinate."""
    with np.errstate(over="ignore"):
        far = np.linalg.norm(points_m, axis=1) > MAX_RANGE_M
    problem = f"puts a device over {MAX_RANGE_M / 1e3:g} km from the BS. {fix}"
    if far.any():
        row = int(far.argmax())
        culprit = east if abs(points_m[row, 0]) > abs(points_m[row, 1]) else north
        raise table.cell_fault(culprit, row, problem)
