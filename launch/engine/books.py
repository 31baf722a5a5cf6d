"""What is kept of a finished realization."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...analysis.bounds import drift_constant
from ...analysis.tally import Columns, Row, Tally
from ...channel.arrays import WIDTH, Array, Floats
from ...channel.drop import link_distance_m
from ...channel.hearing import miss_chances
from .cell import Cell
from .specs import presence
from .world import World, over_radio

_SENDERS = 256  # a sample, so that the share of hidden pairs is not N x N


class Books(NamedTuple):
    row: Row
    gaps: Array
    pairs: Columns  # these two are empty unless asked for
    over_time: Columns
    at_fault: list[str]


def close_books(cell: Cell, tables: bool) -> Books:
    world = cell.world
    found, scenario, v = world.survey, world.scenario, world.start.v
    best = found.solution.optimum
    tally = Tally(
        cell.air.rules,
        cell.air.ledger,
        scenario.slots,
        cell.settled_queues(),
        _due_bps(world),
        best is not None,
        scenario.feedback.resource_blocks,
    )
    constant = best and drift_constant(found.problem.demand_bps, best.mean_square_rate)
    number = world.realization
    row = {
        "realization": number,
        **tally.row(),
        "optimum_power_mw": best and float(best.power_mw),
        "load": found.load,
        "max_load": float(found.max_load),
        "v": float(v),
        "drift_bound_mw": constant and float(constant / v),
    }
    pairs, over_time = {}, {}
    if tables:
        pairs = {**_places(cell), **tally.per_pair()}
        over_time = tally.over_time()
    return Books(row, tally.gaps(), pairs, over_time, found.pairs_at_fault)


def _due_bps(world: World) -> Floats:
    common, pairs = world.common, world.scenario.pairs
    inner = {slot for slot in common.changes() if common.warmup_slots < slot < common.slots}
    slots = np.zeros(pairs)
    for start, stop in pairwise(sorted({common.warmup_slots, *inner, common.slots})):
        slots += presence(common.spans, start, 0, pairs) * (stop - start)
    return world.survey.problem.demand_bps * slots


def _places(cell: Cell) -> Columns:
    layout = cell.world.survey.layout
    unknown = np.full((len(layout), 2), np.nan)
    ends = {"tx": layout.tx_m, "rx": layout.rx_m}
    return {
        "id": list(layout.ids),
        **{
            f"{end}_{axis}_m": (unknown if points is None else points)[:, i]
            for end, points in ends.items()
            for i, axis in enumerate("xy")
        },
        "distance_m": link_distance_m(layout),
        "los": layout.los,
        "pathloss_db": layout.pathloss_db,
        "hidden_share": _hidden_share(cell),
    }


def _hidden_share(cell: Cell) -> Floats:
    """The chance that a pair misses another's full-power indicator, averaged over the others."""
    pairs = cell.pairs.count
    if not over_radio(cell.world.scenario) or pairs == 1:
        return np.zeros(pairs)
    senders = np.linspace(0, pairs - 1, min(pairs, _SENDERS)).round().astype(np.int64)
    total = np.zeros(len(cell.air.air.places) * WIDTH, np.float32)
    miss_chances(cell.air.rules, cell.air.air, senders, total)
    return total[:pairs] / (len(senders) - np.isin(np.arange(pairs), senders))
