"""A pair sends one tone, on a lower RE for a better metric. The lowest single RE wins.

The BS says which RE that was; or each full-duplex pair reads the REs for itself.
"""

import numpy as np

from ...channel.buffers import Downlink, unpack_reading
from ...channel.config import STATE_SIZE
from ...channel.signals import NOBODY, NONE, SILENT, TO_BS, TX_TO_TX
from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import callee, inline
from ...jit.elementary import minimum
from ...jit.lanes import Lanes, flags, ints, load, store, where
from ...jit.prefetch import AHEAD, worth_prefetching
from ...jit.primitives import prefetch
from ..choice import sidelink_mw, uplink_mw, value
from ..indicators import bid, choose_re, write_tones
from ..sending import granted, send_best, send_due
from ..state import PairState
from . import mapping, printed
from .screen import fill_work, find_hopeful
from .state import PAPER, IndexingState, kept_by


@inline
def _alone(own: Record) -> bool:
    return not own.has_bs or 0 < own.fallback_slots <= own.silent_slots


@inline
def write_signals(
    config: Record,
    pairs: PairState,
    memory: IndexingState,
    slot: int,
    round: int,
    down: Downlink,
    signals: Records,
) -> tuple[int, int]:
    own, tiles, alone = memory.own, pairs.tiles, _alone(memory.own)
    if own.mapping == PAPER and slot % own.period_slots == 0:
        for t in range(len(tiles)):
            printed.restart(tiles[t], kept_by(memory, t))
    route, first = TO_BS if own.has_bs else SILENT, pairs.block.first
    if alone or (own.in_cells and own.fallback_slots > 0):
        route |= TX_TO_TX
    if len(memory.screens):
        return _write_screened(config, tiles, first, memory, slot, signals), route
    for t in range(len(tiles)):
        tile = tiles[t]
        if config.packets and _at_rest(tile):
            store(tile.metric_mw, np.inf)
            store(tile.re, NONE)
        else:
            _write_indicator(config, own, tile, kept_by(memory, t), slot)
    return write_tones(pairs.block, tiles, signals), route


@inline
def _at_rest(tile: Record) -> bool:
    """No pair has a packet, has a turn on its way, or is selfish. So none will signal."""
    return not flags((load(tile.queue) > 0) | ((load(tile.due) | load(tile.selfish)) != 0))


@callee
def _write_indicator(config: Record, own: Record, tile: Record, kept: Record, slot: int) -> None:
    """Sets each pair's metric, its RE and its tone's power."""
    value(config, tile)
    signal_mw = sidelink_mw(config, tile) if _alone(own) else uplink_mw(config, tile)
    if own.in_cells and own.fallback_slots:
        signal_mw = where(falls_back(own, kept), sidelink_mw(config, tile), signal_mw)
    bid_mw = bid(config, tile, signal_mw)
    choose_re(config, tile, bid_mw, mapping.place(config, own, kept, load(tile.id), slot, bid_mw))
    if own.in_cells:  # one that is out of coverage has nobody to ask
        heard = (load(tile.cell) != config.cells) | falls_back(own, kept)
        store(tile.re, where(heard, load(tile.re), NONE))


@inline
def falls_back(own: Record, kept: Record) -> Lanes:
    """Among many cells."""
    return (load(kept.silent) >= min(own.fallback_slots, 2**31 - 1)) & (
        ints(own.fallback_slots > 0) != 0
    )


@inline
def _write_screened(
    config: Record, tiles: Records, first: int, memory: IndexingState, slot: int, signals: Records
) -> int:
    own, work, hopeful, count = memory.own, memory.work, memory.hopeful, 0
    for n in hopeful[: own.senders]:
        tiles[n // WIDTH].re[n % WIDTH] = NONE
    found = find_hopeful(config, tiles, memory, slot)
    kept = memory.kept[0] if own.in_step else memory.work_kept
    for start in range(0, found, WIDTH):
        some = hopeful[start : min(start + WIDTH, found)]
        fill_work(config, tiles, memory, some)
        _write_indicator(config, own, work, kept, slot)
        for k in range(len(some)):
            n, re, out = some[k], work.re[k], signals[count]
            tile, i = tiles[n // WIDTH], n % WIDTH
            tile.metric_mw[i], tile.re[i] = work.metric_mw[k], re
            tile.signal_mw[i] = out.power_mw = work.signal_mw[k]
            out.pair, out.re, out.resource, hopeful[count] = first + n, re, NOBODY, n
            count += re != NONE
    own.senders = count
    return count


@inline
def read_decision_and_transmit(
    config: Record,
    pairs: PairState,
    memory: IndexingState,
    slot: int,
    down: Downlink,
    bursts: Records,
) -> int:
    own, was_alone, on_air = memory.own, _alone(memory.own), down.broadcast.on_air != 0
    if own.fallback_slots:
        _follow_bs(own, memory.kept, was_alone, on_air)
    if was_alone and not on_air:
        return _answer_alone(config, pairs, memory, down, bursts)
    if on_air and not was_alone and own.adapts:
        mapping.update_in_step(config, own, memory.kept, down.broadcast.reading)
    count, grant, tiles = 0, granted(down.broadcast), pairs.tiles
    if len(memory.screens) and not config.delay_slots:  # only those who asked can send
        for n in memory.hopeful[: own.senders]:
            tile, i = tiles[n // WIDTH], n % WIDTH
            if tile.re[i] == grant:
                count += send_best(config, tile, i, pairs.block.first + n, bursts[count])
        return count
    for t in range(len(tiles)):
        tile, first = tiles[t], pairs.block.first + t * WIDTH
        due = ints(load(tile.re) == grant) << config.delay_slots
        count = send_due(config, tile, first, due, bursts, count)
    return count


@inline
def _answer_alone(
    config: Record, pairs: PairState, memory: IndexingState, down: Downlink, bursts: Records
) -> int:
    own, count = memory.own, 0
    for t in range(len(pairs.tiles)):
        if worth_prefetching(pairs.tiles, t + AHEAD):
            prefetch((pairs.tiles[t + AHEAD].re, kept_by(memory, t + AHEAD).state))
        tile, kept, first = pairs.tiles[t], kept_by(memory, t), pairs.block.first + t * WIDTH
        header, reading = load(down.headers[t * WIDTH :]), load(down.readings[t * WIDTH :])
        wins = decide_alone(config, own, tile, kept, down.previous_transmissions, header, reading)
        before, due = count, ints(wins) << config.decision_delay_slots
        count = send_due(config, tile, first, due, bursts, count)
        if own.send_header:
            write_headers(tile, kept, first, -1, bursts[before:count])
    return count


@inline
def decide_alone(
    config: Record,
    own: Record,
    tile: Record,
    kept: Record,
    previous: Records,
    header: Lanes,
    reading: Lanes,
) -> Lanes:
    """Who wins. The state moves on."""
    if own.send_header:
        mapping.adopt(kept, previous, header)
    if own.adapts:
        mapping.update(config, own, kept, reading)
    return _wins_alone(own, load(tile.re), reading)


@inline
def write_headers(tile: Record, kept: Record, first: int, lanes: int, bursts: Records) -> None:
    for burst in bursts:
        i = burst.pair - first
        if lanes >> i & 1:
            burst.header_mw = tile.signal_mw[i]
            for j in range(STATE_SIZE):
                burst.state[j] = kept.state[j, i]


@inline
def _wins_alone(own: Record, re: Lanes, reading: Lanes) -> Lanes:
    """eq.BUE_dist on what the pair heard or, by the paper's text, nothing heard below its RE."""
    single, collided, _ = unpack_reading(reading)
    return (re != NONE) & (re == (minimum(single, collided) if own.first_rule else single))


@callee
def _follow_bs(own: Record, tiles: Records, was_alone: bool, on_air: bool) -> None:
    """Counts the BS's silence. When it is back, all return to the state that they last shared."""
    for kept in tiles:
        for j in range(STATE_SIZE):
            if not on_air and own.silent_slots == 0:
                store(kept.anchor[j], load(kept.state[j]))
            elif on_air and was_alone:
                store(kept.state[j], load(kept.anchor[j]))
    own.silent_slots = 0 if on_air else own.silent_slots + 1


@inline
def probe(memory: IndexingState, n: int, state: Array) -> None:
    for j in range(STATE_SIZE):
        state[j] = kept_by(memory, n // WIDTH).state[j, n % WIDTH]
