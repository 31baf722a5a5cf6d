"""The detection of signals, which readings, reports and energy measurements all share.

A signal is detected when its power passes `detection` times the floor: noise, plus any jammer on
that RE, plus the leak of the listener's own tone into it. Where cells have codes of their own, a
BS's floor also holds all that other cells send on that resource block (RB).
"""

from typing import Any

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline, kernel, pasted
from ..jit.elementary import exp
from ..jit.lanes import Lanes, first_flag, floats, ints, lane, load, store, where
from .config import NO_FADING
from .draws import fade, fade_by_link, uniform
from .gains import peer_gain
from .search import Search, near_to
from .signals import NOBODY, NONE
from .sites import site_gain
from .state import Channel, locate
from .streams import Purpose, derive


@inline
def gather_tones(channel: Channel, signals: Records, chosen: Array) -> None:
    """Files under their REs the tones among the signals whose indices are in `chosen`.

    It first clears what was filed before.
    """
    for i in range(channel.grid.busy):
        channel.grid.users[channel.grid.busy_res[i]] = 0
    busy = 0
    for i in chosen:
        if signals[i].resource != NOBODY:
            continue
        re = signals[i].re
        channel.grid.busy_res[busy] = re
        busy += channel.grid.users[re] == 0
        channel.next_user[i] = channel.grid.last_user[re]
        channel.grid.last_user[re] = i
        channel.grid.users[re] += 1
    channel.grid.busy = busy


@pasted
def tones_near(
    config: Record, channel: Channel, search: Search, signals: Records, ends: Array
) -> Array:
    """Returns the indices of the signals that may reach a tile, with their tones filed by RE."""
    near = near_to(config, search, len(signals), load(ends[0]), load(ends[1]))
    if config.is_shard:
        gather_tones(channel, signals, near)
    return near


@inline
def noise_floor_mw(
    config: Record, channel: Channel, slot: int, re: int, t: int, at_bs: bool
) -> Lanes:
    """Returns the noise plus the faded jamming on one RE, in mW, at tile t of the pairs or BSs."""
    model, ids = channel.model, load((channel.sites[t] if at_bs else channel.places[t]).id)
    floor_mw = floats(model.bs_noise_mw if at_bs else model.rb_noise_mw)
    column = (len(channel.places) * at_bs + t) * WIDTH  # in `jamming_mw`, the BSs follow the pairs
    jammers: Any = np.int64(channel.grid.jammed[re])
    while jammers:
        jammer = first_flag(jammers)
        jammers &= jammers - 1
        key = derive(derive(config.keys[Purpose.JAMMER.value], slot), jammer)
        floor_mw += load(channel.jamming_mw[jammer, column:]) * fade(config, key, ids)
    return floor_mw


@inline
def at_sites_mw(
    config: Record, channel: Channel, slot: int, signal: Record, sites: Record
) -> Lanes:
    """Returns the power in mW with which one signal arrives at a tile of BSs.

    With ideal feedback nothing fades, and only the sender's own BS hears it.
    """
    model, cells = channel.model, load(sites.cell)
    gain = where(cells == signal.cell, floats(signal.bs_gain if model.placed else 1), 0)
    if not model.radio:
        return signal.power_mw * gain
    if config.cells > 1:
        gain = where(cells == signal.cell, gain, _gain_to_others(config, model, signal, sites))
    key = derive(config.keys[Purpose.UPLINK.value], slot)
    return fade_by_link(config, key, ints(signal.id), cells) * (signal.power_mw * gain)


@callee
def _gain_to_others(config: Record, model: Record, signal: Record, sites: Record) -> Lanes:
    """Returns the mean gain from a signal's sender to a tile of BSs, and 0 beyond the reach."""
    dx, dy = load(sites.tx[0]) - signal.at[0], load(sites.tx[1]) - signal.at[1]
    squared_m2, driven_m = dx * dx + dy * dy, floats(signal.at[3])
    gain = site_gain(config.keys, model, ints(signal.id), load(sites.cell), squared_m2, driven_m)
    return where(squared_m2 <= model.reach_m2, gain, 0)


@callee
def sum_other_cells(
    config: Record, channel: Channel, slot: int, signals: Records, near: Array, t: int
) -> None:
    """Sums the power of other cells' signals on each RB at tile t of the BSs.

    `other_cells_mw` then returns those sums. Call it only if cells have codes of their own.
    """
    sums_mw, sites, rb_res = channel.grid.other_cells_mw, channel.sites[t], channel.model.rb_res
    for rb in range((config.res - 1) // rb_res + 1):
        store(sums_mw[rb], 0)
    for n in near:
        signal = signals[n]
        power_mw = at_sites_mw(config, channel, slot, signal, sites)
        sum_mw = sums_mw[signal.re // rb_res]
        store(sum_mw, load(sum_mw) + where(load(sites.cell) == signal.cell, 0, power_mw))


@inline
def other_cells_mw(channel: Channel, re: int) -> Lanes:
    """Returns the noise in mW that `sum_other_cells` found on an RE; 0 if codes are shared."""
    if not channel.model.own_codes:
        return floats(0)
    return load(channel.grid.other_cells_mw[re // channel.model.rb_res])


@inline
def has_code_of(model: Record, signal: Record, sites: Record) -> Lanes:
    """Returns which BSs of a tile can detect a signal: all of them, or only the sender's own."""
    return (load(sites.cell) == signal.cell) | (ints(model.own_codes) == 0)


@inline
def own_tones(
    model: Record, signals: Records, near: Array, tile: int, ids: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Returns each listener's own RE, the first RE that its tone leaks into, and the leak in mW.

    A listener that sent no tone has NONE for both REs.
    """
    own_re, leaks_from, leak_mw = ints(NONE), ints(NONE), floats(0)
    for n in near:
        signal = signals[n]
        if signal.pair // WIDTH == tile:
            mine = ids == signal.id
            own_re = where(mine, ints(signal.re), own_re)
            leaks_from = where(mine, ints(signal.re - signal.re % model.leak_res), leaks_from)
            leak_mw = where(mine, floats(signal.power_mw * model.leak), leak_mw)
    return own_re, leaks_from, leak_mw


@inline
def leak_on(model: Record, re: int, leaks_from: Lanes, leak_mw: Lanes) -> Lanes:
    """Returns the power in mW that each listener's own tone leaks into one RE."""
    return where((leaks_from <= re) & (leaks_from + model.leak_res > re), leak_mw, 0)


@inline
def false_alarms(config: Record, channel: Channel, global_round: int, re: int, ids: Lanes) -> Lanes:
    """Returns which listeners have a false alarm on an RE. `global_round` counts from slot 0."""
    key = derive(derive(config.keys[Purpose.FALSE_ALARM.value], global_round), re)
    return uniform(key, ids) < channel.model.false_alarm


@callee
def levels_at_site(
    config: Record, channel: Channel, slot: int, signal: Record, site: int
) -> tuple[np.float32, np.float32]:
    """Returns a signal's power in mW at one of the shard's BSs, and the noise and jamming there."""
    t, i = site // WIDTH, site % WIDTH
    power_mw = at_sites_mw(config, channel, slot, signal, channel.sites[t])
    return lane(power_mw, i), lane(noise_floor_mw(config, channel, slot, signal.re, t, True), i)


@inline
def heard_at_site(config: Record, channel: Channel, slot: int, signal: Record, site: int) -> bool:
    """Returns whether one of the shard's BSs detects a signal. Sum the other cells first."""
    power_mw, floor_mw = levels_at_site(config, channel, slot, signal, site)
    floor_mw += lane(other_cells_mw(channel, signal.re), site % WIDTH)
    return power_mw >= floor_mw * channel.model.detection


@inline
def jammed_at_site(config: Record, channel: Channel, slot: int, signal: Record, site: int) -> bool:
    """Returns whether a jammer hides a signal that a BS would detect against its own noise."""
    power_mw, floor_mw = levels_at_site(config, channel, slot, signal, site)
    return channel.model.bs_noise_mw <= power_mw / channel.model.detection < floor_mw


@kernel
def miss_chances(
    config: Record, channel: Channel, senders: Array, sent_mw: Array, total: Array
) -> None:
    """Writes to `total` each pair's probability of missing a tone, summed over the `senders`."""
    needed = channel.model.rb_noise_mw * channel.model.detection
    for tile in range(len(channel.places)):
        ids, missed = load(channel.places[tile].id), floats(0)
        for sender in senders:
            id = locate(channel, sender, False, channel.grid.at)[0]
            gain = peer_gain(config, channel, id, channel.grid.at, channel.places[tile])
            min_fade = needed / sent_mw[sender] / gain
            chance = 1 - exp(0 - min_fade)
            if config.fading == NO_FADING:
                chance = floats(ints(min_fade > 1))
            missed += where(ids == sender, 0, chance)
        store(total[tile * WIDTH :], missed)
