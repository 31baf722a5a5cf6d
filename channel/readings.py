"""Feedback as readings: each listener takes an RE for idle, single or collided.

An RE reads as idle with no detected tone; as single with one, or when the strongest beats the sum
of the others by `capture`; and otherwise as collided. A listener counts its own tone as one that
nothing can capture. Pairs may also decode the header of a burst.
"""

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline
from ..jit.elementary import maximum, minimum
from ..jit.lanes import Lanes, flags, floats, ints, lane, load, negate, store, where
from ..jit.primitives import call_for_int
from .buffers import Buffers, pack_reading
from .draws import fade
from .gains import peer_gain
from .hearing import (
    at_sites_mw,
    false_alarms,
    gather_tones,
    has_code_of,
    leak_on,
    noise_floor_mw,
    other_cells_mw,
    own_tones,
    sum_other_cells,
    tones_near,
)
from .search import near_to, within
from .signals import NOBODY, NONE, TO_PAIRS
from .state import Channel
from .streams import Purpose, derive

# A header is 128 bits on one RB, which the rate table's law carries 6 dB above the default
# threshold for a bare tone.
HEADER_BITS = 128
HEADER_EXTRA = 10**0.6
_UNCULLED_ROUNDS = 31  # where most tones are heard by most, culling them does not pay


@inline
def read_at_bs(
    config: Record, channel: Channel, slot: int, signals: Records, buffers: Buffers
) -> None:
    """Fills in each BS's reading of the REs in this round."""
    stations, global_round = buffers.stations, slot * config.rounds + buffers.counts.round
    for t in range(len(channel.sites) * channel.model.radio):
        near = tones_near(config, channel, channel.at_bs, signals, channel.sites[t].tx)
        if channel.model.own_codes:
            sum_other_cells(config, channel, slot, signals, near, t)
        readings = _read(config, channel, slot, global_round, signals, near, t, True)
        for i in range(min(WIDTH, len(stations) - t * WIDTH)):
            stations[t * WIDTH + i].reading = lane(readings, i)
    for station in stations[: 0 if channel.model.radio else len(stations)]:
        if config.is_shard:
            gather_tones(channel, signals, channel.by_cell[station.signals[0] : station.signals[1]])
        station.reading = true_reading(channel.grid)


@inline
def read_at_pairs(
    config: Record, channel: Channel, slot: int, signals: Records, buffers: Buffers
) -> None:
    """Fills in each pair's reading of the REs, and the header that it decodes, if pairs listen."""
    if buffers.counts.route & TO_PAIRS:
        global_round = slot * config.rounds + buffers.counts.round
        _pair_readings(config, channel, slot, global_round, signals, buffers.readings)
        if channel.model.headers:
            _pair_headers(
                config, channel, slot, buffers.carried[: buffers.counts.carried], buffers.headers
            )


@inline
def true_reading(grid: Record) -> int:
    """Returns the packed reading of a listener that detects every tone that is filed in `grid`."""
    single, collided, senders = NONE, NONE, 0
    for i in range(grid.busy):
        re = grid.busy_res[i]
        alone = grid.users[re] == 1
        single = min(single, re if alone else NONE)
        collided = min(collided, NONE if alone else re)
        senders += 2 - alone
    return pack_reading(single, collided, min(senders, 127))


@callee
def _read(
    config: Record,
    channel: Channel,
    slot: int,
    global_round: int,
    signals: Records,
    near: Array,
    t: int,
    at_bs: bool,
) -> Lanes:
    """Returns the packed readings of tile t of the pairs, or of the BSs.

    The tones that are near the tile must already be filed under their REs.
    """
    model, tile = channel.model, channel.sites[t] if at_bs else channel.places[t]
    ids, fading_key = load(tile.id), derive(config.keys[Purpose.INDICATOR.value], slot)
    single, collided, senders = ints(NONE), ints(NONE), ints(0)
    alarms = model.false_alarm > 0
    own_re, leaks_from, leak_mw = own_tones(
        model, signals, near[: 0 if at_bs else len(near)], t, ids
    )
    for i in range(config.res if alarms else channel.grid.busy):
        re = i if alarms else channel.grid.busy_res[i]
        floor_mw, own = noise_floor_mw(config, channel, slot, re, t, at_bs), ints(own_re == re)
        floor_mw += (
            other_cells_mw(channel, re) if at_bs else leak_on(model, re, leaks_from, leak_mw)
        )
        count, strongest, rest = ints(0), floats(0), floats(0)
        user = channel.grid.last_user[re]
        for _ in range(channel.grid.users[re]):
            signal = signals[user]
            user = channel.next_user[user]
            if at_bs:
                known = has_code_of(model, signal, tile)
                if not flags(known):
                    continue
                power_mw = where(known, at_sites_mw(config, channel, slot, signal, tile), 0)
            else:
                power_mw = signal.power_mw * peer_gain(config, channel, signal.id, signal.at, tile)
                power_mw *= fade(config, derive(fading_key, signal.id), ids)
            detected = (power_mw >= floor_mw * model.detection) & (ids != signal.id)
            power_mw = where(detected, power_mw, 0)
            count += ints(detected)
            rest += minimum(strongest, power_mw)
            strongest = maximum(strongest, power_mw)
        captured = (own == 0) & (strongest >= rest * model.capture)
        clash = (count + own > 1) & negate(captured)
        heard = count + own > 0
        if alarms:
            heard |= false_alarms(config, channel, global_round, re, ids)
        single = where(heard & negate(clash), minimum(single, ints(re)), single)
        collided = where(clash, minimum(collided, ints(re)), collided)
        senders += ints(heard) + ints(clash)
    return pack_reading(single, collided, minimum(senders, 127))


@callee
def _pair_readings(
    config: Record,
    channel: Channel,
    slot: int,
    global_round: int,
    signals: Records,
    readings: Array,
) -> None:
    """Writes each pair's packed reading to `readings`, and over radio to its signal as well."""
    if not channel.model.radio:
        if not config.is_shard:  # a shard's readings come with the broadcasts; see `halo.py`
            reading = ints(true_reading(channel.grid))
            for t in range(len(channel.places)):
                store(readings[t * WIDTH :], reading)
        return
    key = derive(config.keys[Purpose.INDICATOR.value], slot)
    near, kept = channel.at_pairs.order[: len(signals)], 0
    culls = config.find_audible != 0 and channel.grid.unculled_rounds == 0
    if config.find_audible and not culls:
        gather_tones(channel, signals, near)
        channel.grid.unculled_rounds -= 1
    for t in range(len(channel.places)):
        if culls:
            count = call_for_int(
                config.find_audible, (config, channel, channel.at_pairs, channel.places[t], key)
            )
            near, kept = channel.at_pairs.near[:count], kept + count
            gather_tones(channel, signals, near)
        store(
            readings[t * WIDTH :],
            _read(config, channel, slot, global_round, signals, near, t, False),
        )
    if 2 * kept > len(signals) * len(channel.places):
        channel.grid.unculled_rounds = _UNCULLED_ROUNDS
    for signal in signals:
        if signal.pair != NOBODY:
            signal.reading = readings[signal.pair]


@callee
def _pair_headers(
    config: Record, channel: Channel, slot: int, previous: Records, headers: Array
) -> None:
    """Writes to `headers` which of the previous slot's headers each pair decoded, or NOBODY.

    A pair that sent a header itself decodes none.
    """
    if channel.model.header_period_slots and slot % channel.model.header_period_slots == 0:
        headers[:] = NOBODY  # they hold the state of a period that has ended
        return
    key = derive(config.keys[Purpose.HEADER.value], slot)
    needed_mw = channel.model.rb_noise_mw * channel.model.detection * HEADER_EXTRA
    for t in range(len(channel.places)):
        tile = channel.places[t]
        ids, best, strongest, rest, own = load(tile.id), ints(NOBODY), floats(0), floats(0), ints(0)
        for i in near_to(
            config, channel.headers, len(previous), load(tile.tx[0]), load(tile.tx[1])
        ):
            burst = previous[i]
            if burst.header_mw > 0:
                power_mw = burst.header_mw * peer_gain(config, channel, burst.id, burst.at, tile)
                power_mw *= fade(config, derive(key, burst.id), ids)
                if config.is_shard:
                    power_mw = where(within(channel.headers, i, tile.tx), power_mw, 0)
                best = where(power_mw > strongest, ints(i), best)
                rest += minimum(strongest, power_mw)
                strongest = maximum(strongest, power_mw)
                own += ints(ids == burst.id)
        decoded = (
            (strongest >= needed_mw) & (strongest >= rest * channel.model.capture) & (own == 0)
        )
        store(headers[t * WIDTH :], where(decoded, best, NOBODY))
