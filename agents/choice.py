"""A pair's choice of rate and power (eq.Pow and eq.vn)."""

from typing import Any

import numpy as np

from ..channel.config import FADE_LEVELS
from ..channel.signals import NOBODY
from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, entry, inline, kernel
from ..jit.elementary import minimum
from ..jit.foreign import call
from ..jit.lanes import (
    Lanes,
    first_flag,
    flags,
    floats,
    fused,
    highest,
    load,
    spoilt,
    sqrt,
    store,
    where,
)
from .metric import metric_mw
from .price import weight_of, weights

_FADES = (1.0, 1.8, 2.8, 4.2)  # that a report's two bits stand for


@inline
def _better(
    best: Lanes, power_mw: Lanes, debt: Lanes, rate: Lanes, limit_mw: Any, clip: bool
) -> Lanes:
    """The lower of `best` and eq.vn over V, where `debt` is -W / V."""
    if clip:
        return minimum(fused(debt, rate, minimum(power_mw, limit_mw)), best)
    return minimum(spoilt(power_mw > limit_mw, fused(debt, rate, power_mw)), best)


@inline
def _max_bps(rules: Record, tile: Record, i: int) -> float:
    """A burst carries no more of packets than is waiting."""
    return tile.queue[i] if rules.packets else np.inf


@inline
def power_left_mw(rules: Record, tile: Record, i: int) -> np.float32:
    """For a burst, after this slot's on other subbands."""
    return min(rules.max_power_mw, rules.budget_mw - tile.spent_mw[i])


@callee
def choose(rules: Record, tile: Record, i: int) -> tuple[int, np.float32, np.float32]:
    """The best rate of the pair in lane i, its power and its metric; NOBODY if none is in reach."""
    if _max_bps(rules, tile, i) <= 0:
        return NOBODY, np.float32(0), np.float32(np.inf)
    if rules.metric_plugin or tile.selfish[i]:
        return _choose_in_turn(rules, tile, i)
    debt, none = floats(-weight_of(rules, tile, i) * rules.inverse_v), floats(np.inf)
    best, best_metric, limit_mw = NOBODY, np.float32(np.inf), power_left_mw(rules, tile, i)
    for m in range(0, rules.rates, WIDTH):  # here the lanes are rates
        power_mw = load(rules.snr[m:]) * tile.cost_mw[i]
        rate = minimum(load(rules.rate[m:]), _max_bps(rules, tile, i))
        metrics = _better(none, power_mw, debt, rate, limit_mw, rules.clip)
        lowest = -highest(0 - metrics)
        if lowest < best_metric:
            best, best_metric = m + first_flag(flags(metrics == lowest)), lowest
    return best, min(rules.snr[max(best, 0)] * tile.cost_mw[i], limit_mw), best_metric


@callee
def _choose_in_turn(rules: Record, tile: Record, i: int) -> tuple[int, np.float32, np.float32]:
    """For a plug-in's metric, and for a selfish pair, which takes the highest rate in reach."""
    best, best_power_mw, best_metric = NOBODY, np.float32(0), np.float32(np.inf)
    for m in range(rules.rates):
        power_mw = rules.snr[m] * tile.cost_mw[i]
        if power_mw > power_left_mw(rules, tile, i):
            if not rules.clip:
                break
            power_mw = rules.max_power_mw
        metric = metric_mw(rules, power_mw, m, weight_of(rules, tile, i), _max_bps(rules, tile, i))
        if metric < best_metric or tile.selfish[i]:
            best, best_power_mw, best_metric = m, power_mw, metric
    return best, best_power_mw, best_metric


@inline
def value(rules: Record, tile: Record) -> None:
    """Leaves in `metric_mw` what `choose` would give, for a whole tile."""
    if rules.packets:
        call(rules.value_packets, (rules, tile))
    else:
        store(tile.metric_mw, _best_metric(rules, tile, load(tile.cost_mw)))


@entry
def value_packets(rules: Record, tile: Record) -> None:
    store(tile.metric_mw, _best_for_packets(rules, tile, load(tile.cost_mw)))


@inline
def _best_metric(rules: Record, tile: Record, cost_mw: Lanes) -> Lanes:
    if rules.metric_plugin:
        return _each_in_turn(rules, tile)
    debt = floats(weights(rules, tile) * -rules.inverse_v)
    # Two calls, so that each is compiled without a test in its loop.
    return (
        _lowest(rules, cost_mw, debt, True) if rules.clip else _lowest(rules, cost_mw, debt, False)
    )


@callee
def _each_in_turn(rules: Record, tile: Record) -> Lanes:
    for i in range(WIDTH):
        tile.metric_mw[i] = _choose_in_turn(rules, tile, i)[2]
    return load(tile.metric_mw)


@inline
def _best_for_packets(rules: Record, tile: Record, cost_mw: Lanes) -> Lanes:
    """A pair with none waiting has no rate, nor has one whose turn is already on its way."""
    best, max_bps = floats(np.inf), where(load(tile.due) == 0, floats(load(tile.queue)), 0)
    top_bps = highest(max_bps)
    if top_bps <= 0:
        return best
    if rules.metric_plugin:
        for i in range(WIDTH):
            tile.metric_mw[i] = choose(rules, tile, i)[2]
        best = load(tile.metric_mw)
    debt = floats(load(tile.weight) * -rules.inverse_v)
    for m in range(rules.rates * (not rules.metric_plugin)):
        rate = minimum(max_bps, rules.rate[m])
        best = _better(best, rules.snr[m] * cost_mw, debt, rate, rules.max_power_mw, rules.clip)
        if rules.rate[m] >= top_bps:
            break
    return where(max_bps > 0, best, np.inf)


@inline
def _signal_weights(rules: Record, tile: Record) -> Lanes:
    """Times the top rate, it is the worth of the pair's next burst."""
    if not rules.packets:
        return weights(rules, tile)
    return load(tile.weight) * minimum(load(tile.queue) * rules.inverse_top_bps, 1.0)


@inline
def _lowest(rules: Record, cost_mw: Lanes, debt: Lanes, clip: bool) -> Lanes:
    even, odd, limit_mw = floats(np.inf), floats(np.inf), rules.max_power_mw
    snr, rate = rules.snr, rules.rate
    for m in range(0, rules.rates, 2):
        even = _better(even, snr[m] * cost_mw, debt, rate[m], limit_mw, clip)
        odd = _better(odd, snr[m + 1] * cost_mw, debt, rate[m + 1], limit_mw, clip)
    return minimum(even, odd)


@inline
def sidelink_mw(rules: Record, tile: Record) -> Lanes:
    """The power of a signal to other pairs. A selfish pair takes the limit."""
    if not rules.sidelink_share:
        return floats(rules.sidelink_mw)
    share = rules.sidelink_share * rules.inverse_v / rules.inverse_top_bps
    wanted_mw = minimum(floats(_signal_weights(rules, tile) * share), rules.signal_limit_mw)
    return where(load(tile.selfish) != 0, rules.signal_limit_mw, wanted_mw)


@inline
def uplink_mw(rules: Record, tile: Record) -> Lanes:
    """The power of a signal to the BS. A pair that falls behind calls louder."""
    if not rules.uplink_urged:
        return load(tile.uplink_mw)
    more_mw = sqrt(floats(_signal_weights(rules, tile) * rules.inverse_v) * load(tile.uplink_urge))
    return minimum(load(tile.uplink_mw) + more_mw, rules.signal_limit_mw)


@inline
def reported_power_mw(
    rules: Record, tile: Record, i: int, rate: int, power_mw: np.float32
) -> np.float32:
    """The nearest of the levels, or the power itself when there are none.

    The BS knows the path loss, so levels of the fade serve links of any length.
    """
    if rules.levels == FADE_LEVELS:
        mean_mw, nearest = rules.snr[rate] * tile.unit_power_mw[i], np.float32(np.inf)
        for fade in _FADES:
            level_mw = np.float32(min(mean_mw / fade, rules.max_power_mw))
            if abs(level_mw - power_mw) < abs(nearest - power_mw):
                nearest = level_mw
        return nearest
    nearest = rules.level_mw[0] if rules.levels else power_mw
    for level_mw in rules.level_mw[: rules.levels]:
        if abs(level_mw - power_mw) < abs(nearest - power_mw):
            nearest = level_mw
    return nearest


@kernel
def sidelink_powers(rules: Record, tiles: Records, out: Array) -> None:
    """For the statistics."""
    for t in range(len(tiles)):
        store(out[t * WIDTH :], sidelink_mw(rules, tiles[t]))
