"""The RE slot: what each listener makes of the indicators, reports and headers.

A signal is detected when its power passes `detection` times the floor: noise, plus any jammer on
that RE, plus the leak of the listener's own indicator into it. An RE reads as idle with no detected
signal; as single with one, or when the strongest beats the sum of the others by `capture`; and
otherwise as collided. A listener counts its own indicator as one that nothing can capture.
"""

import numpy as np

from .arrays import WIDTH, Array, Record, Records
from .compiled import callee, inline, kernel
from .draws import exponential, uniform
from .elementary import exp, least, most
from .lanes import Lanes, first_flag, floats, ints, lane, load, negate, numbered, store, where
from .medium import Air, peer_gain
from .rules import IDEAL, PAPER
from .signals import NOBODY, NONE, pack_reading
from .streams import Purpose, derive

# A header is 128 bits on one RB, which the rate table's law carries 6 dB above the default
# threshold for a bare indicator.
HEADER_BITS = 128
HEADER_EXTRA = 10**0.6
_BS = -1  # the BS, as a listener


@inline
def gather_indicators(air: Air, asks: Records) -> None:
    """Files this slot's indicators under their REs."""
    medium = air.medium
    for i in range(medium.busy):
        medium.users[medium.busy_res[i]] = 0
    busy = 0
    for i in range(len(asks)):
        re = asks[i].re
        medium.busy_res[busy] = re
        busy += medium.users[re] == 0
        air.next_user[i] = medium.last_user[re]
        medium.last_user[re] = i
        medium.users[re] += 1
    medium.busy = busy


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


@inline
def _floor_mw(rules: Record, air: Air, slot: int, re: int, column: int, ids: Lanes) -> Lanes:
    """Noise and jamming on one RE, for the listeners in `column` of `air.jamming_mw`."""
    floor_mw = floats(air.medium.rb_noise_mw)
    jammers = np.int64(air.medium.jammed[re])
    while jammers:
        jammer = first_flag(jammers)
        jammers &= jammers - 1
        key = derive(derive(rules.keys[Purpose.JAMMER.value], slot), jammer)
        floor_mw += load(air.jamming_mw[jammer, column:]) * exponential(key, ids)
    return floor_mw


@inline
def _at_bs_mw(rules: Record, air: Air, slot: int, ask: Record) -> Lanes:
    fade = exponential(derive(rules.keys[Purpose.UPLINK.value], slot), ints(ask.pair))
    return fade * (ask.power_mw * air.places[ask.pair // WIDTH].bs_gain[ask.pair % WIDTH])


@inline
def _read(rules: Record, air: Air, slot: int, asks: Records, tile: int) -> Lanes:
    """The readings of a tile of pairs or, in every lane, of the BS."""
    medium = air.medium
    ids = ints(_BS) if tile == _BS else numbered() + tile * WIDTH
    column = (len(air.places) if tile == _BS else tile) * WIDTH
    fading_key = derive(rules.keys[Purpose.INDICATOR.value], slot)
    single, collided, senders = ints(NONE), ints(NONE), ints(0)
    alarms = medium.false_alarm > 0
    own_re, leaks_from, leak_mw = ints(NONE), ints(NONE), floats(0)
    for ask in asks:
        if ask.pair // WIDTH == tile:
            mine = ids == ask.pair
            own_re = where(mine, ints(ask.re), own_re)
            leaks_from = where(mine, ints(ask.re - ask.re % medium.leak_res), leaks_from)
            leak_mw = where(mine, floats(ask.power_mw * medium.leak), leak_mw)
    for i in range(rules.res if alarms else medium.busy):
        re = i if alarms else medium.busy_res[i]
        floor_mw, own = _floor_mw(rules, air, slot, re, column, ids), ints(own_re == re)
        floor_mw += where((leaks_from <= re) & (leaks_from + medium.leak_res > re), leak_mw, 0)
        count, strongest, rest = ints(0), floats(0), floats(0)
        user = medium.last_user[re]
        for _ in range(medium.users[re]):
            ask = asks[user]
            user = air.next_user[user]
            if tile == _BS:
                power_mw = _at_bs_mw(rules, air, slot, ask)
            else:
                power_mw = ask.power_mw * peer_gain(rules, air, ask.pair, air.places[tile], ids)
                power_mw *= exponential(derive(fading_key, ask.pair), ids)
            detected = (power_mw >= floor_mw * medium.detection) & (ids != ask.pair)
            power_mw = where(detected, power_mw, 0)
            count += ints(detected)
            rest += least(strongest, power_mw)
            strongest = most(strongest, power_mw)
        captured = (own == 0) & (strongest >= rest * medium.capture)
        clash = (count + own > 1) & negate(captured)
        heard = count + own > 0
        if alarms:
            key = derive(derive(rules.keys[Purpose.FALSE_ALARM.value], slot), re)
            heard |= uniform(key, ids) < medium.false_alarm
        single = where(heard & negate(clash), least(single, ints(re)), single)
        collided = where(clash, least(collided, ints(re)), collided)
        senders += ints(heard) + ints(clash)
    return pack_reading(single, collided, least(senders, 127))


@callee
def bs_reading(rules: Record, air: Air, slot: int, asks: Records) -> int:
    return int(lane(_read(rules, air, slot, asks, _BS), 0))


@callee
def bs_reports(rules: Record, air: Air, slot: int, asks: Records, reports: Records) -> int:
    """Copies the reports that reach the BS, each on a resource of its own, and counts them."""
    count = 0
    for ask in asks:
        reports[count] = ask
        if air.medium.radio and rules.mode != IDEAL:
            floor_mw = _floor_mw(rules, air, slot, ask.re, len(air.places) * WIDTH, ints(_BS))
            count += lane(
                ints(_at_bs_mw(rules, air, slot, ask) >= floor_mw * air.medium.detection), 0
            )
        else:
            count += 1
    return count


@callee
def jammed_at_bs(rules: Record, air: Air, slot: int, ask: Record) -> bool:
    """Whether the BS would have detected this indicator or report, but for a jammer."""
    limit_mw = _at_bs_mw(rules, air, slot, ask) / air.medium.detection
    floor_mw = _floor_mw(rules, air, slot, ask.re, len(air.places) * WIDTH, ints(_BS))
    return air.medium.rb_noise_mw <= lane(limit_mw, 0) < lane(floor_mw, 0)


@callee
def pair_readings(rules: Record, air: Air, slot: int, asks: Records, readings: Array) -> None:
    if not air.medium.radio:
        readings[:] = true_reading(air.medium)
        return
    for tile in range(len(air.places)):
        store(readings[tile * WIDTH :], _read(rules, air, slot, asks, tile))


@callee
def pair_headers(rules: Record, air: Air, slot: int, echo: Records, headers: Array) -> None:
    """Which of the last slot's headers each pair decoded. One that sent a header takes no other."""
    if rules.mapping == PAPER and slot % rules.period_slots == 0:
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
                power_mw *= exponential(derive(key, burst.pair), ids)
                best = where(power_mw > strongest, ints(i), best)
                rest += least(strongest, power_mw)
                strongest = most(strongest, power_mw)
                own += ints(ids == burst.pair)
        decoded = (strongest >= needed_mw) & (strongest >= rest * air.medium.capture) & (own == 0)
        store(headers[tile * WIDTH :], where(decoded, best, NOBODY))


@callee
def grant_is_lost(rules: Record, air: Air, slot: int) -> bool:
    chance = uniform(derive(rules.keys[Purpose.GRANT.value], slot), ints(0))
    return lane(chance, 0) < air.medium.grant_loss


@kernel
def miss_chances(rules: Record, air: Air, senders: Array, sent_mw: Array, total: Array) -> None:
    """Adds up, for each listening pair, the chance of missing each sender's indicator."""
    needed = air.medium.rb_noise_mw * air.medium.detection
    for tile in range(len(air.places)):
        ids, missed = numbered() + tile * WIDTH, floats(0)
        for sender in senders:
            gain = peer_gain(rules, air, sender, air.places[tile], ids)
            missed += where(ids == sender, 0, 1 - exp(0 - needed / sent_mw[sender] / gain))
        store(total[tile * WIDTH :], missed)
