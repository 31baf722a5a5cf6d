"""What the shards of one area send each other. A shard is a set of listeners: pairs, and BSs.

    OPENING  to all, whenever pairs have moved: its box, and the other's cells that its pairs are in
    ASKS     those that can reach the other's box, or that are of the other's cells
    NEWS     the broadcasts that the other's pairs follow; and what those who asked of it have read
    BURSTS   those that can reach the other's box
    JUDGED   those of the other's cells, with their fate, for its BS and its books

A sender fills its own `Mail`, and the receiver takes from that. On actors, a copy stands in for it.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import inline
from ..jit.lanes import highest, load
from .gains import Channel
from .pathloss import BS_EXPONENT, table_distances_m
from .signals import NOBODY, OPENING

INTEREST = np.dtype([("cell", "i4"), ("box", "f4", 4)])  # west, south, east and north
RADIUS_STEPS, _RADIUS_SHIFT = 1024, 21  # quarters of an octave of power
_BEST_FADE, _BEST_NORMAL = 22.5, 6.7  # no uniform draw is under 2^-32


class Mail(NamedTuple):
    """A buffer for each kind of swap, in their order."""

    openings: Records
    asks: Records
    news: Records
    bursts: Records
    judged: Records
    spans: Array  # (kind, receiver, 2): where its part of that buffer starts and ends


class Post(NamedTuple):
    """A shard's own, on one subband."""

    me: int
    mails: Any  # every shard's, by its number
    talks: Array  # (kind, shard): whether the two swap
    boxes: Array  # (shard, 4)
    wanted: Array  # (shard, station): whether it has pairs in that cell
    owners: Array  # the shard of each cell
    stations: Array  # each cell's place among this shard's, or NOBODY
    followed: Array  # scratch, for each cell
    sites_m: Array
    radii_m: Array  # (to pairs or to a BS, RADIUS_STEPS): beyond it, a tone is never detected
    index_of: Array  # each id's signal, in the last list that was sorted
    seat_of: Array  # each id's place in this shard, or NOBODY
    of_cell: Records  # scratch: one cell's asks


@inline
def radius_m(post: Post, to_bs: int, power_mw: np.float32) -> Any:
    return post.radii_m[to_bs, np.float32(power_mw).view(np.int32) >> _RADIUS_SHIFT]


def best_shadow(medium: Record, spread_db: float) -> float:
    """On the move, it is made of two draws."""
    return 10 ** (_BEST_NORMAL * (2**0.5 if medium["stretches_a_m"] else 1) * float(spread_db) / 10)


def radii_m(medium: Record, table: Array, summed: bool) -> Array:
    """Beyond these, even the best fade and shadow would not do. So they change no result.

    Signals that are `summed` before they are detected count out to the reach.
    """
    if summed or not medium["radio"]:
        return np.full((2, RADIUS_STEPS), medium["search_m"] if summed else 0, np.float32)
    bits = np.minimum(np.arange(1, RADIUS_STEPS + 1) << _RADIUS_SHIFT, 0x7F000000)
    power_mw = bits.astype(np.int32).view(np.float32).astype(float)
    needed = float(medium["rb_noise_mw"]) * float(medium["detection"]) / (power_mw * _BEST_FADE)
    spreads_db = max(medium["shadowing_db"], medium["nlos_shadowing_db"]), medium["shadowing_db"]
    to_pairs, to_bs = (needed / best_shadow(medium, db) for db in spreads_db)
    best_beyond = np.maximum.accumulate(table.reshape(3, -1)[1:].max(axis=0)[::-1])
    steps = len(best_beyond) - np.searchsorted(best_beyond.astype(float), to_pairs)
    found_m = (
        np.append(table_distances_m(), np.inf)[steps],
        np.exp((float(medium["bs_log_gain"]) - np.log(to_bs)) / BS_EXPONENT),
    )
    return np.minimum(np.array(found_m) * 1.01 + 1, medium["search_m"]).astype(np.float32)


@inline
def reaches(box: Array, at: Array, radius_m: float) -> bool:
    dx, dy = max(box[0] - at[0], at[0] - box[2], 0), max(box[1] - at[1], at[1] - box[3], 0)
    return bool(dx * dx + dy * dy <= radius_m * radius_m)


@inline
def _widen(box: Array, ends: Array) -> None:
    for axis in range(2):
        box[axis] = min(box[axis], -highest(0 - load(ends[axis])))
        box[axis + 2] = max(box[axis + 2], highest(load(ends[axis])))


@inline
def post_opening(air: Channel, post: Post) -> None:
    mail, box, count = post.mails[post.me], post.boxes[post.me], 0
    box[0] = box[1] = np.inf
    box[2] = box[3] = -np.inf
    post.followed[:] = 0
    for tile in air.places:
        _widen(box, tile.tx)
        _widen(box, tile.rx)
        for i in range(WIDTH):
            post.followed[tile.cell[i]] = 1
    for tile in air.sites:
        _widen(box, tile.tx)
    for shard in range(len(post.boxes)):
        mail.spans[OPENING, shard, 0], mail.openings[count].cell = count, NOBODY
        for side in range(4):
            mail.openings[count].box[side] = box[side]
        count += 1
        for cell in range(len(post.owners) * (shard != post.me)):
            if post.followed[cell] and post.owners[cell] == shard:
                mail.openings[count].cell = cell
                count += 1
        mail.spans[OPENING, shard, 1] = count


@inline
def take_opening(medium: Record, post: Post) -> None:
    own, spans = post.boxes[post.me], post.mails[post.me].spans[OPENING]
    for shard in range(len(post.boxes)):
        if shard == post.me:
            continue
        mail, box = post.mails[shard], post.boxes[shard]
        first, stop = mail.spans[OPENING, post.me, 0], mail.spans[OPENING, post.me, 1]
        for side in range(4):
            box[side] = mail.openings[first].box[side]
        post.wanted[shard][:] = 0
        for interest in mail.openings[first + 1 : stop]:
            post.wanted[shard, post.stations[interest.cell]] = 1
        dx, dy = max(box[0] - own[2], own[0] - box[2], 0), max(box[1] - own[3], own[1] - box[3], 0)
        near = dx * dx + dy * dy <= medium.search_m**2
        linked = stop > first + 1 or spans[shard, 1] > spans[shard, 0] + 1
        for kind, talks in enumerate((True, near or linked, linked, near, linked)):
            post.talks[kind, shard] = talks
