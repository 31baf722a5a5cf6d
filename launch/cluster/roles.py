"""Each actor's part in a slot, as msgpack in and msgpack out. Nothing here does I/O.

The RE slot leads, and a slot costs it one round trip to the BS and one to the pairs:

    to the BS   [slot, for each realization [heard, reports, acks]]
    its reply   [slot, seconds, for each realization [broadcast, polls]]
    to pairs    [slot, go_on, for each realization [broadcast, polls, echo, readings, headers]]
    their reply [slot, seconds, for each realization [bursts, probes, alone, asks]]

The asks in a reply are already those of the next slot. When `go_on` is false they are left out,
so that all stand between two slots and can be saved; a message without realizations asks for them.
Readings and headers are there only for pairs that decide alone; one reading stands for all.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from time import perf_counter
from typing import Any

import numpy as np
from msgpack import Packer, unpackb

from ...agents.pair import probe
from ...analysis.ledger import book_probes
from ...channel.rules import AUTONOMOUS
from ...channel.signals import ASK, BURST, PROBE
from ..engine import turns
from ..engine.clock import Clock
from ..engine.loop import Wires
from ..engine.parts import AirPart, PairsPart, StationPart, wires_for
from ..engine.specs import AirSpec, Common, PairsSpec, PartState, StationSpec
from .binding import bind, raw

# Sends a message to each of the peers from the given one on, and returns their replies.
# The pair actors come first, and then the BS.
Exchange = Callable[[int, Sequence[bytes]], list[bytes]]

_ASK, _BURST, _INT = ASK.itemsize, BURST.itemsize, 4
_SKIP = -1


def _buffers(common: Common) -> tuple[Wires, Wires]:
    """The buffers, and the same as bytes. Pages that are never written take no memory."""
    wires = wires_for(common)
    return wires, Wires._make(map(raw, wires))


def _out_of_step(stamp: int, slot: int) -> RuntimeError:
    return RuntimeError(f"a message of slot {stamp} arrived in slot {slot}")


class Role:
    """The parts of one kind that an actor holds: one for each realization."""

    def __init__(self, parts: Sequence[Any], slot: int, states: Sequence[PartState]) -> None:
        self.parts, self.slot = parts, slot
        self.common: Common = parts[0].spec.common
        self._pack = Packer().pack
        for part, state in zip(parts, states, strict=True):
            part.restore(state)

    def save(self) -> list[PartState]:
        return [part.save() for part in self.parts]


class Pairs(Role):
    def __init__(
        self,
        specs: Sequence[PairsSpec],
        slot: int,
        states: Sequence[PartState],
        on_halt: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__([PairsPart(spec) for spec in specs], slot, states)
        self._on_halt = on_halt
        self._wires, self._bytes = _buffers(self.common)
        self._turns = [bind(turns.pairs_turn, p.rules, p.pairs, self._wires) for p in self.parts]

    def handle(self, message: bytes) -> bytes:
        began = perf_counter()
        slot, go_on, downlinks = unpackb(message)
        if slot != self.slot:
            raise _out_of_step(slot, self.slot)
        buffers, replies = self._bytes, []
        self.slot += bool(downlinks)
        ask_slot = self.slot if go_on else _SKIP
        probing = downlinks and self.common.ends_window(slot)
        for r, turn in enumerate(self._turns):
            echoed, probes = self._take(*downlinks[r]) if downlinks else _SKIP, b""
            if probing:
                sent = turn(slot, echoed, _SKIP)[0]
                probes = self._probe(self.parts[r])
                _, alone, asked = turn(slot, _SKIP, ask_slot)
            else:
                sent, alone, asked = turn(slot, echoed, ask_slot)
            bursts, asks = buffers.bursts[: sent * _BURST], buffers.asks[: asked * _ASK]
            replies.append((bytes(bursts), probes, alone, bytes(asks)))
        if not go_on:
            self._on_halt()
        return self._pack((slot, perf_counter() - began, replies))

    def _take(
        self, broadcast: bytes, polls: bytes, echo: bytes, readings: bytes, headers: bytes
    ) -> int:
        buffers = self._bytes
        buffers.broadcast[:] = broadcast
        buffers.polls[: len(polls)] = polls
        buffers.echo[: len(echo)] = echo
        if readings:
            readings *= self.parts[0].count * _INT // len(readings)
            buffers.readings[: len(readings)] = readings
            buffers.headers[: len(headers)] = headers
        return len(echo) // _BURST

    def _probe(self, part: PairsPart) -> bytes:
        probe(part.block, part.tiles, self._wires.probes)
        return self._wires.probes[: part.count].tobytes()


class Station(Role):
    def __init__(
        self, specs: Sequence[StationSpec], slot: int, states: Sequence[PartState]
    ) -> None:
        super().__init__([StationPart(spec) for spec in specs], slot, states)
        wires, self._bytes = _buffers(self.common)
        self._turns = [
            (bind(turns.station_turn, p.rules, p.station, wires), raw(p.station.polls))
            for p in self.parts
        ]

    def handle(self, message: bytes) -> bytes:
        began = perf_counter()
        slot, uplinks = unpackb(message)
        if slot != self.slot:
            raise _out_of_step(slot, self.slot)
        buffers, replies = self._bytes, []
        for r, (heard, reports, acks) in enumerate(uplinks):
            turn, polls = self._turns[r]
            buffers.reports[: len(reports)], buffers.echo[: len(acks)] = reports, acks
            polled = turn(slot, heard, len(acks) // _BURST)
            replies.append((bytes(buffers.broadcast), polls[: polled * _INT]))
        self.slot += 1
        return self._pack((slot, perf_counter() - began, replies))


class _Air(AirPart):
    """With buffers of its own, as they are in use across the round trips."""

    def __init__(self, spec: AirSpec) -> None:
        super().__init__(spec)
        self.wires, self.bytes = _buffers(spec.common)
        self.asked, self.alone, self.echoed = 0, False, 0
        self.to_bs = bind(turns.air_to_bs, self.rules, self.air, self.wires)
        self.to_pairs = bind(turns.air_to_pairs, self.rules, self.air, self.ledger, self.wires)
        self.judge = bind(turns.air_bursts, self.rules, self.air, self.ledger, self.wires)

    def save(self) -> PartState:
        self.echo = self.wires.echo[: self.echoed]
        return super().save()

    def restore(self, state: PartState) -> None:
        super().restore(state)
        self.echoed = len(self.echo)
        self.wires.echo[: self.echoed] = self.echo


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
        super().__init__([_Air(spec) for spec in specs], slot, states)
        self.clock, self._link = clock, exchange
        ends = zip(accumulate(counts), counts, strict=True)
        self._blocks = [slice((end - count) * _INT, end * _INT) for end, count in ends]
        self._mode, self._headers = (self.common.rules[n] for n in ("mode", "send_header"))
        self._radio = specs[0].medium["radio"]
        self._has_asks = False

    def step(self, go_on: bool) -> None:
        """Runs one slot."""
        self.clock.begin()
        began = perf_counter()
        if not self._has_asks:
            opening = self._pack((self.slot, True, ()))
            self._take_replies(self._exchange(0, [opening] * len(self._blocks)), answers=False)
        downlinks = self._downlinks(self._ask_station(), go_on)
        self._take_replies(self._exchange(0, downlinks), answers=True)
        self._has_asks = go_on
        self.slot += 1
        self.clock.timing.computing_s += perf_counter() - began
        self.clock.end()

    def _take_replies(self, replies: list[Any], answers: bool) -> None:
        for r, part in enumerate(self.parts):
            bursts = probes = asks = b""
            for reply in replies:
                own_bursts, own_probes, part.alone, own_asks = reply[r]
                bursts += own_bursts
                probes += own_probes
                asks += own_asks
            part.bytes.asks[: len(asks)], part.asked = asks, len(asks) // _ASK
            if answers:
                part.bytes.echo[: len(bursts)], part.echoed = bursts, len(bursts) // _BURST
                part.judge(self.slot, part.echoed)
            if probes:
                rows = np.frombuffer(bytearray(probes), PROBE)
                book_probes(part.rules, part.ledger, self.slot, rows)

    def _ask_station(self) -> list[Any] | None:
        uplinks = []
        for part in self.parts:
            heard, reports, acks = part.to_bs(self.slot, part.asked), b"", b""
            if self._mode > AUTONOMOUS:
                reports = part.bytes.reports[: heard * _ASK]
                acks = part.bytes.echo[: part.echoed * _BURST]
            uplinks.append((heard, reports, acks))
        if self._mode == AUTONOMOUS:
            return None
        return self._exchange(len(self._blocks), [self._pack((self.slot, uplinks))])[0]

    def _downlinks(self, broadcasts: list[Any] | None, go_on: bool) -> list[bytes]:
        """The same message for all pair actors, unless pairs hear different things."""
        downlinks, apart = [], []
        for r, part in enumerate(self.parts):
            buffers, polls = part.bytes, b""
            if broadcasts:
                buffers.broadcast[:], polls = broadcasts[r]
            part.to_pairs(self.slot, part.asked, part.alone, part.echoed)
            echo, reading = (
                buffers.echo[: part.echoed * _BURST],
                buffers.readings[: _INT * part.alone],
            )
            downlinks.append([buffers.broadcast, polls, echo, reading, b""])
            if part.alone and self._radio:
                apart.append((downlinks[-1], buffers))
        if not apart:
            return [self._pack((self.slot, go_on, downlinks))] * len(self._blocks)
        messages = []
        for block in self._blocks:
            for downlink, buffers in apart:
                downlink[3:] = (
                    buffers.readings[block],
                    buffers.headers[block] if self._headers else b"",
                )
            messages.append(self._pack((self.slot, go_on, downlinks)))
        return messages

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
