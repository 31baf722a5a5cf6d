"""This module works out the Lyapunov weight V, and the pairs' prices before the first slot."""

from dataclasses import dataclass, replace

import numpy as np

from ...agents import first_price, price
from ...analysis.theory.bounds import drift_constant, theorem_v
from ...analysis.theory.optimum import Optimum, Problem
from ...channel.pathloss import linear
from ...channel.streams import Purpose, Streams
from ...jit.arrays import Floats
from ..errors import InputError
from ..scenario import Scenario, given_layout, is_saturated
from .moving import OwnLoss, law_of
from .survey import Survey, data_noise_mw, unit_power_mw
from .timeline import max_present
from .yardstick import guide, solve

# "auto" sets the drift bound C / V to this share of the optimum. The real excess is a fraction of
# the bound, about 1%; a larger V would only slow the queues' recovery from a disturbance.
_AUTO_BOUND = 0.03
# V and the first queues are rounded, so that the solver's last digits, which may differ from one
# processor to the next, do not reach the digest.
_QUEUE_STEPS = 2**14  # rounding steps in a burst at the top rate


@dataclass(frozen=True)
class Start:
    """A Start holds V, and the pairs' queues and weights before the first slot."""

    v: float
    drift_bound_mw: float | None  # C / V; None unless the weight is linear and there is an optimum
    queue: Floats  # (N,) each pair's first queue, in bit/s for one slot
    weight: Floats  # (N,) each pair's first adaptive weight


def own_problem(scenario: Scenario, survey: Survey) -> Problem:
    """Returns the problem as the pairs face it: with their minimum margin, over the whole band."""
    unit_mw = unit_power_mw(scenario, survey.layout, scenario.radio.margin_db)
    return replace(survey.problem, unit_power_mw=unit_mw)


def weight(scenario: Scenario, own_loss: OwnLoss, survey: Survey) -> float:
    """Returns V: a constant for the adaptive weight, and else what `scheduler.v` asks for.

    Raises InputError if "theorem" is asked for and the paper's formula gives no positive V.
    """
    scheduler, problem = scenario.scheduler, own_problem(scenario, survey)
    if scheduler.weight == "adaptive":
        return price.ADAPTIVE_V
    if scheduler.v == "auto":
        best = guide(problem)
        constant = drift_constant(problem.demand_bps, best.mean_square_rate)
        return float(f"{constant / (_AUTO_BOUND * best.power_mw):.3g}")
    if scheduler.v != "theorem":
        return scheduler.v
    min_loss_db = survey.layout.pathloss_db.min()
    if given_layout(scenario) is None:
        shortest = np.array([scenario.cell.min_distance_m])
        min_loss_db = law_of(scenario, own_loss).loss_db(
            shortest, np.array([True]), scenario.radio.carrier_mhz
        )[0]
    v = theorem_v(
        epsilon=scheduler.collision_target,
        pairs=scenario.pairs,
        res=scenario.feedback.res,
        demand_bps=problem.demand_bps.max(),
        rate_bps=problem.rate_bps[-1],
        period_slots=scheduler.period_slots,
        max_power_mw=problem.max_power_mw,
        shortest_link_mw=problem.snr[-1] * data_noise_mw(scenario) * float(linear(min_loss_db)),
    )
    if not v > 0:
        raise InputError(
            f'scheduler.v = "theorem": the paper\'s formula gives V = {v:.3g} for this scenario, '
            'which is not positive; use "auto" or a number'
        )
    return v


def start(
    scenario: Scenario,
    own_loss: OwnLoss,
    survey: Survey,
    cold: bool,
    low: bool,
    polled_share: float,
) -> Start:
    """Returns V and the first queues and weights, which set the first prices.

    A scheme that empties the queues itself starts `cold`. One whose pairs need not outbid each
    other for the slot starts `low`. `polled_share` is the share of the pairs that can win a slot.
    """
    v, problem = weight(scenario, own_loss, survey), own_problem(scenario, survey)
    queue, weights = np.zeros((2, scenario.pairs))
    bound_mw = None
    if is_saturated(scenario):
        top_bps = problem.rate_bps[-1] / scenario.radio.subbands
        weights += price.saturated_weight(top_bps, scenario.radio.max_power_mw)
    elif scenario.scheduler.weight == "adaptive":
        chance = survey.streams.uniform(Purpose.START, scenario.pairs)
        link = problem.unit_power_mw, problem.snr, problem.rate_bps, scenario.radio.max_power_mw
        if scenario.scheduler.first_price == "link":
            worth_mw = first_price.from_link(*link)
        else:
            fades = scenario.radio.fading != "none"
            rivals = 0 if low else max_present(scenario) / scenario.network.cells
            worth_mw = first_price.in_crowd(*link, problem.demand_bps, fades, rivals)
        weights = price.weights_for(worth_mw * (1 + chance), problem.rate_bps[-1])
    else:
        if best := solve(problem).optimum:
            bound_mw = float(drift_constant(problem.demand_bps, best.mean_square_rate) / v)
        if scenario.scheduler.start == "steady" and not cold:
            prices = guide(replace(problem, polled_share=polled_share))
            queue = _steady_queues(problem, prices, v, survey.streams)
    return Start(v, bound_mw, queue, weights)


def _steady_queues(problem: Problem, guide: Optimum, v: float, streams: Streams) -> Floats:
    """Returns (N,) first queues near their steady state, which is V times the optimum's prices mu.

    They are spread at random over one burst, as a queue climbs slowly and then drops by that much.

    A pair's chance of winning grows e-fold with each step of its metric by about P / |h|^2. If a
    burst is z such steps, the mean chance is right when the spread reaches ln(z / (1 - e^-z)) / z
    of a burst above V mu: half for a long link, and none for a short one, which wins as soon as it
    is the best.
    """
    pairs, burst_bps = len(guide.prices), guide.burst_bps
    fade = 1 + np.log(pairs)  # a winner's typical |h|^2
    snr = np.interp(burst_bps, problem.rate_bps, problem.snr)
    power_mw = np.minimum(snr * problem.unit_power_mw / fade, problem.max_power_mw)
    z = np.maximum(burst_bps**2 / v * fade / power_mw, 1e-6)
    spread = np.log(z / -np.expm1(-z)) / z - streams.uniform(Purpose.START, pairs)
    queue = np.maximum(v * guide.prices + spread * burst_bps, 0) * (problem.demand_bps > 0)
    step = problem.rate_bps[-1] / _QUEUE_STEPS
    return np.round(queue / step) * step
