"""Feedback as energy: each listener measures the power that other pairs put on each RE.

Tones on one RE add up, and a sum that is too weak to detect measures 0. Between a transmitter and a
receiver a tone meets the very fading that a burst would, in either direction, so it tells of the
interference. Ideal feedback has no floor, and no fading toward a transmitter from another or toward
the BS. The BS also gets reports, whose energy it measures on an RE in their RB.
"""

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline
from ..jit.lanes import Lanes, floats, ints, lane, load, where
from .centre import gather_gains
from .config import NO_FADING
from .draws import exponential_by_keys, fade
from .gains import Channel, faded_cross_gain, peer_gain, reverse_gain
from .hearing import (
    at_sites_mw,
    false_alarms,
    leak_on,
    noise_floor_mw,
    own_tones,
    site_column,
    tones_near,
)
from .reports import decode, near_site
from .search import near_to
from .signals import DATA_TO_TX, FREE, RX_TO_TX, TO_PAIRS, TX_TO_RX, TX_TO_TX, Buffers
from .streams import Purpose, derive


@inline
def to_bs(rules: Record, air: Channel, slot: int, asks: Records, wires: Buffers) -> None:
    count, moment = 0, slot * rules.rounds + wires.counts.round
    wires.bs_energy_mw[:] = 0
    if wires.counts.route & FREE:
        _to_centre(rules, air, slot, asks, wires)
        return
    for site in range(len(wires.stations)):
        near, t, i = near_site(rules, air, asks, wires, site), site // WIDTH, site % WIDTH
        if wires.stations[site].cell != rules.cells:
            energy, sites = wires.bs_energy_mw[site * rules.res :], air.sites[t]
            for n in near:
                energy[asks[n].re] += lane(at_sites_mw(rules, air, slot, asks[n], sites), i)
            for re in range(rules.res * air.medium.radio):
                if energy[re] or air.medium.false_alarm:
                    heard = load(sites.id), floats(energy[re]), floats(0)
                    found = _detected(rules, air, slot, moment, re, site_column(air, t), *heard)
                    energy[re] = lane(found, i)
        count = decode(rules, air, slot, asks, near, wires, site, count)
    wires.counts.reported = count


@callee
def _to_centre(rules: Record, air: Channel, slot: int, asks: Records, wires: Buffers) -> None:
    """The first BS stands in for it."""
    reports, station = wires.reports[: len(asks)], wires.stations[0]
    order = air.at_pairs.order if rules.find_near else air.in_turn
    for n in range(len(asks)):
        reports[n] = asks[order[n]]
    if len(wires.gains):
        gather_gains(rules, air, slot, reports, wires.gains)
    for report in reports:
        report.pair = report.id
    station.reports[0], station.reports[1], wires.counts.reported = 0, len(asks), len(asks)


@inline
def to_pairs(rules: Record, air: Channel, slot: int, asks: Records, wires: Buffers) -> None:
    busy, route, busy_res = 0, wires.counts.route, wires.busy_res
    if route == DATA_TO_TX:
        busy_res[0], busy = 0, 1
    elif route & TO_PAIRS:
        for re in range(rules.res):
            busy_res[busy] = re
            busy += air.medium.users[re] > 0 or air.medium.false_alarm > 0
    wires.counts.busy, moment = busy, slot * rules.rounds + wires.counts.round
    for t in range(len(air.places) * (busy > 0)):
        tile, near = air.places[t], air.in_turn[:0]
        if route != DATA_TO_TX:
            near = tones_near(
                rules, air, air.at_pairs, asks, tile.rx if route == TX_TO_RX else tile.tx
            )
        if route == RX_TO_TX:
            _gather_keys(rules, air, slot, tile)
        for row in range(busy):
            if route == DATA_TO_TX:
                energy_mw = _overhear(rules, air, slot - 1, wires.echo[: wires.counts.echoed], tile)
            else:
                energy_mw = _measure(rules, air, slot, moment, route, asks, near, busy_res[row], t)
            for i in range(min(WIDTH, len(wires.links) - t * WIDTH)):
                wires.energy_mw[(t * WIDTH + i) * busy + row] = lane(energy_mw, i)


@inline
def _gather_keys(rules: Record, air: Channel, slot: int, tile: Record) -> None:
    """Those of the fading from each of the tile's transmitters."""
    for i in range(WIDTH):
        key = derive(derive(rules.keys[Purpose.INTERFERENCE.value], slot), tile.id[i])
        air.medium.keys[0, i], air.medium.keys[1, i] = key, key >> np.uint64(32)


@callee
def _gain(
    rules: Record, air: Channel, slot: int, route: int, sender: int, at: Array, tile: Record
) -> Lanes:
    """In this slot, from one pair to a tile of others. Without positions, nothing is lost."""
    if route == TX_TO_RX or not air.medium.placed:
        gain = faded_cross_gain(rules, air, slot, sender, at, tile)
    elif route == RX_TO_TX:
        gain = reverse_gain(rules, air, sender, at, tile)
        if rules.fading != NO_FADING:
            gain *= exponential_by_keys(load(air.medium.keys[0]), load(air.medium.keys[1]), sender)
    else:
        gain = peer_gain(rules, air, sender, at, tile)
        if air.medium.radio:
            key = derive(derive(rules.keys[Purpose.INDICATOR.value], slot), sender)
            gain *= fade(rules, key, load(tile.id))
    return where(load(tile.id) == sender, 0, gain)


@callee
def _measure(
    rules: Record,
    air: Channel,
    slot: int,
    moment: int,
    route: int,
    asks: Records,
    near: Array,
    re: int,
    t: int,
) -> Lanes:
    medium, total_mw, tile = air.medium, floats(0), air.places[t]
    user = medium.last_user[re]
    for _ in range(medium.users[re]):
        ask, user = asks[user], air.next_user[user]
        total_mw += ask.power_mw * _gain(rules, air, slot, route, ask.id, ask.at, tile)
    if not (medium.radio and (medium.users[re] or medium.false_alarm)):
        return total_mw
    leaked_mw = floats(0)
    if route == TX_TO_TX:
        _, leaks_from, leak_mw = own_tones(medium, asks, near, t, load(tile.id))
        leaked_mw = leak_on(medium, re, leaks_from, leak_mw)
    return _detected(rules, air, slot, moment, re, t * WIDTH, load(tile.id), total_mw, leaked_mw)


@callee
def _detected(
    rules: Record,
    air: Channel,
    slot: int,
    moment: int,
    re: int,
    column: int,
    ids: Lanes,
    total_mw: Lanes,
    leaked_mw: Lanes,
) -> Lanes:
    """A false alarm measures just enough to be detected."""
    floor_mw = noise_floor_mw(rules, air, slot, re, column, ids) + leaked_mw
    needed_mw, missed_mw = floor_mw * air.medium.detection, floats(0)
    if air.medium.false_alarm:
        missed_mw = where(false_alarms(rules, air, moment, re, ids), needed_mw, 0)
    return where(total_mw >= needed_mw, total_mw, missed_mw)


@callee
def _overhear(rules: Record, air: Channel, slot: int, bursts: Records, tile: Record) -> Lanes:
    """The other pairs' bursts, over the whole band, at transmitters that may be sending too."""
    medium, ids = air.medium, load(tile.id)
    total_mw, floor_mw = floats(0), floats(medium.data_noise_mw)
    for n in near_to(rules, air.bursts, len(bursts), load(tile.tx[0]), load(tile.tx[1])):
        burst = bursts[n]
        total_mw += burst.power_mw * _gain(rules, air, slot, TX_TO_TX, burst.id, burst.at, tile)
        floor_mw += where(ids == ints(burst.id), floats(burst.power_mw * medium.leak), 0)
    return where(total_mw >= floor_mw * (medium.detection * medium.radio), total_mw, 0)
