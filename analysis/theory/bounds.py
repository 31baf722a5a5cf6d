"""This module computes the paper's two bounds: the drift bound C / V, and V(epsilon)."""

import math

from ...jit.arrays import Floats


def drift_constant(demand_bps: Floats, mean_square_rate: float) -> float:
    """Returns the Lyapunov drift constant C = (sum of R_th^2 + E[R^2]) / 2, in (bit/s)^2.

    `demand_bps` (N,) is each pair's R_th, and `mean_square_rate` is E[R^2] of the rate served in a
    slot. The mean power is at most the optimum plus C / V.
    """
    return (float((demand_bps**2).sum()) + mean_square_rate) / 2


def theorem_v(
    *,
    epsilon: float,
    pairs: int,
    res: int,
    demand_bps: float,
    rate_bps: float,
    period_slots: int,
    max_power_mw: float,
    shortest_link_mw: float,
) -> float:
    """Returns the weight V for the collision probability `epsilon`, by eq.V_eps as printed.

    With N pairs, K REs, a period of T slots, and `shortest_link_mw` = S N_0 / L_min:

        x = (1 - ((1 - epsilon) / (N K))^(1 / (N + K))) / (2 N)
        V = -R_th R T log(x) / (P_max log(x) + S N_0 / L_min)

    V is negative unless even the shortest link needs several times the highest power.
    """
    root = ((1 - epsilon) / (pairs * res)) ** (1 / (pairs + res))
    log_epsilon = math.log((1 - root) / (2 * pairs))
    numerator = -demand_bps * rate_bps * log_epsilon * period_slots
    return float(numerator / (max_power_mw * log_epsilon + shortest_link_mw))
