"""The start of a slot: each pair estimates its channel, and values its best rate."""

from ..channel.config import JAKES
from ..channel.draws import uniform
from ..channel.events import PRESENT, SELFISH
from ..channel.fading import estimate_fading, turn_waves
from ..channel.streams import Purpose, derive
from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import callee, entry, inline, step
from ..jit.elementary import log
from ..jit.foreign import call
from ..jit.lanes import Lanes, floats, load, store
from ..jit.prefetch import prefetch, too_many
from . import price
from .choice import value
from .state import Pairs

_GROUP = 16  # tiles that stay in the nearest cache


@inline
def sense(rules: Record, pairs: Pairs, slot: int) -> None:
    estimate(rules, pairs, slot)
    for tile in pairs.tiles:
        value(rules, tile)


@step
def estimate(rules: Record, pairs: Pairs, slot: int) -> None:
    block, tiles = pairs.block, pairs.tiles
    if pairs.changes[block.next_change].slot <= slot:
        _take_changes(rules, block, tiles, pairs.traffic.heads, pairs.changes, slot)
    if rules.packets and rules.subband == 0:
        call(rules.begin_packets, (rules, block, tiles, pairs.traffic, slot))
    if rules.estimate_fades:
        call(rules.estimate_fades, (rules, pairs, slot))
        return
    key = derive(rules.keys[Purpose.FADE.value], slot)
    for group in range(0, len(tiles), _GROUP):  # short loops let the processor overlap tiles
        for t in range(group, min(group + _GROUP, len(tiles))):
            if too_many(tiles):
                soon = tiles[t + _GROUP]
                prefetch((soon.id, soon.cost_mw, soon.paid_boost, soon.boost, soon.unit_power_mw))
            store(tiles[t].cost_mw, uniform(key, load(tiles[t].id)))
        for t in range(group, min(group + _GROUP, len(tiles))):
            _set_cost(tiles[t], 0 - log(load(tiles[t].cost_mw)))


@inline
def _set_cost(tile: Record, fade: Lanes) -> None:
    store(tile.paid_boost, load(tile.boost))
    store(tile.cost_mw, load(tile.unit_power_mw) * load(tile.boost) / fade)


@entry
def estimate_fades(rules: Record, pairs: Pairs, slot: int) -> None:
    """Unless each is new, and known exactly."""
    clock, waves = pairs.clock, pairs.waves
    if rules.fading == JAKES:
        turn_waves(rules, clock, waves, pairs.tiles, slot)
    for t in range(len(pairs.tiles)):
        tile, ids, needed = pairs.tiles[t], load(pairs.tiles[t].id), floats(1)
        if rules.packets and not rules.always_senses:
            needed = floats(load(tile.queue)) + floats(load(tile.drained))
        fade = estimate_fading(rules, clock, waves, pairs.recording, t, tile, ids, slot, needed)
        _set_cost(tile, fade)


@callee
def _take_changes(
    rules: Record, block: Record, tiles: Records, heads: Records, changes: Records, slot: int
) -> None:
    while changes[block.next_change].slot <= slot:
        change = changes[block.next_change]
        block.next_change += 1
        n = change.target - block.first
        if change.kind == PRESENT and 0 <= n < block.count:
            price.set_present(rules, tiles[n // WIDTH], n % WIDTH, change.value)
            if rules.packets:
                heads[n // WIDTH].next_slot[n % WIDTH] = slot
        elif change.kind == SELFISH and 0 <= n < block.count and rules.heeds_selfish:
            tiles[n // WIDTH].selfish[n % WIDTH] = change.value
