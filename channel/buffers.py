"""The buffers through which the pairs, the RE slot and the BSs meet, and what each may read.

On the local engine the three share one set for each subband. On the Ray engine each actor has its
own, and the messages copy the filled parts. Pages that are never written take no memory.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records, zeroed
from ..jit.compiled import inline, pasted
from .config import MAX_ARRIVALS
from .layout import Share
from .signals import (
    BROADCAST,
    FATE,
    LINK,
    MESSAGE,
    NOBODY,
    NONE,
    PROBE,
    RECEPTION,
    SIGNAL,
    STATION,
    TRANSMISSION,
)

# The round that a subband has reached, its route, and how many records each buffer holds.
COUNTS = np.dtype(
    [
        (name, "i8")
        for name in (
            *("round", "route", "signals", "own_signals", "reports", "acks", "broadcast_list"),
            *("messages", "busy_res", "transmissions", "carried", "own_carried", "receptions"),
            *("probes", "fates"),
        )
    ]
)


class Buffers(NamedTuple):
    """All that travels on one subband. In each list, a shard's own come before its neighbours'."""

    counts: Record
    # From the pairs
    signals: Records
    transmissions: Records
    probes: Records  # probes and fates concern the whole band; only the last subband has them
    fates: Records
    # To the shard's BSs
    stations: Records
    reports: Records
    acks: Records  # the receptions, cell by cell
    bs_energy_mw: Array  # float32: for each BS in turn, on each RE
    gains: Array  # float32, for a centre that sees them
    # From the shard's BSs
    own_broadcasts: Records
    messages: Records
    # To the pairs
    broadcast_list: Records  # of the BSs that the shard's pairs follow
    broadcasts: Records  # the same, by cell
    readings: Array
    headers: Array
    busy_res: Array
    energy_mw: Array
    carried: Records  # the transmissions that the channel carried last
    receptions: Records  # what came of the shard's own among them
    links: Records


class Uplink(NamedTuple):
    """What reaches a BS in one round."""

    number: int  # of the BS, among its shard's
    cell: Any
    reading: int  # of the REs; see `pack_reading`
    reports: Records
    acks: Records  # the previous slot's receptions in its cell


class Downlink(NamedTuple):
    """What reaches a block of pairs in one round. Each pair reads only its own part."""

    broadcast: Record  # the first cell's
    broadcasts: Records  # by cell
    messages: Records
    receptions: Records  # of the previous slot, which are the ACKs and NACKs
    previous_transmissions: Records  # a pair reads the header of the one that it decoded
    readings: Array  # int32 for each pair, padded to whole tiles
    headers: Array  # int32 likewise: an index into `previous_transmissions`, or NOBODY
    busy_res: Array  # int32, rising: the REs on which there is energy
    energy_mw: Array  # float32: for each pair in turn, on each of those REs


def buffers_for(
    config: Mapping[str, Any], share: Share | None = None, block_pairs: int | None = None
) -> list[Buffers]:
    """Returns each subband's buffers: for a shard, for a block of so many pairs, or for all."""
    last = config["subbands"] - 1
    return [_buffers(config, share, block_pairs, band == last) for band in range(last + 1)]


def _buffers(
    config: Mapping[str, Any], share: Share | None, block_pairs: int | None, last: bool
) -> Buffers:
    all_pairs, res = config["pairs"], config["res"]
    room = block_pairs or all_pairs
    pairs = len(share.ids) if share else room
    packets = config["buffer_packets"]
    fates = 2 * (packets + MAX_ARRIVALS) * pairs if packets and last else 0
    gains = gains_size(all_pairs) if config["centre_sees_gains"] and not block_pairs else 0
    stations = np.zeros(len(share.cells) if share else 1, STATION)
    stations["cell"] = share.cells if share else 0
    broadcasts, receptions = (
        np.zeros(config["cells"] + 1, BROADCAST),
        np.zeros(all_pairs, RECEPTION),
    )
    broadcasts["grant"] = NOBODY
    # With one cell and no neighbours, nothing needs sorting, so some buffers are one and the same.
    own_broadcasts, broadcast_list, acks = broadcasts[:1], broadcasts[:1], receptions
    if config["is_shard"]:
        own_broadcasts, broadcast_list = broadcasts[: len(stations)].copy(), broadcasts.copy()
        acks = np.zeros(room, RECEPTION)
    return Buffers(
        counts=zeroed(COUNTS, broadcast_list=not config["is_shard"]),
        signals=np.zeros(room, SIGNAL),
        transmissions=np.zeros(room, TRANSMISSION),
        probes=np.zeros(pairs if last else 0, PROBE),
        fates=np.zeros(fates, FATE),
        stations=stations,
        reports=np.zeros(room, SIGNAL),
        acks=acks,
        bs_energy_mw=np.zeros(res * len(stations), np.float32),
        gains=np.zeros(gains, np.float32),
        own_broadcasts=own_broadcasts,
        messages=np.zeros(all_pairs, MESSAGE),
        broadcast_list=broadcast_list,
        broadcasts=broadcasts,
        readings=np.zeros(pairs + WIDTH, np.int32),  # a tile may reach past the last pair
        headers=np.full(pairs + WIDTH, NOBODY, np.int32),
        busy_res=np.zeros(res + 1, np.int32),
        energy_mw=np.zeros(max(1, pairs * config["energy_res"]), np.float32),
        carried=np.zeros(all_pairs, TRANSMISSION),
        receptions=receptions,
        links=np.zeros(pairs, LINK),
    )


@inline
def padded(count: int) -> int:
    """Returns a count, rounded up to whole tiles."""
    return -(-count // WIDTH) * WIDTH


def gains_size(reports: int) -> int:
    """Returns the length of a centre's matrix of gains, with a spare tile at its end."""
    return reports * padded(reports) + WIDTH


@inline
def uplink(buffers: Buffers, number: int) -> Uplink:
    """Returns what has reached one of the shard's BSs."""
    station = buffers.stations[number]
    reports = buffers.reports[station.reports[0] : station.reports[1]]
    acks = buffers.acks[station.acks[0] : station.acks[1]]
    return Uplink(number, np.int64(station.cell), station.reading, reports, acks)


@pasted
def downlink(buffers: Buffers) -> Downlink:
    """Returns what has reached the pairs. Call `file_broadcasts` first."""
    return Downlink(
        buffers.broadcasts[0],
        buffers.broadcasts,
        buffers.messages[: buffers.counts.messages],
        buffers.receptions[: buffers.counts.receptions],
        buffers.carried[: buffers.counts.carried],
        buffers.readings,
        buffers.headers,
        buffers.busy_res[: buffers.counts.busy_res],
        buffers.energy_mw,
    )


@inline
def file_broadcasts(buffers: Buffers) -> None:
    """Puts each broadcast of the list under its cell."""
    for k in range(buffers.counts.broadcast_list):
        buffers.broadcasts[buffers.broadcast_list[k].cell] = buffers.broadcast_list[k]


@inline
def clear_broadcast(broadcast: Record) -> None:
    """Makes a broadcast that of a BS which says nothing."""
    broadcast.on_air = broadcast.reading = broadcast.messages = broadcast.lost = 0
    broadcast.grant, broadcast.value = NOBODY, 0
    broadcast.has_header = broadcast.grants_re = 0


@inline
def pack_reading(single: Any, collided: Any, senders: Any) -> Any:
    """Returns one listener's reading of the REs, in 31 bits.

    `single` and `collided` are the lowest RE that read so, or NONE. `senders`, at most 127, counts
    one for each single RE and two for each collided one.
    """
    return single | (collided << 12) | (senders << 24)


@inline
def unpack_reading(reading: Any) -> tuple[Any, Any, Any]:
    """Returns the `single`, `collided` and `senders` of a reading."""
    return reading & NONE, (reading >> 12) & NONE, reading >> 24
