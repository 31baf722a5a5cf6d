"""The interface to any mapping: it turns a metric into an RE, and adapts to each reading."""

from ...channel.buffers import unpack_reading
from ...channel.config import STATE_SIZE
from ...channel.draws import rough_uniform, uniform
from ...channel.signals import NOBODY, NONE
from ...channel.streams import Purpose, derive
from ...jit.arrays import WIDTH, Record, Records
from ...jit.compiled import callee, inline
from ...jit.lanes import Lanes, first_flag, flags, ints, lane, load, numbered, store, where
from ...jit.primitives import call, call_for_int
from . import paper_mapping, tracking
from .state import PAPER, TRACKING


@inline
def place(
    config: Record, settings: Record, mapping_tile: Record, ids: Lanes, slot: int, metric_mw: Lanes
) -> Lanes:
    """Returns the RE to which the mapping sends each pair's metric, or NONE for silence."""
    if settings.mapping == PAPER:
        return paper_mapping.place(config, settings, mapping_tile, slot, metric_mw)
    key = derive(config.keys[Purpose.DITHER.value], slot)
    if settings.mapping != TRACKING:
        return _plugin_place(config, settings, mapping_tile, metric_mw, uniform(key, ids))
    return tracking.place(config, mapping_tile, metric_mw, rough_uniform(key, ids))


@inline
def update(config: Record, settings: Record, mapping_tile: Record, reading: Lanes) -> None:
    """Adapts each pair's state of the mapping to its reading of the REs."""
    single, collided, senders = unpack_reading(reading)
    if settings.mapping == TRACKING:
        tracking.update(config, mapping_tile, single, collided, senders)
    elif settings.mapping == PAPER:
        paper_mapping.update(config, settings, mapping_tile, single, collided)
    else:
        single, collided = where(single == NONE, -1, single), where(collided == NONE, -1, collided)
        _plugin_update(config, settings, mapping_tile, single, collided, senders)


@inline
def update_in_step(config: Record, settings: Record, tiles: Records, reading: int) -> None:
    """Adapts the mapping to the BS's reading, once for all the pairs, which hold one state."""
    update(config, settings, tiles[0], ints(reading))
    for t in range(1, len(tiles)):
        for j in range(STATE_SIZE):
            store(tiles[t].state[j], load(tiles[0].state[j]))


@inline
def adopt(mapping_tile: Record, previous: Records, header: Lanes) -> None:
    """Gives each pair that decoded a burst's header the sender's state of the mapping."""
    waiting = flags(header != NOBODY)
    while waiting:
        i = lane(header, first_flag(waiting))
        waiting &= ~flags(header == i)
        for j in range(STATE_SIZE):
            store(
                mapping_tile.state[j],
                where(header == i, previous[i].state[j], load(mapping_tile.state[j])),
            )


@callee
def _plugin_place(
    config: Record, settings: Record, mapping_tile: Record, metric_mw: Lanes, chance: Lanes
) -> Lanes:
    """Returns each pair's RE, or NONE, from one call of a plug-in's `place` for each."""
    res = ints(NONE)
    for i in range(WIDTH):
        for j in range(STATE_SIZE):
            settings.scratch[j] = mapping_tile.state[j, i]
        re = call_for_int(
            settings.place_plugin, (settings, lane(metric_mw, i), lane(chance, i), config.res)
        )
        res = where(numbered() == i, NONE if re < 0 else min(re, config.res - 1), res)
    return res


@callee
def _plugin_update(
    config: Record,
    settings: Record,
    mapping_tile: Record,
    single: Lanes,
    collided: Lanes,
    senders: Lanes,
) -> None:
    """Calls a plug-in's `update` on each pair's state of the mapping."""
    for i in range(WIDTH):
        for j in range(STATE_SIZE):
            settings.scratch[j] = mapping_tile.state[j, i]
        heard = lane(single, i), lane(collided, i), lane(senders, i)
        call(settings.update_plugin, (settings, heard[0], heard[1], heard[2], config.res))
        for j in range(STATE_SIZE):
            mapping_tile.state[j, i] = settings.scratch[j]
