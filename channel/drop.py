"""The drop: random positions for the pairs, and the path loss of each pair's own link."""

import math
from dataclasses import replace

import numpy as np

from ..jit.arrays import Floats
from .layout import Layout
from .pathloss import Law
from .streams import Purpose, Streams

_MAX_DRAWS = 200


def drop(streams: Streams, pairs: int, radius_m: float, link_m: tuple[float, float]) -> Layout:
    """Returns pairs whose transmitters are uniform over a disc around the origin.

    Each receiver is in a uniform direction, at a distance that is uniform over the range `link_m`.
    """
    u = [streams.uniform(Purpose.DROP, pairs, draw) for draw in range(4)]
    tx_m = _polar(radius_m * np.sqrt(u[0]), u[1])
    rx_m = tx_m + _polar(link_m[0] + (link_m[1] - link_m[0]) * u[2], u[3])
    return _without_path_loss(tx_m, rx_m)


def hexagons(count: int, radius_m: float) -> Floats:
    """Returns the centres, in m, of the `count` hexagonal cells that are nearest to the origin.

    The first is the origin itself. `radius_m` is the distance from a centre to a corner.
    """
    span = np.arange(-math.isqrt(count) - 1, math.isqrt(count) + 2)
    a, b = (each.ravel() for each in np.meshgrid(span, span))
    at_m = radius_m * np.column_stack([math.sqrt(3) * (a + b / 2), 1.5 * b])
    turn = np.arctan2(at_m[:, 1], at_m[:, 0]) % (2 * np.pi)
    return at_m[np.lexsort((turn, a * a + a * b + b * b))[:count]]


def drop_in_cells(
    streams: Streams,
    pairs: int,
    radius_m: float,
    link_m: tuple[float, float],
    sites_m: Floats,
    hexagonal: bool,
) -> Layout:
    """Returns equally many pairs around each site in turn, uniform over its hexagon or a disc."""
    layout = drop(streams, pairs, radius_m, link_m)
    assert layout.tx_m is not None and layout.rx_m is not None
    tx_m = layout.tx_m
    if hexagonal:  # a hexagon is three rhombi: choose one, and then a point in it
        u = [streams.uniform(Purpose.DROP, pairs, draw)[:, None] for draw in (0, 1, 4)]
        corners_m = radius_m * np.array([[0, 1], [-math.sqrt(0.75), -0.5], [math.sqrt(0.75), -0.5]])
        third = (3 * u[2][:, 0]).astype(int)
        tx_m = u[0] * corners_m[third] + u[1] * corners_m[third - 1]
    tx_m = tx_m + sites_m[np.arange(pairs) * len(sites_m) // pairs]
    return replace(layout, tx_m=tx_m, rx_m=tx_m + (layout.rx_m - layout.tx_m))


def drop_in_square(
    streams: Streams, pairs: int, half_side_m: float, link_m: tuple[float, float]
) -> Layout:
    """Returns pairs whose transmitters are uniform over a square around the origin.

    A receiver is drawn again until it is inside, and 1 m from the other pairs' transmitters.
    """
    from scipy.spatial import KDTree

    u = [streams.uniform(Purpose.DROP, pairs, draw) for draw in range(2)]
    tx_m = half_side_m * (2 * np.column_stack(u) - 1)
    rx_m = tx_m - link_m[0] * tx_m / np.hypot(*tx_m.T)[:, None]  # if no draw is inside
    transmitters, waiting = KDTree(tx_m), np.arange(pairs)
    for draw in range(2, 2 * _MAX_DRAWS, 2):
        length, turns = (streams.uniform(Purpose.DROP, pairs, draw + i)[waiting] for i in (0, 1))
        length_m = link_m[0] + (link_m[1] - link_m[0]) * length
        at_m = tx_m[waiting] + _polar(length_m, turns)
        inside = (abs(at_m) <= half_side_m).all(axis=1)
        rx_m[waiting[inside]] = at_m[inside]
        near = transmitters.query_ball_point(at_m, 1.0, return_length=True) > (length_m <= 1)
        if not len(waiting := waiting[near | ~inside]):
            break
    return _without_path_loss(tx_m, rx_m)


def _without_path_loss(tx_m: Floats, rx_m: Floats) -> Layout:
    unknown = np.full(len(tx_m), np.nan)
    return Layout(tuple(map(str, range(len(tx_m)))), tx_m, rx_m, unknown, unknown, unknown)


def _polar(radius_m: Floats, turns: Floats) -> Floats:
    angle = 2 * np.pi * turns
    return np.column_stack([radius_m * np.cos(angle), radius_m * np.sin(angle)])


def link_distance_m(layout: Layout) -> Floats:
    """Returns the length of each pair's link in m, heights included, or NaN without positions."""
    if layout.tx_m is None or layout.rx_m is None:
        return np.full(len(layout), np.nan)
    ground_m = np.hypot(*(layout.rx_m - layout.tx_m).T)
    return (
        ground_m
        if layout.heights_m is None
        else np.hypot(ground_m, np.diff(layout.heights_m)[:, 0])
    )


def centred_on_bs(layout: Layout, bs_m: tuple[float, float]) -> Layout:
    """Returns the layout, shifted so that the BS at `bs_m` is at the origin."""
    if layout.tx_m is None or layout.rx_m is None:
        return layout
    return replace(layout, tx_m=layout.tx_m - bs_m, rx_m=layout.rx_m - bs_m)


def draw_loss(
    distance_m: Floats, los: Floats, law: Law, carrier_mhz: float, chance: Floats, normal: Floats
) -> tuple[Floats, Floats]:
    """Returns each link's line of sight, and its path loss in dB without shadowing.

    Where `los` is NaN, the uniform draw `chance` decides it. The standard `normal` draw sets the
    loss to a vehicle in the way, if the law has one.
    """
    los = np.where(np.isnan(los), chance < law.los_chance(distance_m), los)
    loss_db = law.loss_db(distance_m, los == 1, carrier_mhz)
    if law.blockage_db:
        clear_db = law.loss_db(distance_m, np.ones(len(los), bool), carrier_mhz)
        loss_db = np.maximum(loss_db + law.blockage_db * normal * (los != 1), clear_db)
    return los, loss_db


def with_path_loss(
    layout: Layout, streams: Streams, law: Law, carrier_mhz: float, shadowing_db: float
) -> Layout:
    """Returns the layout with a path loss for every pair: the given one, or else the model's.

    The model's loss includes log-normal shadowing, and is held within 1 to 300 dB.
    """
    if layout.tx_m is None:
        return layout
    draws = streams.uniform(Purpose.LOS, len(layout)), streams.normal(Purpose.LOS, len(layout), 1)
    los, loss_db = draw_loss(link_distance_m(layout), layout.los, law, carrier_mhz, *draws)
    spread_db = shadowing_db * np.where(los == 1, 1, law.nlos_spread)
    loss_db = np.clip(loss_db + spread_db * streams.normal(Purpose.SHADOWING, len(layout)), 1, 300)
    modelled = np.isnan(layout.pathloss_db)
    return replace(
        layout,
        los=np.where(modelled, los, layout.los),
        pathloss_db=np.where(modelled, loss_db, layout.pathloss_db),
    )
