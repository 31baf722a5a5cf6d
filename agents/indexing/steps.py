"""A pair sends one tone, on a lower RE for a better metric. The lowest single RE wins.

The BS says which RE that was; or each full-duplex pair reads the REs for itself.
"""

from ...channel.rules import STATE_SIZE
from ...channel.signals import NONE, TO_BS, TX_TO_TX, Downlink, unpack_reading
from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import callee, inline, step
from ...jit.elementary import least
from ...jit.lanes import Lanes, load, numbered, store
from ..asking import ask_on, bid, write_tones
from ..choice import sidelink_mw, uplink_mw
from ..sending import granted, send_winners, settle
from ..sensing import estimate, value
from ..state import Pairs
from . import mapping, printed
from .screen import silent
from .state import PAPER, Memory, kept_by


@inline
def _alone(own: Record) -> bool:
    return not own.has_bs or 0 < own.fallback_slots <= own.silent_slots


@step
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
    for t in range(len(tiles)):
        tile, ids = tiles[t], numbered() + (pairs.block.first + t * WIDTH)
        if len(memory.screens) and silent(rules, tile, kept_by(memory, t), memory.screens[t], slot):
            store(tile.re, NONE)
        else:
            store(tile.re, 0)
            store(tile.chance, mapping.noise(rules, own, ids, slot))
            value(rules, tile)
    for t in range(len(tiles)):
        tile, kept = tiles[t], kept_by(memory, t)
        if tile.re[0] != NONE:
            bid_mw = bid(rules, tile, sidelink_mw(rules, tile) if alone else uplink_mw(rules, tile))
            re = mapping.place(rules, own, kept, load(tile.chance), slot, bid_mw)
            ask_on(rules, tile, bid_mw, re)
    return write_tones(pairs.block, tiles, asks), TO_BS * own.has_bs + TX_TO_TX * alone


@step
def answer(
    rules: Record, pairs: Pairs, memory: Memory, slot: int, down: Downlink, bursts: Records
) -> int:
    settle(rules, pairs, slot, down.echo)
    own, was_alone, on_air = memory.own, _alone(memory.own), down.broadcast.on_air != 0
    if own.fallback_slots:
        _follow_bs(own, memory.kept, was_alone, on_air)
    if was_alone and not on_air:
        return _answer_alone(rules, pairs, memory, down, bursts)
    if on_air and not was_alone and own.adapts:
        mapping.update_in_step(rules, own, memory.kept, down.broadcast.reading)
    count, grant = 0, granted(down.broadcast)
    for t in range(len(pairs.tiles)):
        tile, first = pairs.tiles[t], pairs.block.first + t * WIDTH
        wins = load(tile.re) == grant
        count = send_winners(rules, tile, first, wins, rules.delay_slots, bursts, count)
    return count


@inline
def _answer_alone(
    rules: Record, pairs: Pairs, memory: Memory, down: Downlink, bursts: Records
) -> int:
    own, count = memory.own, 0
    for t in range(len(pairs.tiles)):
        tile, kept, first = pairs.tiles[t], kept_by(memory, t), pairs.block.first + t * WIDTH
        if own.send_header:
            mapping.adopt(kept, down.echo, load(down.headers[t * WIDTH :]))
        reading = load(down.readings[t * WIDTH :])
        wins = _wins_alone(own, load(tile.re), reading)
        if own.adapts:
            mapping.update(rules, own, kept, reading)
        before = count
        count = send_winners(rules, tile, first, wins, rules.decision_delay_slots, bursts, count)
        for b in range(before, count if own.send_header else 0):
            i = bursts[b].pair - first
            bursts[b].header_mw = tile.signal_mw[i]
            for j in range(STATE_SIZE):
                bursts[b].state[j] = kept.state[j, i]
    return count


@inline
def _wins_alone(own: Record, re: Lanes, reading: Lanes) -> Lanes:
    """eq.BUE_dist on what the pair heard or, by the paper's text, nothing heard below its RE."""
    single, collided, _ = unpack_reading(reading)
    return (re != NONE) & (re == (least(single, collided) if own.first_rule else single))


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
