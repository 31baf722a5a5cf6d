"""A pair's choice of rate and power (eq.Pow and eq.vn).

Rate R_m needs the power P_m = S_m x `cost_mw`, where S_m is its SNR threshold. The pair's metric is
the minimum over m of P_m - price R_m, in mW, so a lower metric is a better one.
"""

from typing import Any

import numpy as np

from ..channel.config import FADE_LEVELS
from ..channel.signals import NOBODY
from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, entry, inline, kernel
from ..jit.elementary import minimum
from ..jit.lanes import (
    Lanes,
    first_flag,
    flags,
    floats,
    fused,
    highest,
    load,
    nan_where,
    sqrt,
    store,
    where,
)
from ..jit.primitives import call
from .metric import metric_mw
from .price import weight_of, weights

_FADES = (1.0, 1.8, 2.8, 4.2)  # the fades, over the mean, that a report's two bits stand for


@inline
def _better(
    best: Lanes, power_mw: Lanes, minus_price: Lanes, rate: Lanes, limit_mw: Any, clip: bool
) -> Lanes:
    """Returns the lower of `best` and one rate's metric, where `minus_price` is -W / V.

    A power over the limit is cut to the limit if `clip` is set, and otherwise rules the rate out.
    """
    if clip:
        return minimum(fused(minus_price, rate, minimum(power_mw, limit_mw)), best)
    return minimum(nan_where(power_mw > limit_mw, fused(minus_price, rate, power_mw)), best)


@inline
def _max_bps(config: Record, tile: Record, i: int) -> float:
    """Returns the highest useful rate: with packets, a burst carries no more than is waiting."""
    return tile.queue[i] if config.packets else np.inf


@inline
def power_left_mw(config: Record, tile: Record, i: int) -> np.float32:
    """Returns the power that a burst may take, after the pair's bursts on other subbands."""
    return min(config.max_power_mw, config.budget_mw - tile.spent_mw[i])


@callee
def choose(config: Record, tile: Record, i: int) -> tuple[int, np.float32, np.float32]:
    """Returns the best rate of the pair in lane i, with its power and its metric, both in mW.

    The rate is a row of the rate table, or NOBODY if none is in reach or no packet waits.
    """
    if _max_bps(config, tile, i) <= 0:
        return NOBODY, np.float32(0), np.float32(np.inf)
    if config.metric_plugin or tile.selfish[i]:
        return _choose_in_turn(config, tile, i)
    minus_price, none = floats(-weight_of(config, tile, i) * config.inverse_v), floats(np.inf)
    best, best_metric, limit_mw = NOBODY, np.float32(np.inf), power_left_mw(config, tile, i)
    for m in range(0, config.rates, WIDTH):  # here the lanes are rates
        power_mw = load(config.snr[m:]) * tile.cost_mw[i]
        rate = minimum(load(config.rate[m:]), _max_bps(config, tile, i))
        metrics = _better(none, power_mw, minus_price, rate, limit_mw, config.clip)
        lowest = -highest(0 - metrics)
        if lowest < best_metric:
            best, best_metric = m + first_flag(flags(metrics == lowest)), lowest
    return best, min(config.snr[max(best, 0)] * tile.cost_mw[i], limit_mw), best_metric


@callee
def _choose_in_turn(config: Record, tile: Record, i: int) -> tuple[int, np.float32, np.float32]:
    """Does the work of `choose`, one rate at a time.

    It serves a plug-in's metric, and a selfish pair, which takes the highest rate in reach.
    """
    best, best_power_mw, best_metric = NOBODY, np.float32(0), np.float32(np.inf)
    for m in range(config.rates):
        power_mw = config.snr[m] * tile.cost_mw[i]
        if power_mw > power_left_mw(config, tile, i):
            if not config.clip:
                break
            power_mw = config.max_power_mw
        metric = metric_mw(
            config, power_mw, m, weight_of(config, tile, i), _max_bps(config, tile, i)
        )
        if metric < best_metric or tile.selfish[i]:
            best, best_power_mw, best_metric = m, power_mw, metric
    return best, best_power_mw, best_metric


@inline
def value(config: Record, tile: Record) -> None:
    """Stores each pair's best metric, as `choose` would give it, in one tile's `metric_mw`."""
    if config.packets:
        call(config.value_packets, (config, tile))
    else:
        store(tile.metric_mw, _best_metric(config, tile, load(tile.cost_mw)))


@inline
def value_all(config: Record, tiles: Records) -> None:
    """Leaves each pair's best metric in its tile's `metric_mw`."""
    for tile in tiles:
        value(config, tile)


@entry
def value_packets(config: Record, tile: Record) -> None:
    """Does the work of `value` for pairs with packets. It is called by its address."""
    store(tile.metric_mw, _best_for_packets(config, tile, load(tile.cost_mw)))


@inline
def _best_metric(config: Record, tile: Record, cost_mw: Lanes) -> Lanes:
    """Returns the best metric of each pair of a tile, for pairs without packets."""
    if config.metric_plugin:
        return _each_in_turn(config, tile)
    minus_price = floats(weights(config, tile) * -config.inverse_v)
    # Two calls, so that each is compiled without a test in its loop.
    return (
        _lowest(config, cost_mw, minus_price, True)
        if config.clip
        else _lowest(config, cost_mw, minus_price, False)
    )


@callee
def _each_in_turn(config: Record, tile: Record) -> Lanes:
    """Returns each pair's best value of a plug-in's metric, worked out one pair at a time."""
    for i in range(WIDTH):
        tile.metric_mw[i] = _choose_in_turn(config, tile, i)[2]
    return load(tile.metric_mw)


@inline
def _best_for_packets(config: Record, tile: Record, cost_mw: Lanes) -> Lanes:
    """Returns the best metric of each pair of a tile, for pairs with packets.

    It is infinite for a pair with no packet waiting, and for one whose grant is on its way.
    """
    best, max_bps = floats(np.inf), where(load(tile.due) == 0, floats(load(tile.queue)), 0)
    top_bps = highest(max_bps)
    if top_bps <= 0:
        return best
    if config.metric_plugin:
        for i in range(WIDTH):
            tile.metric_mw[i] = choose(config, tile, i)[2]
        best = load(tile.metric_mw)
    minus_price = floats(load(tile.weight) * -config.inverse_v)
    for m in range(config.rates * (not config.metric_plugin)):
        rate = minimum(max_bps, config.rate[m])
        best = _better(
            best, config.snr[m] * cost_mw, minus_price, rate, config.max_power_mw, config.clip
        )
        if config.rate[m] >= top_bps:
            break
    return where(max_bps > 0, best, np.inf)


@inline
def _signal_weights(config: Record, tile: Record) -> Lanes:
    """Returns the weights that set the power of the pairs' signals.

    Such a weight, over V and times the top rate, is the worth in mW of the pair's next burst.
    """
    if not config.packets:
        return weights(config, tile)
    return load(tile.weight) * minimum(load(tile.queue) * config.inverse_top_bps, 1.0)


@inline
def _lowest(config: Record, cost_mw: Lanes, minus_price: Lanes, clip: bool) -> Lanes:
    """Returns each pair's lowest metric over all rates, which it takes two at a time."""
    even, odd, limit_mw = floats(np.inf), floats(np.inf), config.max_power_mw
    snr, rate = config.snr, config.rate
    for m in range(0, config.rates, 2):
        even = _better(even, snr[m] * cost_mw, minus_price, rate[m], limit_mw, clip)
        odd = _better(odd, snr[m + 1] * cost_mw, minus_price, rate[m + 1], limit_mw, clip)
    return minimum(even, odd)


@inline
def sidelink_mw(config: Record, tile: Record) -> Lanes:
    """Returns the power of each pair's signal to other pairs.

    Unless that power is fixed, it follows the pair's price, and a selfish pair takes the limit. It
    is capped by the power of the pair's usual burst. Without that cap, a pair that falls behind in
    an overload calls ever louder, silences others, and so starts an avalanche.
    """
    if not config.sidelink_share:
        return floats(config.sidelink_mw)
    share = config.sidelink_share * config.inverse_v / config.inverse_top_bps
    cap_mw = minimum(load(tile.unit_power_mw) * config.tone_cap_snr, config.signal_limit_mw)
    wanted_mw = minimum(floats(_signal_weights(config, tile) * share), cap_mw)
    return where(load(tile.selfish) != 0, config.signal_limit_mw, wanted_mw)


@inline
def uplink_mw(config: Record, tile: Record) -> Lanes:
    """Returns the power of each pair's signal to the BS. It may rise with the pair's price."""
    if not config.uplink_follows_price:
        return load(tile.uplink_mw)
    more_mw = sqrt(
        floats(_signal_weights(config, tile) * config.inverse_v) * load(tile.uplink_price_factor)
    )
    return minimum(load(tile.uplink_mw) + more_mw, config.signal_limit_mw)


@inline
def reported_power_mw(
    config: Record, tile: Record, i: int, rate: int, power_mw: np.float32
) -> np.float32:
    """Returns the power that a report names: the nearest level, or the exact power without levels.

    The BS knows the path loss, so levels of the fade serve links of any length.
    """
    if config.levels == FADE_LEVELS:
        mean_mw, nearest = config.snr[rate] * tile.unit_power_mw[i], np.float32(np.inf)
        for fade in _FADES:
            level_mw = np.float32(min(mean_mw / fade, config.max_power_mw))
            if abs(level_mw - power_mw) < abs(nearest - power_mw):
                nearest = level_mw
        return nearest
    nearest = config.level_mw[0] if config.levels else power_mw
    for level_mw in config.level_mw[: config.levels]:
        if abs(level_mw - power_mw) < abs(nearest - power_mw):
            nearest = level_mw
    return nearest


@kernel
def sidelink_powers(config: Record, tiles: Records, powers_mw: Array) -> None:
    """Writes each pair's `sidelink_mw` into `powers_mw`, for the statistics."""
    for t in range(len(tiles)):
        store(powers_mw[t * WIDTH :], sidelink_mw(config, tiles[t]))
