"""The least mean power that meets the demand, and the most demand that can be met.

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

MAX_GROUPS = 128
MAX_AT_FAULT = 5
EDGE = 1 - 1e-9  # a demand can be met if its capacity's scale reaches this


@dataclass(frozen=True)
class Problem:
    """N pairs and M rates. Rate m needs the power snr[m] unit_power_mw / |h|^2, |h|^2 ~ Exp(1)."""

    unit_power_mw: Floats  # (N,) power that gives a mean SNR of 1
    demand_bps: Floats  # (N,) >= 0
    snr: Floats  # (M,) linear thresholds, rising
    rate_bps: Floats  # (M,) over all RBs, rising
    max_power_mw: float
    clip: bool  # power is clipped and the full rate credited; otherwise that rate is ruled out
    polled_share: float = 1.0  # chance that a pair is a candidate in a slot, independently


@dataclass(frozen=True)
class Capacity:
    """How much of the demand can be met."""

    scale: float  # largest factor on all demands that can be met; infinite without any demand
    at_fault: Indices  # pairs that keep the scale below 1, worst first; empty if it is not


@dataclass(frozen=True)
class Optimum:
    """The best scheduler. A pair without demand has a price and a burst rate of 0."""

    power_mw: float
    prices: Floats  # (N,) mu, in mW per bit/s
    burst_bps: Floats  # (N,) mean rate of the pair's bursts
    mean_square_rate: float  # E[R^2] of the rate served in a slot, in (bit/s)^2
    idle_share: float


def lone_rate_bps(problem: Problem) -> Floats:
    """(N,) mean rate of each pair if it had every slot in which it is polled.

    share x sum over m of (R_m - R_m-1) exp(-S_m u / P_max), or share x R_M when power is clipped.
    """
    if problem.clip:
        return np.full(len(problem.unit_power_mw), problem.polled_share * problem.rate_bps[-1])
    total_bps = np.zeros(len(problem.unit_power_mw))
    for snr, rise_bps in zip(problem.snr, np.diff(problem.rate_bps, prepend=0.0), strict=True):
        total_bps += rise_bps * np.exp(-snr / problem.max_power_mw * problem.unit_power_mw)
    return problem.polled_share * total_bps


def capacity(problem: Problem) -> Capacity:
    """The largest common factor on the demands: min over mu of E[max mu_n R_n] / sum(mu R_th)."""
    asking = np.flatnonzero(problem.demand_bps > 0)
    if not len(asking):
        return Capacity(np.inf, asking)
    problem = _subset(problem, asking)
    alone = lone_rate_bps(problem) / problem.demand_bps
    scale, slots = _limit(problem, alone)
    if scale >= EDGE:
        return Capacity(scale, asking[:0])
    hopeless = np.flatnonzero(alone < 1)
    if len(hopeless):
        order = np.lexsort((-problem.unit_power_mw[hopeless], alone[hopeless]))
        return Capacity(scale, asking[hopeless[order]])
    return Capacity(scale, asking[np.argsort(-slots, kind="stable")[:MAX_AT_FAULT]])


def _limit(problem: Problem, alone: Floats) -> tuple[float, Floats]:
    """The capacity's scale, and (N,) numbers in proportion to the slots that each pair takes."""
    demand_bps = problem.demand_bps
    ceiling = float(min(alone.min(), problem.rate_bps[-1] / demand_bps.sum()))
    if problem.clip and problem.polled_share == 1:
        return ceiling, demand_bps
    if problem.clip:
        # All bursts are alike, so the k hungriest pairs can share the slots where one is polled.
        wanted_bps = np.cumsum(np.sort(demand_bps)[::-1])
        polled = -np.expm1(np.arange(1, len(demand_bps) + 1) * np.log1p(-problem.polled_share))
        return float((polled * problem.rate_bps[-1] / wanted_bps).min()), demand_bps
    if ceiling < 1e-200:
        return 0.0, demand_bps
    # Each pair could ask for just enough of the slots that it can use. If those seldom
    # coincide, the ceiling is reached.
    in_range = np.exp(-problem.snr[0] / problem.max_power_mw * problem.unit_power_mw)
    asks = ceiling / alone * in_range * problem.polled_share
    if asks.sum() - asks[alone.argmin()] < 1e-4:
        return ceiling, asks

    market, group = _market(problem, free_power=True)
    pooled = replace(problem, unit_power_mw=market.unit_power_mw)
    guess = 1 / lone_rate_bps(pooled)
    outcome = prices.solve(market, np.log(guess / (guess @ market.demand_bps) / ceiling))
    scale = float((outcome.service_bps / market.demand_bps).min())
    slots_per_bps = auction.wins(outcome.steps).sum(axis=1) / outcome.service_bps
    return min(scale, ceiling), demand_bps * slots_per_bps[group]


def optimum(problem: Problem) -> Optimum:
    """The least mean power, for a demand that `capacity` says can be met.

    Raises ArithmeticError if the prices do not converge.
    """
    price, burst_bps = np.zeros((2, len(problem.demand_bps)))
    asking = np.flatnonzero(problem.demand_bps > 0)
    if not len(asking):
        return Optimum(0.0, price, burst_bps, 0.0, 1.0)
    problem = _subset(problem, asking)
    market, group = _market(problem, free_power=False)
    outcome = prices.solve(market, _first_guess(market))
    if (outcome.service_bps < 0.99 * market.demand_bps).any():
        raise ArithmeticError("the demand cannot be met, so it has no optimum")
    slots = auction.wins(outcome.steps).sum(axis=1)
    by_demand, by_loss = prices.elasticities(market, outcome)
    more_demand = np.log(problem.demand_bps * (market.count / market.demand_bps)[group])
    more_loss = np.log(problem.unit_power_mw / market.unit_power_mw[group])
    dearer = by_demand[group] * more_demand + by_loss[group] * more_loss
    price[asking] = np.exp(outcome.log_price[group] + np.clip(dearer, -2, 2))
    burst_bps[asking] = (outcome.service_bps / slots)[group]
    return Optimum(
        power_mw=auction.mean_power_mw(market, outcome.mesh, outcome.log_price, outcome.steps),
        prices=price,
        burst_bps=burst_bps,
        mean_square_rate=auction.mean_square_rate(
            market, outcome.mesh, outcome.log_price, outcome.steps
        ),
        idle_share=max(1 - float(slots.sum()), 0.0),
    )


def _first_guess(market: Market) -> Floats:
    """log mu at which a pair bids about as often as its cheapest rate needs."""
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
    """Pool alike pairs. Also returns (N,) each pair's group.

    Pairs with shares w of a group's demand count as exp(-sum(w log w)) equal pairs: among many
    rivals a pair wins on fades above a constant less log w, so the mean winning fade is kept.
    """
    demand_bps = problem.demand_bps
    log_lone = np.log(lone_rate_bps(problem) + auction.TINY)
    slots = np.log(demand_bps) - log_lone
    slots = np.exp(slots - slots.max())
    power_mw = slots * np.minimum(problem.snr[-1] * problem.unit_power_mw, problem.max_power_mw)
    # Finest where slots and power are spent, but every pair needs a fair price.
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
