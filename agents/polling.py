"""The pair side of `centralized` and `round-robin`: a polled pair reports its rate and power."""

from typing import NamedTuple

import numpy as np

from ..channel.buffers import Downlink
from ..channel.saving import Saved
from ..channel.signals import NONE, TO_BS
from ..jit.arrays import WIDTH, Array, Record, Records, put, take, tiles_for
from ..jit.compiled import inline, kernel
from ..jit.lanes import floats, from_bits, lane, load, store, to_bits, where
from .choice import choose, reported_power_mw, uplink_mw, value_all
from .indicators import bid, choose_re, write_tones
from .pair import Subband
from .sending import send_granted
from .side import Hooks, SchemeState
from .state import PairState

KEPT = np.dtype([("polled", "i4", WIDTH)])  # 1 + the place in the BS's list, or 0


class PollingState(NamedTuple):
    kept: Records  # tiles


class _Polled(SchemeState):
    def __init__(self, count: int) -> None:
        self._count, self.data = count, PollingState(tiles_for(count, KEPT))

    def save(self) -> Saved:
        return {"polled": take(self.data.kept, "polled", self._count)}

    def restore(self, saved: Saved) -> None:
        put(self.data.kept, "polled", saved["polled"])


class PolledPairs:
    """The pair side of the polling schemes. A pair keeps only its place in the BS's list."""

    kernels = __name__

    def new_state(self, band: Subband, hooks: Hooks) -> SchemeState:
        return _Polled(int(band.pairs.block["count"]))


@inline
def write_signals(
    config: Record,
    pairs: PairState,
    memory: PollingState,
    slot: int,
    round: int,
    down: Downlink,
    signals: Records,
) -> tuple[int, int]:
    value_all(config, pairs.tiles)
    for t in range(len(pairs.tiles)):
        tile, polled = pairs.tiles[t], load(memory.kept[t].polled)
        bid_mw = bid(config, tile, uplink_mw(config, tile))
        choose_re(config, tile, bid_mw, where(polled > 0, polled - 1, NONE))
    count = write_tones(pairs.block, pairs.tiles, signals)
    for signal in signals[:count]:
        n = signal.pair - pairs.block.first
        tile, i = pairs.tiles[n // WIDTH], n % WIDTH
        signal.resource, signal.re = signal.re, signal.re * config.res // config.polls
        signal.rate, power_mw, metric_mw = choose(config, tile, i)
        if (
            config.packets or config.shannon_hz
        ):  # the BS cannot work the metric out; it gets 16 bits
            signal.value = lane(from_bits(to_bits(floats(metric_mw)) >> 16 << 16), 0)
        else:
            signal.value = reported_power_mw(config, tile, i, signal.rate, power_mw)
    return count, TO_BS


@inline
def read_decision_and_transmit(
    config: Record,
    pairs: PairState,
    memory: PollingState,
    slot: int,
    down: Downlink,
    bursts: Records,
) -> int:
    take_polls(pairs.block, memory.kept, down.messages)
    return send_granted(config, pairs, down, bursts)


@kernel
def take_polls(block: Record, tiles: Records, polls: Records) -> None:
    for kept in tiles:
        store(kept.polled, 0)
    for poll in polls:
        n = poll.pair - block.first
        if 0 <= n < block.count:
            tiles[n // WIDTH].polled[n % WIDTH] = int(poll.value) + 1


@inline
def probe(memory: PollingState, n: int, state: Array) -> None:
    pass
