"""A pair's choice of rate and power (eq.Pow and eq.vn)."""

import numpy as np

from ..channel.arrays import WIDTH, Record
from ..channel.compiled import callee, inline
from ..channel.elementary import least
from ..channel.lanes import Lanes, floats, load, where
from ..channel.metric import metric_mw
from ..channel.signals import NOBODY


@callee
def choose(rules: Record, tile: Record, i: int) -> tuple[int, np.float32, np.float32]:
    """The best rate of the pair in lane i, its power and its metric; NOBODY if none is in reach.

    A selfish pair takes the highest rate in reach.
    """
    best, best_power_mw, best_metric = NOBODY, np.float32(0), np.float32(np.inf)
    for m in range(rules.rates):
        power_mw = rules.snr[m] * tile.cost_mw[i]
        if power_mw > rules.max_power_mw:
            if not rules.clip:
                break
            power_mw = rules.max_power_mw
        metric = metric_mw(rules, power_mw, m, tile.queue[i])
        if metric < best_metric or tile.selfish[i]:
            best, best_power_mw, best_metric = m, power_mw, metric
    return best, best_power_mw, best_metric


@inline
def best_metric(rules: Record, tile: Record, cost_mw: Lanes) -> Lanes:
    """The metric that `choose` would give, for a whole tile."""
    if rules.metric_plugin:
        for i in range(WIDTH):
            tile.metric_mw[i] = choose(rules, tile, i)[2]
        return load(tile.metric_mw)
    price = floats(load(tile.queue) * (1 / rules.v))
    limit_mw, best = floats(rules.max_power_mw), floats(np.inf)
    beyond_mw = limit_mw if rules.clip else best
    for m in range(rules.rates):
        power_mw = rules.snr[m] * cost_mw
        best = least(where(power_mw <= limit_mw, power_mw, beyond_mw) - price * rules.rate[m], best)
    return best


@inline
def reported_power_mw(rules: Record, power_mw: np.float32) -> np.float32:
    """The nearest of the levels, or the power itself when there are none."""
    nearest = rules.level_mw[0] if rules.levels else power_mw
    for i in range(1, rules.levels):
        if abs(rules.level_mw[i] - power_mw) < abs(nearest - power_mw):
            nearest = rules.level_mw[i]
    return nearest
