"""The least power for packets: each pair alone on the channel, by optimal stopping.

A packet that needs the power A / g in a fade g costs c[k] with k slots left, where

    c[k] = E[A / g if A / g < min(c[k - 1], P_max), else c[k - 1]]
         = A E1(x) + c[k - 1] (1 - e^-x),    x = A / min(c[k - 1], P_max).

A packet that finds no slot within the limit is charged that limit: c[0] = P_max.
"""

import numpy as np
from scipy.special import exp1

from ...jit.arrays import Array, Floats


def packet_cost_mw(mean_mw: Floats, deadline_slots: Array, max_power_mw: float) -> Floats:
    """For each pair, the mean power of the one burst that carries a packet."""
    cost_mw = np.full(len(mean_mw), max_power_mw)
    for k in range(int(deadline_slots.max())):
        x = mean_mw / cost_mw
        cost_mw = np.where(k < deadline_slots, mean_mw * exp1(x) - cost_mw * np.expm1(-x), cost_mw)
    return cost_mw
