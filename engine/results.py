"""What is kept of a finished realization."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..agents.choice import sidelink_powers
from ..analysis.statistics.delivery import Delivery
from ..analysis.statistics.metrics import Columns, Metrics, Pilots, Row
from ..analysis.statistics.packets import PacketCounters, book_fates
from ..analysis.statistics.verdict import Excess
from ..channel.drop import link_distance_m
from ..channel.hearing import miss_chances
from ..channel.movement import STEP_SLOTS
from ..channel.signals import OFFERED
from ..jit.arrays import WIDTH, Array, Floats, take
from ..jit.binding import bind
from ..scenario.drop.moving import frames_of
from ..scenario.drop.signalling import pilot_mw
from ..scenario.drop.survey import Survey, warmup_slots, window_slots
from ..scenario.scenario import Scenario, sites
from .parts.air import AirPart
from .realization import Realization, Settled
from .wiring import wires_for

_SENDERS = 256  # a sample, so that the share of hidden pairs is not N x N


class RealizationResult(NamedTuple):
    row: Row
    gaps: Array
    pairs: Columns  # these two are empty unless asked for
    over_time: Columns
    at_fault: list[str]
    latencies: Array | None = None  # these two are of packets
    by_distance: Array | None = None
    cells: Columns | None = None  # where there are many, and tables are asked for


def collect_result(cell: Realization, tables: bool) -> RealizationResult:
    world = cell.world
    found, scenario, common = world.survey, world.scenario, world.common
    best, timeline = found.yardstick, found.timeline
    settled = cell.settled()
    packets = _delivery(cell, settled) if common.buffer_packets else None
    present_slots = timeline.present_slots(common.warmup_slots, common.slots)
    due_bps = found.problem.demand_bps * present_slots
    metrics = Metrics(
        cell.air.rules,
        cell.air.counters,
        scenario.slots,
        settled.queues,
        packets.bits_a_slot_bps(OFFERED) if packets else due_bps,
        present_slots,
        timeline.away_slots(common.slots),
        _moving_pilots(cell) if cell.frames else pilots(scenario, found),
        Excess(best.max_load / best.load, best.at_fault)
        if best.hopeless and best.max_load is not None
        else None,
        common.scheme.bits(scenario.pairs),
        common.scheme.rbs_a_round(),
        common.scheme.rounds_on_air(),
        packets,
    )
    attached, cells = cell.air.attached, scenario.network.cells
    row = {
        "realization": world.realization,
        **metrics.row(),
        "pairs_uncovered": int((attached == cells).sum()),
        **drop_figures(found),
        "v": float(world.start.v),
        "drift_bound_mw": world.start.drift_bound_mw,
    }
    pairs, over_time, per_cell = {}, {}, None
    if tables:
        boost = take(cell.pairs.tiles, "boost", cell.pairs.count).astype(float)
        margin_db = scenario.radio.margin_db + 10 * np.log10(boost)
        pairs = {**_places(cell), **metrics.per_pair(), "final_margin_db": margin_db}
        over_time = metrics.over_time()
    if tables and cells > 1:
        names = [*sites(scenario).ids, None]
        at_m = np.vstack([found.network.sites_m, [np.nan] * 2])
        per_cell = {"id": names, "x_m": at_m[:, 0], "y_m": at_m[:, 1], **metrics.per_cell(attached)}
        rows = cells + bool(per_cell["pairs"][-1] or per_cell["power_mw"][-1])
        per_cell = {name: values[:rows] for name, values in per_cell.items()}
        pairs["cell"] = [names[n] for n in attached.tolist()]
        pairs["handovers"] = cell.air.counters.accounts["handovers"].copy()
    result = RealizationResult(
        row, metrics.gaps(), pairs, over_time, found.pairs_at_fault, cells=per_cell
    )
    if packets:
        return result._replace(latencies=packets.latencies(), by_distance=packets.books.by_distance)
    return result


def _delivery(cell: Realization, settled: Settled) -> Delivery:
    result, start = PacketCounters(*map(np.copy, cell.air.packets)), cell.world.common.warmup_slots
    bind(book_fates, cell.air.air.places, result, settled.fates, start)()
    measured = settled.waiting["pair"][settled.waiting["born"] >= start]
    return Delivery(result, np.bincount(measured, minlength=cell.pairs.count))


def drop_figures(found: Survey) -> Row:
    best = found.yardstick
    return {"optimum_power_mw": best.power_mw, "load": best.load, "max_load": best.max_load}


def pilots(scenario: Scenario, found: Survey) -> Pilots | None:
    """A pair sounds its link in every slot in which it is there. Its link must not move."""
    power_mw = pilot_mw(scenario, found.layout.pathloss_db)
    if power_mw is None:
        return None
    start, stop = warmup_slots(scenario), scenario.slots
    edges = np.append(np.arange(0, stop, window_slots(scenario)), stop)
    return Pilots(
        power_mw * found.timeline.present_slots(start, stop) / (stop - start),
        found.timeline.means(power_mw, edges),
    )


def _moving_pilots(cell: Realization) -> Pilots | None:
    """The links are walked through again, as only the air knew them."""
    world, scenario = cell.world, cell.world.scenario
    frames, timeline = frames_of(scenario, world.survey.streams), world.survey.timeline
    if frames is None or scenario.radio.estimation_snr_db is None:
        return None
    air = AirPart(world.air, wires_for(world.common))
    links = air.wires.links
    start, stop, window = warmup_slots(scenario), scenario.slots, window_slots(scenario)
    edges = np.unique([*range(0, stop, STEP_SLOTS), *range(0, stop, window), start, stop])
    pair_mw, window_mw = np.zeros(len(links)), np.zeros(-(-stop // window))
    for first, last in pairwise(edges.tolist()):
        air.move(frames[first // STEP_SLOTS], 0)
        energy = pilot_mw(
            scenario, -10 * np.log10(links["gain"].astype(float))
        ) * timeline.present_slots(first, last)
        pair_mw += energy * (first >= start) / (stop - start)
        window_mw[first // window] += energy.sum() / min(window, stop - first // window * window)
    return Pilots(pair_mw, window_mw)


def _places(cell: Realization) -> Columns:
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


def _hidden_share(cell: Realization) -> Floats:
    """The chance that a pair misses another's signal, at its last power, over the others."""
    pairs = cell.pairs.count
    if not cell.world.common.scheme.over_radio or pairs == 1:
        return np.zeros(pairs)
    senders = np.linspace(0, pairs - 1, min(pairs, _SENDERS)).round().astype(np.int64)
    total, sent_mw = np.zeros((2, len(cell.air.air.places) * WIDTH), np.float32)
    bind(sidelink_powers, cell.pairs.rules, cell.pairs.tiles, sent_mw)()
    bind(miss_chances, cell.air.rules, cell.air.air, senders, sent_mw, total)()
    return total[:pairs] / (len(senders) - np.isin(np.arange(pairs), senders))
