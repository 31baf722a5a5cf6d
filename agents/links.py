"""The powers that a pair derives from its mean gains, for its own link and towards the BS."""

from typing import Any

import numpy as np

from ..channel.config import BY_SPEED
from ..channel.fading import set_doppler
from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import inline
from .price import patient_slots


@inline
def uplink_terms(
    min_mw: Any, burst_mw: Any, miss_cost: float, offset: float, limit_mw: float
) -> Any:
    """Returns the power in mW of a signal to the BS at a price of 0, for one pair or for arrays.

    `min_mw` is the power that the BS just detects. `scenario.drop.signalling` explains the rule.
    """
    return np.minimum((min_mw + np.sqrt(min_mw * miss_cost * burst_mw)) * offset, limit_mw)


@inline
def take_links(config: Record, block: Record, tiles: Records, links: Records) -> None:
    """Updates each pair's powers, cell and Doppler shift after a move, from the block's `links`."""
    for n in range(block.count):
        tile, i, link = tiles[n // WIDTH], n % WIDTH, links[n]
        unit_mw, min_mw = config.noise_mw / link.gain, config.uplink_min_mw / link.bs_gain
        tile.unit_power_mw[i] = min(unit_mw * config.margin, 1e30)
        burst_mw = min(config.usual_snr * unit_mw, config.max_power_mw)
        tile.uplink_mw[i] = uplink_terms(
            min_mw, burst_mw, config.uplink_miss_cost, config.signal_offset, config.signal_limit_mw
        )
        tile.uplink_price_factor[i] = min(min_mw * config.uplink_price_factor, 1e30)
        tile.cell[i] = link.cell
        periods_per_slot = link.speed_m_s * config.periods_per_m_slot
        set_doppler(tile, i, periods_per_slot)
        if config.fading == BY_SPEED:
            tile.patient_slots[i] = patient_slots(config.patience, periods_per_slot)
