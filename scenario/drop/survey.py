"""This module describes a realization before any slot is run: its drop, demand and optimum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...analysis.theory.optimum import Problem
from ...channel.drop import centred_on_bs, drop, drop_in_cells, drop_in_square, with_path_loss
from ...channel.events import Timeline
from ...channel.layout import Layout
from ...channel.pathloss import linear, noise_mw
from ...channel.streams import Streams
from ...jit.arrays import Floats
from ..scenario import (
    Scenario,
    first_bs_position_m,
    given_layout,
    has_mobility,
    has_packets,
    is_saturated,
    rate_table,
    sites,
)
from .moving import OwnLoss, law_of, layout_in
from .network import Network, network_of
from .timeline import max_present, timeline
from .traffic import offered_bps, packet_yardstick
from .yardstick import MAX_SOLVED_CELLS, Yardstick, yardstick, yardstick_of_cells

_WINDOWS, _MIN_WINDOW_SLOTS = 200, 50


@dataclass(frozen=True)
class Survey:
    """A Survey holds all that is known of one realization before its first slot."""

    streams: Streams
    layout: Layout  # with every path loss settled, and the BS at the origin
    network: Network
    timeline: Timeline
    # The problem covers the whole band, without any margin. Equal subbands cost what one band does
    # if each may have all of a pair's power, so with subbands its optimum is a lower bound.
    problem: Problem
    scenario: Scenario
    slot: int | None  # the one slot that is surveyed, or None for the whole run

    @cached_property
    def yardstick(self) -> Yardstick:
        """Returns the optimum and the load that the drop is judged against.

        It is worked out on first use, because it takes long among many cells and no slot needs it.
        """
        scenario, problem, events, slot = self.scenario, self.problem, self.timeline, self.slot
        start, stop = (warmup_slots(scenario), scenario.slots) if slot is None else (slot, slot + 1)
        cells, attached = scenario.network.cells, self.network.attached
        unknown = is_saturated(scenario) or scenario.radio.fading == "none"
        unknown |= has_mobility(scenario) and slot is None
        if has_packets(scenario):
            best = packet_yardstick(scenario, self.layout, problem, events, (start, stop))
            return best._replace(load=best.load / cells)
        if unknown or cells > MAX_SOLVED_CELLS or (attached == cells).any():
            mean_bps = problem.demand_bps @ events.present_slots(start, stop) / (stop - start)
            load = float(mean_bps / problem.rate_bps[-1]) / cells
            return Yardstick(None, load, None, np.zeros(0, int), False)
        if cells > 1:
            return yardstick_of_cells(problem, events, start, stop, attached, cells)
        return yardstick(problem, events, start, stop)

    @property
    def pairs_at_fault(self) -> list[str]:
        """Returns the ids of the pairs that keep the demand from being met, worst first."""
        return [self.layout.ids[n] for n in self.yardstick.at_fault]


def warmup_slots(scenario: Scenario) -> int:
    """Returns the number of slots that are run before the measurement begins."""
    return min(round(scenario.slots * scenario.warmup_fraction), scenario.slots - 1)


def window_slots(scenario: Scenario) -> int:
    """Returns the number of slots in each window of the over-time table."""
    return max(_MIN_WINDOW_SLOTS, -(-scenario.slots // _WINDOWS))


def top_rate_bps(scenario: Scenario) -> float:
    """Returns the rate table's highest rate over all RBs, in bit/s."""
    return float(rate_table(scenario).rate_per_rb_bps[-1] * scenario.radio.resource_blocks)


def unit_power_mw(scenario: Scenario, layout: Layout, margin_db: float) -> Floats:
    """Returns (N,) the power in mW at which each link has a mean SNR of 1, plus the margin."""
    return data_noise_mw(scenario) * linear(
        layout.pathloss_db + margin_db - scenario.radio.antenna_gain_db
    )


def data_noise_mw(scenario: Scenario) -> float:
    """Returns a receiver's noise power over the whole data band, in mW."""
    return noise_mw(scenario.radio.bandwidth_mhz * 1e6, scenario.radio.noise_figure_db)


def settled_layout(
    scenario: Scenario, own_loss: OwnLoss, realization: int, slot: int = 0
) -> Layout:
    """Returns a realization's drop, with each link's line of sight and path loss settled.

    Positions are in the user's own coordinates. Moving pairs are where they are in `slot`.
    """
    cell, radio, streams = scenario.cell, scenario.radio, Streams(scenario.seed, realization)
    layout = given_layout(scenario)
    given = streams, scenario.pairs, cell.radius_m, (cell.min_distance_m, cell.max_distance_m)
    if layout is None and scenario.network.cells > 1:
        layout = drop_in_cells(*given, sites(scenario).at_m, not scenario.network.sites)
    elif layout is None:
        layout = (drop if cell.shape == "disc" else drop_in_square)(*given)
    if has_mobility(scenario):
        return layout_in(scenario, own_loss, streams, layout, slot)
    return with_path_loss(
        layout, streams, law_of(scenario, own_loss), radio.carrier_mhz, radio.shadowing_db
    )


def survey(
    scenario: Scenario, own_loss: OwnLoss, realization: int, slot: int | None = None
) -> Survey:
    """Returns the survey of one realization.

    Without `slot`, it is of the whole run, with moving pairs where they start. With `slot`, it is
    of that slot, as if it lasted.
    """
    radio, table = scenario.radio, rate_table(scenario)
    layout = centred_on_bs(
        settled_layout(scenario, own_loss, realization, slot or 0), first_bs_position_m(scenario)
    )
    problem = Problem(
        unit_power_mw=unit_power_mw(scenario, layout, margin_db=0),
        demand_bps=demands_bps(scenario, layout),
        snr=linear(table.snr_db),
        rate_bps=table.rate_per_rb_bps * radio.resource_blocks,
        max_power_mw=radio.max_power_mw * radio.subbands,
        clip=radio.power_limit == "clip",
    )
    streams, events = Streams(scenario.seed, realization), timeline(scenario, layout.ids)
    network = network_of(scenario, streams, layout, slot or 0)
    return Survey(streams, layout, network, events, problem, scenario, slot)


def demands_bps(scenario: Scenario, layout: Layout | None) -> Floats:
    """Returns (N,) each pair's demand in bit/s. A rate in the layout overrides the scenario's.

    With packets it is the mean offered rate, and for saturated pairs it is 0.
    """
    if has_packets(scenario):
        return offered_bps(scenario, layout)
    if is_saturated(scenario):
        return np.zeros(scenario.pairs)
    demand, table = scenario.demand, rate_table(scenario)
    if demand.load is not None:
        each = (
            demand.load
            * table.rate_per_rb_bps[-1]
            * scenario.radio.resource_blocks
            * scenario.network.cells
            / max_present(scenario)
        )
    elif demand.snr_db is not None:
        each = table.at(demand.snr_db)
    else:
        assert demand.rate_kbps is not None
        each = demand.rate_kbps * 1e3
    own_kbps = layout.rate_kbps if layout else np.full(scenario.pairs, np.nan)
    return np.where(np.isnan(own_kbps), each, own_kbps * 1e3)
