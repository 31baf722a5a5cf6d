"""This module sets the power of a pair's signals and pilots, from its own links alone."""

from typing import Any

import numpy as np

from ...agents.links import uplink_terms
from ...channel.config import SLOT_S
from ...channel.pathloss import linear, noise_mw
from ...jit.arrays import Floats
from ..keys import OFF_DB
from ..scenario import Scenario
from ..uplink import bs_noise_mw
from .survey import top_rate_bps

# These values give nearly the least transmit power, for links of 50 m to 350 m and cells of 100 m
# to 2 km. A burst's worth is the pair's price times the top rate, in mW.
_MISS_COST = 0.02  # the cost of a missed signal, as a share of a burst's power
_MISS_WORTH = 0.002  # its further cost, as a share of a burst's worth
_SIDELINK_SHARE = 0.004  # the power of a signal to other pairs, as a share of a burst's worth


def _limit_mw(scenario: Scenario) -> float:
    """Returns the highest power of a signal on one subband, in mW."""
    fixed = scenario.feedback.sidelink_power == "fixed"
    whole_mw = scenario.feedback.indicator_power_mw if fixed else scenario.radio.max_power_mw
    return whole_mw / scenario.radio.subbands  # a pair may signal on all of them at once


def uplink(scenario: Scenario, burst_mw: Floats, bs_gain: Floats | None) -> tuple[Floats, Floats]:
    """Returns (N,) a and b, where a signal to the BS has the power a + sqrt(b price) in mW.

    `burst_mw` is the power of the pair's usual burst, on its mean gain. If a power d is just
    detected on the mean gain, Rayleigh fading makes the BS miss a power p about d / p of the time.
    With a cost c for a miss, p + c d / p is least at p = sqrt(c d); and no p is more economical
    than d itself. A miss costs a good fade, and a turn that a pair with a high price cannot spare.
    """
    config, none = uplink_config(scenario), np.zeros(len(burst_mw))
    if bs_gain is None:  # no positions, and so ideal feedback
        return none + _limit_mw(scenario) * (scenario.feedback.uplink_power == "target"), none
    min_mw, miss_cost = config["uplink_min_mw"] / bs_gain, config["uplink_miss_cost"]
    power_mw = uplink_terms(
        min_mw, burst_mw, miss_cost, config["signal_offset"], _limit_mw(scenario)
    )
    return power_mw, np.minimum(min_mw * config["uplink_price_factor"], 1e30)


def uplink_config(scenario: Scenario) -> dict[str, Any]:
    """Returns the fields of `CONFIG` that set the power of a signal to the BS, as in `uplink`.

    A target SNR is the case in which a miss costs nothing, and d is the power that reaches the
    target.
    """
    feedback = scenario.feedback
    offset, auto = linear(feedback.power_offset_db), feedback.uplink_power == "auto"
    snr = linear(feedback.detection_snr_db if auto else feedback.target_snr_db)
    return {
        "uplink_min_mw": bs_noise_mw(scenario) * snr,
        "uplink_miss_cost": _MISS_COST * auto,
        "uplink_price_factor": _MISS_WORTH
        * top_rate_bps(scenario)
        / scenario.radio.subbands
        * offset**2
        * auto,
        "signal_offset": offset,
    }


def signal_config(scenario: Scenario, over_radio: bool, usual_snr: float) -> dict[str, Any]:
    """Returns the fields of `CONFIG` that set the power of all signals.

    Unless its power is fixed, a signal to other pairs follows the pair's price. It then carries
    about as far as the burst would interfere, and a pair that falls behind signals with more power.
    `usual_snr` is that of a pair's usual burst, which caps that power.
    """
    feedback = scenario.feedback
    offset = float(linear(feedback.power_offset_db))
    cap_snr = usual_snr * linear(feedback.tone_cap_db + feedback.power_offset_db)
    return {
        **uplink_config(scenario),
        "signal_limit_mw": _limit_mw(scenario),
        "uplink_follows_price": over_radio and feedback.uplink_power == "auto",
        "sidelink_mw": feedback.indicator_power_mw * offset / scenario.radio.subbands,
        "sidelink_share": _SIDELINK_SHARE * offset * (feedback.sidelink_power == "auto"),
        "tone_cap_snr": np.inf if feedback.tone_cap_db >= OFF_DB else cap_snr,
    }


def pilot_mw(scenario: Scenario, pathloss_db: Floats) -> Floats | None:
    """Returns (N,) each pair's pilot power in mW, or None if its estimates are perfect.

    An estimate at the SNR s takes the energy s N0 / L in each slot and subband, where N0 is the
    noise density and L is the link's mean gain.
    """
    radio = scenario.radio
    if radio.estimation_snr_db is None:
        return None
    slot_noise_mw = noise_mw(1 / SLOT_S, radio.noise_figure_db)
    loss_db = pathloss_db - radio.antenna_gain_db
    return slot_noise_mw * linear(radio.estimation_snr_db + loss_db) * radio.subbands
