"""The start of a slot: each pair takes its new packets, and estimates its channel."""

from ..channel.config import JAKES
from ..channel.draws import uniform
from ..channel.events import PRESENT, SELFISH
from ..channel.fading import advance_waves, estimate_fading
from ..channel.streams import Purpose, derive
from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import callee, entry, inline
from ..jit.elementary import log
from ..jit.lanes import Lanes, floats, load, store
from ..jit.prefetch import worth_prefetching
from ..jit.primitives import call, prefetch
from . import price
from .state import PairState

_GROUP = 16  # so many tiles fit in the processor's nearest cache


@inline
def estimate(config: Record, pairs: PairState, slot: int) -> None:
    """Applies the slot's events and packet arrivals, and sets `cost_mw` from each pair's fade."""
    block, tiles = pairs.block, pairs.tiles
    if pairs.changes[block.next_change].slot <= slot:
        _take_changes(config, block, tiles, pairs.traffic.heads, pairs.changes, slot)
    if config.packets and config.subband == 0:
        call(config.begin_packets, (config, block, tiles, pairs.traffic, slot))
    if config.estimate_fades:
        call(config.estimate_fades, (config, pairs, slot))
        return
    key = derive(config.keys[Purpose.FADE.value], slot)
    for group in range(0, len(tiles), _GROUP):  # short loops let the processor overlap tiles
        for t in range(group, min(group + _GROUP, len(tiles))):
            if worth_prefetching(tiles, t + _GROUP):
                soon = tiles[t + _GROUP]
                prefetch((soon.id, soon.cost_mw, soon.paid_boost, soon.boost, soon.unit_power_mw))
            store(tiles[t].cost_mw, uniform(key, load(tiles[t].id)))
        for t in range(group, min(group + _GROUP, len(tiles))):
            _set_cost(tiles[t], 0 - log(load(tiles[t].cost_mw)))


@inline
def _set_cost(tile: Record, fade: Lanes) -> None:
    """Stores the power with which each pair reaches an SNR of 1 in this fade, with its margin."""
    store(tile.paid_boost, load(tile.boost))
    store(tile.cost_mw, load(tile.unit_power_mw) * load(tile.boost) / fade)


@entry
def estimate_fades(config: Record, pairs: PairState, slot: int) -> None:
    """Sets `cost_mw` from each pair's estimate of its fade, under any model of fading.

    It is skipped if fades are independent between slots and known exactly: `estimate` draws those.
    """
    clock, waves = pairs.clock, pairs.waves
    if config.fading == JAKES:
        advance_waves(config, clock, waves, pairs.tiles, slot)
    for t in range(len(pairs.tiles)):
        tile, ids, needed = pairs.tiles[t], load(pairs.tiles[t].id), floats(1)
        if config.packets and not config.always_senses:
            needed = floats(load(tile.queue)) + floats(load(tile.drained))
        fade = estimate_fading(config, clock, waves, pairs.recording, t, tile, ids, slot, needed)
        _set_cost(tile, fade)


@callee
def _take_changes(
    config: Record, block: Record, tiles: Records, heads: Records, changes: Records, slot: int
) -> None:
    """Applies the events up to this slot in which a pair joins, leaves or changes selfishness."""
    while changes[block.next_change].slot <= slot:
        change = changes[block.next_change]
        block.next_change += 1
        n = change.target - block.first
        if change.kind == PRESENT and 0 <= n < block.count:
            price.set_present(config, tiles[n // WIDTH], n % WIDTH, change.value)
            if config.packets:
                heads[n // WIDTH].next_slot[n % WIDTH] = slot
        elif change.kind == SELFISH and 0 <= n < block.count and config.heeds_selfish:
            tiles[n // WIDTH].selfish[n % WIDTH] = change.value
