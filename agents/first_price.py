"""A pair's first adaptive price, from its link, its demand and the size of its cell's crowd.

Each function returns what a burst at the top rate is worth to each pair, in mW. `unit_power_mw` is
the power at which a pair's link has a mean SNR of 1, and `snr` and `rate_bps` are the rate table.
"""

import numpy as np

from ..jit.arrays import Floats
from .price import MAX_WORTH

_TURN, _USUAL_LOAD = 0.04, 0.5  # a guess at the gain that wins a slot, over the power limit
_CAUTION = 1.25  # a price that is too high is put right sooner than one that is too low


def in_crowd(
    unit_power_mw: Floats,
    snr: Floats,
    rate_bps: Floats,
    max_power_mw: float,
    demand_bps: Floats,
    fades: bool,
    rivals: float,
) -> Floats:
    """Returns the worth at which a pair would win just often enough to meet its demand.

    The larger the crowd, the smaller each demand, and the better the fade that a pair can wait
    for. At rate R it needs the part `demand / R` of the slots, in which a Rayleigh fade is above
    ln(R / demand). Its price must pay for a burst in such a fade, and for the turn itself.

    `rivals` is the number of pairs that share one winner a slot, or 0 if pairs reuse the slot. A
    pair takes their demands to be like its own. The optimum's price of a turn grows about as the
    fourth power of that load, but a pair never counts on a load under the usual one.
    """
    load = np.clip(rivals * demand_bps / rate_bps[-1], _USUAL_LOAD, 1)
    turn_mw = _TURN * max_power_mw * (load / _USUAL_LOAD) ** 4 * (rivals > 0)
    worth_mw = np.full(len(demand_bps), MAX_WORTH * max_power_mw / 2)
    for needed_snr, bps in zip(snr, rate_bps, strict=True):
        fade = np.log(np.maximum(bps / np.maximum(demand_bps, 1e-9), np.e)) if fades else 1
        burst_mw = _CAUTION * needed_snr * unit_power_mw / fade
        worth_mw = np.minimum(worth_mw, (turn_mw + burst_mw) * rate_bps[-1] / bps)
    return worth_mw


def from_link(unit_power_mw: Floats, snr: Floats, rate_bps: Floats, max_power_mw: float) -> Floats:
    """Returns format 2's worth, which suits about 50 pairs, and is far too high for thousands.

    It pays for the top rate in a good fade, and is enough for a short link to get a turn.
    """
    own_mw = np.minimum(0.2 * snr[-1] * unit_power_mw, max_power_mw * rate_bps[-1] / rate_bps[0])
    return 0.05 * max_power_mw + own_mw
