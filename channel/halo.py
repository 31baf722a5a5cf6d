"""The halo: a shard's exchange, with its neighbours, of just the signals that can reach them.

Each `send_` phase fills the shard's halo buffer. The engine then waits for the other threads, or
passes messages between actors, and the `receive_` phase reads the neighbours' buffers.

An area of one cell, with no limit on reach, needs none of this and has no halo.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..jit.arrays import WIDTH, Record
from ..jit.compiled import inline
from ..jit.phases import Party, phase
from ..jit.words import Rows
from .buffers import Buffers, file_broadcasts
from .halo_buffer import Exchange, HaloBuffer
from .hearing import gather_tones
from .neighbours import (
    Neighbours,
    index_signals,
    index_transmissions,
    list_acks,
    measure_area,
    neighbours_for,
    radius_at_bs_m,
    reaches,
)
from .radii import AT_PAIRS, radius_m
from .re_slot import RESlot
from .readings import true_reading
from .signals import FREE, NOBODY, TO_BS, TO_PAIRS
from .state import Channel

# Kernels index with plain numbers.
_AREAS, _SIGNALS = Exchange.AREAS.value, Exchange.SIGNALS.value
_BROADCASTS, _TRANSMISSIONS = Exchange.BROADCASTS.value, Exchange.TRANSMISSIONS.value
_RECEPTIONS = Exchange.RECEPTIONS.value


class Subband(NamedTuple):
    """What the halo's phases work on, for one subband."""

    config: Record
    channel: Channel
    buffers: Buffers
    neighbours: Neighbours


class Halo(Party):
    """One shard's side of the halo exchanges."""

    subbands: Rows[Subband]

    def __init__(self, re_slot: RESlot, halo_buffers: Sequence[Sequence[HaloBuffer]]) -> None:
        """`halo_buffers` holds, for each subband, every shard's buffer or a stand-in for it."""
        self.subbands = Rows(
            Subband(*band, neighbours_for(re_slot.spec, band.channel, own))
            for band, own in zip(re_slot.subbands, halo_buffers, strict=True)
        )

    @phase
    def send_areas(self, slot: int) -> None:
        """Tells each other shard this one's box, and which of the other's cells it has pairs in."""
        for band in self.subbands:
            others = band.neighbours
            measure_area(band.channel, others)
            halo_buffer, count = others.halo_buffers[others.me], 0
            for shard in range(len(others.halo_buffers)):
                halo_buffer.spans[_AREAS, shard, 0], halo_buffer.areas[count].cell = count, NOBODY
                for side in range(4):
                    halo_buffer.areas[count].box[side] = others.boxes[others.me, side]
                count += 1
                for cell in range(len(others.owners)):
                    if (
                        shard != others.me
                        and others.followed[cell]
                        and others.owners[cell] == shard
                    ):
                        halo_buffer.areas[count].cell = cell
                        count += 1
                halo_buffer.spans[_AREAS, shard, 1] = count

    @phase
    def receive_areas(self, slot: int) -> None:
        """Works out which exchanges this shard has with each of the others."""
        for band in self.subbands:
            for shard in range(len(band.neighbours.halo_buffers)):
                if shard != band.neighbours.me:
                    _take_area(band.neighbours, shard, band.channel.model.search_m)

    @phase
    def send_signals(self, slot: int) -> None:
        """Sends each neighbour the signals that can reach it, or that are of its cells."""
        for band in self.subbands:
            others, counts = band.neighbours, band.buffers.counts
            halo_buffer, count = others.halo_buffers[others.me], 0
            for shard in range(len(others.halo_buffers)):
                halo_buffer.spans[_SIGNALS, shard, 0] = count
                if others.exchanges_with[_SIGNALS, shard]:
                    for signal in band.buffers.signals[: counts.signals]:
                        if _concerns(band, signal, shard):
                            halo_buffer.signals[count] = signal
                            count += 1
                halo_buffer.spans[_SIGNALS, shard, 1] = count

    @phase
    def receive_signals(self, slot: int) -> None:
        """Adds the neighbours' signals to the shard's own."""
        for band in self.subbands:
            others, signals, counts = band.neighbours, band.buffers.signals, band.buffers.counts
            for shard in range(len(others.halo_buffers)):
                first, stop = _span_from(others, shard, _SIGNALS)
                for n in range(first, stop):
                    signals[counts.signals] = others.halo_buffers[shard].signals[n]
                    signals[counts.signals].pair = NOBODY
                    counts.signals += 1
            if counts.round < band.config.rounds:
                index_signals(band.channel, others, band.buffers)

    @phase
    def send_broadcasts(self, slot: int) -> None:
        """Sends each neighbour the broadcasts that its pairs follow."""
        for band in self.subbands:
            others, buffers = band.neighbours, band.buffers
            playing = buffers.counts.round < band.config.rounds
            if playing:
                _address_broadcasts(band)
            halo_buffer, count = others.halo_buffers[others.me], 0
            for shard in range(len(others.halo_buffers)):
                halo_buffer.spans[_BROADCASTS, shard, 0] = count
                if playing and others.exchanges_with[_BROADCASTS, shard]:
                    for k in range(len(buffers.stations)):
                        if others.wanted[shard, k]:
                            halo_buffer.broadcasts[count] = buffers.own_broadcasts[k]
                            count += 1
                    count = _add_readings(band, shard, count)
                halo_buffer.spans[_BROADCASTS, shard, 1] = count

    @phase
    def receive_broadcasts(self, slot: int) -> None:
        """Lists the broadcasts of the shard's own BSs and of its neighbours', for its pairs."""
        for band in self.subbands:
            others, buffers, count = band.neighbours, band.buffers, len(band.buffers.stations)
            if buffers.counts.round == band.config.rounds:
                continue
            for k in range(count):
                buffers.broadcast_list[k] = buffers.own_broadcasts[k]
            for shard in range(len(others.halo_buffers)):
                first, stop = _span_from(others, shard, _BROADCASTS)
                for sent in others.halo_buffers[shard].broadcasts[first:stop]:
                    if sent.cell == NOBODY:  # see `_add_readings`
                        buffers.signals[others.index_of[sent.grant]].reading = sent.reading
                    else:
                        buffers.broadcast_list[count] = sent
                        count += 1
            buffers.counts.broadcast_list = count
            if _pairs_read_ideally(band):
                file_broadcasts(buffers)
                for n in range(len(band.channel.places) * WIDTH):
                    cell = band.channel.places[n // WIDTH].cell[n % WIDTH]
                    buffers.readings[n] = buffers.broadcasts[cell].reading

    @phase
    def send_transmissions(self, slot: int) -> None:
        """Sends each neighbour the bursts that can reach it."""
        for band in self.subbands:
            others, within_m = band.neighbours, band.channel.model.search_m
            halo_buffer, count = others.halo_buffers[others.me], 0
            for shard in range(len(others.halo_buffers)):
                halo_buffer.spans[_TRANSMISSIONS, shard, 0] = count
                if others.exchanges_with[_TRANSMISSIONS, shard]:
                    for burst in band.buffers.carried[: band.buffers.counts.own_carried]:
                        if reaches(others.boxes[shard], burst.at, within_m):
                            halo_buffer.transmissions[count] = burst
                            count += 1
                halo_buffer.spans[_TRANSMISSIONS, shard, 1] = count

    @phase
    def receive_transmissions(self, slot: int) -> None:
        """Adds the neighbours' bursts to the shard's own."""
        for band in self.subbands:
            others, carried, count = (
                band.neighbours,
                band.buffers.carried,
                band.buffers.counts.own_carried,
            )
            for shard in range(len(others.halo_buffers)):
                first, stop = _span_from(others, shard, _TRANSMISSIONS)
                for n in range(first, stop):
                    carried[count] = others.halo_buffers[shard].transmissions[n]
                    carried[count].pair = NOBODY
                    count += 1
            band.buffers.counts.carried = count
            index_transmissions(band.channel, others, carried[:count])

    @phase
    def send_receptions(self, slot: int) -> None:
        """Sends each reception to the shard that has its cell's BS, which may be this one."""
        for band in self.subbands:
            others = band.neighbours
            halo_buffer, count = others.halo_buffers[others.me], 0
            for shard in range(len(others.halo_buffers)):
                halo_buffer.spans[_RECEPTIONS, shard, 0] = count
                if others.exchanges_with[_RECEPTIONS, shard] or shard == others.me:
                    for reception in band.buffers.receptions[: band.buffers.counts.receptions]:
                        if others.owners[reception.cell] == shard:
                            halo_buffer.receptions[count] = reception
                            count += 1
                halo_buffer.spans[_RECEPTIONS, shard, 1] = count

    @phase
    def receive_receptions(self, slot: int) -> None:
        """Gives the shard's BSs the receptions of their cells, as ACKs."""
        for band in self.subbands:
            others, count = band.neighbours, 0
            for shard in range(len(others.halo_buffers)):
                halo_buffer = others.halo_buffers[shard]
                span = halo_buffer.spans[_RECEPTIONS, others.me]
                if others.exchanges_with[_RECEPTIONS, shard] or shard == others.me:
                    for reception in halo_buffer.receptions[span[0] : span[1]]:
                        others.receptions[count] = reception
                        count += 1
            list_acks(band.channel, others, others.receptions[:count], band.buffers)


@inline
def _span_from(others: Neighbours, shard: int, kind: int) -> tuple[int, int]:
    """Returns where this shard's part of another's halo buffer starts and ends."""
    if not others.exchanges_with[kind, shard]:
        return 0, 0
    span = others.halo_buffers[shard].spans[kind, others.me]
    return span[0], span[1]


@inline
def _take_area(others: Neighbours, shard: int, within_m: float) -> None:
    """Reads another shard's area, and notes which exchanges this shard has with it.

    Two shards are near if their boxes are within `within_m`. They are linked if either has pairs in
    a cell of the other.
    """
    halo_buffer, box, own = others.halo_buffers[shard], others.boxes[shard], others.boxes[others.me]
    first, stop = halo_buffer.spans[_AREAS, others.me, 0], halo_buffer.spans[_AREAS, others.me, 1]
    for side in range(4):
        box[side] = halo_buffer.areas[first].box[side]
    others.wanted[shard][:] = 0
    for area in halo_buffer.areas[first + 1 : stop]:
        others.wanted[shard, others.stations[area.cell]] = 1
    dx, dy = max(box[0] - own[2], own[0] - box[2], 0), max(box[1] - own[3], own[1] - box[3], 0)
    near = dx * dx + dy * dy <= within_m**2
    sent = others.halo_buffers[others.me].spans[_AREAS, shard]
    linked = stop > first + 1 or sent[1] > sent[0] + 1
    others.exchanges_with[_AREAS, shard] = True
    others.exchanges_with[_SIGNALS, shard] = near or linked
    others.exchanges_with[_TRANSMISSIONS, shard] = near
    others.exchanges_with[_BROADCASTS, shard] = others.exchanges_with[_RECEPTIONS, shard] = linked


@inline
def _concerns(band: Subband, signal: Record, shard: int) -> bool:
    """Returns whether a signal is of one of another shard's cells, or could be detected there."""
    others, route = band.neighbours, band.buffers.counts.route
    within_m = radius_m(others.radii_m, AT_PAIRS, signal.power_mw) if route & TO_PAIRS else 0
    if route & TO_BS:
        within_m = max(within_m, radius_at_bs_m(band.channel, others, signal))
    return others.owners[signal.cell] == shard or reaches(others.boxes[shard], signal.at, within_m)


@inline
def _pairs_read_ideally(band: Subband) -> bool:
    """Returns whether the pairs take this round's reading from their BS's shard.

    With ideal feedback a pair reads just its own cell's tones, so one reading serves the cell.
    """
    model = band.channel.model
    return model.reads and not model.radio and band.buffers.counts.route & TO_PAIRS != 0


@inline
def _address_broadcasts(band: Subband) -> None:
    """Adds any ideal reading to each broadcast, and gives each message its pair's place here."""
    channel, buffers = band.channel, band.buffers
    if _pairs_read_ideally(band):
        for k in range(len(buffers.stations)):
            span = buffers.stations[k].signals
            gather_tones(channel, buffers.signals, channel.by_cell[span[0] : span[1]])
            buffers.own_broadcasts[k].reading = true_reading(channel.grid)
    for message in buffers.messages[: buffers.counts.messages]:
        n = band.neighbours.place_of[message.pair]
        in_its_cell = channel.places[n // WIDTH].cell[n % WIDTH] == message.cell
        message.pair = n if in_its_cell or buffers.counts.route & FREE else NOBODY


@inline
def _add_readings(band: Subband, shard: int, count: int) -> int:
    """Adds what each sender of another shard's cells has read, for that shard's statistics.

    Each travels as a broadcast of no cell, with the sender's id as its grant.
    """
    others, counts = band.neighbours, band.buffers.counts
    if band.channel.model.reads and counts.route & TO_PAIRS:
        for signal in band.buffers.signals[: counts.own_signals]:
            if others.owners[signal.cell] == shard:
                sent = others.halo_buffers[others.me].broadcasts[count]
                sent.cell, sent.grant, sent.reading = NOBODY, signal.id, signal.reading
                count += 1
    return count
