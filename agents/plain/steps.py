"""The kernels that run a scheme in plain Python for a block of pairs.

They lay out what each pair heard, call the scheme, and send what it ordered.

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
    scheme_state: PlainState,
    slot: int,
    round: int,
    downlink: Downlink,
    signals: Records,
) -> tuple[int, int]:
    """Calls the scheme's `signal` for each pair, and returns the signals' number and route."""
    route, count = scheme_state.rounds[round].route, 0
    if round == 0:
        return 0, route
    _listen(config, pairs, scheme_state, slot, round, downlink)
    for tile in pairs.tiles:
        store(
            tile.signal_mw, uplink_mw(config, tile) if route & TO_BS else sidelink_mw(config, tile)
        )
    _run(config, pairs.tiles, scheme_state.shared, scheme_state.shared.context.signal)
    for n in scheme_state.shared.acting[: scheme_state.shared.context.acted]:
        io, signal = scheme_state.shared.pair_io[n], signals[count]
        signal.pair, signal.re, signal.resource = pairs.block.first + n, io.re, io.resource
        signal.power_mw, signal.value, io.signals = io.signal_mw, io.value, 0
        if route & FREE:
            signal.snr = io.signal_mw / pairs.tiles[n // WIDTH].cost_mw[n % WIDTH]
        count += 1
    return count, route


@inline
def read_decision_and_transmit(
    config: Record,
    pairs: PairState,
    scheme_state: PlainState,
    slot: int,
    downlink: Downlink,
    bursts: Records,
) -> int:
    """Calls the scheme's `decide` for each pair, sends the bursts due, and returns their number."""
    _listen(config, pairs, scheme_state, slot, config.rounds, downlink)
    _run(config, pairs.tiles, scheme_state.shared, scheme_state.shared.context.decide)
    count = 0
    for k in range(pairs.block.count if config.delay_slots else scheme_state.shared.context.acted):
        n = k if config.delay_slots else scheme_state.shared.acting[k]
        io, tile, i = scheme_state.shared.pair_io[n], pairs.tiles[n // WIDTH], n % WIDTH
        if config.delay_slots:
            _delay(config, io, scheme_state.waiting[n], slot)
        if io.sends and tile.present[i]:
            sent = _send(config, tile, i, pairs.block.first + n, io, bursts[count])
            if sent and io.sends_header and scheme_state.shared.context.headers:
                bursts[count].header_mw = tile.signal_mw[i]
                _copy_header(io.own_header, bursts[count].state)
            count += sent
        io.sends, io.rate, io.power_mw = 0, 0, 0
    return count


@inline
def begin_round(context: Record, rounds: Records, slot: int, round: int) -> None:
    """Puts into the context the slot, and the route and numbers of one of the engine's rounds."""
    now = rounds[round]
    context.slot, context.played, context.route = slot, round - 1, now.route
    context.round, context.repeat = now.number, now.repeat


@callee
def _listen(
    config: Record,
    pairs: PairState,
    scheme_state: PlainState,
    slot: int,
    round: int,
    downlink: Downlink,
) -> None:
    """Begins a round, and gives each pair what it heard in the round before.

    In round 1, that includes its ACK and what it overheard, and each pair's metric is worked out.
    """
    context, pair_io = scheme_state.shared.context, scheme_state.shared.pair_io
    if context.told:
        for io in pair_io:
            io.told, io.message = 0, 0
    begin_round(context, scheme_state.rounds, slot, round)
    context.deciding = round == config.rounds
    context.told, context.busy = len(downlink.messages) > 0, len(downlink.busy_res)
    for message in downlink.messages:
        n = message.pair - context.first
        if 0 <= n < context.count and not downlink.broadcasts[message.cell].lost:
            pair_io[n].told, pair_io[n].message = 1, message.value
    if not config.sums_signals:
        _take_readings(pairs, scheme_state, scheme_state.rounds[round - 1].route, downlink)
    if round == 1:
        for burst in downlink.receptions:
            n = burst.pair - context.first
            if 0 <= n < context.count:
                pair_io[n].answer = ACKED if burst.delivered and burst.answered else UNACKED
                pair_io[n].answered_in = slot
        for n in range(context.count * context.overhears):
            pair_io[n].overheard_mw = downlink.energy_mw[n]
        context.busy = 0
        value_all(config, pairs.tiles)
        for n in range(context.count * (config.packets > 0)):
            head, i = pairs.traffic.heads[n // WIDTH], n % WIDTH
            pair_io[n].slots_left = np.int32(head.last_slot[i] - slot) + 1


@inline
def _take_readings(
    pairs: PairState, scheme_state: PlainState, route: int, downlink: Downlink
) -> None:
    """Gives each pair its reading and any header from the round before, which had this `route`."""
    pair_io, between_pairs = scheme_state.shared.pair_io, route == TX_TO_TX
    for n in range(len(pair_io)):
        io, broadcast = pair_io[n], downlink.broadcasts[pairs.tiles[n // WIDTH].cell[n % WIDTH]]
        io.reading = downlink.readings[n] if between_pairs else pack_reading(NONE, NONE, 0)
        io.heard_header = io.sends_header = 0
        if between_pairs and scheme_state.shared.context.headers and downlink.headers[n] != NOBODY:
            io.heard_header = 1
            _copy_header(downlink.previous_transmissions[downlink.headers[n]].state, io.header)
        elif broadcast.has_header:
            io.heard_header = 1
            _copy_header(broadcast.state, io.header)


@inline
def _copy_header(source: Array, target: Array) -> None:
    for j in range(STATE_SIZE):
        target[j] = source[j]


@inline
def _run(config: Record, tiles: Records, shared: Shared, address: int) -> None:
    """Calls the scheme's loop over the pairs at `address`, and raises if the scheme did."""
    shared.context.running, shared.context.acted = True, 0
    call(address, (config, tiles, shared))
    if shared.context.failed:
        raise Mistake
    shared.context.running = False


@inline
def _delay(config: Record, io: Record, ring: Records, slot: int) -> None:
    """Stores this slot's order in the pair's ring, and replaces it with the one that falls due."""
    new, due = ring[(slot + config.delay_slots) % len(ring)], ring[slot % len(ring)]
    new.sends, new.rate, new.power_mw = io.sends, io.rate, io.power_mw
    io.sends, io.rate, io.power_mw = due.sends, due.rate, due.power_mw


@callee
def _send(config: Record, tile: Record, i: int, pair: int, order: Record, burst: Record) -> int:
    """Sends the burst that a pair ordered. Returns 1 if so, or 0 if it cannot or need not go."""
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
def probe(scheme_state: PlainState, n: int, state: Array) -> None:
    """Does nothing, because such a scheme has no built-in mapping to record."""
