"""The air's own knowledge: where everybody is, and the gain of any link between them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline
from ..jit.elementary import exp, least, log, most
from ..jit.lanes import Lanes, gather, ints, load, to_bits, where
from .draws import gaussian, uniform_by_link
from .pathloss import TABLE_LEAST_M2, TABLE_ORIGIN, TABLE_SHIFT, TABLE_SIZE
from .rules import MAX_POLLS, MAX_RES
from .streams import Purpose, derive

MEDIUM = np.dtype(
    [
        ("headers", "?"),  # pairs listen for them...
        ("header_period_slots", "i8"),  # ...but not in the first slot of such a period
        ("radio", "?"),  # False: everybody hears everything
        ("placed", "?"),  # False: the layout gave path losses only
        ("shadowing_db", "f4"),
        ("rb_noise_mw", "f4"),
        ("data_noise_mw", "f4"),
        ("detection", "f4"),  # these three are ratios
        ("capture", "f4"),
        ("leak", "f4"),  # of a pair's own signal into its receiver
        ("leak_res", "i4"),  # it covers a group of so many REs
        ("tolerance", "f8"),  # a burst needs this part of its threshold
        ("false_alarm", "f4"),
        ("grant_loss", "f4"),
        ("ack_loss", "f4"),
        ("next_change", "i8"),
        ("jammed", "i4", MAX_RES),  # a bit for each jammer that is now on the RE
        # This round's tones, as a list for each RE
        ("busy", "i4"),
        ("busy_res", "u4", MAX_RES + 1),
        ("users", "i4", MAX_RES),
        ("last_user", "i4", MAX_RES),
        ("reporters", "i4", MAX_POLLS),  # on each resource; zero between rounds
        ("keys", "i4", (2, WIDTH)),  # a place to gather lanes in
    ],
    align=True,
)

PLACES = np.dtype([("tx", "f4", (3, WIDTH)), ("rx", "f4", (3, WIDTH)), ("bs_gain", "f4", WIDTH)])


class Air(NamedTuple):
    medium: Record
    places: Records  # tiles
    table: Array  # from `pathloss.tabulate`
    jamming_mw: Array  # (jammers, lanes + WIDTH): mean power at each transmitter, then at the BS
    next_user: Array  # links the tones of one RE
    changes: Records


@inline
def _apart_m2(ends: Array, sources: Array, sender: int) -> Lanes:
    """The squared distances from one device to a tile of them."""
    i = sender % WIDTH
    dx, dy = load(ends[0]) - sources[0, i], load(ends[1]) - sources[1, i]
    dz = load(ends[2]) - sources[2, i]
    return dx * dx + dy * dy + dz * dz


@inline
def _gain(air: Air, key: Any, one: Lanes, other: Lanes, squared_m2: Lanes) -> Lanes:
    """The mean gain of links, whose LOS and shadowing are fixed draws for (one, other)."""
    squared = most(squared_m2, TABLE_LEAST_M2)
    step = least((to_bits(squared) - TABLE_ORIGIN) >> TABLE_SHIFT, TABLE_SIZE - 1)
    los = uniform_by_link(key, one, other) < gather(air.table, step)
    gain = gather(air.table, step + where(los, ints(2 * TABLE_SIZE), TABLE_SIZE))
    if air.medium.shadowing_db > 0:
        gain *= _shadowing(air.medium.shadowing_db, key, one, other)
    return gain


@callee
def _shadowing(deviation_db: float, key: Any, one: Lanes, other: Lanes) -> Lanes:
    power = 0 - log(uniform_by_link(derive(key, 0), one, other))
    normal, _ = gaussian(2 * power, uniform_by_link(derive(key, 1), one, other))
    return exp(normal * (deviation_db * math.log(10) / 10))


@inline
def peer_gain(rules: Record, air: Air, sender: int, tile: Record, ids: Lanes) -> Lanes:
    """From one transmitter to the transmitters of a tile. It is the same both ways."""
    squared_m2 = _apart_m2(tile.tx, air.places[sender // WIDTH].tx, sender)
    key, source = rules.keys[Purpose.PEER_LINK.value], ints(sender)
    return _gain(air, key, least(ids, source), most(ids, source), squared_m2)


@inline
def cross_gain(rules: Record, air: Air, sender: int, tile: Record, ids: Lanes) -> Lanes:
    """From one transmitter to the receivers of a tile."""
    squared_m2 = _apart_m2(tile.rx, air.places[sender // WIDTH].tx, sender)
    return _gain(air, rules.keys[Purpose.CROSS_LINK.value], ints(sender), ids, squared_m2)


@inline
def reverse_gain(rules: Record, air: Air, sender: int, tile: Record, ids: Lanes) -> Lanes:
    """From one receiver to the transmitters of a tile: `cross_gain`, the other way."""
    squared_m2 = _apart_m2(tile.tx, air.places[sender // WIDTH].rx, sender)
    return _gain(air, rules.keys[Purpose.CROSS_LINK.value], ids, ints(sender), squared_m2)
