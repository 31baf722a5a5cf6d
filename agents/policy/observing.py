"""What each pair knows of itself, as arrays. The names are those of `Pair` in `plain/view.py`.

Each array is (name, pair, subband), with the pairs in order of their numbers.
"""

import numpy as np

from ...channel.config import SLOT_S
from ...channel.signals import NOBODY
from ...jit.arrays import WIDTH, Array, Record
from ...jit.compiled import inline
from ...jit.phases import Party, phase
from ...jit.words import Rows
from ..choice import choose
from ..pair import Subband
from ..plain.draws import uniform_for
from ..state import PairState
from ..subbands import load_subband, store_subband

REALS = (
    *("fade", "gain", "benefit_mw", "burst_mw", "price", "queue_kbit", "demand_kbps"),
    *("slots_left", "random", "overheard_mw"),
)
FADE, GAIN, BENEFIT, BURST, PRICE, QUEUE, DEMAND, SLOTS_LEFT, RANDOM, OVERHEARD = range(len(REALS))
WHOLES = ("best_rate", "cell")
BEST_RATE, CELL = range(len(WHOLES))
FLAGS = ("present", "acked", "unacked")
PRESENT, ACKED, UNACKED = range(len(FLAGS))

SETTINGS = np.dtype(
    [
        ("noise_mw", "f8"),  # over one subband
        ("overhears", "?"),
        ("in_turn", "?"),  # it is called during the first subband's turn, and not between phases
    ],
    align=True,
)


class Observer(Party):
    """It fills the arrays for one block of pairs, and changes nothing in those pairs."""

    subbands: Rows[Subband]
    settings: Record
    rows: Array  # for each pair of the block, its row in the arrays
    reals: Array
    wholes: Array
    flags: Array

    def __init__(
        self, subbands: Rows[Subband], settings: Record, rows: Array, arrays: tuple[Array, ...]
    ) -> None:
        self.subbands, self.settings, self.rows = subbands, settings, rows
        self.reals, self.wholes, self.flags = arrays

    @phase
    def observe(self, slot: int) -> None:
        """Writes what each pair knows, once it has estimated this slot's channel."""
        if self.settings.in_turn:
            store_subband(self.subbands[0].pairs)
        for b in range(len(self.subbands)):
            band = self.subbands[b]
            config, pairs, buffers = band.config, band.pairs, band.buffers
            load_subband(pairs)
            for n in range(pairs.block.count):
                row, tile, i = self.rows[n], pairs.tiles[n // WIDTH], n % WIDTH
                rate = _observe_link(config, tile, i, self.settings.noise_mw, self.reals, row, b)
                _observe_demand(config, pairs, n, slot, self.reals, row, b)
                self.reals[RANDOM, row, b] = uniform_for(config, slot, 0, np.int64(tile.id[i]), 1)
                if self.settings.overhears:
                    self.reals[OVERHEARD, row, b] = buffers.energy_mw[n]
                self.wholes[BEST_RATE, row, b] = rate
                self.wholes[CELL, row, b] = tile.cell[i] if tile.cell[i] < config.cells else NOBODY
                self.flags[PRESENT, row, b] = tile.present[i] != 0
                self.flags[ACKED, row, b] = self.flags[UNACKED, row, b] = False
            for burst in buffers.receptions[: buffers.counts.receptions]:
                n = burst.pair - pairs.block.first
                if 0 <= n < pairs.block.count:
                    answer = ACKED if burst.delivered and burst.answered else UNACKED
                    self.flags[answer, self.rows[n], b] = True
        load_subband(self.subbands[0].pairs)


@inline
def _observe_link(
    config: Record, tile: Record, i: int, noise_mw: float, reals: Array, row: int, b: int
) -> int:
    """Writes a pair's estimate and the worth of its best burst, and returns that burst's rate."""
    boost, cost_mw = tile.paid_boost[i], tile.cost_mw[i]
    reals[FADE, row, b] = tile.unit_power_mw[i] * boost / cost_mw
    reals[GAIN, row, b] = noise_mw * np.float64(config.margin * boost / cost_mw)
    rate, power_mw, metric_mw = choose(config, tile, i)
    if rate == NOBODY or not tile.present[i]:
        reals[BENEFIT, row, b], reals[BURST, row, b] = -np.inf, 0
        return NOBODY
    reals[BENEFIT, row, b] = -metric_mw
    reals[BURST, row, b] = config.max_power_mw if config.shannon_hz else power_mw
    return rate


@inline
def _observe_demand(
    config: Record, pairs: PairState, n: int, slot: int, reals: Array, row: int, b: int
) -> None:
    """Writes a pair's demand, queue, price and deadline."""
    tile, i = pairs.tiles[n // WIDTH], n % WIDTH
    weight = tile.weight[i] if config.adaptive else tile.queue[i]
    reals[PRICE, row, b] = weight * config.inverse_v * 1e3
    reals[QUEUE, row, b] = tile.queue[i] * (SLOT_S / 1e3)
    reals[DEMAND, row, b] = tile.demand_bps[i] / 1e3
    reals[SLOTS_LEFT, row, b] = np.inf
    if config.packets and tile.queue[i] > 0:
        last_slot = pairs.traffic.heads[n // WIDTH].last_slot[i]
        reals[SLOTS_LEFT, row, b] = np.int32(last_slot - slot) + 1
