"""What a slot did for each pair, and the gains that it met, as arrays for `Simulation`."""

import numpy as np

from ..agents.pair import Subband as PairsSubband
from ..agents.subbands import load_subband
from ..analysis.statistics.counters import delivered_bps
from ..channel.config import SLOT_S
from ..channel.gains import faded_cross_gain
from ..channel.re_slot import Subband
from ..channel.state import locate
from ..jit.arrays import WIDTH, Array
from ..jit.compiled import kernel
from ..jit.lanes import lane
from ..jit.phases import Party, phase
from ..jit.words import Rows

OUTCOMES = ("delivered_kbit", "power_mw", "sinr_db")
_DELIVERED, _POWER, _SINR = range(len(OUTCOMES))


class Outcome(Party):
    """It fills one realization's array (outcome, pair, subband), with the pairs by number."""

    subbands: Rows[Subband]
    values: Array

    def __init__(self, subbands: Rows[Subband], values: Array) -> None:
        self.subbands, self.values = subbands, values

    @phase
    def collect(self, slot: int) -> None:
        """Writes what came of the slot's bursts. A pair that was silent has no SINR."""
        values = self.values
        for b in range(len(self.subbands)):
            config, buffers = self.subbands[b].config, self.subbands[b].buffers
            for n in range(values.shape[1]):
                values[_DELIVERED, n, b] = values[_POWER, n, b] = 0
                values[_SINR, n, b] = np.nan
            for burst in buffers.receptions[: buffers.counts.own_carried]:
                values[_DELIVERED, burst.id, b] = delivered_bps(config, burst) * (SLOT_S / 1e3)
                values[_POWER, burst.id, b] = burst.power_mw
                values[_SINR, burst.id, b] = 10 * np.log10(np.float64(burst.sinr))


@kernel
def fill_gains(band: Subband, own: PairsSubband, gains: Array, at: Array, slot: int) -> None:
    """Writes one subband's true gains (receiver, transmitter), once the pairs have estimated.

    `at` is scratch for one position.
    """
    config, channel, count = band.config, band.channel, own.pairs.block.count
    load_subband(own.pairs)
    for m in range(count):
        tile, i = own.pairs.tiles[m // WIDTH], m % WIDTH
        sender, _ = locate(channel, m, False, at)
        for t in range(len(channel.places)):
            receivers = channel.places[t]
            to_tile = faded_cross_gain(config, channel, slot, sender, at, receivers)
            for k in range(min(WIDTH, count - t * WIDTH)):
                gains[receivers.id[k], sender] = lane(to_tile, k)
        snr_per_mw = config.margin * tile.paid_boost[i] / tile.cost_mw[i]
        error = tile.true_over_estimate[i] if config.estimate_noise else 1
        gains[sender, sender] = snr_per_mw * error * channel.model.data_noise_mw
