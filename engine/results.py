"""What is kept of a finished realization."""

import math
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..agents.choice import sidelink_powers
from ..analysis.statistics.delivery import Delivery
from ..analysis.statistics.devices import DeviceModel
from ..analysis.statistics.metrics import Columns, Metrics, Pilots, Row
from ..analysis.statistics.packets import PacketCounters, record_fates
from ..analysis.statistics.verdict import Excess
from ..channel.buffers import buffers_for
from ..channel.config import STEP_SLOTS
from ..channel.drop import link_distance_m
from ..channel.hearing import miss_chances
from ..channel.re_slot import RESlot
from ..channel.signals import OFFERED
from ..jit.arrays import WIDTH, Array, Floats, take
from ..jit.binding import bind
from ..scenario.drop.moving import frames_of
from ..scenario.drop.signalling import pilot_mw
from ..scenario.drop.survey import Survey, warmup_slots, window_slots
from ..scenario.scenario import Scenario, sites
from .marks import marks_of
from .realization import Realization, Settled

_SENDERS = 256  # a sample, so that the share of hidden pairs is not N x N


class Tables(IntEnum):
    """Which tables a realization's result has."""

    NONE, BY_PAIR, ALL = range(3)  # BY_PAIR has the cells' table too, and ALL that over time


class Tabled(NamedTuple):
    """How many of a job's first realizations keep each table. These limits bound its memory."""

    by_pair: int = 0
    over_time: int = 0
    scenarios: float = math.inf  # only so many of its first scenarios keep any

    def of(self, realization: int, scenario: int = 0) -> Tables:
        """Returns the tables that one realization of one scenario keeps."""
        kept = (realization < self.by_pair) + (realization < self.over_time)
        return Tables(kept if scenario < self.scenarios else 0)


class RealizationResult(NamedTuple):
    """The results of one realization. Its field names are keys of the journal on disk."""

    row: Row  # its line in the table of realizations
    gaps: Array  # between deliveries; see `Metrics.gaps`
    pairs: Columns  # these two are empty unless asked for
    over_time: Columns
    at_fault: list[str]  # the ids of the pairs whose demand cannot be met
    latencies: Array | None = None  # these two are None without packets
    by_distance: Array | None = None
    cells: Columns | None = None  # where there are many, and tables are asked for
    marks: Array | None = None  # one for each window; None in a journal of an earlier format


def collect_result(realization: Realization, tables: Tables = Tables.NONE) -> RealizationResult:
    """Returns a realization's figures and, if asked, its tables by pair, cell and time."""
    world = realization.world
    survey, scenario, config = world.survey, world.scenario, world.config
    best, timeline = survey.yardstick, survey.timeline
    settled = realization.settled()
    packets = _delivery(realization, settled) if config["packets"] else None
    present_slots = timeline.present_slots(config["warmup_slots"], scenario.slots)
    due_bps = survey.problem.demand_bps * present_slots
    metrics = Metrics(
        realization.re_slot.config,
        realization.recorder.counters,
        scenario.slots,
        settled.queues,
        packets.summed_rate_bps(OFFERED) if packets else due_bps,
        present_slots,
        timeline.away_slots(scenario.slots),
        _moving_pilots(realization) if realization.frames else pilots(scenario, survey),
        Excess(best.max_load / best.load, best.at_fault)
        if best.hopeless and best.max_load is not None
        else None,
        world.scheme.signalling,
        packets,
        DeviceModel(**scenario.energy.model_dump()),
    )
    attached, cells = realization.re_slot.attached, scenario.network.cells
    row = {
        "realization": world.realization,
        **metrics.row(),
        "pairs_uncovered": int((attached == cells).sum()),
        **drop_figures(survey),
        "v": float(world.start.v),
        "drift_bound_mw": world.start.drift_bound_mw,
    }
    pairs, over_time, per_cell = {}, {}, None
    if tables:
        boost = take(realization.pairs.tiles, "boost", realization.pairs.count).astype(float)
        margin_db = scenario.radio.margin_db + 10 * np.log10(boost)
        pairs = {**_places(realization), **metrics.per_pair(), "final_margin_db": margin_db}
        over_time = metrics.over_time() if tables is Tables.ALL else {}
    if tables and cells > 1:
        names = [*sites(scenario).ids, None]
        at_m = np.vstack([survey.network.sites_m, [np.nan] * 2])
        per_cell = {"id": names, "x_m": at_m[:, 0], "y_m": at_m[:, 1], **metrics.per_cell(attached)}
        rows = cells + bool(per_cell["pairs"][-1] or per_cell["power_mw"][-1])
        per_cell = {name: values[:rows] for name, values in per_cell.items()}
        pairs["cell"] = [names[n] for n in attached.tolist()]
        pairs["handovers"] = realization.recorder.counters.accounts["handovers"].copy()
    marks = marks_of(realization.recorder.counters.windows)
    result = RealizationResult(
        row, metrics.gaps(), pairs, over_time, survey.pairs_at_fault, cells=per_cell, marks=marks
    )
    if packets:
        return result._replace(
            latencies=packets.latencies(), by_distance=packets.counters.by_distance
        )
    return result


def _delivery(realization: Realization, settled: Settled) -> Delivery:
    """Returns what became of the packets, with those that the last slot's ACKs settle."""
    result, start = (
        PacketCounters(*map(np.copy, realization.recorder.packets)),
        realization.world.config["warmup_slots"],
    )
    bind(record_fates, realization.re_slot.channel.places, result, settled.fates, start)()
    measured = settled.waiting["pair"][settled.waiting["born"] >= start]
    return Delivery(result, np.bincount(measured, minlength=realization.pairs.count))


def drop_figures(survey: Survey) -> Row:
    """Returns the columns that come from the drop alone: its optimum and its loads."""
    best = survey.yardstick
    return {"optimum_power_mw": best.power_mw, "load": best.load, "max_load": best.max_load}


def pilots(scenario: Scenario, survey: Survey) -> Pilots | None:
    """Returns the pilots' power for pairs that stand still. Each sends one in every slot."""
    power_mw = pilot_mw(scenario, survey.layout.pathloss_db)
    if power_mw is None:
        return None
    start, stop = warmup_slots(scenario), scenario.slots
    edges = np.append(np.arange(0, stop, window_slots(scenario)), stop)
    return Pilots(
        power_mw * survey.timeline.present_slots(start, stop) / (stop - start),
        survey.timeline.means(power_mw, edges),
    )


def _moving_pilots(realization: Realization) -> Pilots | None:
    """Returns the pilots' power for moving pairs, whose links it works out again step by step."""
    world, scenario = realization.world, realization.world.scenario
    frames, timeline = frames_of(scenario, world.survey.streams), world.survey.timeline
    if frames is None or scenario.radio.estimation_snr_db is None:
        return None
    re_slot = RESlot(world.specs.channel, buffers_for(world.config))
    links = re_slot.buffers.links
    start, stop, window = warmup_slots(scenario), scenario.slots, window_slots(scenario)
    edges = np.unique([*range(0, stop, STEP_SLOTS), *range(0, stop, window), start, stop])
    pair_mw, window_mw = np.zeros(len(links)), np.zeros(-(-stop // window))
    for first, last in pairwise(edges.tolist()):
        re_slot.move(frames[first // STEP_SLOTS])
        energy = pilot_mw(
            scenario, -10 * np.log10(links["gain"].astype(float))
        ) * timeline.present_slots(first, last)
        pair_mw += energy * (first >= start) / (stop - start)
        window_mw[first // window] += energy.sum() / min(window, stop - first // window * window)
    return Pilots(pair_mw, window_mw)


def _places(realization: Realization) -> Columns:
    """Returns the columns that say where each pair is, and what its link is like."""
    layout = realization.world.survey.layout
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
        "hidden_share": _hidden_share(realization),
    }


def _hidden_share(realization: Realization) -> Floats:
    """Returns each pair's mean chance of missing another pair's tone, at its last power."""
    pairs = realization.pairs.count
    if not realization.world.scheme.over_radio or pairs == 1:
        return np.zeros(pairs)
    senders = np.linspace(0, pairs - 1, min(pairs, _SENDERS)).round().astype(np.int64)
    total, sent_mw = np.zeros((2, len(realization.re_slot.channel.places) * WIDTH), np.float32)
    bind(sidelink_powers, realization.pairs.config, realization.pairs.tiles, sent_mw)()
    bind(
        miss_chances,
        realization.re_slot.config,
        realization.re_slot.channel,
        senders,
        sent_mw,
        total,
    )()
    return total[:pairs] / (len(senders) - np.isin(np.arange(pairs), senders))
