"""This module finds the minimum power that meets a drop's demand, as a yardstick for schemes.

A stretch is a range of slots in which the same pairs are present. Each has its own optimum.
"""

import threading
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...analysis.theory import optimum as solver
from ...analysis.theory.optimum import MIN_FEASIBLE_SCALE, Capacity, Optimum, Problem
from ...channel.events import Timeline
from ...jit.arrays import Array
from ..errors import RunError

# Each stretch and each cell needs an optimum of its own, so their numbers are limited.
MAX_STRETCHES = 16
MAX_SOLVED_CELLS = 250
_SMALL_PAIRS = 1_000  # more solutions are cached of problems with fewer pairs than this


@dataclass(frozen=True)
class Solution:
    """A Solution holds a problem's capacity and, if its demand can be met, its optimum."""

    capacity: Capacity
    optimum: Optimum | None  # None when the demand cannot be met


class Yardstick(NamedTuple):
    """A Yardstick holds the optimum power and the load that a drop is judged against.

    If pairs come and go, the load and the pairs at fault are those of the hardest stretch.
    """

    power_mw: float | None  # None if some stretch's demand cannot be met, or if there are too many
    load: float  # the total demand over the top rate
    max_load: float | None  # None with packets or movement, where it is not known
    at_fault: Array  # the numbers of the pairs that keep the demand from being met
    hopeless: bool  # no stretch's demand can be met, so nobody can catch up in another

    @property
    def feasible(self) -> bool:
        """Returns False only if the load is known to exceed the largest that can be met."""
        return self.max_load is None or self.max_load >= MIN_FEASIBLE_SCALE * self.load


def yardstick(problem: Problem, timeline: Timeline, start: int, stop: int) -> Yardstick:
    """Returns the yardstick of one cell, over the slots start <= slot < stop.

    Its power is the mean over the stretches. With more than `MAX_STRETCHES` of them, only the
    busiest is solved, and no power is given.
    """
    changes = timeline.presence(start + 1, stop)
    edges = sorted({start, *changes["slot"].tolist(), stop})
    few = len(edges) <= MAX_STRETCHES + 1
    if not few:
        more_bps = np.cumsum(problem.demand_bps[changes["target"]] * (2 * changes["value"] - 1))
        settled = np.diff(changes["slot"], append=stop) > 0
        busiest = np.append(start, changes["slot"][settled])[
            np.append(0, more_bps[settled]).argmax()
        ]
        edges = [busiest, busiest + 1]
    stretches = []
    for first, last in pairwise(edges):
        demand_bps = problem.demand_bps * timeline.present(first)
        if demand_bps.any():
            load = float(demand_bps.sum() / problem.rate_bps[-1])
            solution = solve(replace(problem, demand_bps=demand_bps))
            stretches.append((solution, load, (last - first) / (stop - start)))
    if not stretches:
        return Yardstick(0.0, 0.0, 1.0, np.zeros(0, int), False)
    hardest, load, _ = min(stretches, key=lambda stretch: stretch[0].capacity.scale)
    powers_mw = [each.optimum.power_mw * share for each, _, share in stretches if each.optimum]
    return Yardstick(
        float(sum(powers_mw)) if few and hardest.optimum else None,
        load,
        float(load * hardest.capacity.scale),
        hardest.capacity.at_fault,
        few and not powers_mw and len(stretches) == len(edges) - 1,
    )


def yardstick_of_cells(
    problem: Problem, timeline: Timeline, start: int, stop: int, attached: Array, cells: int
) -> Yardstick:
    """Returns the yardstick of many cells, which ignores interference and reuse.

    Its power is the sum of the cells' own optima, and its load is the mean over the cells.
    """
    members, each = [np.flatnonzero(attached == cell) for cell in np.unique(attached)], []
    for ids in members:
        own = replace(
            problem, unit_power_mw=problem.unit_power_mw[ids], demand_bps=problem.demand_bps[ids]
        )
        each.append(yardstick(own, timeline.cut(ids), start, stop))
    scales = [(best.max_load or 0) / best.load if best.load else np.inf for best in each]
    hardest, load = int(np.argmin(scales)), sum(best.load for best in each) / cells
    powers_mw = [best.power_mw for best in each if best.power_mw is not None]
    return Yardstick(
        sum(powers_mw) if len(powers_mw) == len(each) else None,
        load,
        load * scales[hardest] if load else 1.0,
        members[hardest][each[hardest].at_fault],
        False,
    )


def solve(problem: Problem) -> Solution:
    """Returns a problem's solution. Recent ones are cached, as a comparison's modes share drops."""
    memo = _small_memo if len(problem.demand_bps) < _SMALL_PAIRS else _large_memo
    lock, answer = memo(tuple(v.tobytes() if np.ndim(v) else v for v in vars(problem).values()))
    with lock:  # a second thread waits for the first one's answer
        if not answer:
            answer.append(_solve(problem))
    return answer[0]


def _entry(problem: tuple[bytes | float, ...]) -> tuple[threading.Lock, list[Solution]]:
    """Returns a new cache entry for a problem: a lock, and a list to hold the solution."""
    return threading.Lock(), []


_small_memo, _large_memo = (
    lru_cache(2 * maximum)(_entry) for maximum in (MAX_SOLVED_CELLS, MAX_STRETCHES)
)


def _solve(problem: Problem) -> Solution:
    """Solves a problem without the cache. A numerical failure raises RunError."""
    try:
        capacity = solver.capacity(problem)
        return Solution(
            capacity, solver.optimum(problem) if capacity.scale >= MIN_FEASIBLE_SCALE else None
        )
    except ArithmeticError as error:
        raise RunError(f"the optimum could not be worked out for this drop: {error}") from error


def guide(problem: Problem) -> Optimum:
    """Returns the optimum or, if the demand cannot be met, the optimum of a lighter demand."""
    best = solve(problem).optimum or solve(_lighter(problem)).optimum
    assert best
    return best


def _lighter(problem: Problem) -> Problem:
    """Returns the problem with a demand that can be met.

    It first lowers the demand of the pairs that are out of range, and then that of all pairs.
    """
    reach_bps = solver.lone_rate_bps(problem)
    demand_bps = np.minimum(problem.demand_bps, reach_bps / 2)
    demand_bps[reach_bps < 1e-3 * problem.demand_bps] = 0
    if not demand_bps.any():  # nobody is in range, so any prices will do
        return _lighter(replace(problem, clip=True))
    problem = replace(problem, demand_bps=demand_bps)
    return replace(problem, demand_bps=demand_bps * min(1, 0.9 * solve(problem).capacity.scale))
