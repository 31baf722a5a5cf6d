"""The RE-slot actor's stand-ins for the parties in other actors. They turn phases into messages."""

from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ...agents.pair import Pairs
from ...channel.halo import Halo
from ...channel.halo_buffer import Exchange, HaloBuffer, halo_buffer_for
from ...channel.re_slot import RESlot
from ...channel.signals import TO_BS
from ...engine.clock import Clock
from ...engine.slot import HALO_PHASES
from ...jit.words import raw
from . import payloads
from .mesh import DirectMesh, RayMesh
from .messages import FromBS, FromPairs, ToBS, ToNeighbour, ToPairs, decoder, encode, out_of_step

# It sends a message to each peer from the given number on, and returns their replies. The pair
# actors come first, and then the BS actor.
AskPeers = Callable[[int, Sequence[bytes]], list[bytes]]


class Link:
    """The RE-slot actor's way to the other actors. It counts the messages, and times the waits."""

    def __init__(self, ask_peers: AskPeers, mesh: DirectMesh | RayMesh, clock: Clock) -> None:
        self._ask_peers, self._mesh, self._clock = ask_peers, mesh, clock

    def ask_peers(self, slot: int, first: int, messages: list[bytes], reply_type: Any) -> list[Any]:
        """Sends a message to each peer from number `first` on, and returns their replies."""
        began = perf_counter()
        received = self._ask_peers(first, messages)
        timing, waited_s = self._clock.timing, perf_counter() - began
        replies = _unpacked(slot, received, reply_type)
        size = sum(map(len, messages)) + sum(map(len, received))
        timing.computing_s += max([reply.took_s for reply in replies]) - waited_s
        timing.messages += 2 * len(messages)
        timing.bytes += size
        timing.busiest_bytes += size
        return replies

    def ask_shards(self, slot: int, messages: Mapping[int, bytes]) -> list[ToNeighbour]:
        """Sends each of some shards its message, and returns theirs in the same order."""
        began = perf_counter()
        received = self._mesh.exchange(messages)
        timing, size = self._clock.timing, sum(map(len, messages.values()))
        timing.computing_s -= perf_counter() - began
        timing.messages += len(messages)
        timing.bytes += size
        timing.busiest_bytes += size + sum(map(len, received))
        return _unpacked(slot, received, ToNeighbour)


def _unpacked(slot: int, received: Sequence[bytes], message_type: Any) -> list[Any]:
    messages = [*map(decoder(message_type), received)]
    for message in messages:
        if message.slot != slot:
            raise out_of_step(message.slot, slot)
    return messages


class _Remote:
    def __init__(self, link: Link, re_slots: Sequence[RESlot]) -> None:
        self._link, self._spec = link, re_slots[0].spec
        self._bands = [payloads.as_bytes(b.buffers) for each in re_slots for b in each.subbands]
        self._first_bands = [payloads.as_bytes(each.buffers) for each in re_slots]


class RemotePairs(_Remote):
    """The pair actors. It notes their phases, and sends them when the RE slot needs the result."""

    def __init__(
        self, link: Link, re_slots: Sequence[RESlot], blocks: Sequence[slice], opening: list[str]
    ) -> None:
        """`opening` names the pairs' phases with which a slot begins."""
        super().__init__(link, re_slots)
        self._blocks, self._opening = blocks, opening
        self._phases: list[str] = []  # those that have yet to be sent
        self._has_moved = self._in_slot = self._is_ahead = False
        self.may_run_ahead = False  # whether the pairs may begin the next slot with this one's end

    def note(self, phase: str, slot: int) -> None:
        """Adds a phase to those of the next message."""
        self._phases.append(phase)

    def measure_links(self) -> None:
        """Lets the next message begin with each pair's new links."""
        self._phases.append(Pairs.measure_links.name)  # type: ignore[attr-defined]
        self._has_moved = True

    def fetch_indicators(self, slot: int) -> None:
        """Puts the pairs' signals of this round into the buffers."""
        if self._is_ahead:  # they came with the bursts of the previous slot
            self._phases, self._is_ahead = [], False
        else:
            self._take_indicators(self._send(slot, ()))
        self._in_slot = True

    def fetch_transmissions(self, slot: int) -> None:
        """Puts the pairs' bursts of this slot into the buffers."""
        self._is_ahead = self.may_run_ahead
        replies = self._send(slot, self._opening if self._is_ahead else ())
        for n, band in enumerate(self._bands):
            blocks = [reply.transmissions[n] for reply in replies]
            payloads.unpack_transmissions(band, blocks)
        if self._is_ahead:
            self._take_indicators(replies)
        self._in_slot = False

    def _take_indicators(self, replies: Sequence[FromPairs]) -> None:
        for n, band in enumerate(self._bands):
            blocks = [reply.indicators[n] for reply in replies]
            payloads.unpack_indicators(band, blocks)

    def _send(self, slot: int, ahead: Sequence[str]) -> list[FromPairs]:
        alike = all(payloads.pairs_hear_alike(self._spec, band) for band in self._bands)
        if alike and not self._has_moved:
            messages = [self._message(slot, ahead, self._blocks[0])] * len(self._blocks)
        else:
            messages = [self._message(slot, ahead, block) for block in self._blocks]
        self._phases, self._has_moved = [], False
        return self._link.ask_peers(slot, 0, messages, FromPairs)

    def _message(self, slot: int, ahead: Sequence[str], block: slice) -> bytes:
        links, downlinks = [], []
        if self._has_moved:
            links = [payloads.pack_links(band, block) for band in self._first_bands]
        if self._in_slot:
            spec, acks = self._spec, Pairs.read_acks.name in self._phases  # type: ignore[attr-defined]
            downlinks = [payloads.pack_downlink(spec, band, block, acks) for band in self._bands]
        return encode(ToPairs(slot, self._phases, ahead, links, downlinks))


class RemoteBaseStations(_Remote):
    """The BS actor."""

    def __init__(self, link: Link, re_slots: Sequence[RESlot], peer: int) -> None:
        super().__init__(link, re_slots)
        self._peer = peer

    def pick_winner(self, slot: int) -> None:
        """Sends the BSs what they read, unless none listens, and takes their broadcasts."""
        if not any(band.counts.route & TO_BS for band in self._bands):
            return
        uplinks = [payloads.pack_uplink(self._spec, band) for band in self._bands]
        for n, said in enumerate(self._send(ToBS(slot, (), uplinks)).broadcasts):
            if said:
                payloads.unpack_broadcasts(self._bands[n], said)

    def take_links(self, slot: int) -> None:
        """Sends the BSs every pair's new links."""
        self._send(ToBS(slot, [band.links for band in self._first_bands], ()))

    def _send(self, message: ToBS) -> FromBS:
        return self._link.ask_peers(message.slot, self._peer, [encode(message)], FromBS)[0]


class _Tray(NamedTuple):
    """One kind of a shard's halo buffer, on one subband, as plain views."""

    data: memoryview
    record_bytes: int
    spans: memoryview  # (receiver, 2): where each receiver's records start and end

    @classmethod
    def of(cls, halo_buffer: HaloBuffer, kind: Exchange) -> "_Tray":
        records = getattr(halo_buffer, kind.name.lower())
        return cls(raw(records), records.itemsize, halo_buffer.spans[kind].data)

    def part_for(self, shard: int) -> Any:
        start, stop = self.spans[shard, 0], self.spans[shard, 1]
        return self.data[start * self.record_bytes : stop * self.record_bytes]

    def hold_for(self, shard: int, records: bytes) -> None:
        self.data[: len(records)] = records
        self.spans[shard, 1] = len(records) // self.record_bytes


class RemoteShards:
    """The other shards. A copy of what each one sends stands in for its halo buffer."""

    def __init__(self, link: Link, re_slots: Sequence[RESlot]) -> None:
        share = re_slots[0].spec.share
        assert share
        self._link, self._own, shards = link, share.number, range(len(share.counts))
        self._halos = [_halo_of(re_slot) for re_slot in re_slots]
        self._views = [band.neighbours for halo in self._halos for band in halo.subbands]
        self._trays = {
            (kind, shard): [_Tray.of(view.halo_buffers[shard], kind) for view in self._views]
            for kind in Exchange
            for shard in shards
        }
        self._phases = {
            kind: [[getattr(halo, phase.name) for halo in self._halos] for phase in phases]
            for kind, phases in HALO_PHASES.items()
        }
        # Until the areas are known, every shard may be a neighbour.
        self._neighbours = {kind: [n for n in shards if n != self._own] for kind in Exchange}

    def exchange(self, kind: Exchange, slot: int) -> None:
        """Sends the neighbours their parts of the halo buffer, and takes its part of theirs."""
        send_phases, receive_phases = self._phases[kind]
        for send in send_phases:
            send(slot)
        if neighbours := self._neighbours[kind]:
            own = self._trays[kind, self._own]
            sent = {n: encode(ToNeighbour(slot, [t.part_for(n) for t in own])) for n in neighbours}
            for shard, message in zip(neighbours, self._link.ask_shards(slot, sent), strict=True):
                for tray, records in zip(self._trays[kind, shard], message.records, strict=True):
                    tray.hold_for(self._own, records)
        for receive in receive_phases:
            receive(slot)
        if kind is Exchange.AREAS:
            exchanges_with = np.any([view.exchanges_with for view in self._views], axis=0)
            self._neighbours = {
                each: np.flatnonzero(exchanges_with[each]).tolist() for each in Exchange
            }


def _halo_of(re_slot: RESlot) -> Halo:
    share = re_slot.spec.share
    assert share
    senders = range(len(share.counts))
    return Halo(re_slot, [[halo_buffer_for(share, n) for n in senders] for _ in re_slot.subbands])
