"""The pair side of `centralized` and `round-robin`: a polled pair reports its rate and power."""

from typing import NamedTuple

import numpy as np

from ..channel.signals import NONE, TO_BS, Downlink
from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import inline, kernel
from ..jit.lanes import floats, from_bits, lane, load, store, to_bits, where
from .asking import ask_on, bid, write_tones
from .choice import choose, reported_power_mw, uplink_mw
from .sending import send_granted
from .sensing import sense
from .state import Pairs

KEPT = np.dtype([("polled", "i4", WIDTH)])  # 1 + the place in the BS's list, or 0


class Memory(NamedTuple):
    kept: Records  # tiles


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
    sense(rules, pairs, slot)
    for t in range(len(pairs.tiles)):
        tile, polled = pairs.tiles[t], load(memory.kept[t].polled)
        bid_mw = bid(rules, tile, uplink_mw(rules, tile))
        ask_on(rules, tile, bid_mw, where(polled > 0, polled - 1, NONE))
    count = write_tones(pairs.block, pairs.tiles, asks)
    for ask in asks[:count]:
        n = ask.pair - pairs.block.first
        tile, i = pairs.tiles[n // WIDTH], n % WIDTH
        ask.resource, ask.re = ask.re, ask.re * rules.res // rules.polls
        ask.rate, power_mw, metric_mw = choose(rules, tile, i)
        if rules.packets or rules.shannon_hz:  # the BS cannot work the metric out; it gets 16 bits
            ask.value = lane(from_bits(to_bits(floats(metric_mw)) >> 16 << 16), 0)
        else:
            ask.value = reported_power_mw(rules, tile, i, ask.rate, power_mw)
    return count, TO_BS


@inline
def answer(
    rules: Record, pairs: Pairs, memory: Memory, slot: int, down: Downlink, bursts: Records
) -> int:
    take_polls(pairs.block, memory.kept, down.messages)
    return send_granted(rules, pairs, down, bursts)


@kernel
def take_polls(block: Record, tiles: Records, polls: Records) -> None:
    for kept in tiles:
        store(kept.polled, 0)
    for poll in polls:
        n = poll.pair - block.first
        if 0 <= n < block.count:
            tiles[n // WIDTH].polled[n % WIDTH] = int(poll.value) + 1


@inline
def probe(memory: Memory, n: int, state: Array) -> None:
    pass
