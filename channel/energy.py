"""Feedback as energy: each listener measures the power that other pairs put on each RE.

Tones on one RE add up, and a sum that is too weak to detect measures 0. Between a transmitter and a
receiver a tone meets the very fading that a burst would, in either direction, so it tells of the
interference. Ideal feedback has no floor, and no fading toward a transmitter from another or toward
the BS. The BS also gets reports, whose energy it measures on an RE in their RB.
"""

import numpy as np

from ..jit.arrays import WIDTH, Record, Records, int64
from ..jit.compiled import callee, inline
from ..jit.lanes import Lanes, floats, ints, lane, load, where
from .centre import gather_gains
from .draws import exponential_by_keys, fade
from .hearing import BS, at_bs_mw, false_alarms, leak_on, listeners, noise_floor_mw, own_tones
from .medium import Air, faded_cross_gain, peer_gain, reverse_gain
from .reports import decode
from .rules import NO_FADING
from .signals import DATA_TO_TX, FREE, RX_TO_TX, TO_PAIRS, TX_TO_RX, TX_TO_TX, Downlink, Wires
from .streams import Purpose, derive


@inline
def to_bs(rules: Record, air: Air, slot: int, asks: Records, wires: Wires) -> tuple[int, int]:
    energy, round = wires.bs_energy_mw, wires.counts.round
    energy[:] = 0
    if wires.counts.route & FREE:
        for i in range(len(asks)):
            wires.reports[i] = asks[i]
        if len(wires.gains):
            gather_gains(rules, air, slot, asks, wires.gains)
        return 0, len(asks)
    for ask in asks:
        gain = air.places[ask.pair // WIDTH].bs_gain[ask.pair % WIDTH] if air.medium.placed else 1
        faded_mw = lane(at_bs_mw(rules, air, slot, ask), 0) if air.medium.radio else 0
        energy[ask.re] += faded_mw if air.medium.radio else ask.power_mw * gain
    for re in range(rules.res * air.medium.radio):
        if energy[re] or air.medium.false_alarm:
            energy[re] = lane(
                _detected(rules, air, slot, round, re, BS, floats(energy[re]), floats(0)), 0
            )
    return 0, decode(rules, air, slot, asks, wires.reports)


@inline
def to_pairs(
    rules: Record, air: Air, slot: int, round: int, route: int, asks: Records, down: Downlink
) -> None:
    busy = 0
    if route == DATA_TO_TX:
        down.busy_res[0], busy = 0, 1
    elif route & TO_PAIRS:
        for re in range(rules.res):
            down.busy_res[busy] = re
            busy += air.medium.users[re] > 0 or air.medium.false_alarm > 0
    down.broadcast.busy = busy
    for tile in range(-(-rules.pairs // WIDTH) * (busy > 0)):
        if route == RX_TO_TX:
            _gather_keys(rules, air, slot, tile)
        for row in range(busy):
            if route == DATA_TO_TX:
                energy_mw = _overhear(rules, air, slot - 1, down.echo, tile)
            else:
                energy_mw = _measure(rules, air, slot, round, route, asks, down.busy_res[row], tile)
            for i in range(min(WIDTH, rules.pairs - tile * WIDTH)):
                down.energy_mw[(tile * WIDTH + i) * busy + row] = lane(energy_mw, i)


@inline
def _gather_keys(rules: Record, air: Air, slot: int, tile: int) -> None:
    """Those of the fading from each of the tile's transmitters."""
    for i in range(WIDTH):
        key = derive(derive(rules.keys[Purpose.INTERFERENCE.value], slot), tile * WIDTH + i)
        air.medium.keys[0, i], air.medium.keys[1, i] = key, key >> np.uint64(32)


@callee
def _gain(rules: Record, air: Air, slot: int, route: int, sender: int, tile: int) -> Lanes:
    """In this slot, from one pair to a tile of others. Without positions, nothing is lost."""
    ids, _ = listeners(air, tile)
    if route == TX_TO_RX or not air.medium.placed:
        gain = faded_cross_gain(rules, air, slot, sender, tile)
    elif route == RX_TO_TX:
        gain = reverse_gain(rules, air, sender, air.places[tile], ids)
        if rules.fading != NO_FADING:
            gain *= exponential_by_keys(load(air.medium.keys[0]), load(air.medium.keys[1]), sender)
    else:
        gain = peer_gain(rules, air, sender, air.places[tile], ids)
        if air.medium.radio:
            key = derive(derive(rules.keys[Purpose.INDICATOR.value], slot), sender)
            gain *= fade(rules, key, ids)
    return where(ids == sender, 0, gain)


@callee
def _measure(
    rules: Record, air: Air, slot: int, round: int, route: int, asks: Records, re: int, tile: int
) -> Lanes:
    medium, total_mw = air.medium, floats(0)
    user = medium.last_user[re]
    for _ in range(medium.users[re]):
        ask, user = asks[user], air.next_user[user]
        total_mw += ask.power_mw * _gain(rules, air, slot, route, int64(ask.pair), tile)
    if not medium.radio:
        return total_mw
    leaked_mw = floats(0)
    if route == TX_TO_TX:
        _, leaks_from, leak_mw = own_tones(medium, asks, tile, listeners(air, tile)[0])
        leaked_mw = leak_on(medium, re, leaks_from, leak_mw)
    return _detected(rules, air, slot, round, re, tile, total_mw, leaked_mw)


@callee
def _detected(
    rules: Record,
    air: Air,
    slot: int,
    round: int,
    re: int,
    tile: int,
    total_mw: Lanes,
    leaked_mw: Lanes,
) -> Lanes:
    """A false alarm measures just enough to be detected."""
    ids, column = listeners(air, tile)
    floor_mw = noise_floor_mw(rules, air, slot, re, column, ids) + leaked_mw
    needed_mw, missed_mw = floor_mw * air.medium.detection, floats(0)
    if air.medium.false_alarm:
        alarms = false_alarms(rules, air, slot * rules.rounds + round, re, ids)
        missed_mw = where(alarms, needed_mw, 0)
    return where(total_mw >= needed_mw, total_mw, missed_mw)


@callee
def _overhear(rules: Record, air: Air, slot: int, bursts: Records, tile: int) -> Lanes:
    """The other pairs' bursts, over the whole band, at transmitters that may be sending too."""
    medium, ids = air.medium, listeners(air, tile)[0]
    total_mw, floor_mw = floats(0), floats(medium.data_noise_mw)
    for burst in bursts:
        total_mw += burst.power_mw * _gain(rules, air, slot, TX_TO_TX, int64(burst.pair), tile)
        floor_mw += where(ids == ints(burst.pair), floats(burst.power_mw * medium.leak), 0)
    return where(total_mw >= floor_mw * (medium.detection * medium.radio), total_mw, 0)
