"""The start of a slot: each pair estimates its channel, and values its best rate."""

from ..channel.draws import uniform
from ..channel.events import PRESENT, SELFISH
from ..channel.fading import estimate_fading, turn_waves
from ..channel.rules import INDEPENDENT, JAKES
from ..channel.streams import Purpose, derive
from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import callee, inline, step
from ..jit.elementary import log
from ..jit.lanes import floats, load, numbered, store
from . import price
from .choice import best_metric
from .packets import steps as packets
from .state import Pairs


@inline
def sense(rules: Record, pairs: Pairs, slot: int) -> None:
    estimate(rules, pairs, slot)
    for tile in pairs.tiles:
        value(rules, tile)


@inline
def value(rules: Record, tile: Record) -> None:
    store(tile.metric_mw, best_metric(rules, tile, load(tile.cost_mw)))


@step
def estimate(rules: Record, pairs: Pairs, slot: int) -> None:
    block, tiles, clock, waves, recording, changes, traffic = pairs
    if changes[block.next_change].slot <= slot:
        _take_changes(rules, block, tiles, traffic.heads, changes, slot)
    if rules.packets:
        packets.begin(rules, block, tiles, traffic, slot)
    if rules.fading == JAKES:
        turn_waves(rules, clock, waves, block.first, slot)
    # Short loops let the processor work on several tiles at once.
    if rules.fading == INDEPENDENT and rules.estimate_noise == 0:
        key = derive(rules.keys[Purpose.FADE.value], slot)
        for t in range(len(tiles)):
            store(tiles[t].cost_mw, uniform(key, numbered() + (block.first + t * WIDTH)))
        for tile in tiles:
            store(tile.cost_mw, 0 - log(load(tile.cost_mw)))
    else:
        for t in range(len(tiles)):
            tile, ids, needed = tiles[t], numbered() + (block.first + t * WIDTH), floats(1)
            if rules.packets and not rules.always_senses:
                needed = floats(load(tile.queue)) + floats(load(tile.drained))
            fade = estimate_fading(rules, clock, waves, recording, t, tile, ids, slot, needed)
            store(tile.cost_mw, fade)
    for tile in tiles:
        store(tile.paid_boost, load(tile.boost))
        store(tile.cost_mw, load(tile.unit_power_mw) * load(tile.boost) / load(tile.cost_mw))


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
