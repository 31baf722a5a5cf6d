"""This module finds the least mean power that meets a demand, and the most that can be met.

For prices mu >= 0, sum(mu_n R_th,n) + E[min(0, min over n, m of P_nm - mu_n R_m)] is a lower bound
on the mean power of any scheduler that sends one burst a slot and meets the demand. The bound is
tight at the prices at which giving each slot to the least P - mu R serves every pair its demand.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...jit.arrays import Floats
from . import auction, prices
from .auction import Market
from .pooling import Indices, pools

MAX_GROUPS = 128  # Similar pairs are pooled into at most so many groups.
MAX_AT_FAULT = 5  # So many pairs are named at most, if each could be served alone.
MIN_FEASIBLE_SCALE = 1 - 1e-9  # A demand can be met if its `Capacity.scale` reaches this.


@dataclass(frozen=True)
class Problem:
    """A problem describes N pairs with M rates, which share one burst a slot.

    Rate m needs the power snr[m] unit_power_mw / |h|^2, where |h|^2 ~ Exp(1).
    """

    unit_power_mw: Floats  # (N,) power that gives a mean SNR of 1
    demand_bps: Floats  # (N,) each pair's demand R_th, which may be 0
    snr: Floats  # (M,) the linear SNR threshold of each rate, rising
    rate_bps: Floats  # (M,) the rates over all RBs, rising
    max_power_mw: float
    # If true, power is clipped at the limit and the full rate is credited. Otherwise a rate that
    # needs more is ruled out.
    clip: bool
    polled_share: float = 1.0  # chance that a pair is a candidate in a slot, independently


@dataclass(frozen=True)
class Capacity:
    """The capacity says how much of the demand can be met, and which pairs limit it."""

    scale: float  # largest factor on all demands that can be met; infinite without any demand
    at_fault: Indices  # the pairs that keep the scale below 1, worst first; else empty


@dataclass(frozen=True)
class Optimum:
    """The optimum describes the scheduler that meets the demand with the least mean power.

    A pair without demand has a price and a burst rate of 0.
    """

    power_mw: float  # mean data power, summed over pairs
    prices: Floats  # (N,) mu, in mW per bit/s
    burst_bps: Floats  # (N,) mean rate of the pair's bursts
    mean_square_rate: float  # E[R^2] of the rate served in a slot, in (bit/s)^2
    idle_share: float  # share of the slots in which nobody sends


def lone_rate_bps(problem: Problem) -> Floats:
    """Returns (N,) each pair's mean rate, in bit/s, if it had every slot in which it is polled.

    With u the unit power, that is polled_share x sum over m of (R_m - R_m-1) exp(-S_m u / P_max),
    or polled_share x R_M when power is clipped.
    """
    if problem.clip:
        return np.full(len(problem.unit_power_mw), problem.polled_share * problem.rate_bps[-1])
    total_bps = np.zeros(len(problem.unit_power_mw))
    for snr, rise_bps in zip(problem.snr, np.diff(problem.rate_bps, prepend=0.0), strict=True):
        total_bps += rise_bps * np.exp(-snr / problem.max_power_mw * problem.unit_power_mw)
    return problem.polled_share * total_bps


def capacity(problem: Problem) -> Capacity:
    """Returns the largest factor on all demands that can be met, and the pairs that limit it.

    The factor is the minimum over mu of E[max over n of mu_n R_n] / sum(mu_n R_th,n).
    """
    demanding = np.flatnonzero(problem.demand_bps > 0)
    if not len(demanding):
        return Capacity(np.inf, demanding)
    problem = _subset(problem, demanding)
    lone_scale = lone_rate_bps(problem) / problem.demand_bps
    scale, slots = _capacity_scale(problem, lone_scale)
    if scale >= MIN_FEASIBLE_SCALE:
        return Capacity(scale, demanding[:0])
    unservable = np.flatnonzero(lone_scale < 1)
    if len(unservable):
        order = np.lexsort((-problem.unit_power_mw[unservable], lone_scale[unservable]))
        return Capacity(scale, demanding[unservable[order]])
    return Capacity(scale, demanding[np.argsort(-slots, kind="stable")[:MAX_AT_FAULT]])


def _capacity_scale(problem: Problem, lone_scale: Floats) -> tuple[float, Floats]:
    """Returns the capacity's scale, and (N,) numbers in proportion to each pair's slots.

    `lone_scale` (N,) is each pair's lone rate over its demand.
    """
    demand_bps = problem.demand_bps
    ceiling = float(min(lone_scale.min(), problem.rate_bps[-1] / demand_bps.sum()))
    if problem.clip and problem.polled_share == 1:
        return ceiling, demand_bps
    if problem.clip:
        # All bursts are alike, so the k pairs with the largest demands can share the slots in
        # which one of them is polled.
        wanted_bps = np.cumsum(np.sort(demand_bps)[::-1])
        polled = -np.expm1(np.arange(1, len(demand_bps) + 1) * np.log1p(-problem.polled_share))
        return float((polled * problem.rate_bps[-1] / wanted_bps).min()), demand_bps
    if ceiling < 1e-200:
        return 0.0, demand_bps
    # Each pair could ask for just enough of the slots that it can use. If those seldom
    # coincide, the ceiling is reached.
    in_range = np.exp(-problem.snr[0] / problem.max_power_mw * problem.unit_power_mw)
    request_share = ceiling / lone_scale * in_range * problem.polled_share
    if request_share.sum() - request_share[lone_scale.argmin()] < 1e-4:
        return ceiling, request_share

    market, group = _market(problem, free_power=True)
    pooled = replace(problem, unit_power_mw=market.unit_power_mw)
    guess = 1 / lone_rate_bps(pooled)
    outcome = prices.solve(market, np.log(guess / (guess @ market.demand_bps) / ceiling))
    scale = float((outcome.service_bps / market.demand_bps).min())
    slots_per_bps = auction.wins(outcome.ladder).sum(axis=1) / outcome.service_bps
    return min(scale, ceiling), demand_bps * slots_per_bps[group]


def optimum(problem: Problem) -> Optimum:
    """Returns the optimum, for a demand that `capacity` says can be met.

    Raises ArithmeticError if the prices do not converge.
    """
    price, burst_bps = np.zeros((2, len(problem.demand_bps)))
    demanding = np.flatnonzero(problem.demand_bps > 0)
    if not len(demanding):
        return Optimum(0.0, price, burst_bps, 0.0, 1.0)
    problem = _subset(problem, demanding)
    market, group = _market(problem, free_power=False)
    outcome = prices.solve(market, _first_guess(market))
    if (outcome.service_bps < 0.99 * market.demand_bps).any():
        raise ArithmeticError("the demand cannot be met, so it has no optimum")
    slots = auction.wins(outcome.ladder).sum(axis=1)
    by_demand, by_loss = prices.elasticities(market, outcome)
    more_demand = np.log(problem.demand_bps * (market.count / market.demand_bps)[group])
    more_loss = np.log(problem.unit_power_mw / market.unit_power_mw[group])
    log_correction = by_demand[group] * more_demand + by_loss[group] * more_loss
    price[demanding] = np.exp(outcome.log_price[group] + np.clip(log_correction, -2, 2))
    burst_bps[demanding] = (outcome.service_bps / slots)[group]
    return Optimum(
        power_mw=auction.mean_power_mw(market, outcome.mesh, outcome.log_price, outcome.ladder),
        prices=price,
        burst_bps=burst_bps,
        mean_square_rate=auction.mean_square_rate(
            market, outcome.mesh, outcome.log_price, outcome.ladder
        ),
        idle_share=max(1 - float(slots.sum()), 0.0),
    )


def _first_guess(market: Market) -> Floats:
    """Returns (G,) a log mu at which a pair bids about as often as its cheapest rate needs."""
    cheapest = (market.snr / market.rate_bps).argmin()
    rate_bps = market.rate_bps[cheapest]
    fade = np.log(market.count * market.polled_share * rate_bps / market.demand_bps)
    power_mw = market.snr[cheapest] * market.unit_power_mw / np.maximum(fade, 0.5)
    if market.clip:
        return np.log(np.minimum(power_mw / rate_bps, market.max_power_mw / market.rate_bps[-1]))
    return np.log(power_mw / rate_bps)


def _subset(problem: Problem, pairs: Indices) -> Problem:
    return replace(
        problem, unit_power_mw=problem.unit_power_mw[pairs], demand_bps=problem.demand_bps[pairs]
    )


def _market(problem: Problem, free_power: bool) -> tuple[Market, Indices]:
    """Pools similar pairs into the groups of a market. Also returns (N,) each pair's group.

    Pairs with shares w of a group's demand count as exp(-sum(w log w)) equal pairs: among many
    rivals a pair wins on fades above a constant less log w, so the mean winning fade is kept.
    """
    demand_bps = problem.demand_bps
    log_lone = np.log(lone_rate_bps(problem) + auction.TINY)
    slots = np.log(demand_bps) - log_lone
    slots = np.exp(slots - slots.max())
    power_mw = slots * np.minimum(problem.snr[-1] * problem.unit_power_mw, problem.max_power_mw)
    # Groups are smallest where slots and power are spent, but every pair needs a fair price.
    importance = power_mw / power_mw.sum() + 0.1 * slots / slots.sum() + 0.01 / len(slots)
    reach = -log_lone if free_power else np.log(problem.unit_power_mw) - log_lone
    group = pools(np.stack([reach, 0.25 * np.log(demand_bps)]), importance, MAX_GROUPS)
    total_bps = np.bincount(group, demand_bps).astype(np.float64)
    weight = demand_bps / total_bps[group]
    market = Market(
        count=np.exp(-np.bincount(group, weight * np.log(weight))),
        unit_power_mw=np.bincount(group, weight * problem.unit_power_mw).astype(np.float64),
        demand_bps=total_bps,
        snr=problem.snr,
        rate_bps=problem.rate_bps,
        max_power_mw=problem.max_power_mw,
        clip=problem.clip,
        polled_share=problem.polled_share,
        free_power=free_power,
    )
    return market, group
