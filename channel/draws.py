"""Random numbers inside kernels, a tile at a time."""

from typing import Any

import numpy as np

from ..jit.arrays import Record
from ..jit.compiled import inline
from ..jit.elementary import log, minimum, phasor
from ..jit.lanes import Lanes, floats, fused, sqrt
from .config import NO_FADING
from .streams import derive

inline(derive)


@inline
def _scramble(x: Lanes) -> Lanes:
    """A bijection of 32 bits. The constants are Chris Wellons's `lowbias32` (public domain)."""
    x = (x ^ (x >> 16)) * 0x7FEB352D
    x = (x ^ (x >> 15)) * 0x846CA68B
    return x ^ (x >> 16)


@inline
def _unit(word: Lanes) -> Lanes:
    return minimum(fused(floats(word >> 1), 2.0**-31, 2.0**-32), 1 - 2.0**-24)


@inline
def uniform_by_link(key: Any, one: Lanes, other: Lanes) -> Lanes:
    """A number in (0, 1) for each couple of counters. The least is 2^-32."""
    return _unit(_scramble(_scramble(one ^ key) + (other ^ (key >> np.uint64(32)))))


@inline
def exponential_by_keys(low: Lanes, high: Lanes, counter: int) -> Lanes:
    """`exponential` for one counter, where each lane has a key of its own, in two halves."""
    return 0 - log(_unit(_scramble(_scramble(low ^ counter) + high)))


@inline
def rough_uniform(key: Any, ids: Lanes) -> Lanes:
    """Like `uniform`, with half the scrambling: enough for breaking ties."""
    return _unit(_scramble((ids ^ key) + (key >> np.uint64(32))))


@inline
def uniform(key: Any, ids: Lanes) -> Lanes:
    return uniform_by_link(key, ids, 0)


@inline
def exponential(key: Any, ids: Lanes) -> Lanes:
    """|h|^2 of a Rayleigh channel with unit mean."""
    return 0 - log(uniform(key, ids))


@inline
def fade(config: Record, key: Any, ids: Lanes) -> Lanes:
    return floats(1) if config.fading == NO_FADING else exponential(key, ids)


@inline
def fade_by_link(config: Record, key: Any, one: Lanes, other: Lanes) -> Lanes:
    return floats(1) if config.fading == NO_FADING else 0 - log(uniform_by_link(key, one, other))


@inline
def gaussian(power: Lanes, turns: Lanes) -> tuple[Lanes, Lanes]:
    """The two parts of a complex Gaussian, from its exponential power and its uniform phase."""
    cos, sin = phasor(turns)
    return sqrt(power) * cos, sqrt(power) * sin
