"""The BS's greedy choice of the pairs to poll (statCSI), by the expectation of the best metric.

With the gain y = -v / V and the price q = W / V, a pair's distribution is known in closed form:

    P(y > x) = exp(-a / max_m (min(q R_m - x, P_max) / S_m)),

a being the power that reaches a mean SNR of 1. Adding pair n to a subset raises E[max y] by the
integral over x of P(y_n > x) P(all of the subset <= x). That gain is submodular. The integral is
a midpoint sum over bins that are finest around the level that the steadiest pair nearly always
reaches, as that is where the choice is made.
"""

import numpy as np

from ...agents.price import weights
from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import callee, inline
from ...jit.elementary import exp, maximum, minimum
from ...jit.lanes import Lanes, first_flag, flags, floats, fused, highest, load, store, where
from .state import BINS

_BINS_BELOW = 6
_POOR_FADE, _RARE_FADE = 0.1, 8.0


@inline
def _gain_mw(config: Record, tile: Record, fade: float) -> Lanes:
    """Returns each pair's best gain in a given fade, or -inf if it is away or has no rate."""
    price = floats(weights(config, tile) * config.inverse_v)
    cost_mw = load(tile.unit_power_mw) / fade
    best = floats(-np.inf)
    for m in range(config.rates):
        power_mw = config.snr[m] * cost_mw
        gain = price * config.rate[m] - minimum(power_mw, config.max_power_mw)
        best = maximum(
            gain if config.clip else where(power_mw <= config.max_power_mw, gain, best), best
        )
    return where(load(tile.present) != 0, best, -np.inf)


@callee
def _lay_bins(config: Record, cell_state: Record, accounts: Records) -> None:
    """Sets the edges of the bins, which are finest around the best gain in a poor fade."""
    bottom = 0.0 if config.allow_idle else -1.0 * config.max_power_mw
    level, top = bottom, bottom
    for tile in accounts:
        level = max(level, highest(_gain_mw(config, tile, _POOR_FADE)))
        top = max(top, highest(_gain_mw(config, tile, _RARE_FADE)))
    edges = cell_state.edges_mw
    for j in range(BINS + 1):
        if j < _BINS_BELOW:
            edges[j] = level - (level - bottom) * (1 - j / _BINS_BELOW) ** 2
        else:
            edges[j] = level + (top - level) * ((j - _BINS_BELOW) / (BINS - _BINS_BELOW)) ** 3


@inline
def _reach_mw(edges: Array, j: int, ceiling: Lanes) -> Lanes:
    """Returns the width of bin j for each pair. It ends at the pair's highest gain, `ceiling`."""
    return minimum(ceiling, edges[j + 1]) - edges[j]


@inline
def _middle_mw(edges: Array, j: int, ceiling: Lanes) -> Lanes:
    """Returns the midpoint of bin j for each pair, as `_reach_mw` cuts it."""
    return edges[j] + 0.5 * _reach_mw(edges, j, ceiling)


@inline
def _allowance_mw(config: Record, m: int, price: Lanes, x: Lanes) -> Lanes:
    """Returns the highest a / |h|^2 at which rate m still gains x."""
    return minimum(fused(price, config.rate[m], 0 - x), config.max_power_mw) * config.inverse_snr[m]


@inline
def _min_fades(config: Record, tile: Record, edges: Array, price: Lanes, ceiling: Lanes) -> None:
    """Stores in `beats` the weakest fade with which each pair's gain reaches each bin's middle.

    It takes four bins at a time, because each step for one bin must wait for the step before.
    """
    for j in range(0, BINS, 4):
        xa, xb = _middle_mw(edges, j, ceiling), _middle_mw(edges, j + 1, ceiling)
        xc, xd = _middle_mw(edges, j + 2, ceiling), _middle_mw(edges, j + 3, ceiling)
        a = b = c = d = floats(1e-30)
        for m in range(config.rates):
            a = maximum(_allowance_mw(config, m, price, xa), a)
            b = maximum(_allowance_mw(config, m, price, xb), b)
            c = maximum(_allowance_mw(config, m, price, xc), c)
            d = maximum(_allowance_mw(config, m, price, xd), d)
        unit_mw = load(tile.unit_power_mw)
        store(tile.beats[j], unit_mw / a)
        store(tile.beats[j + 1], unit_mw / b)
        store(tile.beats[j + 2], unit_mw / c)
        store(tile.beats[j + 3], unit_mw / d)


@callee
def _tabulate(config: Record, cell_state: Record, accounts: Records) -> None:
    """Stores in `beats` the chance that each pair's gain lies above each bin."""
    edges = cell_state.edges_mw
    for tile in accounts:
        price = floats(weights(config, tile) * config.inverse_v)
        ceiling = price * config.rate[config.rates - 1]
        store(tile.open, load(tile.present))
        _min_fades(config, tile, edges, price, ceiling)
        for j in range(BINS):
            reach, fade = _reach_mw(edges, j, ceiling), load(tile.beats[j])
            # Chances too small to matter are dropped before they slow the sums as subnormals.
            chance = where(fade < 25, exp(0 - fade), 0)
            if config.clip:
                sure = ceiling - _middle_mw(edges, j, ceiling) >= config.max_power_mw
                chance = where(sure, 1, chance)
            store(tile.beats[j], where(reach > 0, chance * reach / (edges[j + 1] - edges[j]), 0))


@callee
def choose_subset(config: Record, cell_state: Record, accounts: Records, polls: Array) -> int:
    """Fills `polls` with places in `accounts`, best first, and returns their number."""
    _lay_bins(config, cell_state, accounts)
    _tabulate(config, cell_state, accounts)
    open_mw, edges = cell_state.weights_mw, cell_state.edges_mw
    for j in range(BINS):
        open_mw[j] = edges[j + 1] - edges[j]
    for count in range(config.polls):
        best, best_gain = -1, np.float32(-1)
        for t in range(len(accounts)):
            tile = accounts[t]
            even, odd = floats(0), floats(0)
            for j in range(0, BINS, 2):
                even = fused(load(tile.beats[j]), open_mw[j], even)
                odd = fused(load(tile.beats[j + 1]), open_mw[j + 1], odd)
            gain = where(load(tile.open) != 0, even + odd, -1)
            if highest(gain) > best_gain:
                best_gain = highest(gain)
                best = t * WIDTH + first_flag(flags(gain == best_gain))
        if best < 0:
            return count
        polls[count] = best
        tile = accounts[best // WIDTH]
        tile.open[best % WIDTH] = 0
        for j in range(BINS):
            weight = open_mw[j] * (np.float32(1) - tile.beats[j, best % WIDTH])
            open_mw[j] = weight if weight > 1e-20 else 0
    return config.polls
