"""The air's own knowledge: where everybody is, and the gain of any link between them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records, put, record, tiles_for
from ..jit.compiled import callee, inline
from ..jit.elementary import exp, log, maximum, minimum, phasor
from ..jit.lanes import Lanes, doubles, floats, floor, gather, ints, load, to_bits, where
from .config import MAX_JAMMERS, MAX_POLLS, MAX_RES
from .draws import fade, gaussian, uniform_by_link
from .events import CHANGE
from .pathloss import TABLE_MIN_M2, TABLE_ORIGIN, TABLE_SHIFT, TABLE_SIZE
from .search import Search, search_for
from .signals import NO_ID, NOBODY
from .streams import Purpose, derive

MEDIUM = np.dtype(
    [
        ("headers", "?"),  # pairs listen for them...
        ("header_period_slots", "i8"),  # ...but not in the first slot of such a period
        ("radio", "?"),  # False: everybody hears everything
        ("placed", "?"),  # False: the layout gave path losses only
        ("reads", "?"),  # REs are read as idle, single or collided
        ("reach_m2", "f4"),
        ("search_m", "f4"),  # a little more, against rounding
        ("lines", "f4", (3, 2)),  # see `sifting`
        ("unsifted_rounds", "i4"),
        ("coverage_m", "f4"),  # these three are of the attachment among many cells
        ("min_bs_gain", "f4"),
        ("hysteresis", "f4"),
        ("smooth", "?"),  # the table of gains is interpolated
        ("shadowing_db", "f4"),
        ("nlos_shadowing_db", "f4"),
        ("stretches_a_m", "f4"),  # 1 over the decorrelation distance; 0 if nobody moves
        ("bs_log_gain", "f4"),  # at 1 m
        ("jammers", "f4", (MAX_JAMMERS, 3)),  # east, north and power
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
        # Rounds that repeat until their tones do
        ("repeat_from", "i8"),
        ("repeat_to", "i8"),
        ("repeat_rounds", "i8"),
        ("tones", "u8", 2),  # hashes: of this repeat's so far, and of the last one's
        ("jammed", "i4", MAX_RES),  # a bit for each jammer that is now on the RE
        # This round's tones, as a list for each RE
        ("busy", "i4"),
        ("busy_res", "u4", MAX_RES + 1),
        ("users", "i4", MAX_RES),
        ("last_user", "i4", MAX_RES),
        ("reporters", "i4", MAX_POLLS),  # on each resource; zero between rounds
        ("keys", "i4", (2, WIDTH)),  # places to gather lanes in
        ("rooms_mw", "f8", WIDTH),
        ("at", "f4", 4),
    ],
    align=True,
)

# Draws in a decorrelation distance, at which the correlation is then 1 / e.
_LOS_STRETCHES, _SHADOW_KNOTS = 1 - 1 / math.e, 0.94
_APART = 0x9E3779B  # between the counters of a link's successive draws

# Each end has its east, north and height, and its odometer. Spare lanes repeat the last place.
PLACES = np.dtype(
    [
        ("tx", "f4", (4, WIDTH)),
        ("rx", "f4", (4, WIDTH)),
        ("bs_gain", "f4", WIDTH),
        ("id", "i4", WIDTH),  # which keys the random streams; a site's is -1 less its cell
        ("cell", "i4", WIDTH),
    ]
)


class Channel(NamedTuple):
    medium: Record
    places: Records  # tiles
    sites: Records  # likewise, of the shard's BSs
    work: Record  # a tile to gather receivers in
    table: Array  # from `pathloss.tabulate`
    jamming_mw: Array  # (jammers, lanes): mean power at each transmitter, then at each site
    next_user: Array  # links the tones of one RE
    changes: Records
    in_turn: Array  # 0, 1, 2, ...
    by_cell: Array  # this round's asks, cell by cell
    at_pairs: Search  # these two are of the asks
    at_bs: Search
    bursts: Search
    headers: Search


def places_for(columns: dict[str, Array]) -> Records:
    places = tiles_for(len(columns["id"]), PLACES)
    for name, values in columns.items():
        put(places, name, values, NO_ID if name == "id" else values[-1])
    return places


def air_among(
    medium: Record,
    places: Records,
    table: Array,
    jamming_mw: Array | None = None,
    changes: Records | None = None,
) -> Channel:
    """With one BS at the origin, and without a search: every signal is tried on every listener."""
    in_turn = np.arange(len(places) * WIDTH, dtype=np.int32)
    everybody = search_for(0, 0)._replace(order=in_turn, near=in_turn)
    return Channel(
        medium,
        places,
        places_for({"id": np.array([NOBODY])}),
        record(PLACES),
        table,
        np.zeros((0, 0), np.float32) if jamming_mw is None else jamming_mw,
        np.zeros(0, np.int32),
        np.zeros(0, CHANGE) if changes is None else changes,
        in_turn,
        in_turn,
        *[everybody] * 4,
    )


@inline
def label(air: Channel, pair: int, from_rx: bool, at: Array) -> tuple[int, int]:
    """Fills in where a signal comes from, and gives its sender's id and cell."""
    tile, i = air.places[pair // WIDTH], pair % WIDTH
    for axis in range(4):
        at[axis] = tile.rx[axis, i] if from_rx else tile.tx[axis, i]
    return tile.id[i], tile.cell[i]


@inline
def link_gain(
    air: Channel, key: Any, one: Lanes, other: Lanes, squared_m2: Lanes, way_m: Lanes
) -> tuple[Lanes, Lanes]:
    """The mean gain of links, and whether they have line of sight.

    LOS and shadowing are draws for (one, other). Where devices move, they change along `way_m`, the
    distance that both ends have travelled. So a link needs no memory, and is the same both ways.
    """
    medium, squared = air.medium, maximum(squared_m2, TABLE_MIN_M2)
    step = minimum((to_bits(squared) - TABLE_ORIGIN) >> TABLE_SHIFT, TABLE_SIZE - 1)
    stretch = _stretch(medium, key, one, other, way_m) if medium.stretches_a_m else ints(0)
    los = uniform_by_link(key, one, other + stretch) < gather(air.table, step)
    column = where(los, ints(2 * TABLE_SIZE), TABLE_SIZE)
    gain = gather(air.table, step + column)
    if medium.smooth:
        gain = _smoothed(air.table, squared, step, column, gain)
    if medium.shadowing_db > 0:
        spread_db = where(los, floats(medium.shadowing_db), medium.nlos_shadowing_db)
        gain *= shadowing(medium, key, one, other, way_m, spread_db)
    return gain, los


@callee
def _smoothed(table: Array, squared_m2: Lanes, step: Lanes, column: Lanes, gain: Lanes) -> Lanes:
    """An entry holds for the middle of its step, and the slope toward the next for all of it."""
    beyond = floats(to_bits(squared_m2) & (1 << TABLE_SHIFT) - 1) * 2.0**-TABLE_SHIFT - 0.5
    return gain + beyond * (gather(table, minimum(step + 1, TABLE_SIZE - 1) + column) - gain)


@callee
def _stretch(medium: Record, key: Any, one: Lanes, other: Lanes, way_m: Lanes) -> Lanes:
    """LOS is drawn anew for each stretch of the way, so its correlation falls along a line."""
    start = uniform_by_link(derive(key, 2), one, other)
    return ints(way_m * (medium.stretches_a_m * _LOS_STRETCHES) + start) * _APART


@callee
def shadowing(
    medium: Record, key: Any, one: Lanes, other: Lanes, way_m: Lanes, spread_db: Lanes
) -> Lanes:
    """Along the way, each normal draw fades into the next, with weights cos and sin."""
    if medium.stretches_a_m:
        start = uniform_by_link(derive(key, 3), one, other)
        at = way_m * (medium.stretches_a_m * _SHADOW_KNOTS) + start
        cos, sin = phasor((at - floor(at)) * 0.25 + 0.5)
        knot = other + ints(at) * _APART
        normal = cos * _normal(key, one, knot) + sin * _normal(key, one, knot + _APART)
    else:
        normal = _normal(key, one, other)
    return exp(normal * floats(doubles(spread_db) * math.log(10) / 10))


@callee
def _normal(key: Any, one: Lanes, other: Lanes) -> Lanes:
    power = 0 - log(uniform_by_link(derive(key, 0), one, other))
    return gaussian(2 * power, uniform_by_link(derive(key, 1), one, other))[0]


@inline
def _between(air: Channel, key: Any, one: Lanes, other: Lanes, ends: Array, at: Array) -> Lanes:
    """From one device to a tile of them."""
    dx, dy, dz = load(ends[0]) - at[0], load(ends[1]) - at[1], load(ends[2]) - at[2]
    squared_m2 = dx * dx + dy * dy + dz * dz
    gain = link_gain(air, key, one, other, squared_m2, load(ends[3]) + at[3])[0]
    return where(squared_m2 <= air.medium.reach_m2, gain, 0)


@inline
def peer_gain(rules: Record, air: Channel, sender: int, at: Array, tile: Record) -> Lanes:
    """From one transmitter to the transmitters of a tile. It is the same both ways."""
    key, ids = rules.keys[Purpose.PEER_LINK.value], load(tile.id)
    return _between(air, key, minimum(ids, ints(sender)), maximum(ids, ints(sender)), tile.tx, at)


@inline
def cross_gain(rules: Record, air: Channel, sender: int, at: Array, tile: Record) -> Lanes:
    """From one transmitter to the receivers of a tile."""
    key = rules.keys[Purpose.CROSS_LINK.value]
    return _between(air, key, ints(sender), load(tile.id), tile.rx, at)


@inline
def faded_cross_gain(
    rules: Record, air: Channel, slot: int, sender: int, at: Array, tile: Record
) -> Lanes:
    """`cross_gain` in this slot. Without positions, nothing is lost."""
    if not air.medium.placed:
        return floats(1)
    key = derive(derive(rules.keys[Purpose.INTERFERENCE.value], slot), sender)
    return cross_gain(rules, air, sender, at, tile) * fade(rules, key, load(tile.id))


@inline
def reverse_gain(rules: Record, air: Channel, sender: int, at: Array, tile: Record) -> Lanes:
    """From one receiver to the transmitters of a tile: `cross_gain`, the other way."""
    key = rules.keys[Purpose.CROSS_LINK.value]
    return _between(air, key, load(tile.id), ints(sender), tile.tx, at)
