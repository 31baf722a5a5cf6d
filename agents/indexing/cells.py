"""The pair side of `bs-assisted` among many cells. A pair follows its own BS, and no other.

A BS keeps its cell's window itself, so that a pair which is handed over can take it up. Each pair
counts its own BS's silence, and one that is out of coverage never hears any.
"""

from ...channel.buffers import Downlink
from ...channel.config import STATE_SIZE
from ...channel.signals import NOBODY
from ...jit.arrays import WIDTH, Record, Records
from ...jit.compiled import callee, inline
from ...jit.lanes import Lanes, first_flag, flags, ints, load, store, where
from ...jit.prefetch import AHEAD, worth_prefetching
from ...jit.primitives import prefetch
from ..sending import granted, send_due
from ..state import PairState
from .state import IndexingState
from .steps import decide_alone, falls_back, write_headers
from .steps import probe as probe
from .steps import write_signals as write_signals


@inline
def read_decision_and_transmit(
    config: Record,
    pairs: PairState,
    memory: IndexingState,
    slot: int,
    down: Downlink,
    bursts: Records,
) -> int:
    own, count = memory.own, 0
    for t in range(len(pairs.tiles)):
        if worth_prefetching(pairs.tiles, t + AHEAD):
            soon = pairs.tiles[t + AHEAD]
            prefetch((soon.cell, soon.re, memory.kept[t + AHEAD].state))
        tile, kept, first = pairs.tiles[t], memory.kept[t], pairs.block.first + t * WIDTH
        on_air, grant = _follow(tile, kept, down.broadcasts)
        due, alone = ints(load(tile.re) == grant) << config.delay_slots, ints(0)
        if own.fallback_slots:
            alone = ints(falls_back(own, kept) & (on_air == 0))
            counting = ints(load(kept.silent) <= min(own.fallback_slots, 2**30))
            store(kept.silent, where(on_air != 0, 0, load(kept.silent) + counting))
            if flags(alone != 0):
                heard = (
                    down.previous_transmissions,
                    load(down.headers[t * WIDTH :]),
                    load(down.readings[t * WIDTH :]),
                )
                wins = _decide_alone(config, own, tile, kept, alone, *heard)
                due |= wins << config.decision_delay_slots
        before, count = count, send_due(config, tile, first, due, bursts, count)
        if own.send_header and own.fallback_slots:
            write_headers(tile, kept, first, flags(alone != 0), bursts[before:count])
    return count


@inline
def _follow(tile: Record, kept: Record, broadcasts: Records) -> tuple[Lanes, Lanes]:
    """Whether each pair's BS spoke, and its grant. A tile has few cells."""
    on_air, grant, waiting = ints(0), ints(NOBODY), (1 << WIDTH) - 1
    while waiting:
        cell = tile.cell[first_flag(waiting)]
        here, broadcast = load(tile.cell) == cell, broadcasts[cell]
        waiting &= ~flags(here)
        if broadcast.on_air:
            on_air, grant = on_air | ints(here), where(here, granted(broadcast), grant)
            for j in range(STATE_SIZE):
                store(kept.state[j], where(here, broadcast.state[j], load(kept.state[j])))
    return on_air, grant


@callee
def _decide_alone(
    config: Record,
    own: Record,
    tile: Record,
    kept: Record,
    alone: Lanes,
    previous: Records,
    header: Lanes,
    reading: Lanes,
) -> Lanes:
    """The other lanes keep their state."""
    for j in range(STATE_SIZE):
        store(kept.anchor[j], load(kept.state[j]))
    wins = decide_alone(config, own, tile, kept, previous, header, reading)
    for j in range(STATE_SIZE):
        store(kept.state[j], where(alone != 0, load(kept.state[j]), load(kept.anchor[j])))
        store(kept.anchor[j], 0)
    return ints(wins) & alone
