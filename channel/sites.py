"""The sites of many cells: the gain to each, and the one that a pair attaches to."""

from collections.abc import Callable

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.binding import bind
from ..jit.compiled import inline, kernel
from ..jit.elementary import exp, log, maximum
from ..jit.lanes import Lanes, floats, ints, lane, load, store, where
from .gains import shadowing
from .pathloss import BS_EXPONENT
from .search import Search, build_tree, find_within, search_for, set_leaf
from .state import Channel
from .streams import Purpose


@inline
def site_gain(
    keys: Array, model: Record, pair: Lanes, cell: Lanes, squared_m2: Lanes, driven_m: Lanes
) -> Lanes:
    """Returns the mean gain between transmitters and BSs: `bs_loss_db`'s law, with shadowing."""
    gain = exp(log(maximum(squared_m2, 35.0**2)) * (-BS_EXPONENT / 2) + model.bs_log_gain)
    if model.shadowing_db > 0:
        key = keys[Purpose.BS_SHADOWING.value]
        gain *= shadowing(model, key, pair, cell, driven_m, floats(model.shadowing_db))
    return gain


def bind_attach(
    keys: Array, channel: Channel, sites_m: Array, links: Records
) -> Callable[[], None]:
    """Returns a function that attaches each pair to a BS where it now is, and updates `links`."""
    search = search_for(len(sites_m), len(sites_m))
    return bind(_attach, keys, channel, sites_m.astype(np.float32), search, links)


@kernel
def _attach(keys: Array, channel: Channel, sites_m: Array, search: Search, links: Records) -> None:
    """Attaches each pair to the BS with the best gain, unless its own is within the hysteresis.

    A pair that no BS could hear at its highest power goes to the extra cell after the last.
    """
    model, none = channel.model, len(sites_m)
    for cell in range(none):
        search.rank[cell] = search.order[cell] = cell
        set_leaf(search, cell, sites_m[cell, 0], sites_m[cell, 1], model.coverage_m + 1)
    build_tree(search, none)
    for t in range(len(channel.places)):
        tile = channel.places[t]
        east, north, before = load(tile.tx[0]), load(tile.tx[1]), load(tile.cell)
        best, best_gain, own_gain = ints(none), floats(0), floats(0)
        for cell in search.near[: find_within(search, east, north)]:
            dx, dy = east - sites_m[cell, 0], north - sites_m[cell, 1]
            squared_m2 = dx * dx + dy * dy
            gain = site_gain(keys, model, load(tile.id), ints(cell), squared_m2, load(tile.tx[3]))
            covered = (squared_m2 <= model.coverage_m**2) & (gain >= model.min_bs_gain)
            gain = where(covered, gain, 0)
            best, best_gain = where(gain > best_gain, ints(cell), best), maximum(gain, best_gain)
            own_gain = where(before == cell, gain, own_gain)
        moves = (best_gain > own_gain * model.hysteresis) | (own_gain == 0)
        store(tile.cell, where(moves, best, before))
        store(tile.bs_gain, maximum(where(moves, best_gain, own_gain), np.float32(1e-30)))
        for i in range(min(WIDTH, len(links) - t * WIDTH)):
            link, was = links[t * WIDTH + i], lane(before, i)
            link.cell, link.bs_gain = tile.cell[i], tile.bs_gain[i]
            link.handed_over = was != link.cell and was != none and link.cell != none
