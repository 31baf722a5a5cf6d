"""This module gives the least power for packets, by optimal stopping with each pair alone.

A packet that needs the power A / g in a fade g costs c[k] with k slots left, where

    c[k] = E[A / g if A / g < min(c[k - 1], P_max), else c[k - 1]]
         = A E1(x) + c[k - 1] (1 - e^-x),    x = A / min(c[k - 1], P_max).

A packet that finds no slot within the limit is charged that limit: c[0] = P_max.
"""

import numpy as np
from scipy.special import exp1

from ...jit.arrays import Array, Floats


def packet_cost_mw(mean_mw: Floats, deadline_slots: Array, max_power_mw: float) -> Floats:
    """Returns c[deadline] for each pair: the mean power, in mW, of a packet's one burst.

    `mean_mw` is A, the power needed at a fade of 1. It, `deadline_slots` and the result are (N,).
    """
    cost_mw = np.full(len(mean_mw), max_power_mw)
    for k in range(int(deadline_slots.max())):
        x = mean_mw / cost_mw
        cost_mw = np.where(k < deadline_slots, mean_mw * exp1(x) - cost_mw * np.expm1(-x), cost_mw)
    return cost_mw
