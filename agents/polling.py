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

POLL_TILE = np.dtype([("polled", "i4", WIDTH)])  # 1 + a pair's place in the BS's list, or 0


class PollingState(NamedTuple):
    """What the kernels of the polled pairs get: each pair's place in its BS's list of polls."""

    poll_tiles: Records


class _Polled(SchemeState):
    """The polling schemes' state in a block of pairs."""

    def __init__(self, count: int) -> None:
        self._count, self.data = count, PollingState(tiles_for(count, POLL_TILE))

    def save(self) -> Saved:
        return {"polled": take(self.data.poll_tiles, "polled", self._count)}

    def restore(self, saved: Saved) -> None:
        put(self.data.poll_tiles, "polled", saved["polled"])


class PolledPairs:
    """The pair side of the polling schemes. A pair keeps only its place in the BS's list."""

    kernels = __name__

    def new_state(self, band: Subband, hooks: Hooks) -> SchemeState:
        return _Polled(int(band.pairs.block["count"]))


@inline
def write_signals(
    config: Record,
    pairs: PairState,
    scheme_state: PollingState,
    slot: int,
    round: int,
    downlink: Downlink,
    signals: Records,
) -> tuple[int, int]:
    """Writes the report of each polled pair that has something to gain, on its own resource."""
    value_all(config, pairs.tiles)
    for t in range(len(pairs.tiles)):
        tile, polled = pairs.tiles[t], load(scheme_state.poll_tiles[t].polled)
        bid_mw = bid(config, tile, uplink_mw(config, tile))
        choose_re(config, tile, bid_mw, where(polled > 0, polled - 1, NONE))
    count = write_tones(pairs.block, pairs.tiles, signals)
    for signal in signals[:count]:
        n = signal.pair - pairs.block.first
        tile, i = pairs.tiles[n // WIDTH], n % WIDTH
        signal.resource, signal.re = signal.re, signal.re * config.res // config.polls
        signal.rate, power_mw, metric_mw = choose(config, tile, i)
        if config.packets or config.shannon_hz:
            # The BS cannot work the metric out, so the report holds its top 16 bits.
            signal.value = lane(from_bits(to_bits(floats(metric_mw)) >> 16 << 16), 0)
        else:
            signal.value = reported_power_mw(config, tile, i, signal.rate, power_mw)
    return count, TO_BS


@inline
def read_decision_and_transmit(
    config: Record,
    pairs: PairState,
    scheme_state: PollingState,
    slot: int,
    downlink: Downlink,
    bursts: Records,
) -> int:
    """Notes who is polled next, sends the granted bursts, and returns their number."""
    take_polls(pairs.block, scheme_state.poll_tiles, downlink.messages)
    return send_granted(config, pairs, downlink, bursts)


@kernel
def take_polls(block: Record, tiles: Records, polls: Records) -> None:
    """Stores each pair's place in the BS's new list of polls. All other pairs are not polled."""
    for poll_tile in tiles:
        store(poll_tile.polled, 0)
    for poll in polls:
        n = poll.pair - block.first
        if 0 <= n < block.count:
            tiles[n // WIDTH].polled[n % WIDTH] = int(poll.value) + 1


@inline
def probe(scheme_state: PollingState, n: int, state: Array) -> None:
    """Does nothing, because these schemes have no mapping to record."""
