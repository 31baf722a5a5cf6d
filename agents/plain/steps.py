"""The engine's side: it lays out what each pair heard, calls the scheme, and does what it ordered.

Round 0 is the engine's own. It brings the last slot's ACKs, and what was overheard of its bursts.
"""

import numpy as np

from ...channel.signals import FREE, TO_BS, Downlink
from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import callee, inline
from ...jit.foreign import call
from ...jit.guards import Mistake
from ...jit.lanes import store
from ..choice import power_left_mw, sidelink_mw, uplink_mw
from ..sending import send, send_best, send_with
from ..sensing import sense
from ..state import Pairs
from .state import ACKED, BEST, UNACKED, Memory, Shared


@inline
def signal(
    rules: Record,
    pairs: Pairs,
    memory: Memory,
    slot: int,
    round: int,
    down: Downlink,
    asks: Records,
) -> tuple[int, int]:
    route, count = memory.rounds[round].route, 0
    if round == 0:
        return 0, route
    _listen(rules, pairs, memory, slot, round, down)
    for tile in pairs.tiles:
        store(tile.signal_mw, uplink_mw(rules, tile) if route & TO_BS else sidelink_mw(rules, tile))
    _run(rules, pairs.tiles, memory.shared, memory.shared.frame.signal)
    for n in memory.shared.acting[: memory.shared.frame.acted]:
        slate, out = memory.shared.slates[n], asks[count]
        out.pair, out.re, out.resource = pairs.block.first + n, slate.re, slate.resource
        out.power_mw, out.value, slate.signals = slate.signal_mw, slate.value, 0
        if route & FREE:
            out.snr = slate.signal_mw / pairs.tiles[n // WIDTH].cost_mw[n % WIDTH]
        count += 1
    return count, route


@inline
def answer(
    rules: Record, pairs: Pairs, memory: Memory, slot: int, down: Downlink, bursts: Records
) -> int:
    _listen(rules, pairs, memory, slot, rules.rounds, down)
    _run(rules, pairs.tiles, memory.shared, memory.shared.frame.decide)
    count = 0
    for k in range(pairs.block.count if rules.delay_slots else memory.shared.frame.acted):
        n = k if rules.delay_slots else memory.shared.acting[k]
        slate, tile, i = memory.shared.slates[n], pairs.tiles[n // WIDTH], n % WIDTH
        if rules.delay_slots:
            _delay(rules, slate, memory.waiting[n], slot)
        if slate.sends and tile.present[i]:
            count += _send(rules, tile, i, pairs.block.first + n, slate, bursts[count])
        slate.sends, slate.rate, slate.power_mw = 0, 0, 0
    return count


@inline
def begin_round(frame: Record, rounds: Records, slot: int, round: int) -> None:
    now = rounds[round]
    frame.slot, frame.played, frame.route = slot, round - 1, now.route
    frame.round, frame.repeat = now.number, now.repeat


@callee
def _listen(
    rules: Record, pairs: Pairs, memory: Memory, slot: int, round: int, down: Downlink
) -> None:
    frame, slates = memory.shared.frame, memory.shared.slates
    if frame.told:
        for slate in slates:
            slate.told, slate.message = 0, 0
    begin_round(frame, memory.rounds, slot, round)
    frame.deciding = round == rules.rounds
    frame.told, frame.busy = len(down.messages) > 0, len(down.busy_res)
    for message in down.messages:
        n = message.pair - frame.first
        if 0 <= n < frame.count and not down.broadcasts[message.cell].lost:
            slates[n].told, slates[n].message = 1, message.value
    if round == 1:
        for burst in down.echo:
            n = burst.pair - frame.first
            if 0 <= n < frame.count:
                slates[n].answer = ACKED if burst.delivered and burst.answered else UNACKED
                slates[n].answered_in = slot
        for n in range(frame.count * frame.overhears):
            slates[n].overheard_mw = down.energy_mw[n]
        frame.busy = 0
        sense(rules, pairs, slot)
        for n in range(frame.count * (rules.packets > 0)):
            head, i = pairs.traffic.heads[n // WIDTH], n % WIDTH
            slates[n].slots_left = np.int32(head.last_slot[i] - slot) + 1


@inline
def _run(rules: Record, tiles: Records, shared: Shared, address: int) -> None:
    shared.frame.inside, shared.frame.acted = True, 0
    call(address, (rules, tiles, shared))
    if shared.frame.failed:
        raise Mistake
    shared.frame.inside = False


@inline
def _delay(rules: Record, slate: Record, ring: Records, slot: int) -> None:
    """Puts this slot's order away, and the one that falls due in its place."""
    new, due = ring[(slot + rules.delay_slots) % len(ring)], ring[slot % len(ring)]
    new.sends, new.rate, new.power_mw = slate.sends, slate.rate, slate.power_mw
    slate.sends, slate.rate, slate.power_mw = due.sends, due.rate, due.power_mw


@callee
def _send(rules: Record, tile: Record, i: int, pair: int, order: Record, burst: Record) -> int:
    if order.rate == BEST:
        return send_best(rules, tile, i, pair, burst)
    if rules.packets and tile.queue[i] <= 0:
        return 0
    needed_mw, left_mw = rules.snr[order.rate] * tile.cost_mw[i], power_left_mw(rules, tile, i)
    if order.power_mw != BEST or rules.shannon_hz:
        power_mw = left_mw if order.power_mw == BEST else min(order.power_mw, left_mw)
        if power_mw <= 0:
            return 0
        send_with(rules, tile, i, pair, order.rate, power_mw, burst)
    elif needed_mw <= left_mw or rules.clip:
        send(rules, tile, i, pair, order.rate, min(needed_mw, left_mw), burst)
    else:  # the channel has changed during a delay
        return 0
    return 1


@inline
def probe(memory: Memory, n: int, state: Array) -> None:
    pass
