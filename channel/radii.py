"""How far a signal of each power could ever be detected, which bounds the search for listeners."""

from typing import Any

import numpy as np

from ..jit.arrays import Array, Record
from ..jit.compiled import inline
from .pathloss import BS_EXPONENT, table_distances_m

AT_PAIRS, AT_BS = range(2)  # the rows of the table of radii
RADIUS_STEPS, _RADIUS_SHIFT = 1024, 21  # its columns are quarters of an octave of power
_BEST_FADE, _BEST_NORMAL = 22.5, 6.7  # no uniform draw is under 2^-32


@inline
def radius_m(radii: Array, listener: int, power_mw: np.float32) -> Any:
    """Returns the distance beyond which no such listener detects a signal of this power."""
    return radii[listener, np.float32(power_mw).view(np.int32) >> _RADIUS_SHIFT]


def best_shadow(model: Record, spread_db: float) -> float:
    """Returns the largest gain that shadowing with the deviation `spread_db` can give.

    On a moving link it is larger, because the shadowing is then a blend of two draws.
    """
    return 10 ** (
        _BEST_NORMAL * (2**0.5 if model["stretches_per_m"] else 1) * float(spread_db) / 10
    )


def radii_m(model: Record, table: Array, summed: bool) -> Array:
    """Returns the table for `radius_m`, with a row for pairs and one for BSs, in m.

    Beyond a radius, not even the best fade and shadowing would make a signal detectable, so the
    radii change no result. Signals that are `summed` before they are detected count out to the
    reach. So do other cells' signals at a BS with codes of its own.
    """
    if summed or not model["radio"]:
        return np.full((2, RADIUS_STEPS), model["search_m"] if summed else 0, np.float32)
    bits = np.minimum(np.arange(1, RADIUS_STEPS + 1) << _RADIUS_SHIFT, 0x7F000000)
    power_mw = bits.astype(np.int32).view(np.float32).astype(float)

    def needed_gain(noise_mw: float, spread_db: float) -> Array:
        needed = float(noise_mw) * float(model["detection"]) / (power_mw * _BEST_FADE)
        return needed / best_shadow(model, spread_db)

    widest_db = max(model["shadowing_db"], model["nlos_shadowing_db"])
    to_pairs = needed_gain(model["rb_noise_mw"], widest_db)
    to_bs = needed_gain(model["bs_noise_mw"], model["shadowing_db"])
    best_beyond = np.maximum.accumulate(table.reshape(3, -1)[1:].max(axis=0)[::-1])
    steps = len(best_beyond) - np.searchsorted(best_beyond.astype(float), to_pairs)
    found_m = np.empty((2, RADIUS_STEPS))
    found_m[AT_PAIRS] = np.append(table_distances_m(), np.inf)[steps]
    found_m[AT_BS] = np.exp((float(model["bs_log_gain"]) - np.log(to_bs)) / BS_EXPONENT)
    if model["own_codes"]:
        found_m[AT_BS] = np.inf
    return np.minimum(found_m * 1.01 + 1, model["search_m"]).astype(np.float32)
