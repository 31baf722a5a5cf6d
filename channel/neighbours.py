"""What a shard knows of its neighbours, and how it sorts their signals together with its own.

All lists are put in order of the senders' ids, so no sum depends on how the area is split.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records
from ..jit.compiled import inline
from ..jit.lanes import highest, load
from ..jit.words import Rows
from .buffers import Buffers
from .halo_buffer import Exchange, HaloBuffer
from .hearing import gather_tones
from .radii import AT_BS, AT_PAIRS, radii_m, radius_m
from .search import Search, build_tree, mark, rank_marked, set_leaf
from .signals import NOBODY, RECEPTION, TO_BS, TO_PAIRS
from .spec import ChannelSpec
from .state import Channel


class Neighbours(NamedTuple):
    """One shard's view of all the shards, on one subband."""

    me: int  # this shard's number
    halo_buffers: Rows[HaloBuffer]  # every shard's, by its number
    exchanges_with: Array  # (kind of exchange, shard): whether this shard has it with that one
    boxes: Array  # (shard, 4): west, south, east and north, in m
    wanted: Array  # (shard, BS of this one): whether that shard has pairs in the BS's cell
    owners: Array  # the shard that has each cell's BS
    stations: Array  # each cell's place among this shard's BSs, or NOBODY
    followed: Array  # scratch: whether this shard has pairs in each cell
    sites_m: Array
    radii_m: Array  # from `radii.radii_m`
    index_of: Array  # scratch: each id's place in the list that is being sorted
    place_of: Array  # each id's place among this shard's pairs, or NOBODY
    receptions: Records  # scratch: those of this shard's cells, as they arrive


def neighbours_for(
    spec: ChannelSpec, channel: Channel, halo_buffers: Sequence[HaloBuffer]
) -> Neighbours:
    """Returns a shard's view, before it knows where the others are."""
    share, pairs = spec.share, spec.config["pairs"]
    assert share
    stations, place_of = np.full(len(share.owners), NOBODY), np.full(pairs, NOBODY, np.int32)
    stations[share.cells] = np.arange(len(share.cells))
    place_of[share.ids] = np.arange(len(share.ids))
    return Neighbours(
        me=share.number,
        halo_buffers=Rows(halo_buffers),
        exchanges_with=np.zeros((len(Exchange), len(halo_buffers)), bool),
        boxes=np.zeros((len(halo_buffers), 4), np.float32),
        wanted=np.zeros((len(halo_buffers), len(share.cells) + 1), bool),
        owners=np.array(share.owners),
        stations=stations,
        followed=np.zeros(len(share.owners), bool),
        sites_m=np.pad(spec.sites_m, [(0, 1), (0, 0)]).astype(np.float32),
        radii_m=radii_m(channel.model, channel.table, spec.config["sums_signals"]),
        index_of=np.zeros(pairs + 1, np.int32),
        place_of=place_of,
        receptions=np.zeros(pairs, RECEPTION),
    )


@inline
def measure_area(channel: Channel, neighbours: Neighbours) -> None:
    """Works out the box round the shard's pairs and BSs, and the cells that its pairs are in."""
    box = neighbours.boxes[neighbours.me]
    box[0] = box[1] = np.inf
    box[2] = box[3] = -np.inf
    neighbours.followed[:] = 0
    for tile in channel.places:
        _widen(box, tile.tx)
        _widen(box, tile.rx)
        for i in range(WIDTH):
            neighbours.followed[tile.cell[i]] = 1
    for tile in channel.sites:
        _widen(box, tile.tx)


@inline
def _widen(box: Array, ends: Array) -> None:
    for axis in range(2):
        box[axis] = min(box[axis], -highest(0 - load(ends[axis])))
        box[axis + 2] = max(box[axis + 2], highest(load(ends[axis])))


@inline
def reaches(box: Array, at: Array, within_m: float) -> bool:
    """Returns whether a position is within a distance of a box."""
    dx, dy = max(box[0] - at[0], at[0] - box[2], 0), max(box[1] - at[1], at[1] - box[3], 0)
    return bool(dx * dx + dy * dy <= within_m * within_m)


@inline
def radius_at_bs_m(channel: Channel, neighbours: Neighbours, signal: Record) -> float:
    """Returns the distance beyond which no other cell's BS detects a signal."""
    return min(radius_m(neighbours.radii_m, AT_BS, signal.power_mw), channel.model.search_m)


@inline
def _mark_sender(search: Search, neighbours: Neighbours, id: int, index: int) -> None:
    mark(search, id)
    neighbours.index_of[id] = index


@inline
def index_signals(channel: Channel, neighbours: Neighbours, buffers: Buffers) -> None:
    """Builds the searches for a round's signals, lists them by cell, and files them by RE."""
    signals, route = buffers.signals[: buffers.counts.signals], buffers.counts.route
    for n in range(len(signals)):
        signal, at = signals[n], signals[n].at
        _mark_sender(channel.at_pairs, neighbours, signal.id, n)
        if route & TO_PAIRS:
            within_m = radius_m(neighbours.radii_m, AT_PAIRS, signal.power_mw)
            set_leaf(channel.at_pairs, n, at[0], at[1], within_m)
            sender = channel.at_pairs.senders[n]
            sender.id, sender.power_mw = signal.id, signal.power_mw
        if route & TO_BS:  # its own BS is never out of reach
            site_m, covered = (
                neighbours.sites_m[signal.cell],
                signal.cell < len(neighbours.sites_m) - 1,
            )
            dx, dy = at[0] - site_m[0], at[1] - site_m[1]
            own_m = np.sqrt(dx * dx + dy * dy) * 1.001 + 1 if covered else 0.0
            set_leaf(
                channel.at_bs,
                n,
                at[0],
                at[1],
                max(radius_at_bs_m(channel, neighbours, signal), own_m),
            )
    rank_marked(channel.at_pairs, neighbours.index_of)
    build_tree(channel.at_pairs, len(signals) if route & TO_PAIRS else 0)
    build_tree(channel.at_bs, len(signals) if route & TO_BS else 0)
    _list_signals_by_cell(channel, neighbours, signals, buffers.stations)
    gather_tones(channel, signals, channel.at_pairs.order[: len(signals)])


@inline
def _list_signals_by_cell(
    channel: Channel, neighbours: Neighbours, signals: Records, stations: Records
) -> None:
    for station in stations:
        station.signals[1] = 0
    for signal in signals:
        if neighbours.stations[signal.cell] != NOBODY:
            stations[neighbours.stations[signal.cell]].signals[1] += 1
    total = 0
    for station in stations:
        total, station.signals[0], station.signals[1] = total + station.signals[1], total, total
    for n in channel.at_pairs.order[: len(signals)]:
        if neighbours.stations[signals[n].cell] != NOBODY:
            station = stations[neighbours.stations[signals[n].cell]]
            channel.by_cell[station.signals[1]] = n
            station.signals[1] += 1


@inline
def index_transmissions(channel: Channel, neighbours: Neighbours, bursts: Records) -> None:
    """Builds the searches for a slot's bursts, and for their headers."""
    model = channel.model
    for n in range(len(bursts)):
        burst = bursts[n]
        _mark_sender(channel.bursts, neighbours, burst.id, n)
        set_leaf(channel.bursts, n, burst.at[0], burst.at[1], model.search_m)
        if model.headers:  # with a reach, one counts only as far as it could ever be detected
            within_m = radius_m(neighbours.radii_m, AT_PAIRS, burst.header_mw)
            within_m = within_m if model.reach_m2 < np.inf else np.inf
            set_leaf(
                channel.headers, n, burst.at[0], burst.at[1], within_m if burst.header_mw else -1
            )
    rank_marked(channel.bursts, neighbours.index_of)
    build_tree(channel.bursts, len(bursts))
    build_tree(channel.headers, len(bursts) if model.headers else 0)


@inline
def list_acks(
    channel: Channel, neighbours: Neighbours, receptions: Records, buffers: Buffers
) -> None:
    """Lays the receptions of the shard's cells out as each BS's ACKs. A BS knows pairs by id."""
    search, stations = channel.at_pairs, buffers.stations
    for station in stations:
        station.acks[1] = 0
    for n in range(len(receptions)):
        _mark_sender(search, neighbours, receptions[n].id, n)
        stations[neighbours.stations[receptions[n].cell]].acks[1] += 1
    rank_marked(search, neighbours.index_of)
    total = 0
    for station in stations:
        total, station.acks[0], station.acks[1] = total + station.acks[1], total, total
    for n in search.order[: len(receptions)]:
        station = stations[neighbours.stations[receptions[n].cell]]
        buffers.acks[station.acks[1]] = receptions[n]
        buffers.acks[station.acks[1]].pair = receptions[n].id
        station.acks[1] += 1
    buffers.counts.acks = len(receptions)
