"""This module works out the reach, which is the distance beyond which signals are ignored.

The automatic reach follows from the scenario alone, and is the same for every drop.
"""

import math

import numpy as np

from ...channel.config import SLOT_S
from ...channel.pathloss import linear, noise_mw, table_distances_m
from ...channel.rates import RB_HZ
from ..scenario import Scenario, deployment_disc, given_layout, has_packets, is_saturated, sites
from .moving import OwnLoss, law_table
from .survey import data_noise_mw, demands_bps, top_rate_bps
from .traffic import sources

# All bursts beyond the reach, each at the highest power, add up to at most this share of the noise.
_NEGLECTED_SHARE = 0.003
_TONE_SNR_DB = -14  # a tone at the highest power is within reach down to this mean SNR
_SPACINGS = 2.5  # the least reach in site spacings, as a BS hears much further than a device
# A limit gains speed only with more pairs than this, in an area over this many reaches wide.
_MIN_PAIRS, _MIN_WIDTHS = 256, 1.5


def reach_m(scenario: Scenario, own_loss: OwnLoss) -> float:
    """Returns the reach in metres, or infinity if there is no limit.

    The automatic reach is the least distance that meets the three bounds above (on interference,
    tones and site spacing), rounded up to two significant digits.
    """
    if scenario.radio.reach_m != "auto":
        return float(scenario.radio.reach_m)
    width_m, area_m2 = _extent(scenario)
    if scenario.pairs <= _MIN_PAIRS or not width_m:
        return math.inf
    radio, distance_m = scenario.radio, table_distances_m()
    los, blocked, clear = law_table(scenario, own_loss).astype(float).reshape(3, -1)
    shadowing = math.exp((radio.shadowing_db * math.log(10) / 10) ** 2 / 2)  # its mean gain
    power_mw = radio.max_power_mw * (los * clear + (1 - los) * blocked) * shadowing
    rings_mw = power_mw * np.diff(np.pi * np.minimum(distance_m, width_m) ** 2, prepend=0)
    beyond_mw = np.cumsum(rings_mw[::-1])[::-1] * _bursts_per_slot(scenario) / area_m2
    counts = beyond_mw > _NEGLECTED_SHARE * data_noise_mw(scenario)
    counts |= power_mw > noise_mw(RB_HZ, radio.noise_figure_db) * linear(_TONE_SNR_DB)
    found_m = max(distance_m[counts].max(initial=1), _SPACINGS * sites(scenario).spacing_m)
    step_m = 10 ** (math.floor(math.log10(found_m)) - 1)
    return math.ceil(found_m / step_m) * step_m if width_m > _MIN_WIDTHS * found_m else math.inf


def _extent(scenario: Scenario) -> tuple[float, float]:
    """Returns the width (m) and area (m^2) that the pairs cover, or zeros without positions."""
    if (layout := given_layout(scenario)) is None:
        radius_m = deployment_disc(scenario)[1]
        return 2 * radius_m, math.pi * radius_m**2
    if layout.tx_m is None:
        return 0, 0
    east_m, north_m = np.maximum(np.ptp(layout.tx_m, axis=0), 1)
    return math.hypot(east_m, north_m), east_m * north_m


def _bursts_per_slot(scenario: Scenario) -> float:
    """Returns a rough count of the bursts that are sent at once, in the whole area."""
    if is_saturated(scenario):
        return scenario.pairs
    layout = given_layout(scenario)
    bursts = float(demands_bps(scenario, layout).sum()) / top_rate_bps(scenario)
    if has_packets(scenario):
        bursts += float((SLOT_S * 1e3 / sources(scenario, layout)["interval_ms"]).sum())
    return bursts
