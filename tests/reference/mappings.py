"""The two mappings from a metric to one of K REs, and how a reading moves their state."""

import math

import numpy as np

from .units import rough_log2

PAPER_START = (1, 0, 0, 0)


def paper_re(v, state, t, k, v_weight, max_power_mw, demand_bps, rates_bps):
    r, f = state[:2]
    v_min = -t * demand_bps * rates_bps[-1]
    v_max = v_min + r * (v_weight * max_power_mw - demand_bps * rates_bps[0] - v_min) / k**f
    if v_max == v_min:  # the zoom has passed float64's resolution
        return k - 1 if v > v_min else 0
    return max(0, sum(level <= v for level in np.linspace(v_min, v_max, k)) - 1)


def paper_update(state, reading, k, remap_on):
    if not reading.collided or (reading.single and remap_on == "overall"):
        return state
    c = reading.collided[0] + 1
    return (c, min(state[1] + 1, 16) if c < k else 0, 0, 0)


def tracking_re(gain, state, chance, k):
    """K stands for silence."""
    threshold, width, span, _ = state
    above = (gain - threshold) / width - 0.05 * rough_log2(chance)
    if above < 0:
        return k
    dither = (math.frexp(chance)[0] * 2**24 % 256 / 256 - 0.5) / 2
    return int(np.clip(k * (1 - rough_log2(1 + above) / span) + dither, 0, k - 1))


def tracking_update(state, reading, k, lowest):
    threshold, width, span, _ = state
    senders = reading.senders
    if not senders:
        threshold = max(threshold - width / 2, lowest)
        width *= 1.1 if threshold > lowest else 1
    else:
        best = (reading.single or reading.collided)[0] / k
        handful, crowd = min(6, 1 + k // 4), min(16, k)
        if not reading.single and senders < handful:
            move = -0.3
        else:
            move = 0.002 + np.interp(senders, [handful, crowd], [0, 0.3])
        threshold = max(threshold + move * width, lowest)
        if senders >= 16 or (best < 0.05 and not reading.single):
            width *= 1.1
        elif best >= 0.05:
            width *= 0.95 if best > 0.6 else 1 + 0.05 / 9
        span = np.clip(span + (0.48 if best < 0.05 else -0.02), 1, 24)
    return (threshold, max(width, 1e-5 * abs(threshold)), span, 0)
