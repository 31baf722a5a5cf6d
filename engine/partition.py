"""The partition of an area into shards with equally many pairs, each in order of place."""

import math
from itertools import pairwise

import numpy as np

from ..channel.layout import Share
from ..jit.arrays import Array, Floats

_BITS = 14  # of a coordinate, on the curve


def shares_of(at_m: Floats, attached: Array, sites_m: Floats, shards: int) -> list[Share]:
    """Returns each shard's share of the pairs at `at_m`, whose cells are `attached`.

    The area is cut into strips from south to north, and each strip is cut across. A cell's pairs
    stay together if there are at least as many cells as shards.
    """
    pairs, cells = len(at_m), len(sites_m)
    ends = [pairs * n // shards for n in range(shards + 1)]
    anchors_m = at_m
    if cells >= shards > 1:
        covered = (attached < cells)[:, None]
        anchors_m = np.where(covered, sites_m[np.minimum(attached, cells - 1)], at_m)
    order, strips = np.lexsort(anchors_m.T[::-1]), round(math.sqrt(shards))
    for first, stop in pairwise(ends[shards * n // strips] for n in range(strips + 1)):
        order[first:stop] = order[first:stop][np.lexsort(anchors_m[order[first:stop]].T)]
    shard_of = np.empty(pairs, int)
    shard_of[order] = np.repeat(np.arange(shards), np.diff(ends))
    owners = _owners(shard_of, at_m, attached, sites_m)
    along, sites_along = np.argsort(_hilbert(at_m), kind="stable"), np.argsort(_hilbert(sites_m))
    along = along[np.argsort(shard_of[along], kind="stable")]
    listed = np.append(sites_along, [cells] * (cells > 1)).astype(int)
    counts = tuple(np.diff(ends).tolist())
    return [
        Share(n, along[ends[n] : ends[n + 1]], listed[owners[listed] == n], owners, counts)
        for n in range(shards)
    ]


def _owners(shard_of: Array, at_m: Floats, attached: Array, sites_m: Floats) -> Array:
    """Returns each cell's shard: that of one of its pairs or, if it is empty, of the nearest."""
    owners = np.full(len(sites_m) + 1, -1)
    owners[-1], owners[attached] = 0, shard_of
    if len(empty := np.flatnonzero(owners < 0)):
        from scipy.spatial import KDTree

        owners[empty] = shard_of[KDTree(at_m).query(sites_m[empty])[1]]
    return owners


def _hilbert(at_m: Floats) -> Array:
    """Returns each point's index along a Hilbert curve. Points with near indices are neighbours."""
    spread_m = at_m - at_m.min(axis=0)
    x, y = (spread_m * ((2**_BITS - 1) / max(spread_m.max(), 1))).astype(np.int32).T
    way = np.zeros(len(at_m), np.int32)
    for bit in reversed(range(_BITS)):
        east, north = x >> bit & 1, y >> bit & 1
        way = way << 2 | (3 * east ^ north)
        mirror = -(east & ~north)
        x, y = np.where(north, x, y ^ mirror), np.where(north, y, x ^ mirror)
    return way
