"""What every kind of listening has in common.

A signal is detected when its power passes `detection` times the floor: noise, plus any jammer on
that RE, plus the leak of the listener's own tone into it.
"""

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline, kernel
from ..jit.elementary import exp
from ..jit.lanes import Lanes, first_flag, floats, ints, lane, load, numbered, store, where
from .draws import fade, uniform
from .medium import Air, peer_gain
from .rules import NO_FADING
from .signals import NOBODY, NONE
from .streams import Purpose, derive

BS = -1  # as a listener, and as a tile of listeners


@inline
def gather_tones(air: Air, asks: Records) -> None:
    """Files this round's tones under their REs."""
    medium = air.medium
    for i in range(medium.busy):
        medium.users[medium.busy_res[i]] = 0
    busy = 0
    for i in range(len(asks)):
        if asks[i].resource != NOBODY:
            continue
        re = asks[i].re
        medium.busy_res[busy] = re
        busy += medium.users[re] == 0
        air.next_user[i] = medium.last_user[re]
        medium.last_user[re] = i
        medium.users[re] += 1
    medium.busy = busy


@inline
def noise_floor_mw(rules: Record, air: Air, slot: int, re: int, column: int, ids: Lanes) -> Lanes:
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
def at_bs_mw(rules: Record, air: Air, slot: int, ask: Record) -> Lanes:
    faded = fade(rules, derive(rules.keys[Purpose.UPLINK.value], slot), ints(ask.pair))
    return faded * (ask.power_mw * air.places[ask.pair // WIDTH].bs_gain[ask.pair % WIDTH])


@inline
def listeners(air: Air, tile: int) -> tuple[Lanes, int]:
    """Their ids, and their column of `air.jamming_mw`."""
    if tile == BS:
        return ints(BS), len(air.places) * WIDTH
    return numbered() + tile * WIDTH, tile * WIDTH


@inline
def own_tones(medium: Record, asks: Records, tile: int, ids: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Each listener's own RE, the first RE that it leaks into, and the leak."""
    own_re, leaks_from, leak_mw = ints(NONE), ints(NONE), floats(0)
    for ask in asks:
        if ask.pair // WIDTH == tile:
            mine = ids == ask.pair
            own_re = where(mine, ints(ask.re), own_re)
            leaks_from = where(mine, ints(ask.re - ask.re % medium.leak_res), leaks_from)
            leak_mw = where(mine, floats(ask.power_mw * medium.leak), leak_mw)
    return own_re, leaks_from, leak_mw


@inline
def leak_on(medium: Record, re: int, leaks_from: Lanes, leak_mw: Lanes) -> Lanes:
    return where((leaks_from <= re) & (leaks_from + medium.leak_res > re), leak_mw, 0)


@inline
def false_alarms(rules: Record, air: Air, moment: int, re: int, ids: Lanes) -> Lanes:
    key = derive(derive(rules.keys[Purpose.FALSE_ALARM.value], moment), re)
    return uniform(key, ids) < air.medium.false_alarm


@callee
def jammed_at_bs(rules: Record, air: Air, slot: int, ask: Record) -> bool:
    """Whether the BS would have detected this tone or report, but for a jammer."""
    limit_mw = at_bs_mw(rules, air, slot, ask) / air.medium.detection
    floor_mw = noise_floor_mw(rules, air, slot, ask.re, len(air.places) * WIDTH, ints(BS))
    return air.medium.rb_noise_mw <= lane(limit_mw, 0) < lane(floor_mw, 0)


@kernel
def miss_chances(rules: Record, air: Air, senders: Array, sent_mw: Array, total: Array) -> None:
    """Adds up, for each listening pair, the chance of missing each sender's indicator."""
    needed = air.medium.rb_noise_mw * air.medium.detection
    for tile in range(len(air.places)):
        ids, missed = numbered() + tile * WIDTH, floats(0)
        for sender in senders:
            gain = peer_gain(rules, air, sender, air.places[tile], ids)
            least_fade = needed / sent_mw[sender] / gain
            chance = 1 - exp(0 - least_fade)
            if rules.fading == NO_FADING:
                chance = floats(ints(least_fade > 1))
            missed += where(ids == sender, 0, chance)
        store(total[tile * WIDTH :], missed)
