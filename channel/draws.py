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
    """Returns a one-to-one hash of 32 bits, by Chris Wellons's `lowbias32` (public domain)."""
    x = (x ^ (x >> 16)) * 0x7FEB352D
    x = (x ^ (x >> 15)) * 0x846CA68B
    return x ^ (x >> 16)


@inline
def _unit(word: Lanes) -> Lanes:
    """Maps 32 random bits to a float32 in the open interval (0, 1)."""
    return minimum(fused(floats(word >> 1), 2.0**-31, 2.0**-32), 1 - 2.0**-24)


@inline
def uniform_by_link(key: Any, one: Lanes, other: Lanes) -> Lanes:
    """Returns a uniform number in (0, 1) for each link (one, other). The minimum is 2^-32."""
    return _unit(_scramble(_scramble(one ^ key) + (other ^ (key >> np.uint64(32)))))


@inline
def exponential_by_keys(low: Lanes, high: Lanes, counter: int) -> Lanes:
    """Returns `exponential` for one counter, where each lane has its own key, in two halves."""
    return 0 - log(_unit(_scramble(_scramble(low ^ counter) + high)))


@inline
def rough_uniform(key: Any, ids: Lanes) -> Lanes:
    """Returns a number like `uniform`'s, with half the scrambling: enough to break ties."""
    return _unit(_scramble((ids ^ key) + (key >> np.uint64(32))))


@inline
def uniform(key: Any, ids: Lanes) -> Lanes:
    """Returns a uniform number in (0, 1) for each id, from the stream with this key."""
    return uniform_by_link(key, ids, 0)


@inline
def exponential(key: Any, ids: Lanes) -> Lanes:
    """Returns the power |h|^2 of a Rayleigh channel with unit mean, for each id."""
    return 0 - log(uniform(key, ids))


@inline
def fade(config: Record, key: Any, ids: Lanes) -> Lanes:
    """Returns a fading power gain for each id: Rayleigh with unit mean, or 1 without fading."""
    return floats(1) if config.fading == NO_FADING else exponential(key, ids)


@inline
def fade_by_link(config: Record, key: Any, one: Lanes, other: Lanes) -> Lanes:
    """Returns a fading power gain as `fade` does, for each link (one, other)."""
    return floats(1) if config.fading == NO_FADING else 0 - log(uniform_by_link(key, one, other))


@inline
def gaussian(power: Lanes, turns: Lanes) -> tuple[Lanes, Lanes]:
    """Returns the real and imaginary parts of a complex Gaussian number.

    `power` is its exponential power, and `turns` is its uniform phase as a fraction of a turn.
    """
    cos, sin = phasor(turns)
    return sqrt(power) * cos, sqrt(power) * sin
