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
from .buffers import Buffers
from .centre import gather_gains
from .config import NO_FADING
from .draws import exponential_by_keys, fade
from .gains import faded_cross_gain, peer_gain, reverse_gain
from .hearing import (
    at_sites_mw,
    false_alarms,
    has_code_of,
    leak_on,
    noise_floor_mw,
    other_cells_mw,
    own_tones,
    sum_other_cells,
    tones_near,
)
from .reports import decode_reports, signals_near_site
from .search import near_to
from .signals import DATA_TO_TX, FREE, RX_TO_TX, TO_PAIRS, TX_TO_RX, TX_TO_TX
from .state import Channel
from .streams import Purpose, derive


@inline
def read_at_bs(
    config: Record, channel: Channel, slot: int, signals: Records, buffers: Buffers
) -> None:
    """Fills in the power in mW that each BS measures on each RE, and the reports it decodes."""
    count, global_round = 0, slot * config.rounds + buffers.counts.round
    buffers.bs_energy_mw[:] = 0
    if buffers.counts.route & FREE:
        _to_centre(config, channel, slot, signals, buffers)
        return
    for site in range(len(buffers.stations)):
        near, t, i = (
            signals_near_site(config, channel, signals, buffers, site),
            site // WIDTH,
            site % WIDTH,
        )
        if buffers.stations[site].cell != config.cells:
            energy, sites = buffers.bs_energy_mw[site * config.res :], channel.sites[t]
            if channel.model.own_codes:
                sum_other_cells(config, channel, slot, signals, near, t)
            for n in near:
                power_mw = at_sites_mw(config, channel, slot, signals[n], sites)
                known = has_code_of(channel.model, signals[n], sites)
                energy[signals[n].re] += lane(where(known, power_mw, 0), i)
            for re in range(config.res * channel.model.radio):
                if energy[re] or channel.model.false_alarm:
                    heard = floats(energy[re]), other_cells_mw(channel, re)
                    found = _detected(config, channel, slot, global_round, re, t, True, *heard)
                    energy[re] = lane(found, i)
        count = decode_reports(config, channel, slot, signals, near, buffers, site, count)
    buffers.counts.reports = count


@callee
def _to_centre(
    config: Record, channel: Channel, slot: int, signals: Records, buffers: Buffers
) -> None:
    """Hands every signal to the central scheduler without loss. The first BS stands in for it."""
    reports, station = buffers.reports[: len(signals)], buffers.stations[0]
    order = channel.at_pairs.order if config.is_shard else channel.all_indices
    for n in range(len(signals)):
        reports[n] = signals[order[n]]
    if len(buffers.gains):
        gather_gains(config, channel, slot, reports, buffers.gains)
    for report in reports:
        report.pair = report.id
    station.reports[0], station.reports[1], buffers.counts.reports = 0, len(signals), len(signals)


@inline
def read_at_pairs(
    config: Record, channel: Channel, slot: int, signals: Records, buffers: Buffers
) -> None:
    """Lists the REs that may hold energy, and fills in the power in mW at each pair on each."""
    busy, route, busy_res = 0, buffers.counts.route, buffers.busy_res
    if route == DATA_TO_TX:
        busy_res[0], busy = 0, 1
    elif route & TO_PAIRS:
        for re in range(config.res):
            busy_res[busy] = re
            busy += channel.grid.users[re] > 0 or channel.model.false_alarm > 0
    buffers.counts.busy_res, global_round = busy, slot * config.rounds + buffers.counts.round
    for t in range(len(channel.places) * (busy > 0)):
        tile, near = channel.places[t], channel.all_indices[:0]
        if route != DATA_TO_TX:
            near = tones_near(
                config,
                channel,
                channel.at_pairs,
                signals,
                tile.rx if route == TX_TO_RX else tile.tx,
            )
        if route == RX_TO_TX:
            _gather_keys(config, channel, slot, tile)
        for row in range(busy):
            if route == DATA_TO_TX:
                energy_mw = _overhear(
                    config, channel, slot - 1, buffers.carried[: buffers.counts.carried], tile
                )
            else:
                energy_mw = _measure(
                    config, channel, slot, global_round, route, signals, near, busy_res[row], t
                )
            for i in range(min(WIDTH, len(buffers.links) - t * WIDTH)):
                buffers.energy_mw[(t * WIDTH + i) * busy + row] = lane(energy_mw, i)


@inline
def _gather_keys(config: Record, channel: Channel, slot: int, tile: Record) -> None:
    """Puts in `grid.keys` the keys of this slot's fading from each of the tile's transmitters."""
    for i in range(WIDTH):
        key = derive(derive(config.keys[Purpose.INTERFERENCE.value], slot), tile.id[i])
        channel.grid.keys[0, i], channel.grid.keys[1, i] = key, key >> np.uint64(32)


@callee
def _gain(
    config: Record, channel: Channel, slot: int, route: int, sender: int, at: Array, tile: Record
) -> Lanes:
    """Returns this slot's gain from one pair to a tile of others, and 0 to the sender itself.

    The route says which ends of the pairs are meant. Without positions, the gain is 1.
    """
    if route == TX_TO_RX or not channel.model.placed:
        gain = faded_cross_gain(config, channel, slot, sender, at, tile)
    elif route == RX_TO_TX:
        gain = reverse_gain(config, channel, sender, at, tile)
        if config.fading != NO_FADING:
            gain *= exponential_by_keys(
                load(channel.grid.keys[0]), load(channel.grid.keys[1]), sender
            )
    else:
        gain = peer_gain(config, channel, sender, at, tile)
        if channel.model.radio:
            key = derive(derive(config.keys[Purpose.INDICATOR.value], slot), sender)
            gain *= fade(config, key, load(tile.id))
    return where(load(tile.id) == sender, 0, gain)


@callee
def _measure(
    config: Record,
    channel: Channel,
    slot: int,
    global_round: int,
    route: int,
    signals: Records,
    near: Array,
    re: int,
    t: int,
) -> Lanes:
    """Returns the power in mW that the pairs of tile t measure on one RE."""
    model, total_mw, tile = channel.model, floats(0), channel.places[t]
    user = channel.grid.last_user[re]
    for _ in range(channel.grid.users[re]):
        signal, user = signals[user], channel.next_user[user]
        total_mw += signal.power_mw * _gain(
            config, channel, slot, route, signal.id, signal.at, tile
        )
    if not (model.radio and (channel.grid.users[re] or model.false_alarm)):
        return total_mw
    leaked_mw = floats(0)
    if route == TX_TO_TX:
        _, leaks_from, leak_mw = own_tones(model, signals, near, t, load(tile.id))
        leaked_mw = leak_on(model, re, leaks_from, leak_mw)
    return _detected(config, channel, slot, global_round, re, t, False, total_mw, leaked_mw)


@callee
def _detected(
    config: Record,
    channel: Channel,
    slot: int,
    global_round: int,
    re: int,
    t: int,
    at_bs: bool,
    total_mw: Lanes,
    further_noise_mw: Lanes,
) -> Lanes:
    """Returns `total_mw` where tile t of the pairs or of the BSs detects it, and 0 elsewhere.

    A false alarm measures just enough power to be detected.
    """
    floor_mw = noise_floor_mw(config, channel, slot, re, t, at_bs) + further_noise_mw
    needed_mw, missed_mw = floor_mw * channel.model.detection, floats(0)
    if channel.model.false_alarm:
        ids = load((channel.sites[t] if at_bs else channel.places[t]).id)
        missed_mw = where(false_alarms(config, channel, global_round, re, ids), needed_mw, 0)
    return where(total_mw >= needed_mw, total_mw, missed_mw)


@callee
def _overhear(config: Record, channel: Channel, slot: int, bursts: Records, tile: Record) -> Lanes:
    """Returns the power in mW of the other pairs' bursts at a tile's transmitters, or 0 if weak.

    It is measured over the whole subband. A transmitter that is sending too has its own leak as
    noise.
    """
    model, ids = channel.model, load(tile.id)
    total_mw, floor_mw = floats(0), floats(model.data_noise_mw)
    for n in near_to(config, channel.bursts, len(bursts), load(tile.tx[0]), load(tile.tx[1])):
        burst = bursts[n]
        total_mw += burst.power_mw * _gain(
            config, channel, slot, TX_TO_TX, burst.id, burst.at, tile
        )
        floor_mw += where(ids == ints(burst.id), floats(burst.power_mw * model.leak), 0)
    return where(total_mw >= floor_mw * (model.detection * model.radio), total_mw, 0)
