"""This module turns latitude and longitude on the WGS84 ellipsoid into metres from an origin."""

import numpy as np

from ...jit.arrays import Floats

_SEMI_MAJOR_AXIS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


def east_north_up_m(lat_deg: Floats, lon_deg: Floats, origin_deg: tuple[float, float]) -> Floats:
    """Returns points on the ellipsoid as metres east, north and up, with shape (N, 3).

    The frame is the tangent plane at `origin_deg`, which is (latitude, longitude).
    """
    origin_lat = np.radians(origin_deg[0])
    axis_m, height_m = _meridian_m(np.radians(lat_deg))
    origin_axis_m, origin_height_m = _meridian_m(origin_lat)
    turn = np.radians(lon_deg - origin_deg[1])
    outward_m, polar_m = axis_m * np.cos(turn) - origin_axis_m, height_m - origin_height_m
    sin, cos = np.sin(origin_lat), np.cos(origin_lat)
    return np.column_stack(
        [axis_m * np.sin(turn), cos * polar_m - sin * outward_m, cos * outward_m + sin * polar_m]
    )


def _meridian_m(lat: Floats) -> tuple[Floats, Floats]:
    """Returns the distances, in metres, from the polar axis and from the equator's plane.

    They are N cos(lat) and N (1 - e^2) sin(lat), with `lat` in radians. N = a / sqrt(1 - e^2
    sin^2(lat)) is the radius of curvature across the meridian.
    """
    radius_m = _SEMI_MAJOR_AXIS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    return radius_m * np.cos(lat), radius_m * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
