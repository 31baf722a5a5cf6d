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
    scheme_state: IndexingState,
    slot: int,
    downlink: Downlink,
    bursts: Records,
) -> int:
    """Sends the bursts that the pairs' BSs granted, and returns the number of bursts.

    A pair whose BS has been silent for long enough decides alone.
    """
    settings, count = scheme_state.settings, 0
    for t in range(len(pairs.tiles)):
        if worth_prefetching(pairs.tiles, t + AHEAD):
            soon = pairs.tiles[t + AHEAD]
            prefetch((soon.cell, soon.re, scheme_state.mapping_tiles[t + AHEAD].state))
        tile = pairs.tiles[t]
        mapping_tile = scheme_state.mapping_tiles[t]
        first = pairs.block.first + t * WIDTH
        on_air, grant = _follow(tile, mapping_tile, downlink.broadcasts)
        due, alone = ints(load(tile.re) == grant) << config.delay_slots, ints(0)
        if settings.fallback_slots:
            alone = ints(falls_back(settings, mapping_tile) & (on_air == 0))
            counting = ints(load(mapping_tile.silent) <= min(settings.fallback_slots, 2**30))
            store(mapping_tile.silent, where(on_air != 0, 0, load(mapping_tile.silent) + counting))
            if flags(alone != 0):
                heard = (
                    downlink.previous_transmissions,
                    load(downlink.headers[t * WIDTH :]),
                    load(downlink.readings[t * WIDTH :]),
                )
                wins = _decide_alone(config, settings, tile, mapping_tile, alone, *heard)
                due |= wins << config.decision_delay_slots
        before, count = count, send_due(config, tile, first, due, bursts, count)
        if settings.send_header and settings.fallback_slots:
            write_headers(tile, mapping_tile, first, flags(alone != 0), bursts[before:count])
    return count


@inline
def _follow(tile: Record, mapping_tile: Record, broadcasts: Records) -> tuple[Lanes, Lanes]:
    """Returns whether each pair's BS spoke, and its grant. The pairs adopt their BS's window.

    It takes one cell at a time, because a tile has few cells.
    """
    on_air, grant, waiting = ints(0), ints(NOBODY), (1 << WIDTH) - 1
    while waiting:
        cell = tile.cell[first_flag(waiting)]
        here, broadcast = load(tile.cell) == cell, broadcasts[cell]
        waiting &= ~flags(here)
        if broadcast.on_air:
            on_air, grant = on_air | ints(here), where(here, granted(broadcast), grant)
            for j in range(STATE_SIZE):
                store(
                    mapping_tile.state[j],
                    where(here, broadcast.state[j], load(mapping_tile.state[j])),
                )
    return on_air, grant


@callee
def _decide_alone(
    config: Record,
    settings: Record,
    tile: Record,
    mapping_tile: Record,
    alone: Lanes,
    previous: Records,
    header: Lanes,
    reading: Lanes,
) -> Lanes:
    """Runs `decide_alone` for the pairs marked `alone`, and returns which of them win.

    The other pairs keep their state of the mapping.
    """
    for j in range(STATE_SIZE):
        store(mapping_tile.anchor[j], load(mapping_tile.state[j]))
    wins = decide_alone(config, settings, tile, mapping_tile, previous, header, reading)
    for j in range(STATE_SIZE):
        store(
            mapping_tile.state[j],
            where(alone != 0, load(mapping_tile.state[j]), load(mapping_tile.anchor[j])),
        )
        store(mapping_tile.anchor[j], 0)
    return ints(wins) & alone
