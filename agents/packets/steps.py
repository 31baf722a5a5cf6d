"""The price of a pair's oldest packet, which rises as its deadline nears.

Alone, a pair's best rule is optimal stopping: with k chances left, it sends if the power is under
c[k - 1], where c[k] = E[min(P, c[k - 1])]. In Rayleigh fading that is a threshold on the fade,
close to 1.07 ln(1 + k / 2.2). So the packet is worth its mean power over that threshold.

Others want the slot too, and the power limit may rule a slot out. So a few slots are held in
reserve, and near them an urgency is added that doubles with each slot. It is the same for any link,
so the earliest deadline then comes first, and a little noise parts equal ones.
"""

from ...channel.draws import rough_uniform
from ...channel.streams import Purpose, derive
from ...jit.arrays import WIDTH, Record, Records
from ...jit.compiled import entry, inline
from ...jit.elementary import maximum, minimum, rough_log2
from ...jit.lanes import (
    Lanes,
    doubles,
    first_flag,
    flags,
    floats,
    from_bits,
    ints,
    load,
    store,
    where,
)
from . import buffer
from .state import Traffic

MAX_URGENCY = 64.0  # the largest urgency of a packet, in power limits
_THRESHOLD, _PACE = 0.74, 1 / 2.2  # for a logarithm to base 2, which is taken roughly
_RESERVE_SLOTS = 3.0


@entry
def begin(config: Record, block: Record, tiles: Records, traffic: Traffic, slot: int) -> None:
    """Takes the slot's arrivals and expiries, and sets every pair's weight."""
    key = derive(config.keys[Purpose.URGENCY.value], slot)
    for t in range(len(tiles)):
        tile, head = tiles[t], traffic.heads[t]
        due = flags(load(head.next_slot) - slot <= 0) | flags(load(tile.drained) > 0)
        while due:
            n = t * WIDTH + first_flag(due)
            due &= due - 1
            if n < block.count:
                buffer.update(config, block, tile, traffic, n, slot)
        waiting = load(tile.queue) > 0
        if flags(waiting):
            chance = rough_uniform(key, load(tile.id))
            price = _worth_mw(config, tile, head, slot, chance) / maximum(load(head.burst_bps), 1.0)
            store(tile.weight, where(waiting, doubles(price) * config.v, 0))
        else:
            store(tile.weight, 0)


@inline
def _worth_mw(config: Record, tile: Record, head: Record, slot: int, chance: Lanes) -> Lanes:
    """Returns the power that each pair would pay for its next burst, by the module's rule."""
    mean_mw = load(head.snr) * load(tile.unit_power_mw) * load(tile.boost)
    scarce = 1 + minimum(mean_mw / config.max_power_mw, 4.0) / 2
    reserve = (load(head.bursts) + _RESERVE_SLOTS) * scarce * scarce
    left = floats(load(head.last_slot) - (slot + config.delay_slots))
    chances = left * config.chances_per_slot - reserve
    fade = rough_log2(1 + maximum(chances, 0.5) * (_PACE * config.subbands)) * _THRESHOLD
    doublings = minimum(maximum(chance - chances, -100.0), 6.0)
    urgency = from_bits(ints((doublings + 127) * 2.0**23))  # the inverse of rough_log2
    return minimum(mean_mw / fade, config.max_power_mw * 4) + urgency * config.max_power_mw
