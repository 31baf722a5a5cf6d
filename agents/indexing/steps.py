"""A pair sends one tone, on a lower RE for a better metric. The lowest single RE wins.

The BS says which RE that was; or each full-duplex pair reads the REs for itself.
"""

import numpy as np

from ...channel.buffers import unpack_reading
from ...channel.config import STATE_SIZE
from ...channel.signals import NOBODY, NONE, TO_BS, TX_TO_TX, Downlink
from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import callee, inline
from ...jit.elementary import minimum
from ...jit.lanes import Lanes, flags, ints, load, store, where
from ...jit.prefetch import AHEAD, prefetch, too_many
from ..asking import ask_on, bid, write_tones
from ..choice import sidelink_mw, uplink_mw, value
from ..sending import granted, send_best, send_due
from ..sensing import estimate
from ..state import Pairs
from . import mapping, printed
from .screen import fill_work, find_hopeful
from .state import PAPER, Memory, kept_by


@inline
def _alone(own: Record) -> bool:
    return not own.has_bs or 0 < own.fallback_slots <= own.silent_slots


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
    own, tiles, alone = memory.own, pairs.tiles, _alone(memory.own)
    if own.mapping == PAPER and slot % own.period_slots == 0:
        for t in range(len(tiles)):
            printed.restart(tiles[t], kept_by(memory, t))
    estimate(rules, pairs, slot)
    alone |= own.in_cells and own.fallback_slots > 0
    route, first = TO_BS * own.has_bs + TX_TO_TX * alone, pairs.block.first
    if len(memory.screens):
        return _ask_screened(rules, tiles, first, memory, slot, asks), route
    for t in range(len(tiles)):
        tile = tiles[t]
        if rules.packets and _at_rest(tile):
            store(tile.metric_mw, np.inf)
            store(tile.re, NONE)
        else:
            _ask(rules, own, tile, kept_by(memory, t), slot)
    return write_tones(pairs.block, tiles, asks), route


@inline
def _at_rest(tile: Record) -> bool:
    """No pair has a packet, has a turn on its way, or is selfish. So none will signal."""
    return not flags((load(tile.queue) > 0) | ((load(tile.due) | load(tile.selfish)) != 0))


@callee
def _ask(rules: Record, own: Record, tile: Record, kept: Record, slot: int) -> None:
    """Sets each pair's metric, its RE and its tone's power."""
    value(rules, tile)
    signal_mw = sidelink_mw(rules, tile) if _alone(own) else uplink_mw(rules, tile)
    if own.in_cells and own.fallback_slots:
        signal_mw = where(falls_back(own, kept), sidelink_mw(rules, tile), signal_mw)
    bid_mw = bid(rules, tile, signal_mw)
    ask_on(rules, tile, bid_mw, mapping.place(rules, own, kept, load(tile.id), slot, bid_mw))
    if own.in_cells:  # one that is out of coverage has nobody to ask
        heard = (load(tile.cell) != rules.cells) | falls_back(own, kept)
        store(tile.re, where(heard, load(tile.re), NONE))


@inline
def falls_back(own: Record, kept: Record) -> Lanes:
    """Among many cells."""
    return (load(kept.silent) >= min(own.fallback_slots, 2**31 - 1)) & (
        ints(own.fallback_slots > 0) != 0
    )


@inline
def _ask_screened(
    rules: Record, tiles: Records, first: int, memory: Memory, slot: int, asks: Records
) -> int:
    own, work, hopeful, count = memory.own, memory.work, memory.hopeful, 0
    for n in hopeful[: own.askers]:
        tiles[n // WIDTH].re[n % WIDTH] = NONE
    found = find_hopeful(rules, tiles, memory, slot)
    kept = memory.kept[0] if own.in_step else memory.work_kept
    for start in range(0, found, WIDTH):
        some = hopeful[start : min(start + WIDTH, found)]
        fill_work(rules, tiles, memory, some)
        _ask(rules, own, work, kept, slot)
        for k in range(len(some)):
            n, re, out = some[k], work.re[k], asks[count]
            tile, i = tiles[n // WIDTH], n % WIDTH
            tile.metric_mw[i], tile.re[i] = work.metric_mw[k], re
            tile.signal_mw[i] = out.power_mw = work.signal_mw[k]
            out.pair, out.re, out.resource, hopeful[count] = first + n, re, NOBODY, n
            count += re != NONE
    own.askers = count
    return count


@inline
def answer(
    rules: Record, pairs: Pairs, memory: Memory, slot: int, down: Downlink, bursts: Records
) -> int:
    own, was_alone, on_air = memory.own, _alone(memory.own), down.broadcast.on_air != 0
    if own.fallback_slots:
        _follow_bs(own, memory.kept, was_alone, on_air)
    if was_alone and not on_air:
        return _answer_alone(rules, pairs, memory, down, bursts)
    if on_air and not was_alone and own.adapts:
        mapping.update_in_step(rules, own, memory.kept, down.broadcast.reading)
    count, grant, tiles = 0, granted(down.broadcast), pairs.tiles
    if len(memory.screens) and not rules.delay_slots:  # only those who asked can send
        for n in memory.hopeful[: own.askers]:
            tile, i = tiles[n // WIDTH], n % WIDTH
            if tile.re[i] == grant:
                count += send_best(rules, tile, i, pairs.block.first + n, bursts[count])
        return count
    for t in range(len(tiles)):
        tile, first = tiles[t], pairs.block.first + t * WIDTH
        due = ints(load(tile.re) == grant) << rules.delay_slots
        count = send_due(rules, tile, first, due, bursts, count)
    return count


@inline
def _answer_alone(
    rules: Record, pairs: Pairs, memory: Memory, down: Downlink, bursts: Records
) -> int:
    own, count = memory.own, 0
    for t in range(len(pairs.tiles)):
        if too_many(pairs.tiles):
            prefetch((pairs.tiles[t + AHEAD].re, kept_by(memory, t + AHEAD).state))
        tile, kept, first = pairs.tiles[t], kept_by(memory, t), pairs.block.first + t * WIDTH
        header, reading = load(down.headers[t * WIDTH :]), load(down.readings[t * WIDTH :])
        wins = decide_alone(rules, own, tile, kept, down.echo, header, reading)
        before, due = count, ints(wins) << rules.decision_delay_slots
        count = send_due(rules, tile, first, due, bursts, count)
        if own.send_header:
            write_headers(tile, kept, first, -1, bursts[before:count])
    return count


@inline
def decide_alone(
    rules: Record,
    own: Record,
    tile: Record,
    kept: Record,
    echo: Records,
    header: Lanes,
    reading: Lanes,
) -> Lanes:
    """Who wins. The state moves on."""
    if own.send_header:
        mapping.adopt(kept, echo, header)
    if own.adapts:
        mapping.update(rules, own, kept, reading)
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
def probe(memory: Memory, n: int, state: Array) -> None:
    for j in range(STATE_SIZE):
        state[j] = kept_by(memory, n // WIDTH).state[j, n % WIDTH]
