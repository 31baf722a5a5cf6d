"""Each actor's part in a slot, as msgpack in and msgpack out. Nothing here does I/O.

The RE slot leads. A round costs it one trip to the pairs and, if the BS listens, one to the BS. A
message has a lane for each subband of each realization, which is nil if it has nothing to say:

    to the BS   [slot, lanes of [counts, energy, reports, gains, acks, links]]
    its reply   [slot, seconds, lanes of [broadcast, messages]]
    to pairs    [slot, stage, go_on, lanes of [next round, broadcast, messages, echo, heard]]
    their reply [slot, seconds, lanes of [bursts, probes, fates, route, asks]]

After the last round, a reply has the bursts, and already the first asks of the next slot. When
`go_on` is false those are left out, so that all stand between two slots and can be saved; a message
that opens a slot asks for them. That also happens whenever pairs move, and it then holds their
links, for each realization. `heard` holds the actor's own part of some buffers, by their names.
"""

import sys
from collections.abc import Callable, Sequence
from itertools import accumulate
from time import perf_counter
from typing import Any

import numpy as np
from msgpack import Packer, unpackb

from ...agents.links import take_links
from ...channel import energy
from ...channel.centre import gains_size
from ...channel.movement import LINK, STEP_SLOTS
from ...channel.signals import (
    ASK,
    BROADCAST,
    BURST,
    FATE,
    FREE,
    MESSAGE,
    TO_BS,
    TO_PAIRS,
    Wires,
)
from ...jit.arrays import Array
from ...jit.words import raw
from ..engine.clock import Clock
from ..engine.parts.air import AirPart
from ..engine.parts.base import blamed
from ..engine.parts.pairs import PairsPart
from ..engine.parts.station import StationPart
from ..engine.scheme import PartState
from ..engine.specs import AirSpec, Common, PairsSpec, StationSpec
from ..engine.wiring import wires_for

# Sends a message to each of the peers from the given one on, and returns their replies.
# The pair actors come first, and then the BS.
Exchange = Callable[[int, Sequence[bytes]], list[bytes]]

OPENING, ROUND, LAST = range(3)  # the stages of a slot
(_SIGNAL, _ANSWER), _SCHEDULE, (_AT_BS, _AT_PAIRS, _JUDGE) = range(2), 0, range(3)  # in `steps`
_ASK, _BURST, _MESSAGE, _WORD = ASK.itemsize, BURST.itemsize, MESSAGE.itemsize, 4
_ROUND, _ROUTE, _ASKED, _READING, _REPORTED, _SENT, _ECHOED, _FATED = range(8)  # COUNTS


def _as_bytes(wires: Wires) -> Wires:
    """But for the counts, which are a list of numbers."""
    return Wires._make(map(raw, wires))._replace(counts=raw(wires.counts).cast("q"))


def _out_of_step(stamp: int, slot: int) -> RuntimeError:
    return RuntimeError(f"a message of slot {stamp} arrived in slot {slot}")


class Role:
    """The parts of one kind that an actor holds: one for each realization."""

    def __init__(self, parts: Sequence[Any], slot: int, states: Sequence[PartState]) -> None:
        self.parts, self.slot = parts, slot
        self.common: Common = parts[0].spec.common
        self._pack = Packer().pack
        self._steps = [*zip(*(part.steps.for_python() for part in parts), strict=True)]
        self._lanes = [_as_bytes(side.wires) for part in parts for side in part.sides]
        for part, state in zip(parts, states, strict=True):
            part.restore(state)

    def save(self) -> list[PartState]:
        return [part.save() for part in self.parts]

    def _take_step(self, which: int, slot: int, probing: bool = False) -> bool:
        found = 0
        try:
            for step in self._steps[which]:
                found |= step(slot, probing)
        except Exception as error:
            raise blamed(error, [side for part in self.parts for side in part.sides]) from None
        return found != 0


class Pairs(Role):
    def __init__(
        self,
        specs: Sequence[PairsSpec],
        slot: int,
        states: Sequence[PartState],
        on_halt: Callable[[], None] = lambda: None,
    ) -> None:
        self._count, self._on_halt = len(specs[0].demand_bps), on_halt
        parts = [PairsPart(spec, wires_for(spec.common, self._count)) for spec in specs]
        super().__init__(parts, slot, states)

    def handle(self, message: bytes) -> bytes:
        began = perf_counter()
        slot, stage, go_on, downlinks = unpackb(message)
        if slot != self.slot:
            raise _out_of_step(slot, self.slot)
        for n, downlink in enumerate(downlinks):
            if stage == OPENING:
                part = self.parts[n]
                take_links(part.rules, part.block, part.tiles, np.frombuffer(downlink, LINK).copy())
            elif downlink:
                self._take(self._lanes[n], *downlink)
        probing = stage == LAST and self.common.ends_window(slot)
        if stage == LAST:
            self._take_step(_ANSWER, slot, probing)
            self.slot += 1
        replies = []
        for lane in self._lanes:
            counts = lane.counts
            if stage == LAST:
                bursts, fates = lane.bursts[: counts[_SENT] * _BURST], b""
                if counts[_FATED]:
                    fates = bytes(lane.fates[: counts[_FATED] * FATE.itemsize])
                replies.append([bursts, lane.probes if probing else b"", fates])
                counts[_ROUND] = 0
            else:
                replies.append([b"", b"", b""])
            counts[_ROUTE] = counts[_ASKED] = 0
        if go_on:
            self._take_step(_SIGNAL, self.slot)
        else:
            self._on_halt()
        for lane, reply in zip(self._lanes, replies, strict=True):
            reply += lane.counts[_ROUTE], lane.asks[: lane.counts[_ASKED] * _ASK]
        return self._pack((slot, perf_counter() - began, replies))

    def _take(
        self,
        lane: Wires,
        round: int,
        broadcast: bytes,
        messages: bytes,
        echo: bytes,
        heard: dict[str, bytes],
    ) -> None:
        lane.counts[_ROUND], lane.counts[_ECHOED] = round, len(echo) // _BURST
        lane.broadcast[:] = broadcast
        lane.messages[: len(messages)] = messages
        lane.echo[: len(echo)] = echo
        for name, data in heard.items():
            if name == "reading":  # one for all
                name, data = "readings", data * self._count
            getattr(lane, name)[: len(data)] = data


class Station(Role):
    def __init__(
        self, specs: Sequence[StationSpec], slot: int, states: Sequence[PartState]
    ) -> None:
        parts = [StationPart(spec, wires_for(spec.common)) for spec in specs]
        super().__init__(parts, slot, states)

    def handle(self, message: bytes) -> bytes:
        began = perf_counter()
        slot, uplinks = unpackb(message)
        if slot not in (self.slot, self.slot + 1):
            raise _out_of_step(slot, self.slot)
        self.slot = slot
        for n, uplink in enumerate(uplinks):
            lane = self._lanes[n]
            if not uplink:
                lane.counts[_ROUTE] = 0
                continue
            counts, energy_mw, reports, gains, acks, links = uplink
            if links:
                part = self.parts[n // self.common.rules["subbands"]]
                part.memory.take_links(np.frombuffer(links, LINK))
            lane.counts[:] = memoryview(counts).cast("q")
            lane.bs_energy_mw[: len(energy_mw)], lane.gains[: len(gains)] = energy_mw, gains
            lane.reports[: len(reports)], lane.echo[: len(acks)] = reports, acks
        self._take_step(_SCHEDULE, slot)
        replies = [
            uplink and (lane.broadcast, lane.messages[: _told(lane) * _MESSAGE])
            for lane, uplink in zip(self._lanes, uplinks, strict=True)
        ]
        return self._pack((slot, perf_counter() - began, replies))


def _broadcast_field(name: str) -> Callable[[Wires], int]:
    start = (BROADCAST.names or ()).index(name) * _WORD
    return lambda lane: int.from_bytes(lane.broadcast[start : start + _WORD], sys.byteorder)


_told, _busy = _broadcast_field("messages"), _broadcast_field("busy")


class Slot(Role):
    """The air. `counts` says how many pairs each pair actor hosts."""

    def __init__(
        self,
        specs: Sequence[AirSpec],
        slot: int,
        states: Sequence[PartState],
        counts: Sequence[int],
        exchange: Exchange,
        clock: Clock,
    ) -> None:
        super().__init__([AirPart(spec, wires_for(spec.common)) for spec in specs], slot, states)
        self.clock, self._link = clock, exchange
        ends = zip(accumulate(counts), counts, strict=True)
        self._blocks = [(end - count, end) for end, count in ends]
        self._rounds, medium = self.common.rules["rounds"], specs[0].medium
        self._radio, self._headers = medium["radio"], medium.get("headers", False)
        self._energy = self.common.scheme.sides.air is energy
        self._has_asks, self._step = False, -1
        self._movers = [part.mover() for part in self.parts if part.spec.movement]
        self._frames = [s.movement.frames() for s in specs if s.movement and not s.movement.fed]
        self._fed: dict[int, Array] = {}
        self._news: list[Any] = [b""] * len(self._lanes)  # links that the BS has yet to get

    def feed(self, first: int, frames: Sequence[Array]) -> None:
        """A trace's frames, from step `first` on."""
        self._fed |= {
            step: np.array(frame) for step, frame in enumerate(frames, first) if step > self._step
        }

    def ready(self) -> bool:
        """Whether it knows where everybody is in the next slot."""
        step = self.slot // STEP_SLOTS
        return not self._movers or bool(self._frames) or step == self._step or step in self._fed

    def _opening(self) -> list[bytes]:
        """With each pair's new links, if they have moved."""
        step = self.slot // STEP_SLOTS
        if not self._movers or step == self._step:
            return [self._pack((self.slot, OPENING, True, ()))] * len(self._blocks)
        self._step, fed = step, self._fed.pop(step, None)
        for r, (place, part) in enumerate(zip(self._movers, self.parts, strict=True)):
            place(self._frames[r][step] if fed is None else fed, part.wires.links)
        subbands, size = self.common.rules["subbands"], LINK.itemsize
        links = self._news[::subbands] = [lane.links for lane in self._lanes[::subbands]]
        return [
            self._pack((self.slot, OPENING, True, [own[a * size : b * size] for own in links]))
            for a, b in self._blocks
        ]

    def step(self, go_on: bool) -> None:
        """Runs one slot."""
        self.clock.begin()
        began, more = perf_counter(), True
        if not self._has_asks:
            self._take_replies(self._exchange(0, self._opening()), answers=False)
        if self._movers and (self.slot + 1) % STEP_SLOTS == 0:
            go_on = False
        while more:
            before = [(lane.counts[_ROUND], lane.counts[_ROUTE]) for lane in self._lanes]
            broadcasts = self._ask_station() if self._take_step(_AT_BS, self.slot) else None
            more = self._take_step(_AT_PAIRS, self.slot)
            head = self.slot, ROUND if more else LAST, go_on or more
            downlinks = self._downlinks(head, before, broadcasts)
            self._take_replies(self._exchange(0, downlinks), answers=not more)
        self._has_asks = go_on
        self.slot += 1
        self.clock.timing.computing_s += perf_counter() - began
        self.clock.end()

    def _take_replies(self, replies: list[Any], answers: bool) -> None:
        probing = False
        for lane, own in zip(self._lanes, zip(*replies, strict=True), strict=True):
            bursts, probes, fates, routes, asks = zip(*own, strict=True)
            counts, data = lane.counts, b"".join(asks)
            lane.asks[: len(data)] = data
            counts[_ROUTE], counts[_ASKED] = routes[0], len(data) // _ASK
            if answers:
                data, fated = b"".join(bursts), b"".join(fates)
                lane.bursts[: len(data)], lane.fates[: len(fated)] = data, fated
                counts[_SENT], counts[_FATED] = len(data) // _BURST, len(fated) // FATE.itemsize
            if probes[0]:
                lane.probes[:], probing = b"".join(probes), True
        if answers:
            self._take_step(_JUDGE, self.slot, probing)

    def _ask_station(self) -> list[Any]:
        uplinks: list[Any] = [None] * len(self._lanes)
        for n, lane in enumerate(self._lanes):
            counts = lane.counts
            if counts[_ROUTE] & TO_BS:
                seen = gains_size(counts[_REPORTED]) if counts[_ROUTE] & FREE else 0
                uplinks[n] = (
                    counts.cast("B"),
                    lane.bs_energy_mw if self._energy else b"",
                    lane.reports[: counts[_REPORTED] * _ASK],
                    lane.gains[: seen * _WORD],
                    lane.echo[: counts[_ECHOED] * _BURST],
                    self._news[n],
                )
                self._news[n] = b""
        (replies,) = self._exchange(len(self._blocks), [self._pack((self.slot, uplinks))])
        for lane, reply in zip(self._lanes, replies, strict=True):
            if reply:
                lane.broadcast[:] = reply[0]
        return replies

    def _downlinks(
        self, head: tuple[int, int, bool], before: list[Any], broadcasts: list[Any] | None
    ) -> list[bytes]:
        """The same message for all pair actors, unless pairs hear different things."""
        downlinks: list[Any] = [None] * len(self._lanes)
        apart = []
        for n, (lane, (round, route)) in enumerate(zip(self._lanes, before, strict=True)):
            if round == self._rounds:
                continue
            messages = broadcasts[n][1] if broadcasts and broadcasts[n] else b""
            echo = lane.echo[: lane.counts[_ECHOED] * _BURST * (round == 0)]
            downlinks[n] = [lane.counts[_ROUND], lane.broadcast, messages, echo, {}]
            busy = self._energy and _busy(lane)
            if busy or (route & TO_PAIRS and self._radio and not self._energy):
                apart.append((downlinks[n], lane, busy))
            elif route & TO_PAIRS and not self._energy:
                downlinks[n][-1] = {"reading": lane.readings[:_WORD]}
        if not apart:
            return [self._pack((*head, downlinks))] * len(self._blocks)
        packed = []
        for first, end in self._blocks:
            for downlink, lane, busy in apart:
                downlink[-1] = self._heard(lane, first * _WORD, end * _WORD, busy)
            packed.append(self._pack((*head, downlinks)))
        return packed

    def _heard(self, lane: Wires, start: int, stop: int, busy: int) -> dict[str, Any]:
        if busy:
            energy_mw = lane.energy_mw[start * busy : stop * busy]
            return {"busy_res": lane.busy_res[: busy * _WORD], "energy_mw": energy_mw}
        if self._headers:
            return {"readings": lane.readings[start:stop], "headers": lane.headers[start:stop]}
        return {"readings": lane.readings[start:stop]}

    def _exchange(self, first: int, messages: list[bytes]) -> list[Any]:
        began = perf_counter()
        packed = self._link(first, messages)
        waited_s, longest_s, replies = perf_counter() - began, 0.0, []
        for data in packed:
            stamp, took_s, reply = unpackb(data)
            if stamp != self.slot:
                raise _out_of_step(stamp, self.slot)
            longest_s = took_s if took_s > longest_s else longest_s
            replies.append(reply)
        timing = self.clock.timing
        timing.computing_s += longest_s - waited_s
        timing.messages += 2 * len(messages)
        timing.bytes += sum(map(len, messages + packed))
        return replies
