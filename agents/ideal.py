"""The pair side of `ideal`. The BS knows every metric at no cost, so a block's lowest will do."""

import numpy as np

from ..channel.signals import TO_BS, Downlink
from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline
from ..jit.lanes import first_flag, flags, load
from .sending import send_granted
from .sensing import sense
from .state import Pairs

Memory = tuple[()]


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
    out, silent_from = asks[0], 0.0 if rules.allow_idle else np.inf
    if rules.by_place:
        return _report_all(pairs, silent_from, asks), TO_BS
    out.re, out.resource, out.power_mw, out.value = 0, 0, 0, silent_from
    for t in range(len(pairs.tiles)):
        tile = pairs.tiles[t]
        better = flags((load(tile.metric_mw) < out.value) & (load(tile.present) != 0))
        while better:
            i = first_flag(better)
            better &= better - 1
            if tile.metric_mw[i] < out.value:
                out.pair, out.value = pairs.block.first + t * WIDTH + i, tile.metric_mw[i]
    return int(out.value < silent_from), TO_BS


@callee
def _report_all(pairs: Pairs, silent_from: float, asks: Records) -> int:
    """A shard's block holds many cells, and its order is not that of the ids, which part ties."""
    count = 0
    for t in range(len(pairs.tiles)):
        tile = pairs.tiles[t]
        able = flags((load(tile.metric_mw) < silent_from) & (load(tile.present) != 0))
        while able:
            i, out = first_flag(able), asks[count]
            able &= able - 1
            out.pair, out.value = pairs.block.first + t * WIDTH + i, tile.metric_mw[i]
            out.re, out.resource, out.power_mw = 0, 0, 0
            count += 1
    return count


@inline
def answer(
    rules: Record, pairs: Pairs, memory: Memory, slot: int, down: Downlink, bursts: Records
) -> int:
    return send_granted(rules, pairs, down, bursts)


@inline
def probe(memory: Memory, n: int, state: Array) -> None:
    pass
