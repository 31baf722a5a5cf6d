"""The outer loop of link adaptation: a NACK raises the pair's margin, and an ACK lowers it.

LTE's loop aims every link at one share of lost bursts. Where the losses come from other pairs, that
is a race to the power limit. Here an ACK's step is the NACK's times

    margin_cost x (the power that went into the margin) / (the burst's worth, price x rate),

so the loop rests where the odds of a loss equal that figure, and a margin pays for itself. Where
the power limit ruled out a higher rate, the margin also cost rate, however cheap its power was.
"""

import numpy as np

from ..jit.arrays import Record
from ..jit.compiled import callee, inline
from .price import weight_of

_STEP = 0.02  # 0.09 dB
_MAXIMUM = 1e4
_RARE_FADE = 3.0  # with any margin, such a fade still lets the lowest rate through


@callee
def adapt(config: Record, tile: Record, i: int, burst: Record) -> None:
    """Moves the margin of the pair in lane i by one step, after the ACK or NACK of a burst.

    `tile.boost` holds the margin, as a ratio to the scenario's minimum.
    """
    boost = np.float64(tile.boost[i])
    if burst.delivered:
        worth_mw = weight_of(config, tile, i) * config.inverse_v * config.rate_bps[burst.rate]
        if config.packets:  # its packet has gone, and was worth about that much
            worth_mw = 2.0 * burst.power_mw
        cost = burst.power_mw / max(worth_mw, burst.power_mw) + _rate_forgone(config, burst)
        boost /= 1 + _STEP * config.margin_cost * (1 - 1 / boost) * cost
    else:
        boost *= 1 + _STEP
    reach = _RARE_FADE * config.max_power_mw / (config.snr[0] * tile.unit_power_mw[i])
    tile.boost[i] = max(1.0, min(boost, reach, _MAXIMUM))


@inline
def _rate_forgone(config: Record, burst: Record) -> float:
    """Returns the relative gain in rate for each relative gain in power, up to the next rate.

    It is 0 unless the power limit ruled that rate out.
    """
    m = burst.rate
    snr_ratio = np.float64(config.snr[min(m + 1, config.rates - 1)]) / config.snr[m]
    if config.clip or snr_ratio == 1 or burst.power_mw * snr_ratio <= config.max_power_mw:
        return 0.0
    return (config.rate_bps[m + 1] / config.rate_bps[m] - 1) / (snr_ratio - 1)
