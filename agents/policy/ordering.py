"""The orders of a policy, from arrays (pair, subband) to the pairs.

They then take the way of a plain scheme's `pair.send(rate, power_mw)`; see `plain/steps.py`.
"""

from typing import Any

import numpy as np

from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import entry, inline
from ...jit.phases import Party, phase
from ...jit.words import Rows
from ..pair import Subband
from ..plain.state import BEST, Shared
from ..subbands import load_subband

SILENCE = -1  # in place of a rate
VALID, NO_SUCH_RATE, RATE_OUT_OF_REACH, NO_POWER, OVER_LIMIT, SUM_OVER_LIMIT = range(6)
_ROUNDING = 1 + 1e-6  # of a sum of powers

# What all the blocks of a simulation share: whether powers are given, and the first invalid order
STATUS = np.dtype([(name, "i8") for name in ("has_power", "problem", "block", "row", "subband")])


class Orders(Party):
    """It checks the orders for one block of pairs, and then hands them over."""

    subbands: Rows[Subband]
    scheme_states: Rows[Any]
    status: Record
    block: int  # its number among those that share the status
    rows: Array  # for each pair of the block, its row in the arrays
    rates: Array  # float64, so that any number can be checked
    powers_mw: Array

    def __init__(
        self,
        subbands: Rows[Subband],
        scheme_states: Rows[Any],
        status: Record,
        block: int,
        rows: Array,
        arrays: tuple[Array, ...],
    ) -> None:
        self.subbands, self.scheme_states, self.status = subbands, scheme_states, status
        self.block, self.rows = block, rows
        self.rates, self.powers_mw = arrays

    @phase
    def check(self, slot: int) -> None:
        """Notes the first invalid order in the status, unless that holds one already."""
        status = self.status
        for b in range(len(self.subbands)):
            config, pairs = self.subbands[b].config, self.subbands[b].pairs
            load_subband(pairs)
            for n in range(pairs.block.count):
                row, tile = self.rows[n], pairs.tiles[n // WIDTH]
                if self.rates[row, b] == SILENCE and not status.has_power:
                    continue
                problem = _problem(
                    config, tile, n % WIDTH, status, self.rates, self.powers_mw, row, b
                )
                if problem and not status.problem:
                    status.problem, status.block = problem, self.block
                    status.row, status.subband = row, b
        load_subband(self.subbands[0].pairs)

    @phase
    def give(self, slot: int) -> None:
        """Gives each pair that is to send its rate and its power, on each subband."""
        for b in range(len(self.scheme_states)):
            pair_io = self.scheme_states[b].shared.pair_io
            for n in range(len(pair_io)):
                row = self.rows[n]
                if self.rates[row, b] != SILENCE:
                    io = pair_io[n]
                    io.sends, io.rate = 1, np.int32(self.rates[row, b])
                    io.power_mw = self.powers_mw[row, b] if self.status.has_power else BEST

    @phase
    def list_first_subband(self, slot: int) -> None:
        """Does the work of `list_senders` for the first subband, from inside its turn."""
        _list_senders(self.subbands[0].pairs.tiles, self.scheme_states[0].shared)


@inline
def _problem(
    config: Record,
    tile: Record,
    i: int,
    status: Record,
    rates: Array,
    powers_mw: Array,
    row: int,
    b: int,
) -> int:
    """Returns what is wrong with one order. A pair that is silent or away needs no real power."""
    rate, power_mw = rates[row, b], powers_mw[row, b]
    if not (SILENCE <= rate < config.rates and rate == np.int64(rate)):
        return NO_SUCH_RATE
    if status.has_power and power_mw != power_mw:
        return NO_POWER
    if rate == SILENCE or not tile.present[i]:
        return VALID
    if not status.has_power:
        too_weak = config.snr[np.int64(rate)] * tile.cost_mw[i] > config.max_power_mw
        return RATE_OUT_OF_REACH if too_weak and not (config.clip or config.shannon_hz) else VALID
    if not np.float32(min(power_mw, 1e30)) > 0:
        return NO_POWER
    if np.float32(min(power_mw, 1e30)) > config.max_power_mw:
        return OVER_LIMIT
    total_mw = 0.0
    for each in range(b + 1):
        total_mw += powers_mw[row, each] if rates[row, each] != SILENCE else 0.0
    return SUM_OVER_LIMIT if total_mw > config.budget_mw * _ROUNDING else VALID


@entry
def list_senders(config: Record, tiles: Records, shared: Shared) -> None:
    """Stands for a plain scheme's `decide`. It lists the pairs that were given an order to send."""
    _list_senders(tiles, shared)


@inline
def _list_senders(tiles: Records, shared: Shared) -> None:
    context = shared.context
    for n in range(context.count):
        io = shared.pair_io[n]
        io.sends = io.sends and tiles[n // WIDTH].present[n % WIDTH]
        if io.sends:
            shared.acting[context.acted] = n
            context.acted += 1
