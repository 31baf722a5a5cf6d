"""Feedback as readings: each listener takes an RE for idle, single or collided.

An RE reads as idle with no detected tone; as single with one, or when the strongest beats the sum
of the others by `capture`; and otherwise as collided. A listener counts its own tone as one that
nothing can capture. Pairs may also decode the header of a burst.
"""

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline
from ..jit.elementary import maximum, minimum
from ..jit.foreign import call_for_int
from ..jit.lanes import Lanes, floats, ints, lane, load, negate, store, where
from .buffers import pack_reading
from .draws import fade
from .gains import Channel, peer_gain
from .hearing import (
    at_sites_mw,
    false_alarms,
    gather_tones,
    leak_on,
    noise_floor_mw,
    own_tones,
    site_column,
    tones_near,
)
from .search import near_to, within
from .signals import NOBODY, NONE, TO_PAIRS, Buffers
from .streams import Purpose, derive

# A header is 128 bits on one RB, which the rate table's law carries 6 dB above the default
# threshold for a bare tone.
HEADER_BITS = 128
HEADER_EXTRA = 10**0.6
_UNSIFTED_ROUNDS = 31  # where most tones are heard by most, sifting them does not pay


@inline
def to_bs(rules: Record, air: Channel, slot: int, asks: Records, wires: Buffers) -> None:
    stations = wires.stations
    for t in range(len(air.sites) * air.medium.radio):
        near = tones_near(rules, air, air.at_bs, asks, air.sites[t].tx)
        readings = _read(rules, air, slot, asks, near, t, True)
        for i in range(min(WIDTH, len(stations) - t * WIDTH)):
            stations[t * WIDTH + i].reading = lane(readings, i)
    for station in stations[: 0 if air.medium.radio else len(stations)]:
        if rules.find_near:
            gather_tones(air, asks, air.by_cell[station.asks[0] : station.asks[1]])
        station.reading = true_reading(air.medium)


@inline
def to_pairs(rules: Record, air: Channel, slot: int, asks: Records, wires: Buffers) -> None:
    if wires.counts.route & TO_PAIRS:
        _pair_readings(rules, air, slot, asks, wires.readings)
        if air.medium.headers:
            _pair_headers(rules, air, slot, wires.echo[: wires.counts.echoed], wires.headers)


@inline
def true_reading(medium: Record) -> int:
    """What a listener who misses nothing reads."""
    single, collided, senders = NONE, NONE, 0
    for i in range(medium.busy):
        re = medium.busy_res[i]
        alone = medium.users[re] == 1
        single = min(single, re if alone else NONE)
        collided = min(collided, NONE if alone else re)
        senders += 2 - alone
    return pack_reading(single, collided, min(senders, 127))


@callee
def _read(
    rules: Record, air: Channel, slot: int, asks: Records, near: Array, t: int, at_bs: bool
) -> Lanes:
    """The readings of a tile of pairs, or of BSs, once the tones that are near it are filed."""
    medium, tile = air.medium, air.sites[t] if at_bs else air.places[t]
    ids, column = load(tile.id), site_column(air, t) if at_bs else t * WIDTH
    fading_key = derive(rules.keys[Purpose.INDICATOR.value], slot)
    single, collided, senders = ints(NONE), ints(NONE), ints(0)
    alarms = medium.false_alarm > 0
    own_re, leaks_from, leak_mw = own_tones(medium, asks, near[: 0 if at_bs else len(near)], t, ids)
    for i in range(rules.res if alarms else medium.busy):
        re = i if alarms else medium.busy_res[i]
        floor_mw, own = noise_floor_mw(rules, air, slot, re, column, ids), ints(own_re == re)
        floor_mw += leak_on(medium, re, leaks_from, leak_mw)
        count, strongest, rest = ints(0), floats(0), floats(0)
        user = medium.last_user[re]
        for _ in range(medium.users[re]):
            ask = asks[user]
            user = air.next_user[user]
            if at_bs:
                power_mw = at_sites_mw(rules, air, slot, ask, tile)
            else:
                power_mw = ask.power_mw * peer_gain(rules, air, ask.id, ask.at, tile)
                power_mw *= fade(rules, derive(fading_key, ask.id), ids)
            detected = (power_mw >= floor_mw * medium.detection) & (ids != ask.id)
            power_mw = where(detected, power_mw, 0)
            count += ints(detected)
            rest += minimum(strongest, power_mw)
            strongest = maximum(strongest, power_mw)
        captured = (own == 0) & (strongest >= rest * medium.capture)
        clash = (count + own > 1) & negate(captured)
        heard = count + own > 0
        if alarms:
            heard |= false_alarms(rules, air, slot, re, ids)
        single = where(heard & negate(clash), minimum(single, ints(re)), single)
        collided = where(clash, minimum(collided, ints(re)), collided)
        senders += ints(heard) + ints(clash)
    return pack_reading(single, collided, minimum(senders, 127))


@callee
def _pair_readings(rules: Record, air: Channel, slot: int, asks: Records, readings: Array) -> None:
    if not air.medium.radio:
        if not rules.find_near:  # a shard's come with the news
            readings[:] = true_reading(air.medium)
        return
    key = derive(rules.keys[Purpose.INDICATOR.value], slot)
    medium, near, kept = air.medium, air.at_pairs.order[: len(asks)], 0
    sifts = rules.find_audible != 0 and medium.unsifted_rounds == 0
    if rules.find_audible and not sifts:
        gather_tones(air, asks, near)
        medium.unsifted_rounds -= 1
    for t in range(len(air.places)):
        if sifts:
            count = call_for_int(rules.find_audible, (rules, air, air.at_pairs, air.places[t], key))
            near, kept = air.at_pairs.near[:count], kept + count
            gather_tones(air, asks, near)
        store(readings[t * WIDTH :], _read(rules, air, slot, asks, near, t, False))
    if 2 * kept > len(asks) * len(air.places):
        medium.unsifted_rounds = _UNSIFTED_ROUNDS
    for ask in asks:
        if ask.pair != NOBODY:
            ask.reading = readings[ask.pair]


@callee
def _pair_headers(rules: Record, air: Channel, slot: int, echo: Records, headers: Array) -> None:
    """Which of the last slot's headers each pair decoded. One that sent a header takes no other."""
    if air.medium.header_period_slots and slot % air.medium.header_period_slots == 0:
        headers[:] = NOBODY  # they hold the state of a period that has ended
        return
    key = derive(rules.keys[Purpose.HEADER.value], slot)
    needed_mw = air.medium.rb_noise_mw * air.medium.detection * HEADER_EXTRA
    for t in range(len(air.places)):
        tile = air.places[t]
        ids, best, strongest, rest, own = load(tile.id), ints(NOBODY), floats(0), floats(0), ints(0)
        for i in near_to(rules, air.headers, len(echo), load(tile.tx[0]), load(tile.tx[1])):
            burst = echo[i]
            if burst.header_mw > 0:
                power_mw = burst.header_mw * peer_gain(rules, air, burst.id, burst.at, tile)
                power_mw *= fade(rules, derive(key, burst.id), ids)
                if rules.find_near:
                    power_mw = where(within(air.headers, i, tile.tx), power_mw, 0)
                best = where(power_mw > strongest, ints(i), best)
                rest += minimum(strongest, power_mw)
                strongest = maximum(strongest, power_mw)
                own += ints(ids == burst.id)
        decoded = (strongest >= needed_mw) & (strongest >= rest * air.medium.capture) & (own == 0)
        store(headers[t * WIDTH :], where(decoded, best, NOBODY))
