"""The pair side of `ideal`, in which the BS learns every pair's exact metric at no cost."""

import numpy as np

from ..channel.buffers import Downlink
from ..channel.signals import TO_BS
from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline
from ..jit.lanes import first_flag, flags, load
from .choice import value_all
from .pair import Subband
from .sending import send_granted
from .side import Hooks, NoState, SchemeState
from .state import PairState


class IdealPairs:
    """The pair side of `ideal`, which keeps no state."""

    kernels = __name__

    def new_state(self, band: Subband, hooks: Hooks) -> SchemeState:
        return SchemeState()


@inline
def write_signals(
    config: Record,
    pairs: PairState,
    scheme_state: NoState,
    slot: int,
    round: int,
    downlink: Downlink,
    signals: Records,
) -> tuple[int, int]:
    """Reports the block's lowest metric, which is all that one BS needs. A shard reports all."""
    value_all(config, pairs.tiles)
    signal, silent_from = signals[0], 0.0 if config.allow_idle else np.inf
    if config.is_shard:
        return _report_all(pairs, silent_from, signals), TO_BS
    signal.re, signal.resource, signal.power_mw, signal.value = 0, 0, 0, silent_from
    for t in range(len(pairs.tiles)):
        tile = pairs.tiles[t]
        better = flags((load(tile.metric_mw) < signal.value) & (load(tile.present) != 0))
        while better:
            i = first_flag(better)
            better &= better - 1
            if tile.metric_mw[i] < signal.value:
                signal.pair, signal.value = pairs.block.first + t * WIDTH + i, tile.metric_mw[i]
    return int(signal.value < silent_from), TO_BS


@callee
def _report_all(pairs: PairState, silent_from: float, signals: Records) -> int:
    """Writes a report for each pair whose metric is under `silent_from`, and returns their number.

    A shard cannot report only its lowest metric. Its block holds many cells, and is not in the
    order of the ids, which break ties.
    """
    count = 0
    for t in range(len(pairs.tiles)):
        tile = pairs.tiles[t]
        able = flags((load(tile.metric_mw) < silent_from) & (load(tile.present) != 0))
        while able:
            i, signal = first_flag(able), signals[count]
            able &= able - 1
            signal.pair, signal.value = pairs.block.first + t * WIDTH + i, tile.metric_mw[i]
            signal.re, signal.resource, signal.power_mw = 0, 0, 0
            count += 1
    return count


@inline
def read_decision_and_transmit(
    config: Record,
    pairs: PairState,
    scheme_state: NoState,
    slot: int,
    downlink: Downlink,
    bursts: Records,
) -> int:
    """Sends the burst of each pair that its BS granted, and returns the number of bursts."""
    return send_granted(config, pairs, downlink, bursts)


@inline
def probe(scheme_state: NoState, n: int, state: Array) -> None:
    """Does nothing, because this scheme has no mapping to record."""
