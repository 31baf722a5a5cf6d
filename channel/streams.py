"""Counter-based random streams.

Every random number is a hash of (seed, realization, purpose, pair or link, slot). Nothing is
consumed, so no engine, partition, arrival order or restart can change a draw.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from ..jit.arrays import Array, Floats

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Purpose(IntEnum):
    """What a stream is for. The numbers are part of every digest."""

    DROP = 0
    LOS = 1
    SHADOWING = 2
    BS_SHADOWING = 3
    START = 4
    FADE = 5
    PHASE = 6
    ESTIMATE = 7
    DITHER = 8
    PEER_LINK = 9
    CROSS_LINK = 10
    INDICATOR = 11
    UPLINK = 12
    HEADER = 13
    INTERFERENCE = 14
    FALSE_ALARM = 15
    GRANT = 16
    JAMMER = 17
    JAMMER_LINK = 18
    WAVES = 19
    ACK = 20
    SCHEME = 21
    ARRIVAL = 22
    URGENCY = 23
    ROUTE = 24


# These are alike on all subbands. Each of the others is drawn anew for each.
_OF_THE_WHOLE_BAND = (
    *(Purpose.LOS, Purpose.BS_SHADOWING, Purpose.PEER_LINK, Purpose.CROSS_LINK),
    *(Purpose.JAMMER_LINK, Purpose.ARRIVAL, Purpose.URGENCY),
)


def subband_keys(keys: Array, subband: int) -> Array:
    """Returns the keys of one subband's streams, given those of the first subband."""
    if not subband:
        return keys
    own = ~np.isin(np.arange(len(keys)), _OF_THE_WHOLE_BAND)
    with np.errstate(over="ignore"):
        return np.where(own, derive(~keys, subband), keys)


def derive(key: Any, counter: Any) -> Any:
    """Returns the key of a sub-stream: output number `counter` of SplitMix64 seeded with `key`."""
    z = key + (np.uint64(counter) + np.uint64(1)) * GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


class Streams:
    """The streams of one realization, for set-up. Kernels draw from `keys`."""

    def __init__(self, seed: int, realization: int) -> None:
        with np.errstate(over="ignore"):
            root = derive(derive(np.uint64(seed), 0), realization)
            self.keys = derive(root, np.arange(len(Purpose)))

    def uniform(self, purpose: Purpose, count: int, draw: int = 0) -> Floats:
        """Returns draw number `draw` of each of the first `count` pairs, uniform in (0, 1)."""
        with np.errstate(over="ignore"):
            words = derive(derive(self.keys[purpose], draw), np.arange(count))
        return ((words >> np.uint64(12)) + 0.5) * 2.0**-52

    def normal(self, purpose: Purpose, count: int, draw: int = 0) -> Floats:
        """Returns standard normal numbers, by Box and Muller, from draws `draw` and `draw + 1`."""
        radius = np.sqrt(-2 * np.log(self.uniform(purpose, count, draw)))
        return radius * np.cos(2 * np.pi * self.uniform(purpose, count, draw + 1))
