"""Feedback as readings: each listener takes an RE for idle, single or collided.

An RE reads as idle with no detected tone; as single with one, or when the strongest beats the sum
of the others by `capture`; and otherwise as collided. A listener counts its own tone as one that
nothing can capture. Pairs may also decode the header of a burst.
"""

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline
from ..jit.elementary import least, most
from ..jit.lanes import Lanes, floats, ints, lane, negate, numbered, store, where
from .draws import fade
from .hearing import BS, at_bs_mw, false_alarms, leak_on, listeners, noise_floor_mw, own_tones
from .medium import Air, peer_gain
from .signals import NOBODY, NONE, TO_PAIRS, Downlink, Wires, pack_reading
from .streams import Purpose, derive

# A header is 128 bits on one RB, which the rate table's law carries 6 dB above the default
# threshold for a bare tone.
HEADER_BITS = 128
HEADER_EXTRA = 10**0.6


@inline
def to_bs(rules: Record, air: Air, slot: int, asks: Records, wires: Wires) -> tuple[int, int]:
    if air.medium.radio:
        return int(lane(_read(rules, air, slot, asks, BS), 0)), 0
    return true_reading(air.medium), 0


@inline
def to_pairs(
    rules: Record, air: Air, slot: int, round: int, route: int, asks: Records, down: Downlink
) -> None:
    if route & TO_PAIRS:
        _pair_readings(rules, air, slot, asks, down.readings)
        if air.medium.headers:
            _pair_headers(rules, air, slot, down.echo, down.headers)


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
def _read(rules: Record, air: Air, slot: int, asks: Records, tile: int) -> Lanes:
    """The readings of a tile of pairs or, in every lane, of the BS."""
    medium = air.medium
    ids, column = listeners(air, tile)
    fading_key = derive(rules.keys[Purpose.INDICATOR.value], slot)
    single, collided, senders = ints(NONE), ints(NONE), ints(0)
    alarms = medium.false_alarm > 0
    own_re, leaks_from, leak_mw = own_tones(medium, asks, tile, ids)
    for i in range(rules.res if alarms else medium.busy):
        re = i if alarms else medium.busy_res[i]
        floor_mw, own = noise_floor_mw(rules, air, slot, re, column, ids), ints(own_re == re)
        floor_mw += leak_on(medium, re, leaks_from, leak_mw)
        count, strongest, rest = ints(0), floats(0), floats(0)
        user = medium.last_user[re]
        for _ in range(medium.users[re]):
            ask = asks[user]
            user = air.next_user[user]
            if tile == BS:
                power_mw = at_bs_mw(rules, air, slot, ask)
            else:
                power_mw = ask.power_mw * peer_gain(rules, air, ask.pair, air.places[tile], ids)
                power_mw *= fade(rules, derive(fading_key, ask.pair), ids)
            detected = (power_mw >= floor_mw * medium.detection) & (ids != ask.pair)
            power_mw = where(detected, power_mw, 0)
            count += ints(detected)
            rest += least(strongest, power_mw)
            strongest = most(strongest, power_mw)
        captured = (own == 0) & (strongest >= rest * medium.capture)
        clash = (count + own > 1) & negate(captured)
        heard = count + own > 0
        if alarms:
            heard |= false_alarms(rules, air, slot, re, ids)
        single = where(heard & negate(clash), least(single, ints(re)), single)
        collided = where(clash, least(collided, ints(re)), collided)
        senders += ints(heard) + ints(clash)
    return pack_reading(single, collided, least(senders, 127))


@callee
def _pair_readings(rules: Record, air: Air, slot: int, asks: Records, readings: Array) -> None:
    if not air.medium.radio:
        readings[:] = true_reading(air.medium)
        return
    for tile in range(len(air.places)):
        store(readings[tile * WIDTH :], _read(rules, air, slot, asks, tile))


@callee
def _pair_headers(rules: Record, air: Air, slot: int, echo: Records, headers: Array) -> None:
    """Which of the last slot's headers each pair decoded. One that sent a header takes no other."""
    if air.medium.header_period_slots and slot % air.medium.header_period_slots == 0:
        headers[:] = NOBODY  # they hold the state of a period that has ended
        return
    key = derive(rules.keys[Purpose.HEADER.value], slot)
    needed_mw = air.medium.rb_noise_mw * air.medium.detection * HEADER_EXTRA
    for tile in range(len(air.places)):
        ids = numbered() + tile * WIDTH
        best, strongest, rest, own = ints(NOBODY), floats(0), floats(0), ints(0)
        for i in range(len(echo)):
            burst = echo[i]
            if burst.header_mw > 0:
                power_mw = burst.header_mw * peer_gain(
                    rules, air, burst.pair, air.places[tile], ids
                )
                power_mw *= fade(rules, derive(key, burst.pair), ids)
                best = where(power_mw > strongest, ints(i), best)
                rest += least(strongest, power_mw)
                strongest = most(strongest, power_mw)
                own += ints(ids == burst.pair)
        decoded = (strongest >= needed_mw) & (strongest >= rest * air.medium.capture) & (own == 0)
        store(headers[tile * WIDTH :], where(decoded, best, NOBODY))
