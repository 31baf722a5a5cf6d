"""In a crowd, most tiles hold no pair that could pass the tracking threshold. This finds them.

A pair gains at most `price R_m - S_m cost`. So for a price up to p and a bar from b, it stays
silent while its cost is above the largest `(p R_m - b) / S_m`. Each tile keeps that cost, with the
p and b that it holds for. It is a cache, and changes no result.
"""

import numpy as np

from ...jit.arrays import WIDTH, Record
from ...jit.compiled import callee, inline
from ...jit.elementary import most
from ...jit.lanes import Lanes, flags, floats, load, store
from ..price import weights
from .tracking import lowest_gain_mw

SCREEN = np.dtype([(name, "f4", WIDTH) for name in ("price", "bar_mw", "cost_mw")])
_ROUNDING = 1e-5  # far more than float32 loses
_SLACK = 0.25  # widths
_RENEWAL_SLOTS = 4


@inline
def silent(rules: Record, tile: Record, kept: Record, screen: Record, slot: int) -> bool:
    """Whether that is sure of the whole tile, which must have its `cost_mw`."""
    price, bar_mw = floats(weights(rules, tile) * rules.inverse_v), lowest_gain_mw(kept)
    if flags((price > load(screen.price)) | (bar_mw < load(screen.bar_mw))):
        _renew(rules, screen, price, bar_mw, load(kept.state[1]) * _SLACK)
    if not flags(load(tile.cost_mw) <= load(screen.cost_mw)):
        return True
    if slot % _RENEWAL_SLOTS == 0:  # it may have grown slack
        store(screen.price, -1)
    return False


@callee
def _renew(rules: Record, screen: Record, price: Lanes, bar_mw: Lanes, slack_mw: Lanes) -> None:
    price, bar_mw = price + slack_mw * rules.inverse_top_bps, bar_mw - slack_mw
    store(screen.price, price)
    store(screen.bar_mw, bar_mw)
    price, bar_mw = price * (1 + _ROUNDING), bar_mw - most(bar_mw, 0 - bar_mw) * _ROUNDING
    cost_mw = floats(0)
    for m in range(rules.rates):
        cost_mw = most((price * rules.rate[m] - bar_mw) * rules.inverse_snr[m], cost_mw)
    store(screen.cost_mw, cost_mw * (1 + _ROUNDING))
