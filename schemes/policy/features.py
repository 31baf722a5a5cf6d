"""A pair's observation as a few finite numbers of like size, for a policy to learn from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...jit.arrays import Array

LIMIT = 5.0  # no feature is further from 0
_TINY = 1e-30


def features(seen: Mapping[str, Any]) -> Array:
    """Returns float32 features between -5 and 5, along a further, last axis of `seen`'s arrays.

    Each pair's features come from its own row alone. In order, they are:

        0  ln of the fade
        1  the SNR at the power limit, in units of 20 dB
        2  the power of the best burst over the limit, in units of 20 dB
        3  the worth of that burst (price times rate) over its power, in units of 20 dB
        4  ln(1 + the queue in kbit) / 2
        5  1 over the slots left for the oldest packet, or 0 without one
        6  1 after an ACK, -1 after a burst without one, and 0 after silence
        7  1 if the pair is present and has a rate in reach, and otherwise 0
        8  only if pairs overhear: the last slot's bursts and the noise, over the noise, likewise
    """
    in_reach, limit_mw = seen["best_rate"] >= 0, seen["max_power_mw"]
    burst_mw = np.where(in_reach, seen["burst_mw"], limit_mw)
    ratios = [
        seen["gain"] * limit_mw / seen["noise_mw"],
        burst_mw / limit_mw,
        1 + np.where(in_reach, seen["benefit_mw"], 0) / burst_mw,
    ]
    columns = [
        np.log(np.maximum(seen["fade"], _TINY)),
        *np.log10(np.maximum(ratios, _TINY)) / 2,
        np.log1p(seen["queue_kbit"]) / 2,
        1 / np.maximum(seen["slots_left"], 1),
        seen["acked"] * 1.0 - seen["unacked"],
        in_reach,
    ]
    if "overheard_mw" in seen:
        columns.append(np.log10(1 + seen["overheard_mw"] / seen["noise_mw"]) / 2)
    scaled = np.array(columns, np.float32).clip(-LIMIT, LIMIT)
    return np.ascontiguousarray(scaled.transpose(*range(1, scaled.ndim), 0))
