"""The spatial search for the signals that can reach a tile of listeners.

Signals come nearly in order of place, and each has a radius. They are the leaves of a tree of boxes
with sixteen branches, so one vector operation tests a whole node. A bitmap puts what is found in
order of id, so sums over it do not depend on how the area is split.
"""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records, tiles_for
from ..jit.compiled import callee, entry, inline, pasted
from ..jit.elementary import maximum
from ..jit.lanes import Lanes, first_flag, flags, highest, load, where
from ..jit.primitives import call_for_int

BOXES = np.dtype([(name, "f4", WIDTH) for name in ("west", "south", "east", "north", "radius_m")])
_SENDER = np.dtype([("id", "i4"), ("power_mw", "f4")])
_LEVELS, _WORD = 8, 64


class Search(NamedTuple):
    """A tree of boxes over one list of signals, with the scratch space to search it."""

    boxes: Records  # tiles: the leaves, and then each level above them
    senders: Records  # of the signals to pairs
    levels: Array  # where each level starts. The last place holds the top one's number
    rank: Array  # of each signal, by id
    order: Array  # the signal of each rank
    near: Array  # the last search's signals; until there is one, all in turn
    marks: Array  # a bit for each id or rank, and a bit for each word of those; zero between uses
    summary: Array
    stack: Array


def search_for(signals: int, ids: int) -> Search:
    """Returns an empty search with room for so many signals, whose ids are below `ids`."""
    rank, order = np.zeros((2, signals), np.int32)
    marks = np.zeros(ids // _WORD + 1, np.int64)
    return Search(
        tiles_for(signals + signals // (WIDTH - 1) + _LEVELS * WIDTH, BOXES),
        np.zeros(signals, _SENDER),
        np.zeros(_LEVELS + 1, np.int64),
        rank,
        order,
        np.zeros(signals, np.int32),
        marks,
        np.zeros(len(marks) // _WORD + 1, np.int64),
        np.zeros(_LEVELS * WIDTH, np.int64),
    )


@inline
def mark(search: Search, number: int) -> None:
    """Sets the bit of an id or a rank in the bitmap."""
    search.marks[number >> 6] |= 1 << (number & _WORD - 1)
    search.summary[number >> 12] |= 1 << (number >> 6 & _WORD - 1)


@inline
def take_marked(search: Search, below: int, values: Array, out: Array) -> int:
    """Writes values[n] to `out` for each marked n in rising order, and returns how many.

    No mark may be above `below`. The marks are cleared.
    """
    count = 0
    for group in range((below >> 12) + 1):
        words, search.summary[group] = search.summary[group], 0
        while words:
            word = group * _WORD + first_flag(words)
            words &= words - 1
            bits, search.marks[word] = search.marks[word], 0
            while bits:
                out[count] = values[word * _WORD + first_flag(bits)]
                bits &= bits - 1
                count += 1
    return count


@callee
def rank_marked(search: Search, index_of: Array) -> None:
    """Puts the signals in order of id, by filling `search.order` and `search.rank`.

    Each signal's id must be marked, and `index_of[id]` must be that signal's index.
    """
    for rank in range(take_marked(search, len(index_of) - 1, index_of, search.order)):
        search.rank[search.order[rank]] = rank


@inline
def set_leaf(search: Search, n: int, east: float, north: float, radius_m: float) -> None:
    """Sets the position and the radius of signal n, in m."""
    tile, i = search.boxes[n // WIDTH], n % WIDTH
    tile.west[i] = tile.east[i] = east
    tile.south[i] = tile.north[i] = north
    tile.radius_m[i] = radius_m


@inline
def within(search: Search, n: int, ends: Array) -> Lanes:
    """Returns which of a tile's devices are inside signal n's radius, by more than any rounding."""
    leaf, i = search.boxes[n // WIDTH], n % WIDTH
    dx, dy = load(ends[0]) - leaf.west[i], load(ends[1]) - leaf.south[i]
    return (dx * dx + dy * dy) * 1.001 <= leaf.radius_m[i] * leaf.radius_m[i]


@callee
def build_tree(search: Search, count: int) -> None:
    """Builds the levels of boxes above `count` leaves. A spare lane gets a negative radius."""
    start, level = 0, 0
    while True:
        tiles = max(-(-count // WIDTH), 1)
        for i in range(count - (tiles - 1) * WIDTH, WIDTH):
            search.boxes[start + tiles - 1].radius_m[i] = -1
        search.levels[level] = start
        if tiles == 1:
            break
        for t in range(tiles):
            box, above, i = (
                search.boxes[start + t],
                search.boxes[start + tiles + t // WIDTH],
                t % WIDTH,
            )
            radius_m = load(box.radius_m)
            above.west[i] = -highest(where(radius_m < 0, -np.inf, radius_m - load(box.west)))
            above.south[i] = -highest(where(radius_m < 0, -np.inf, radius_m - load(box.south)))
            above.east[i] = highest(where(radius_m < 0, -np.inf, radius_m + load(box.east)))
            above.north[i] = highest(where(radius_m < 0, -np.inf, radius_m + load(box.north)))
            above.radius_m[i] = 0
        start, count, level = start + tiles, tiles, level + 1
    search.levels[_LEVELS] = level


@inline
def find_within(search: Search, east: Lanes, north: Lanes) -> int:
    """Lists in `near` the signals that reach the box around these places, and returns how many."""
    box = -highest(0 - east), -highest(0 - north), highest(east), highest(north)
    stack, depth, last = search.stack, 1, 0
    stack[0] = search.levels[_LEVELS]
    while depth:
        depth -= 1
        t, level = stack[depth] // _LEVELS, stack[depth] % _LEVELS
        node = search.boxes[search.levels[level] + t]
        dx = maximum(maximum(load(node.west) - box[2], box[0] - load(node.east)), 0.0)
        dy = maximum(maximum(load(node.south) - box[3], box[1] - load(node.north)), 0.0)
        radius_m = load(node.radius_m)
        found = flags((dx * dx + dy * dy <= radius_m * radius_m) & (radius_m >= 0))
        while found:
            n = t * WIDTH + first_flag(found)
            found &= found - 1
            if level:
                stack[depth] = n * _LEVELS + level - 1
                depth += 1
            else:
                mark(search, search.rank[n])
                last = max(last, search.rank[n])
    return take_marked(search, last, search.order, search.near)


@entry
def find_near(search: Search, east: Lanes, north: Lanes) -> int:
    """Does `find_within` as a separate function, which only runs with shards need to compile."""
    return find_within(search, east, north)


@pasted
def near_to(config: Record, search: Search, count: int, east: Lanes, north: Lanes) -> Array:
    """Returns the indices of the signals that may reach these places, by rising id.

    Outside a shard there is no tree, and it returns all `count` of them.
    """
    if config.find_near:
        count = call_for_int(config.find_near, (search, east, north))
    return search.near[:count]
