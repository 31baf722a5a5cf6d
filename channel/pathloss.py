"""Path loss: 3GPP's and the ITU's laws between devices, and a macro-cell law to the BS.

In the formulas, d is the distance in m and f is the carrier in GHz, unless they say otherwise. LOS
is line of sight, and NLOS is its absence.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats

# (distance_m, los, carrier_mhz) -> loss in dB, on arrays
Loss = Callable[[Floats, Array, float], Floats]


class Law(NamedTuple):
    """A path-loss model between devices: its loss in dB, probability of LOS, and shadowing."""

    loss_db: Loss
    los_chance: Callable[[Floats], Floats]
    decorrelation_m: float = 10  # of shadowing and line of sight, along the way
    shadowing_db: float = 0  # in line of sight, unless the scenario says
    nlos_spread: float = 1  # the deviation without line of sight, over that with it
    nlos_decorrelation: float = 1  # likewise, the decorrelation distance of shadowing
    blockage_db: float = 0  # the deviation of a blocked link's further loss, which is never under 0
    smooth: bool = False  # kernels interpolate its table, as published figures need 0.1%


LAW_RANGE_M = 5000  # of WINNER+ B1
BS_EXPONENT, BS_DB_PER_DECADE = 3.76, 37.6
LIGHT_M_MHZ = 299.8  # a wavelength times its frequency
ANTENNA_M = 1.5
_EFFECTIVE_ANTENNA_M = 0.8
_NEAREST_M = 0.5

# Links between different pairs are too many to store, so kernels look the law up. The index is the
# float32 exponent and the top 8 mantissa bits of the squared distance: within 0.02 dB of the law.
TABLE_SHIFT = 15
TABLE_MIN_M2 = _NEAREST_M**2
TABLE_SIZE = 46 * 256  # up to 4,000 km
TABLE_ORIGIN = int(np.float32(TABLE_MIN_M2).view(np.int32))


def device_loss_db(distance_m: Floats, los: Array, carrier_mhz: float) -> Floats:
    """Returns the outdoor loss of 3GPP TR 36.843 in dB: max(free space, WINNER+ B1).

    Under 3 m it is the free-space loss alone.
    """
    f = carrier_mhz / 1000
    log_d, log_f = np.log10(np.maximum(distance_m, _NEAREST_M)), np.log10(f)
    free = 20 * log_d + 46.4 + 20 * np.log10(f / 5)
    breakpoint_m = 4 * _EFFECTIVE_ANTENNA_M**2 * f * 1e9 / 3e8
    clear = np.where(
        distance_m <= breakpoint_m,
        22.7 * log_d + 27 + 20 * log_f,
        40 * log_d + 7.56 - 2 * 17.3 * np.log10(_EFFECTIVE_ANTENNA_M) + 2.7 * log_f,
    )
    offset, slope = (16.33, 26.16) if f < 1.5 else (14.78, 34.97) if f < 2 else (18.38, 23)
    log_h = np.log10(ANTENNA_M)
    blocked = (44.9 - 6.55 * log_h) * log_d + 5.83 * log_h + offset + slope * log_f - 5
    return np.where(distance_m < 3, free, np.maximum(free, np.where(los, clear, blocked)))


def free_space_db(distance_m: Floats, carrier_mhz: float) -> Floats:
    """Returns the free-space loss in dB: 20 log10(d f) - 27.55, with f in MHz."""
    return 20 * np.log10(distance_m * carrier_mhz) - 27.55


def los_probability(distance_m: Floats) -> Floats:
    """Returns TR 36.843's probability of LOS: min(18 / d, 1) (1 - e) + e, with e = exp(-d / 36)."""
    near = np.exp(-distance_m / 36)
    return 18 / np.maximum(distance_m, 18) * (1 - near) + near


def _vehicle_loss_db(distance_m: Floats) -> Floats:
    """Returns TR 37.885's mean loss to a vehicle in the way: 5 + max(0, 15 log10 d - 41) dB."""
    return 5 + np.maximum(0, 15 * np.log10(np.maximum(distance_m, _NEAREST_M)) - 41)


def _behind_building_db(distance_m: Floats, clear_db: Floats, carrier_mhz: float) -> Floats:
    """Returns TR 37.885's NLOS loss, 36.85 + 30 log10 d + 18.9 log10 f, but at least `clear_db`."""
    log_d, log_f = np.log10(np.maximum(distance_m, _NEAREST_M)), np.log10(carrier_mhz / 1000)
    return np.maximum(clear_db, 36.85 + 30 * log_d + 18.9 * log_f)


def _highway_clear_db(distance_m: Floats, carrier_mhz: float) -> Floats:
    """Returns TR 37.885's LOS loss on a highway: 32.4 + 20 log10 d + 20 log10 f."""
    log_d = np.log10(np.maximum(distance_m, _NEAREST_M))
    return 32.4 + 20 * log_d + 20 * np.log10(carrier_mhz / 1000)


def _urban_clear_db(distance_m: Floats, carrier_mhz: float) -> Floats:
    """Returns TR 37.885's LOS loss in a town: 38.77 + 16.7 log10 d + 18.2 log10 f."""
    log_d, log_f = np.log10(np.maximum(distance_m, _NEAREST_M)), np.log10(carrier_mhz / 1000)
    return 38.77 + 16.7 * log_d + 18.2 * log_f


@dataclass(frozen=True)
class VehicularLoss:
    """The loss of 3GPP TR 37.885: a law for LOS, and a building or a vehicle where that is lost."""

    clear_db: Callable[[Floats, float], Floats]
    buildings: bool

    def __call__(self, distance_m: Floats, los: Array, carrier_mhz: float) -> Floats:
        clear_db = self.clear_db(distance_m, carrier_mhz)
        if self.buildings:
            return np.where(los, clear_db, _behind_building_db(distance_m, clear_db, carrier_mhz))
        return clear_db + np.where(los, 0, _vehicle_loss_db(distance_m))


def _highway_los(distance_m: Floats) -> Floats:
    """Returns TR 37.885's probability of LOS on a highway."""
    near = 2.1013e-6 * distance_m**2 - 0.002 * distance_m + 1.0193
    return np.clip(np.where(distance_m <= 475, near, 0.54 - 0.001 * (distance_m - 475)), 0, 1)


def _urban_los(distance_m: Floats) -> Floats:
    """Returns TR 37.885's probability of LOS in a town."""
    return np.minimum(1, 1.05 * np.exp(-0.0114 * distance_m))


def street_loss_db(distance_m: Floats, los: Array, carrier_mhz: float) -> Floats:
    """Returns the median LOS loss of ITU-R P.1411 in dB, with both antennas at h = 1.5 m.

    It rises by 20 dB a decade up to the breakpoint 4 h^2 / wavelength, and by 40 dB beyond it.
    """
    wavelength_m = LIGHT_M_MHZ / carrier_mhz
    breakpoint_m = 4 * ANTENNA_M**2 / wavelength_m
    there_db = abs(20 * np.log10(wavelength_m**2 / (8 * np.pi * ANTENNA_M**2)))
    decades = np.log10(np.maximum(distance_m, _NEAREST_M) / breakpoint_m)
    return there_db + 6 + 20 * decades + 20 * np.maximum(decades, 0)


def _vehicular(
    clear_db: Callable[[Floats, float], Floats], los_chance: Callable[[Floats], Floats]
) -> Law:
    """Returns a law of TR 37.885 in which vehicles block links, with a loss that is drawn."""
    loss_db = VehicularLoss(clear_db, buildings=False)
    return Law(loss_db, los_chance, shadowing_db=3, nlos_decorrelation=1.3, blockage_db=4)


LAWS = {
    "tr36843": Law(device_loss_db, los_probability),
    "tr37885-highway": _vehicular(_highway_clear_db, _highway_los),
    "tr37885-urban": _vehicular(_urban_clear_db, _urban_los),
    "itu1411": Law(street_loss_db, np.ones_like, smooth=True),
}


def law_named(name: str, blockage: str) -> Law:
    """Returns the law that the keys `radio.pathloss` and `radio.blockage` choose.

    "fixed" is format 2's reading of TR 37.885: a vehicle at its mean loss on the highway, and a
    building in town, both with a building's shadowing.
    """
    law = LAWS[name]
    if blockage == "vehicles" or not isinstance(law.loss_db, VehicularLoss):
        return law
    on_highway = name == "tr37885-highway"
    loss_db = replace(law.loss_db, buildings=blockage == "buildings" or not on_highway)
    law = law._replace(loss_db=loss_db, nlos_spread=4 / 3, blockage_db=0)
    if blockage == "fixed":
        return law._replace(decorrelation_m=25 if on_highway else 10, nlos_decorrelation=1)
    return law


def bs_loss_db(distance_m: Floats, carrier_mhz: float) -> Floats:
    """Returns the loss to a BS in dB, by the usual 2 GHz macro law with a free-space carrier term.

    128.1 + 37.6 log10(d / 1 km) + 20 log10(f / 2 GHz), with d at least 35 m
    """
    kilometres = np.maximum(distance_m, 35) / 1000
    return 128.1 + BS_DB_PER_DECADE * np.log10(kilometres) + 20 * np.log10(carrier_mhz / 2000)


def bs_distance_m(loss_db: float, carrier_mhz: float) -> float:
    """Returns the distance in m at which the law of `bs_loss_db` gives this loss."""
    at_1_km_db = bs_loss_db(np.array(1000.0), carrier_mhz)
    return float(1000 * 10 ** ((loss_db - at_1_km_db) / (10 * BS_EXPONENT)))


def linear(db: Floats | float) -> Floats:
    """Returns the linear ratio of a value in dB, held within the range that float32 can carry."""
    return 10 ** (np.clip(db, -300, 300) / 10)


def noise_mw(bandwidth_hz: float, noise_figure_db: float) -> float:
    """Returns the noise power in mW over a bandwidth: -174 dBm/Hz plus the noise figure."""
    return float(linear(-174 + noise_figure_db) * bandwidth_hz)


def table_distances_m() -> Floats:
    """Returns the distance in m at the middle of each step of the law's table."""
    bits = TABLE_ORIGIN + (np.arange(TABLE_SIZE) << TABLE_SHIFT) + (1 << TABLE_SHIFT - 1)
    return np.sqrt(bits.astype(np.int32).view(np.float32).astype(float))


def tabulate(law: Law, carrier_mhz: float) -> Array:
    """Returns a law's table: the probability of LOS, the NLOS gain and the LOS gain, end to end.

    Each of the three has a value for each of `table_distances_m`.
    """
    distance_m = table_distances_m()
    gains = [
        linear(-law.loss_db(distance_m, np.full(TABLE_SIZE, los), carrier_mhz))
        for los in (False, True)
    ]
    return np.concatenate([law.los_chance(distance_m), *gains]).astype(np.float32)
