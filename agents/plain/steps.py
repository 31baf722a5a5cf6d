"""The engine's side: it lays out what each pair heard, calls the scheme, and does what it ordered.

Round 0 is the engine's own. It brings the last slot's ACKs, and what was overheard of its bursts.
"""

import numpy as np

from ...channel.buffers import Downlink, pack_reading
from ...channel.config import STATE_SIZE
from ...channel.signals import FREE, NOBODY, NONE, TO_BS, TX_TO_TX
from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import callee, inline
from ...jit.lanes import store
from ...jit.mistake import Mistake
from ...jit.primitives import call
from ..choice import power_left_mw, sidelink_mw, uplink_mw, value_all
from ..sending import send, send_best, send_with
from ..state import PairState
from .state import ACKED, BEST, UNACKED, PlainState, Shared


@inline
def write_signals(
    config: Record,
    pairs: PairState,
    memory: PlainState,
    slot: int,
    round: int,
    down: Downlink,
    signals: Records,
) -> tuple[int, int]:
    route, count = memory.rounds[round].route, 0
    if round == 0:
        return 0, route
    _listen(config, pairs, memory, slot, round, down)
    for tile in pairs.tiles:
        store(
            tile.signal_mw, uplink_mw(config, tile) if route & TO_BS else sidelink_mw(config, tile)
        )
    _run(config, pairs.tiles, memory.shared, memory.shared.frame.signal)
    for n in memory.shared.acting[: memory.shared.frame.acted]:
        slate, out = memory.shared.slates[n], signals[count]
        out.pair, out.re, out.resource = pairs.block.first + n, slate.re, slate.resource
        out.power_mw, out.value, slate.signals = slate.signal_mw, slate.value, 0
        if route & FREE:
            out.snr = slate.signal_mw / pairs.tiles[n // WIDTH].cost_mw[n % WIDTH]
        count += 1
    return count, route


@inline
def read_decision_and_transmit(
    config: Record, pairs: PairState, memory: PlainState, slot: int, down: Downlink, bursts: Records
) -> int:
    _listen(config, pairs, memory, slot, config.rounds, down)
    _run(config, pairs.tiles, memory.shared, memory.shared.frame.decide)
    count = 0
    for k in range(pairs.block.count if config.delay_slots else memory.shared.frame.acted):
        n = k if config.delay_slots else memory.shared.acting[k]
        slate, tile, i = memory.shared.slates[n], pairs.tiles[n // WIDTH], n % WIDTH
        if config.delay_slots:
            _delay(config, slate, memory.waiting[n], slot)
        if slate.sends and tile.present[i]:
            sent = _send(config, tile, i, pairs.block.first + n, slate, bursts[count])
            if sent and slate.sends_header and memory.shared.frame.headers:
                bursts[count].header_mw = tile.signal_mw[i]
                _copy_header(slate.own_header, bursts[count].state)
            count += sent
        slate.sends, slate.rate, slate.power_mw = 0, 0, 0
    return count


@inline
def begin_round(frame: Record, rounds: Records, slot: int, round: int) -> None:
    now = rounds[round]
    frame.slot, frame.played, frame.route = slot, round - 1, now.route
    frame.round, frame.repeat = now.number, now.repeat


@callee
def _listen(
    config: Record, pairs: PairState, memory: PlainState, slot: int, round: int, down: Downlink
) -> None:
    frame, slates = memory.shared.frame, memory.shared.slates
    if frame.told:
        for slate in slates:
            slate.told, slate.message = 0, 0
    begin_round(frame, memory.rounds, slot, round)
    frame.deciding = round == config.rounds
    frame.told, frame.busy = len(down.messages) > 0, len(down.busy_res)
    for message in down.messages:
        n = message.pair - frame.first
        if 0 <= n < frame.count and not down.broadcasts[message.cell].lost:
            slates[n].told, slates[n].message = 1, message.value
    if not config.sums_signals:
        _take_readings(pairs, memory, memory.rounds[round - 1].route, down)
    if round == 1:
        for burst in down.receptions:
            n = burst.pair - frame.first
            if 0 <= n < frame.count:
                slates[n].answer = ACKED if burst.delivered and burst.answered else UNACKED
                slates[n].answered_in = slot
        for n in range(frame.count * frame.overhears):
            slates[n].overheard_mw = down.energy_mw[n]
        frame.busy = 0
        value_all(config, pairs.tiles)
        for n in range(frame.count * (config.packets > 0)):
            head, i = pairs.traffic.heads[n // WIDTH], n % WIDTH
            slates[n].slots_left = np.int32(head.last_slot[i] - slot) + 1


@inline
def _take_readings(pairs: PairState, memory: PlainState, route: int, down: Downlink) -> None:
    """Gives each pair its reading, and any header, of the round before. That had this `route`."""
    slates, between_pairs = memory.shared.slates, route == TX_TO_TX
    for n in range(len(slates)):
        slate, broadcast = slates[n], down.broadcasts[pairs.tiles[n // WIDTH].cell[n % WIDTH]]
        slate.reading = down.readings[n] if between_pairs else pack_reading(NONE, NONE, 0)
        slate.heard_header = slate.sends_header = 0
        if between_pairs and memory.shared.frame.headers and down.headers[n] != NOBODY:
            slate.heard_header = 1
            _copy_header(down.previous_transmissions[down.headers[n]].state, slate.header)
        elif broadcast.has_header:
            slate.heard_header = 1
            _copy_header(broadcast.state, slate.header)


@inline
def _copy_header(source: Array, target: Array) -> None:
    for j in range(STATE_SIZE):
        target[j] = source[j]


@inline
def _run(config: Record, tiles: Records, shared: Shared, address: int) -> None:
    shared.frame.inside, shared.frame.acted = True, 0
    call(address, (config, tiles, shared))
    if shared.frame.failed:
        raise Mistake
    shared.frame.inside = False


@inline
def _delay(config: Record, slate: Record, ring: Records, slot: int) -> None:
    """Puts this slot's order away, and the one that falls due in its place."""
    new, due = ring[(slot + config.delay_slots) % len(ring)], ring[slot % len(ring)]
    new.sends, new.rate, new.power_mw = slate.sends, slate.rate, slate.power_mw
    slate.sends, slate.rate, slate.power_mw = due.sends, due.rate, due.power_mw


@callee
def _send(config: Record, tile: Record, i: int, pair: int, order: Record, burst: Record) -> int:
    if order.rate == BEST:
        return send_best(config, tile, i, pair, burst)
    if config.packets and tile.queue[i] <= 0:
        return 0
    needed_mw, left_mw = config.snr[order.rate] * tile.cost_mw[i], power_left_mw(config, tile, i)
    if order.power_mw != BEST or config.shannon_hz:
        power_mw = left_mw if order.power_mw == BEST else min(order.power_mw, left_mw)
        if power_mw <= 0:
            return 0
        send_with(config, tile, i, pair, order.rate, power_mw, burst)
    elif needed_mw <= left_mw or config.clip:
        send(config, tile, i, pair, order.rate, min(needed_mw, left_mw), burst)
    else:  # the channel has changed during a delay
        return 0
    return 1


@inline
def probe(memory: PlainState, n: int, state: Array) -> None:
    pass
