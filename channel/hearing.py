"""What every kind of listening has in common.

A signal is detected when its power passes `detection` times the floor: noise, plus any jammer on
that RE, plus the leak of the listener's own tone into it.
"""

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline, kernel, pasted
from ..jit.elementary import exp
from ..jit.lanes import Lanes, first_flag, floats, ints, lane, load, store, where
from .config import NO_FADING
from .draws import fade, fade_by_link, uniform
from .gains import Channel, label, peer_gain
from .search import Search, near_to
from .signals import NOBODY, NONE
from .sites import site_gain
from .streams import Purpose, derive


@inline
def gather_tones(air: Channel, asks: Records, chosen: Array) -> None:
    """Files those of this round's tones under their REs."""
    medium = air.medium
    for i in range(medium.busy):
        medium.users[medium.busy_res[i]] = 0
    busy = 0
    for i in chosen:
        if asks[i].resource != NOBODY:
            continue
        re = asks[i].re
        medium.busy_res[busy] = re
        busy += medium.users[re] == 0
        air.next_user[i] = medium.last_user[re]
        medium.last_user[re] = i
        medium.users[re] += 1
    medium.busy = busy


@pasted
def tones_near(rules: Record, air: Channel, search: Search, asks: Records, ends: Array) -> Array:
    """Files the tones that may reach a tile of devices, and lists them."""
    near = near_to(rules, search, len(asks), load(ends[0]), load(ends[1]))
    if rules.find_near:
        gather_tones(air, asks, near)
    return near


@inline
def noise_floor_mw(
    rules: Record, air: Channel, slot: int, re: int, column: int, ids: Lanes
) -> Lanes:
    """Noise and jamming on one RE, for the listeners in `column` of `air.jamming_mw`."""
    floor_mw = floats(air.medium.rb_noise_mw)
    jammers = np.int64(air.medium.jammed[re])
    while jammers:
        jammer = first_flag(jammers)
        jammers &= jammers - 1
        key = derive(derive(rules.keys[Purpose.JAMMER.value], slot), jammer)
        floor_mw += load(air.jamming_mw[jammer, column:]) * fade(rules, key, ids)
    return floor_mw


@inline
def at_sites_mw(rules: Record, air: Channel, slot: int, ask: Record, sites: Record) -> Lanes:
    """At a tile of BSs. With ideal feedback nothing fades, and only a pair's own BS hears it."""
    medium, cells = air.medium, load(sites.cell)
    gain = where(cells == ask.cell, floats(ask.bs_gain if medium.placed else 1), 0)
    if not medium.radio:
        return ask.power_mw * gain
    if rules.cells > 1:
        gain = where(cells == ask.cell, gain, _gain_to_others(rules, medium, ask, sites))
    key = derive(rules.keys[Purpose.UPLINK.value], slot)
    return fade_by_link(rules, key, ints(ask.id), cells) * (ask.power_mw * gain)


@callee
def _gain_to_others(rules: Record, medium: Record, ask: Record, sites: Record) -> Lanes:
    dx, dy = load(sites.tx[0]) - ask.at[0], load(sites.tx[1]) - ask.at[1]
    squared_m2, driven_m = dx * dx + dy * dy, floats(ask.at[3])
    gain = site_gain(rules.keys, medium, ints(ask.id), load(sites.cell), squared_m2, driven_m)
    return where(squared_m2 <= medium.reach_m2, gain, 0)


@inline
def site_column(air: Channel, tile: int) -> int:
    """Of `air.jamming_mw`."""
    return (len(air.places) + tile) * WIDTH


@inline
def own_tones(
    medium: Record, asks: Records, near: Array, tile: int, ids: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Each listener's own RE, the first RE that it leaks into, and the leak."""
    own_re, leaks_from, leak_mw = ints(NONE), ints(NONE), floats(0)
    for n in near:
        ask = asks[n]
        if ask.pair // WIDTH == tile:
            mine = ids == ask.id
            own_re = where(mine, ints(ask.re), own_re)
            leaks_from = where(mine, ints(ask.re - ask.re % medium.leak_res), leaks_from)
            leak_mw = where(mine, floats(ask.power_mw * medium.leak), leak_mw)
    return own_re, leaks_from, leak_mw


@inline
def leak_on(medium: Record, re: int, leaks_from: Lanes, leak_mw: Lanes) -> Lanes:
    return where((leaks_from <= re) & (leaks_from + medium.leak_res > re), leak_mw, 0)


@inline
def false_alarms(rules: Record, air: Channel, moment: int, re: int, ids: Lanes) -> Lanes:
    key = derive(derive(rules.keys[Purpose.FALSE_ALARM.value], moment), re)
    return uniform(key, ids) < air.medium.false_alarm


@callee
def heard_at_site(
    rules: Record, air: Channel, slot: int, ask: Record, site: int
) -> tuple[bool, bool]:
    """Whether one of the shard's BSs detects this tone or report; and would, but for a jammer."""
    sites, column, i = air.sites[site // WIDTH], site_column(air, site // WIDTH), site % WIDTH
    power_mw, detection = lane(at_sites_mw(rules, air, slot, ask, sites), i), air.medium.detection
    floor_mw = lane(noise_floor_mw(rules, air, slot, ask.re, column, load(sites.id)), i)
    return (
        power_mw >= floor_mw * detection,
        air.medium.rb_noise_mw <= power_mw / detection < floor_mw,
    )


@kernel
def miss_chances(rules: Record, air: Channel, senders: Array, sent_mw: Array, total: Array) -> None:
    """Adds up, for each listening pair, the chance of missing each sender's indicator."""
    needed = air.medium.rb_noise_mw * air.medium.detection
    for tile in range(len(air.places)):
        ids, missed = load(air.places[tile].id), floats(0)
        for sender in senders:
            id = label(air, sender, False, air.medium.at)[0]
            gain = peer_gain(rules, air, id, air.medium.at, air.places[tile])
            min_fade = needed / sent_mw[sender] / gain
            chance = 1 - exp(0 - min_fade)
            if rules.fading == NO_FADING:
                chance = floats(ints(min_fade > 1))
            missed += where(ids == sender, 0, chance)
        store(total[tile * WIDTH :], missed)
