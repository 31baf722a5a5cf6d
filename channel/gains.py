"""The gain of any link between devices, worked out from their positions and never stored."""

import math
from typing import Any

from ..jit.arrays import Array, Record
from ..jit.compiled import callee, inline
from ..jit.elementary import exp, log, maximum, minimum, phasor
from ..jit.lanes import Lanes, doubles, floats, floor, gather, ints, load, to_bits, where
from .draws import fade, gaussian, uniform_by_link
from .pathloss import TABLE_MIN_M2, TABLE_ORIGIN, TABLE_SHIFT, TABLE_SIZE
from .state import Channel
from .streams import Purpose, derive

# The number of fresh draws per decorrelation distance that makes the correlation 1 / e there.
_LOS_STRETCHES, _SHADOW_KNOTS = 1 - 1 / math.e, 0.94
_APART = 0x9E3779B  # between the counters of a link's successive draws


@inline
def link_gain(
    channel: Channel, key: Any, one: Lanes, other: Lanes, squared_m2: Lanes, way_m: Lanes
) -> tuple[Lanes, Lanes]:
    """Returns the mean power gain of some links, and whether each has line of sight (LOS).

    LOS and shadowing are draws for (one, other). Where devices move, they change along `way_m`, the
    distance that both ends have travelled. So a link needs no memory, and is the same both ways.
    """
    model, squared = channel.model, maximum(squared_m2, TABLE_MIN_M2)
    step = minimum((to_bits(squared) - TABLE_ORIGIN) >> TABLE_SHIFT, TABLE_SIZE - 1)
    stretch = _stretch(model, key, one, other, way_m) if model.stretches_per_m else ints(0)
    los = uniform_by_link(key, one, other + stretch) < gather(channel.table, step)
    column = where(los, ints(2 * TABLE_SIZE), TABLE_SIZE)
    gain = gather(channel.table, step + column)
    if model.smooth:
        gain = _smoothed(channel.table, squared, step, column, gain)
    if model.stretches_per_m:
        way_m = where(los, way_m, way_m * model.nlos_pace)
    if model.blockage_db > 0:  # a vehicle's loss is drawn, but never makes a link better than LOS
        drawn = shadowing(model, derive(key, 4), one, other, way_m, floats(model.blockage_db))
        clear = gather(channel.table, step + 2 * TABLE_SIZE)
        gain = where(los, gain, minimum(gain * drawn, clear))
    if model.shadowing_db > 0:
        spread_db = where(los, floats(model.shadowing_db), model.nlos_shadowing_db)
        gain *= shadowing(model, key, one, other, way_m, spread_db)
    return gain, los


@callee
def _smoothed(table: Array, squared_m2: Lanes, step: Lanes, column: Lanes, gain: Lanes) -> Lanes:
    """Returns the gain, interpolated linearly. A table entry is exact at its step's middle."""
    beyond = floats(to_bits(squared_m2) & (1 << TABLE_SHIFT) - 1) * 2.0**-TABLE_SHIFT - 0.5
    return gain + beyond * (gather(table, minimum(step + 1, TABLE_SIZE - 1) + column) - gain)


@callee
def _stretch(model: Record, key: Any, one: Lanes, other: Lanes, way_m: Lanes) -> Lanes:
    """Returns the counter offset of the stretch of its way that each link has reached.

    LOS is drawn anew for each stretch, so its correlation falls linearly with distance.
    """
    start = uniform_by_link(derive(key, 2), one, other)
    return ints(way_m * (model.stretches_per_m * _LOS_STRETCHES) + start) * _APART


@callee
def shadowing(
    model: Record, key: Any, one: Lanes, other: Lanes, way_m: Lanes, spread_db: Lanes
) -> Lanes:
    """Returns the log-normal shadowing of links as a gain, with the deviation `spread_db`.

    Along the way of a moving link, each normal draw fades into the next, with weights cos and sin.
    """
    if model.stretches_per_m:
        start = uniform_by_link(derive(key, 3), one, other)
        at = way_m * (model.stretches_per_m * _SHADOW_KNOTS) + start
        cos, sin = phasor((at - floor(at)) * 0.25 + 0.5)
        knot = other + ints(at) * _APART
        normal = cos * _normal(key, one, knot) + sin * _normal(key, one, knot + _APART)
    else:
        normal = _normal(key, one, other)
    return exp(normal * floats(doubles(spread_db) * math.log(10) / 10))


@callee
def _normal(key: Any, one: Lanes, other: Lanes) -> Lanes:
    """Returns a standard normal number for each link."""
    power = 0 - log(uniform_by_link(derive(key, 0), one, other))
    return gaussian(2 * power, uniform_by_link(derive(key, 1), one, other))[0]


@inline
def _between(channel: Channel, key: Any, one: Lanes, other: Lanes, ends: Array, at: Array) -> Lanes:
    """Returns the mean gain from the position `at` to a tile's `ends`, and 0 beyond the reach."""
    dx, dy, dz = load(ends[0]) - at[0], load(ends[1]) - at[1], load(ends[2]) - at[2]
    squared_m2 = dx * dx + dy * dy + dz * dz
    gain = link_gain(channel, key, one, other, squared_m2, load(ends[3]) + at[3])[0]
    return where(squared_m2 <= channel.model.reach_m2, gain, 0)


@inline
def peer_gain(config: Record, channel: Channel, sender: int, at: Array, tile: Record) -> Lanes:
    """Returns the mean gain from one transmitter to a tile's transmitters. It is reciprocal."""
    key, ids = config.keys[Purpose.PEER_LINK.value], load(tile.id)
    return _between(
        channel, key, minimum(ids, ints(sender)), maximum(ids, ints(sender)), tile.tx, at
    )


@inline
def cross_gain(config: Record, channel: Channel, sender: int, at: Array, tile: Record) -> Lanes:
    """Returns the mean gain from one transmitter to a tile's receivers."""
    key = config.keys[Purpose.CROSS_LINK.value]
    return _between(channel, key, ints(sender), load(tile.id), tile.rx, at)


@inline
def faded_cross_gain(
    config: Record, channel: Channel, slot: int, sender: int, at: Array, tile: Record
) -> Lanes:
    """Returns `cross_gain` times this slot's fading. Without positions, the gain is 1."""
    if not channel.model.placed:
        return floats(1)
    key = derive(derive(config.keys[Purpose.INTERFERENCE.value], slot), sender)
    return cross_gain(config, channel, sender, at, tile) * fade(config, key, load(tile.id))


@inline
def reverse_gain(config: Record, channel: Channel, sender: int, at: Array, tile: Record) -> Lanes:
    """Returns the mean gain from one receiver to a tile's transmitters: `cross_gain` reversed."""
    key = config.keys[Purpose.CROSS_LINK.value]
    return _between(channel, key, load(tile.id), ints(sender), tile.tx, at)
