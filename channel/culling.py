"""Culling: it drops the tones near a tile that none of its pairs could detect. No result changes.

Most tones cannot be detected, and looking up their gains is what costs time. So each is first
tested with its true draws of fading and line of sight, but with straight lines on log scales in
place of the path-loss law. The lines lie above the law, so no detectable tone is dropped.
"""

import math
from typing import Any

import numpy as np

from ..jit.arrays import WIDTH, Array, Record
from ..jit.compiled import entry
from ..jit.elementary import maximum, minimum, rough_log2
from ..jit.lanes import flags, floats, fused, lane, load, where
from .config import NO_FADING
from .draws import uniform, uniform_by_link
from .pathloss import TABLE_MIN_M2, table_distances_m
from .radii import best_shadow
from .search import Search, find_within
from .state import Channel
from .streams import Purpose, derive

_SLACK = 0.04  # in octaves, for the table's steps and for rounding
_ROUGHNESS = 0.087  # rough_log2 is never above the truth, nor further below


def lines_above(model: Record, table: Array) -> Array:
    """Returns upper bounds (a, b) on the law, such that log2 y <= a + b log2 d^2, with d in m.

    The rows are for y = the probability of line of sight (LOS), the NLOS gain and the LOS gain.
    """
    distance_m = table_distances_m()
    x, y = 2 * np.log2(distance_m), np.log2(np.maximum(table.reshape(3, -1).astype(float), 1e-40))
    y[2] = y[1:].max(axis=0)  # whatever the law, this is the better case
    if model["blockage_db"]:  # a drawn loss may be 0
        y[1] = y[2]
    near, far, end = np.searchsorted(distance_m, [200, 800, model["search_m"]])
    slopes = np.maximum((y[:, near] - y[:, far]) / (x[far] - x[near]), 0)
    heights = (y + slopes[:, None] * x)[:, : end + 1].max(axis=1) + _SLACK * (1 + slopes)
    shadow = math.log2(best_shadow(model, max(model["shadowing_db"], model["nlos_shadowing_db"])))
    heights += np.inf if model["stretches_per_m"] else 0, shadow, shadow  # LOS has other draws then
    return np.column_stack([heights, -slopes])


@entry
def find_audible(
    config: Record, channel: Channel, search: Search, tile: Record, fading_key: Any
) -> int:
    """Lists in `search.near` the tones that a tile's transmitters may detect; returns how many.

    It culls what `find_within` finds. The tile's own tones are always kept.
    """
    east, north, ids, lines = load(tile.tx[0]), load(tile.tx[1]), load(tile.id), channel.model.lines
    near, count, link_key = search.near, 0, config.keys[Purpose.PEER_LINK.value]
    floor = (
        lane(rough_log2(floats(channel.model.rb_noise_mw * channel.model.detection)), 0)
        - _ROUGHNESS
    )
    # Without fading, a draw is capped at 0.25, which gives a fade above 1.
    highest = 0.25 if config.fading == NO_FADING else 1.0
    for n in near[: find_within(search, east, north)]:
        leaf, sender = search.boxes[n // WIDTH], search.senders[n]
        dx, dy = east - leaf.west[n % WIDTH], north - leaf.south[n % WIDTH]
        x = rough_log2(maximum(fused(dx, dx, dy * dy), TABLE_MIN_M2))
        chance = uniform_by_link(link_key, minimum(ids, sender.id), maximum(ids, sender.id))
        los = rough_log2(chance) <= fused(x, lines[0, 1], lines[0, 0])
        gain = where(los, fused(x, lines[2, 1], lines[2, 0]), fused(x, lines[1, 1], lines[1, 0]))
        draw = minimum(uniform(derive(fading_key, sender.id), ids), highest)
        power = rough_log2(rough_log2(draw) * (sender.power_mw * -math.log(2)))
        near[count] = n
        count += flags((gain + power >= floor) | (ids == sender.id)) != 0
    return count
