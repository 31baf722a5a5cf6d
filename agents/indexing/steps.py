"""A pair sends one indicator, on a lower RE for a better metric. The lowest single RE wins.

Either the BS says which RE that was, or each full-duplex pair reads the REs and decides alone.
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
from . import mapping, paper_mapping
from .screen import fill_work_tile, find_candidates
from .state import PAPER, IndexingState, mapping_tile_of


@inline
def _alone(settings: Record) -> bool:
    """Returns whether the pairs decide alone: there is no BS, or it has been silent too long."""
    return not settings.has_bs or 0 < settings.fallback_slots <= settings.silent_slots


@inline
def write_signals(
    config: Record,
    pairs: PairState,
    scheme_state: IndexingState,
    slot: int,
    round: int,
    downlink: Downlink,
    signals: Records,
) -> tuple[int, int]:
    """Writes the indicators of the pairs that contend, and returns their number and route."""
    settings, tiles, alone = scheme_state.settings, pairs.tiles, _alone(scheme_state.settings)
    if settings.mapping == PAPER and slot % settings.period_slots == 0:
        for t in range(len(tiles)):
            paper_mapping.restart(tiles[t], mapping_tile_of(scheme_state, t))
    route, first = TO_BS if settings.has_bs else SILENT, pairs.block.first
    if alone or (settings.in_cells and settings.fallback_slots > 0):
        route |= TX_TO_TX
    if len(scheme_state.screens):
        return _write_screened(config, tiles, first, scheme_state, slot, signals), route
    for t in range(len(tiles)):
        tile = tiles[t]
        if config.packets and _at_rest(tile):
            store(tile.metric_mw, np.inf)
            store(tile.re, NONE)
        else:
            _write_indicator(config, settings, tile, mapping_tile_of(scheme_state, t), slot)
    return write_tones(pairs.block, tiles, signals), route


@inline
def _at_rest(tile: Record) -> bool:
    """Returns whether no pair of a tile will signal.

    That is so if none has a packet, has a grant on its way, or is selfish.
    """
    return not flags((load(tile.queue) > 0) | ((load(tile.due) | load(tile.selfish)) != 0))


@callee
def _write_indicator(
    config: Record, settings: Record, tile: Record, mapping_tile: Record, slot: int
) -> None:
    """Sets each pair's metric, and the RE and the power of its indicator."""
    value(config, tile)
    signal_mw = sidelink_mw(config, tile) if _alone(settings) else uplink_mw(config, tile)
    if settings.in_cells and settings.fallback_slots:
        signal_mw = where(falls_back(settings, mapping_tile), sidelink_mw(config, tile), signal_mw)
    bid_mw = bid(config, tile, signal_mw)
    choose_re(
        config,
        tile,
        bid_mw,
        mapping.place(config, settings, mapping_tile, load(tile.id), slot, bid_mw),
    )
    if settings.in_cells:  # one that is out of coverage has no BS to signal to
        heard = (load(tile.cell) != config.cells) | falls_back(settings, mapping_tile)
        store(tile.re, where(heard, load(tile.re), NONE))


@inline
def falls_back(settings: Record, mapping_tile: Record) -> Lanes:
    """Returns, among many cells, whether each pair's BS has been silent for `fallback_slots`."""
    return (load(mapping_tile.silent) >= min(settings.fallback_slots, 2**31 - 1)) & (
        ints(settings.fallback_slots > 0) != 0
    )


@inline
def _write_screened(
    config: Record,
    tiles: Records,
    first: int,
    scheme_state: IndexingState,
    slot: int,
    signals: Records,
) -> int:
    """Writes the indicators, and returns their number. It values only the screen's candidates."""
    settings = scheme_state.settings
    work_tile = scheme_state.work_tile
    candidates = scheme_state.candidates
    count = 0
    for n in candidates[: settings.senders]:
        tiles[n // WIDTH].re[n % WIDTH] = NONE
    found = find_candidates(config, tiles, scheme_state, slot)
    mapping_tile = (
        scheme_state.mapping_tiles[0] if settings.in_step else scheme_state.work_mapping_tile
    )
    for start in range(0, found, WIDTH):
        batch = candidates[start : min(start + WIDTH, found)]
        fill_work_tile(config, tiles, scheme_state, batch)
        _write_indicator(config, settings, work_tile, mapping_tile, slot)
        for k in range(len(batch)):
            n, re, signal = batch[k], work_tile.re[k], signals[count]
            tile, i = tiles[n // WIDTH], n % WIDTH
            tile.metric_mw[i], tile.re[i] = work_tile.metric_mw[k], re
            tile.signal_mw[i] = signal.power_mw = work_tile.signal_mw[k]
            signal.pair, signal.re, signal.resource, candidates[count] = first + n, re, NOBODY, n
            count += re != NONE
    settings.senders = count
    return count


@inline
def read_decision_and_transmit(
    config: Record,
    pairs: PairState,
    scheme_state: IndexingState,
    slot: int,
    downlink: Downlink,
    bursts: Records,
) -> int:
    """Reads the BS's grant or the pairs' own readings, and sends the winners' bursts.

    It also adapts the mapping to the reading. It returns the number of bursts.
    """
    settings = scheme_state.settings
    was_alone = _alone(scheme_state.settings)
    on_air = downlink.broadcast.on_air != 0
    if settings.fallback_slots:
        _follow_bs(settings, scheme_state.mapping_tiles, was_alone, on_air)
    if was_alone and not on_air:
        return _transmit_alone(config, pairs, scheme_state, downlink, bursts)
    if on_air and not was_alone and settings.adapts:
        mapping.update_in_step(
            config, settings, scheme_state.mapping_tiles, downlink.broadcast.reading
        )
    count, grant, tiles = 0, granted(downlink.broadcast), pairs.tiles
    if len(scheme_state.screens) and not config.delay_slots:  # only those who signalled can send
        for n in scheme_state.candidates[: settings.senders]:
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
def _transmit_alone(
    config: Record,
    pairs: PairState,
    scheme_state: IndexingState,
    downlink: Downlink,
    bursts: Records,
) -> int:
    """Sends the burst of each pair that wins by its own reading, and returns their number."""
    settings, count = scheme_state.settings, 0
    for t in range(len(pairs.tiles)):
        if worth_prefetching(pairs.tiles, t + AHEAD):
            prefetch((pairs.tiles[t + AHEAD].re, mapping_tile_of(scheme_state, t + AHEAD).state))
        tile = pairs.tiles[t]
        mapping_tile = mapping_tile_of(scheme_state, t)
        first = pairs.block.first + t * WIDTH
        header, reading = load(downlink.headers[t * WIDTH :]), load(downlink.readings[t * WIDTH :])
        wins = decide_alone(
            config, settings, tile, mapping_tile, downlink.previous_transmissions, header, reading
        )
        before, due = count, ints(wins) << config.decision_delay_slots
        count = send_due(config, tile, first, due, bursts, count)
        if settings.send_header:
            write_headers(tile, mapping_tile, first, -1, bursts[before:count])
    return count


@inline
def decide_alone(
    config: Record,
    settings: Record,
    tile: Record,
    mapping_tile: Record,
    previous: Records,
    header: Lanes,
    reading: Lanes,
) -> Lanes:
    """Returns which pairs of a tile win by their own readings, and updates their mappings."""
    if settings.send_header:
        mapping.adopt(mapping_tile, previous, header)
    if settings.adapts:
        mapping.update(config, settings, mapping_tile, reading)
    return _wins_alone(settings, load(tile.re), reading)


@inline
def write_headers(
    tile: Record, mapping_tile: Record, first: int, lanes: int, bursts: Records
) -> None:
    """Puts the sender's state of the mapping in each burst's header, if `lanes` has its bit."""
    for burst in bursts:
        i = burst.pair - first
        if lanes >> i & 1:
            burst.header_mw = tile.signal_mw[i]
            for j in range(STATE_SIZE):
                burst.state[j] = mapping_tile.state[j, i]


@inline
def _wins_alone(settings: Record, re: Lanes, reading: Lanes) -> Lanes:
    """Returns whether each pair's own RE wins, by eq.BUE_dist on what the pair read.

    With `first_rule`, as in the paper's text, a pair wins if it read nothing below its RE.
    """
    single, collided, _ = unpack_reading(reading)
    return (re != NONE) & (re == (minimum(single, collided) if settings.first_rule else single))


@callee
def _follow_bs(settings: Record, tiles: Records, was_alone: bool, on_air: bool) -> None:
    """Counts the BS's silent slots. When it is back, the pairs resume their last shared state."""
    for mapping_tile in tiles:
        for j in range(STATE_SIZE):
            if not on_air and settings.silent_slots == 0:
                store(mapping_tile.anchor[j], load(mapping_tile.state[j]))
            elif on_air and was_alone:
                store(mapping_tile.state[j], load(mapping_tile.anchor[j]))
    settings.silent_slots = 0 if on_air else settings.silent_slots + 1


@inline
def probe(scheme_state: IndexingState, n: int, state: Array) -> None:
    """Copies pair n's state of the mapping into `state`, for the statistics."""
    for j in range(STATE_SIZE):
        state[j] = mapping_tile_of(scheme_state, n // WIDTH).state[j, n % WIDTH]
