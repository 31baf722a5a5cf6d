"""Feedback as reports: short messages to a pair's own BS, each on one of K1 resources."""

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import callee, inline, pasted
from ..jit.lanes import floats
from .buffers import Buffers
from .hearing import heard_at_site, sum_other_cells
from .search import near_to
from .signals import NOBODY
from .state import Channel


@inline
def read_at_bs(
    config: Record, channel: Channel, slot: int, signals: Records, buffers: Buffers
) -> None:
    """Fills in the reports that each BS decodes in this round."""
    count = 0
    for site in range(len(buffers.stations)):
        near = signals_near_site(config, channel, signals, buffers, site)
        if channel.model.own_codes:
            sum_other_cells(config, channel, slot, signals, near, site // WIDTH)
        count = decode_reports(config, channel, slot, signals, near, buffers, site, count)
    buffers.counts.reports = count


@inline
def read_at_pairs(
    config: Record, channel: Channel, slot: int, signals: Records, buffers: Buffers
) -> None:
    """Does nothing, because pairs do not listen to reports."""


@pasted
def signals_near_site(
    config: Record, channel: Channel, signals: Records, buffers: Buffers, site: int
) -> Array:
    """Returns the indices of the signals that one of the shard's BSs may hear."""
    station = buffers.stations[site]
    if station.cell == config.cells:
        return channel.by_cell[:0]
    if not channel.model.radio:
        return channel.by_cell[station.signals[0] : station.signals[1]]
    at = channel.sites[site // WIDTH].tx
    east, north = floats(at[0, site % WIDTH]), floats(at[1, site % WIDTH])
    return near_to(config, channel.at_bs, len(signals), east, north)


@callee
def decode_reports(
    config: Record,
    channel: Channel,
    slot: int,
    signals: Records,
    near: Array,
    buffers: Buffers,
    site: int,
    count: int,
) -> int:
    """Appends the reports that one BS decodes to the `count` so far, and returns the new count.

    A report is decoded if it is strong enough, and alone on its resource. Where cells share their
    codes, another cell's report spoils it if that one is detected.
    """
    model, station = channel.model, buffers.stations[site]
    station.reports[0] = count
    for n in near:
        signal = signals[n]
        if signal.resource != NOBODY and (
            signal.cell == station.cell
            or (not model.own_codes and heard_at_site(config, channel, slot, signal, site))
        ):
            channel.grid.reporters[signal.resource] += config.charged
    for n in near:
        signal = signals[n]
        alone = signal.resource != NOBODY and channel.grid.reporters[signal.resource] <= 1
        if alone and signal.cell == station.cell:
            buffers.reports[count] = signal
            buffers.reports[count].pair = signal.id
            count += not model.radio or heard_at_site(config, channel, slot, signal, site)
    for n in near:
        channel.grid.reporters[max(signals[n].resource, 0)] = 0
    station.reports[1] = count
    return count
