"""A fast screen for the few pairs that could pass the tracking threshold. It changes no result.

A pair gains `price R_m - S_m cost`, and needs at least the gain that is called its bar. The top
rate is tried as it is. Below it, for a price up to p and a bar of at least b, a pair stays silent
while its cost is above the largest `(p R_m - b) / S_m`. Each tile keeps that cost, with the p and b
that it holds for. The pairs that remain are the candidates, which are gathered in one work tile.
"""

import numpy as np

from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import callee, inline
from ...jit.elementary import maximum, minimum
from ...jit.lanes import Lanes, first_flag, flags, floats, fused, ints, load, numbered, store
from ...jit.prefetch import AHEAD, worth_prefetching
from ...jit.primitives import prefetch
from ..price import weight_of, weights
from .state import IndexingState, mapping_tile_of
from .tracking import lowest_gain_mw

SCREEN = np.dtype([(name, "f4", WIDTH) for name in ("price", "bar_mw", "cost_mw")])
_ROUNDING = 1e-5  # far more than float32 loses
_SLACK = 0.015  # a screen holds until the price or the bar has moved by this part
_RENEWAL_SLOTS = 32


@inline
def find_candidates(config: Record, tiles: Records, scheme_state: IndexingState, slot: int) -> int:
    """Lists the pairs that pass the screen in `scheme_state.candidates`, and returns their number.

    The tiles must already have this slot's `cost_mw`.
    """
    count, candidates, screens = 0, scheme_state.candidates, scheme_state.screens
    for group in range(0, len(tiles), 4):  # four tiles' flags fill a word
        found = 0
        for t in range(group, min(group + 4, len(tiles))):
            if worth_prefetching(tiles, t + AHEAD):
                soon, mapping_tile = tiles[t + AHEAD], mapping_tile_of(scheme_state, t + AHEAD)
                prefetch((soon.weight, soon.cost_mw, soon.present, mapping_tile.state))
            stale = (slot + t) % _RENEWAL_SLOTS == 0  # it may have grown slack
            may = _may_pass(config, tiles[t], mapping_tile_of(scheme_state, t), screens[t], stale)
            found |= may << (t - group) * WIDTH
        while found:
            candidates[count] = group * WIDTH + first_flag(found)
            found &= found - 1
            count += 1
    return count


@inline
def _may_pass(
    config: Record, tile: Record, mapping_tile: Record, screen: Record, stale: bool
) -> int:
    """Returns a bit for each pair of a tile that might signal. It renews an outdated screen."""
    price, bar_mw = floats(weights(config, tile) * config.inverse_v), lowest_gain_mw(mapping_tile)
    if flags((price > load(screen.price)) | (bar_mw < load(screen.bar_mw))) or stale:
        _renew(config, screen, price, bar_mw)
    top, cost_mw = config.rates - 1, load(tile.cost_mw)
    power_mw = config.snr[top] * cost_mw
    at_top = (fused(price, config.rate[top], 0 - power_mw) >= bar_mw) & (
        power_mw <= config.max_power_mw
    )
    return flags((at_top | (cost_mw <= load(screen.cost_mw))) & (load(tile.present) != 0))


@callee
def _renew(config: Record, screen: Record, price: Lanes, bar_mw: Lanes) -> None:
    """Stores the highest cost at which each pair might signal with a rate below the top one."""
    price, bar_mw = price * (1 + _SLACK), bar_mw - maximum(bar_mw, 0 - bar_mw) * _SLACK
    store(screen.price, price)
    store(screen.bar_mw, bar_mw)
    price, bar_mw = price * (1 + _ROUNDING), bar_mw - maximum(bar_mw, 0 - bar_mw) * _ROUNDING
    cost_mw = floats(0)
    for m in range(config.rates - 1):
        allowed_mw = minimum(price * config.rate[m] - bar_mw, config.max_power_mw)
        cost_mw = maximum(allowed_mw * config.inverse_snr[m], cost_mw)
    store(screen.cost_mw, cost_mw * (1 + _ROUNDING))


@inline
def fill_work_tile(
    config: Record, tiles: Records, scheme_state: IndexingState, pairs: Array
) -> None:
    """Copies into the work tile all that choosing an RE reads of up to 16 pairs."""
    work_tile, mapping_tile = scheme_state.work_tile, scheme_state.work_mapping_tile
    store(work_tile.present, ints(numbered() < len(pairs)))
    for k in range(len(pairs)):
        tile, i = tiles[pairs[k] // WIDTH], pairs[k] % WIDTH
        work_tile.id[k] = tile.id[i]
        work_tile.cost_mw[k] = tile.cost_mw[i]
        work_tile.weight[k] = work_tile.queue[k] = weight_of(config, tile, i)
        work_tile.unit_power_mw[k] = tile.unit_power_mw[i]
        work_tile.uplink_mw[k] = tile.uplink_mw[i]
        work_tile.uplink_price_factor[k] = tile.uplink_price_factor[i]
        if not scheme_state.settings.in_step:
            source = scheme_state.mapping_tiles[pairs[k] // WIDTH]
            work_tile.cell[k], mapping_tile.silent[k] = tile.cell[i], source.silent[i]
            for j in range(3):
                mapping_tile.state[j, k] = source.state[j, i]
