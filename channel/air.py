"""The air's steps in a slot. It carries signals, and decides nothing.

What listeners make of a round is in `readings`, `reports` or `energy`, as the scheme chooses. Each
has `to_bs`, which gives the BS's reading and its number of reports, and `to_pairs`.
"""

import math

import numpy as np

from ..jit.arrays import WIDTH, Record, Records, int64
from ..jit.compiled import callee, inline
from ..jit.elementary import log
from ..jit.lanes import floats, ints, lane
from .draws import uniform
from .events import JAMMED
from .hearing import gather_tones
from .medium import Air, faded_cross_gain
from .rules import SLOT_S
from .signals import FREE, NOBODY
from .streams import Purpose, derive


@inline
def open_round(rules: Record, air: Air, slot: int, asks: Records, broadcast: Record) -> None:
    """Takes the round's signals. The BS is silent until it has its turn."""
    while air.changes[air.medium.next_change].slot <= slot:
        change = air.changes[air.medium.next_change]
        air.medium.next_change += 1
        re = change.target - rules.subband * rules.res
        if change.kind == JAMMED and 0 <= re < rules.res:
            air.medium.jammed[re] = change.value
    gather_tones(air, asks)
    clear(broadcast)


@inline
def clear(broadcast: Record) -> None:
    broadcast.on_air = broadcast.reading = broadcast.messages = broadcast.lost = 0
    broadcast.grant, broadcast.value = NOBODY, 0


@inline
def carry_grant(rules: Record, air: Air, slot: int, route: int, broadcast: Record) -> None:
    if air.medium.grant_loss > 0 and broadcast.grant != NOBODY and not route & FREE:
        chance = uniform(derive(rules.keys[Purpose.GRANT.value], slot), ints(0))
        broadcast.lost = lane(chance, 0) < air.medium.grant_loss


@inline
def next_round(medium: Record, round: int, asks: Records) -> int:
    if medium.repeat_from <= round < medium.repeat_to and _settled(medium, round, asks):
        return medium.repeat_to
    return round + 1


@callee
def _settled(medium: Record, round: int, asks: Records) -> bool:
    """Whether this round ends a repeat that had the very tones of the one before."""
    played, tones = round - medium.repeat_from, medium.tones
    if played % medium.repeat_rounds == 0:
        tones[0], tones[1] = 0, tones[0]
    for ask in asks:
        power = np.float32(ask.power_mw).view(np.uint32)
        tones[0] = derive(derive(tones[0], np.int64(ask.pair) << 16 | np.int64(ask.re)), power)
    tones[0] = derive(tones[0], 0)
    ends = (played + 1) % medium.repeat_rounds == 0
    return ends and played >= medium.repeat_rounds and tones[0] == tones[1]


@inline
def carry_bursts(rules: Record, air: Air, slot: int, bursts: Records) -> None:
    """Marks each burst as delivered if its SINR reaches its threshold, and sends the answer."""
    for burst in bursts:
        needed = rules.snr[burst.rate] * air.medium.tolerance
        if rules.shannon_hz:
            burst.bits = _shannon_bits(rules, air, slot, bursts, burst)
            burst.delivered = burst.bits > 0
        elif burst.snr < needed or len(bursts) == 1:
            burst.delivered = burst.snr >= needed
        else:
            room_mw = (burst.snr / needed - 1) * air.medium.data_noise_mw
            burst.delivered = _room_left_mw(rules, air, slot, bursts, burst.pair, room_mw, 0.0) >= 0
        burst.answered = air.medium.ack_loss == 0 or _answer_arrives(rules, air, slot, burst.pair)


@callee
def _answer_arrives(rules: Record, air: Air, slot: int, pair: int) -> bool:
    chance = uniform(derive(rules.keys[Purpose.ACK.value], slot), ints(pair))
    return lane(chance, 0) >= air.medium.ack_loss


@callee
def _shannon_bits(rules: Record, air: Air, slot: int, bursts: Records, burst: Record) -> int:
    others_mw = -_room_left_mw(rules, air, slot, bursts, burst.pair, 0.0, -np.inf)
    sinr = burst.snr / (1 + others_mw / air.medium.data_noise_mw)
    return int(shannon_bps(rules, sinr) * SLOT_S + 0.5)


@inline
def shannon_bps(rules: Record, sinr: float) -> float:
    return lane(log(floats(1 + sinr / rules.snr_gap)), 0) * rules.shannon_hz / math.log(2)


@callee
def _room_left_mw(
    rules: Record, air: Air, slot: int, bursts: Records, pair: int, room_mw: float, least_mw: float
) -> float:
    """Once the other bursts have reached this pair's receiver. It stops under `least_mw`."""
    for other in bursts:
        if other.pair != pair:
            if not air.medium.placed:
                return -np.inf
            gain = faded_cross_gain(rules, air, slot, int64(other.pair), pair // WIDTH)
            room_mw -= other.power_mw * lane(gain, pair % WIDTH)
            if room_mw < least_mw:
                break
    return room_mw
