"""The paper's two bounds: the drift bound C / V, and V(epsilon)."""

import math

from ...jit.arrays import Floats


def drift_constant(demand_bps: Floats, mean_square_rate: float) -> float:
    """C = (sum of R_th^2 + E[R^2]) / 2. The mean power is at most the optimum plus C / V."""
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
    """eq.V_eps, as printed. `shortest_link_mw` is S N_0 / L_min.

    It is negative unless even the shortest link needs several times the highest power.
    """
    root = ((1 - epsilon) / (pairs * res)) ** (1 / (pairs + res))
    log_epsilon = math.log((1 - root) / (2 * pairs))
    numerator = -demand_bps * rate_bps * log_epsilon * period_slots
    return float(numerator / (max_power_mw * log_epsilon + shortest_link_mw))
