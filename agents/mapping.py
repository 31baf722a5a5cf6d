"""From the metric to an RE, and back from a reading to the mapping's state, for any mapping."""

from ..channel.arrays import WIDTH, Record, Records
from ..channel.compiled import callee, inline
from ..channel.draws import rough_uniform, uniform
from ..channel.foreign import call_place, call_update
from ..channel.lanes import Lanes, ints, lane, load, store, where
from ..channel.rules import PAPER, STATE_SIZE, TRACKING
from ..channel.signals import NONE, unpack_reading
from ..channel.streams import Purpose, derive
from . import printed, tracking

_FEW = 128  # among so few pairs most tiles hold a sender, so looking for empty ones is a loss


@inline
def place(
    rules: Record, block: Record, tile: Record, ids: Lanes, slot: int, metric_mw: Lanes
) -> Lanes:
    """Each pair's RE, or NONE."""
    if rules.mapping == PAPER:
        return printed.place(rules, tile, slot, metric_mw)
    if rules.mapping == TRACKING and block.count > _FEW and tracking.out_of_reach(tile, metric_mw):
        return ints(NONE)
    key = derive(rules.keys[Purpose.DITHER.value], slot)
    if rules.mapping == TRACKING:
        return tracking.place(rules, tile, metric_mw, rough_uniform(key, ids))
    return _plugin_place(rules, block, tile, metric_mw, uniform(key, ids))


@inline
def update(rules: Record, block: Record, tile: Record, reading: Lanes) -> None:
    single, collided, senders = unpack_reading(reading)
    if rules.mapping == TRACKING:
        tracking.update(rules, tile, single, collided, senders)
    elif rules.mapping == PAPER:
        printed.update(rules, tile, single, collided)
    else:
        single, collided = where(single == NONE, -1, single), where(collided == NONE, -1, collided)
        _plugin_update(rules, block, tile, single, collided, senders)


@inline
def update_in_step(rules: Record, block: Record, tiles: Records, reading: int) -> None:
    """Pairs that follow the BS all hold one state, so it is worked out once."""
    update(rules, block, tiles[0], ints(reading))
    for t in range(1, len(tiles)):
        for j in range(STATE_SIZE):
            store(tiles[t].state[j], load(tiles[0].state[j]))


@inline
def adopt(tile: Record, echo: Records, header: Lanes) -> None:
    """A pair that decoded a burst's header takes over the sender's state."""
    for i in range(len(echo)):
        for j in range(STATE_SIZE):
            store(tile.state[j], where(header == i, echo[i].state[j], load(tile.state[j])))


@callee
def _plugin_place(
    rules: Record, block: Record, tile: Record, metric_mw: Lanes, chance: Lanes
) -> Lanes:
    for i in range(WIDTH):
        for j in range(STATE_SIZE):
            block.scratch[j] = tile.state[j, i]
        arguments = (lane(metric_mw, i), block.scratch, lane(chance, i), rules.res)
        re = call_place(rules.place_plugin, arguments)
        tile.re[i] = NONE if re < 0 else min(re, rules.res - 1)
    return load(tile.re)


@callee
def _plugin_update(
    rules: Record, block: Record, tile: Record, single: Lanes, collided: Lanes, senders: Lanes
) -> None:
    for i in range(WIDTH):
        for j in range(STATE_SIZE):
            block.scratch[j] = tile.state[j, i]
        arguments = (block.scratch, lane(single, i), lane(collided, i), lane(senders, i), rules.res)
        call_update(rules.update_plugin, arguments)
        for j in range(STATE_SIZE):
            tile.state[j, i] = block.scratch[j]
