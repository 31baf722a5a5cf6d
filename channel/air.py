"""The air's steps in a slot. It carries signals, and decides nothing.

What listeners make of a round is in `readings`, `reports` or `energy`, as the scheme chooses. Each
has `to_bs` and `to_pairs`, which fill the wires.
"""

import math

import numpy as np

from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import callee, inline
from ..jit.elementary import log
from ..jit.lanes import doubles, flags, floats, ints, lane, load, numbered, store, where
from .config import SLOT_S
from .draws import uniform
from .events import JAMMED
from .gains import Channel, faded_cross_gain, label
from .hearing import gather_tones
from .search import near_to
from .signals import FREE, NOBODY, RX_TO_TX, Buffers
from .streams import Purpose, derive


@inline
def open_round(rules: Record, air: Channel, slot: int, asks: Records, wires: Buffers) -> None:
    """Takes the round's signals. The BS is silent until it has its turn."""
    while air.changes[air.medium.next_change].slot <= slot:
        change = air.changes[air.medium.next_change]
        air.medium.next_change += 1
        re = change.target - rules.subband * rules.res
        if change.kind == JAMMED and 0 <= re < rules.res:
            air.medium.jammed[re] = change.value
    if not rules.find_near:  # a shard's are labelled as they are posted
        wires.stations[0].asks[1] = len(asks)
        if air.medium.radio or not air.medium.reads:
            _label_all(air, wires)
    gather_tones(air, asks, air.at_pairs.order[: len(asks)])
    wires.counts.told = wires.counts.busy = 0
    for broadcast in wires.spoken:
        clear(broadcast)


@callee
def _label_all(air: Channel, wires: Buffers) -> None:
    """The last slot's bursts too, whose senders may have moved since."""
    for ask in wires.asks[: wires.counts.asked]:
        ask.id, ask.cell = label(air, ask.pair, wires.counts.route == RX_TO_TX, ask.at)
        ask.bs_gain = air.places[ask.pair // WIDTH].bs_gain[ask.pair % WIDTH]
    label_bursts(air, wires.echo[: wires.counts.echoed])


@inline
def label_bursts(air: Channel, bursts: Records) -> None:
    for burst in bursts:
        burst.id, burst.cell = label(air, burst.pair, False, burst.at)


@inline
def clear(broadcast: Record) -> None:
    broadcast.on_air = broadcast.reading = broadcast.messages = broadcast.lost = 0
    broadcast.grant, broadcast.value = NOBODY, 0


@inline
def carry_grant(rules: Record, air: Channel, slot: int, route: int, broadcast: Record) -> None:
    if air.medium.grant_loss > 0 and broadcast.grant != NOBODY and not route & FREE:
        chance = uniform(derive(rules.keys[Purpose.GRANT.value], slot), ints(broadcast.cell))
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
        tones[0] = derive(derive(tones[0], np.int64(ask.id) << 16 | np.int64(ask.re)), power)
    tones[0] = derive(tones[0], 0)
    ends = (played + 1) % medium.repeat_rounds == 0
    return ends and played >= medium.repeat_rounds and tones[0] == tones[1]


@inline
def carry_bursts(rules: Record, air: Channel, slot: int, bursts: Records, own: int) -> None:
    """Marks each of the first `own` as delivered if its SINR is enough, and sends the answer."""
    medium, waiting = air.medium, 0
    for n in range(own):
        burst = bursts[n]
        needed = rules.snr[burst.rate] * medium.tolerance
        burst.delivered = burst.snr >= needed
        burst.answered = medium.ack_loss == 0 or _answer_arrives(rules, air, slot, burst.id)
        if rules.shannon_hz or (burst.delivered and len(bursts) > 1):
            room_mw = 0 if rules.shannon_hz else (burst.snr / needed - 1) * medium.data_noise_mw
            medium.keys[0, waiting], medium.rooms_mw[waiting] = n, room_mw
            waiting += 1
        if waiting == WIDTH or (waiting and n + 1 == own):
            _interfere(rules, air, slot, bursts, waiting)
            waiting = 0


@callee
def _answer_arrives(rules: Record, air: Channel, slot: int, pair: int) -> bool:
    chance = uniform(derive(rules.keys[Purpose.ACK.value], slot), ints(pair))
    return lane(chance, 0) >= air.medium.ack_loss


@callee
def _interfere(rules: Record, air: Channel, slot: int, bursts: Records, count: int) -> None:
    """Takes the others' power from the room that each of so many bursts has, at its receiver."""
    medium, work = air.medium, air.work
    for k in range(count):
        burst = bursts[medium.keys[0, k]]
        tile, i = air.places[burst.pair // WIDTH], burst.pair % WIDTH
        work.id[k] = burst.id
        for axis in range(4):
            work.rx[axis, k] = tile.rx[axis, i]
    used, rooms_mw = numbered() < count, load(medium.rooms_mw)
    east, north = (
        where(used, load(work.rx[0]), work.rx[0, 0]),
        where(used, load(work.rx[1]), work.rx[1, 0]),
    )
    for n in near_to(rules, air.bursts, len(bursts), east, north):
        other = bursts[n]
        power_mw = other.power_mw * faded_cross_gain(rules, air, slot, other.id, other.at, work)
        power_mw = power_mw if medium.placed else floats(np.inf)
        rooms_mw -= doubles(where(load(work.id) == other.id, 0, power_mw))
        if not (rules.shannon_hz or flags(used & (rooms_mw >= 0))):
            break
    store(medium.rooms_mw, rooms_mw)
    for k in range(count):
        burst = bursts[medium.keys[0, k]]
        burst.delivered = medium.rooms_mw[k] >= 0
        if rules.shannon_hz:
            sinr = burst.snr / (1 - medium.rooms_mw[k] / medium.data_noise_mw)
            burst.bits = int(shannon_bps(rules, sinr) * SLOT_S + 0.5)
            burst.delivered = burst.bits > 0


@inline
def shannon_bps(rules: Record, sinr: float) -> float:
    return lane(log(floats(1 + sinr / rules.snr_gap)), 0) * rules.shannon_hz / math.log(2)
