"""A realization before any slot is run: its drop, its demand, and what the optimum says of them."""

import threading
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...analysis import optimum as solver
from ...analysis.optimum import Capacity, Optimum, Problem
from ...channel.arrays import Floats
from ...channel.drop import drop, settle
from ...channel.layout import Layout
from ...channel.pathloss import linear, noise_mw
from ...channel.streams import Streams
from ..errors import RunError
from ..scenario.scenario import Scenario, given_layout, rate_table
from .plugins import Plugins

_EDGE = 1 - 1e-9


@dataclass(frozen=True)
class Solution:
    capacity: Capacity
    optimum: Optimum | None  # None when the demand cannot be met
    guide: Optimum  # the optimum or, failing that, that of a lighter demand: for V and the start


@dataclass(frozen=True)
class Survey:
    streams: Streams
    layout: Layout  # with every path loss settled
    problem: Problem
    solution: Solution

    @property
    def load(self) -> float:
        return float(self.problem.demand_bps.sum() / self.problem.rate_bps[-1])

    @property
    def max_load(self) -> float:
        return self.load * self.solution.capacity.scale

    @property
    def pairs_at_fault(self) -> list[str]:
        if self.solution.optimum:
            return []
        return [self.layout.ids[n] for n in self.solution.capacity.at_fault]


def data_noise_mw(scenario: Scenario) -> float:
    return noise_mw(scenario.radio.bandwidth_mhz * 1e6, scenario.radio.noise_figure_db)


def settled_layout(scenario: Scenario, plugins: Plugins, realization: int) -> Layout:
    cell, radio, streams = scenario.cell, scenario.radio, Streams(scenario.seed, realization)
    layout = given_layout(scenario) or drop(
        streams, scenario.pairs, cell.radius_m, (cell.min_distance_m, cell.max_distance_m)
    )
    return settle(layout, streams, plugins.law(), radio.carrier_mhz, radio.shadowing_db)


def survey(scenario: Scenario, plugins: Plugins, realization: int) -> Survey:
    radio, table = scenario.radio, rate_table(scenario)
    layout = settled_layout(scenario, plugins, realization)
    problem = Problem(
        unit_power_mw=data_noise_mw(scenario) * linear(layout.pathloss_db + radio.margin_db),
        demand_bps=_demand_bps(scenario, layout),
        snr=linear(table.snr_db),
        rate_bps=table.rate_per_rb_bps * radio.resource_blocks,
        max_power_mw=radio.max_power_mw,
        clip=radio.power_limit == "clip",
    )
    return Survey(Streams(scenario.seed, realization), layout, problem, solve(problem))


def _demand_bps(scenario: Scenario, layout: Layout) -> Floats:
    demand, table = scenario.demand, rate_table(scenario)
    if demand.load is not None:
        each = (
            demand.load * table.rate_per_rb_bps[-1] * scenario.radio.resource_blocks / len(layout)
        )
    elif demand.snr_db is not None:
        each = table.at(demand.snr_db)
    else:
        assert demand.rate_kbps is not None
        each = demand.rate_kbps * 1e3
    return np.where(np.isnan(layout.rate_kbps), each, layout.rate_kbps * 1e3)


def solve(problem: Problem) -> Solution:
    """Remembers recent answers, as the modes of a comparison share their drops."""
    lock, answer = _memo(tuple(v.tobytes() if np.ndim(v) else v for v in vars(problem).values()))
    with lock:  # a second thread waits for the first one's answer
        if not answer:
            answer.append(_solve(problem))
    return answer[0]


@lru_cache(maxsize=16)
def _memo(problem: tuple[bytes | float, ...]) -> tuple[threading.Lock, list[Solution]]:
    return threading.Lock(), []


def _solve(problem: Problem) -> Solution:
    try:
        capacity = solver.capacity(problem)
        if capacity.scale >= _EDGE:
            best = solver.optimum(problem)
            return Solution(capacity, best, best)
        return Solution(capacity, None, solver.optimum(_lighter(problem)))
    except ArithmeticError as error:
        raise RunError(f"the optimum could not be worked out for this drop: {error}") from error


def _lighter(problem: Problem) -> Problem:
    """A demand that can be met: less for the pairs that are out of range, then less for all."""
    reach_bps = solver.lone_rate_bps(problem)
    demand_bps = np.minimum(problem.demand_bps, reach_bps / 2)
    demand_bps[reach_bps < 1e-3 * problem.demand_bps] = 0
    if not demand_bps.any():  # nobody is in range, so any prices will do
        return _lighter(replace(problem, clip=True))
    problem = replace(problem, demand_bps=demand_bps)
    return replace(problem, demand_bps=demand_bps * min(1, 0.9 * solver.capacity(problem).scale))
