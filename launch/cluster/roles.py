"""Each actor's part in a slot, as msgpack in and msgpack out. Nothing here does I/O.

The RE slot leads, and a slot costs it one round trip to the BS and one to the pairs:

    to the BS   [slot, for each realization [heard, reports, acks]]
    its reply   [slot, seconds, for each realization [broadcast, polls]]
    to pairs    [slot, go_on, for each realization [broadcast, polls, echo, readings, headers]]
    their reply [slot, seconds, for each realization [bursts, probes, alone, asks]]

The asks in a reply are already those of the next slot. When `go_on` is false they are left out,
so that all stand between two slots and can be saved; a message without realizations asks for them.
"""

import time
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import msgpack
import numpy as np

from ...agents.pair import answer, ask, probe
from ...agents.state import decides_alone
from ...analysis.ledger import book_asks, book_bursts, book_probes
from ...bs.station import decide
from ...channel.air import carry_bursts, carry_to_bs, carry_to_pairs
from ...channel.arrays import Array, record
from ...channel.rules import AUTONOMOUS
from ...channel.signals import ASK, BROADCAST, BURST, PROBE, Downlink
from ..engine.clock import Clock
from ..engine.parts import AirPart, PairsPart, StationPart, downlink
from ..engine.specs import AirSpec, PairsSpec, PartState, StationSpec
from .binding import bind, raw

# Sends a message to each of the peers from the given one on, and returns their replies.
# The pair actors come first, and then the BS.
Exchange = Callable[[int, Sequence[bytes]], list[bytes]]


def _rows(data: bytes, dtype: Any) -> Array:
    """Writable, as the kernels are compiled for that."""
    return np.frombuffer(bytearray(data), dtype)


def _check_stamp(stamp: int, slot: int) -> None:
    if stamp != slot:
        raise RuntimeError(f"a message of slot {stamp} arrived in slot {slot}")


class _BoundPairs(PairsPart):
    def __init__(self, spec: PairsSpec) -> None:
        super().__init__(spec)
        self.ask, self.answer = (bind(k, self.rules, self.block, self.tiles) for k in (ask, answer))


class _BoundStation(StationPart):
    def __init__(self, spec: StationSpec) -> None:
        super().__init__(spec)
        self.decide = bind(decide, self.rules, self.station)


class _BoundAir(AirPart):
    def __init__(self, spec: AirSpec) -> None:
        super().__init__(spec)
        self.carry_to_bs = bind(carry_to_bs, self.rules, self.air)
        self.carry_to_pairs = bind(carry_to_pairs, self.rules, self.air)
        self.carry_bursts = bind(carry_bursts, self.rules, self.air)
        self.book_asks = bind(book_asks, self.rules, self.air, self.ledger)
        self.book_bursts = bind(book_bursts, self.rules, self.ledger)


class Role:
    """The parts of one kind that an actor holds: one for each realization."""

    def __init__(self, parts: Sequence[Any], slot: int, states: Sequence[PartState]) -> None:
        self.parts, self.slot = parts, slot
        self.common = parts[0].spec.common
        self._changes = self.common.changes()
        for part, state in zip(parts, states, strict=True):
            part.restore(state)
            part.enter(slot)

    def save(self) -> list[PartState]:
        return [part.save() for part in self.parts]

    def _next_slot(self) -> None:
        self.slot += 1
        if self.slot in self._changes:
            for part in self.parts:
                part.enter(self.slot)


class Pairs(Role):
    def __init__(self, specs: Sequence[PairsSpec], slot: int, states: Sequence[PartState]) -> None:
        super().__init__([_BoundPairs(spec) for spec in specs], slot, states)
        self._down = downlink(self.common.rules["polls"], len(self.parts[0].tiles))
        self._broadcast = raw(self._down.broadcast)

    def handle(self, message: bytes) -> bytes:
        began = time.perf_counter()
        slot, go_on, downlinks = msgpack.unpackb(message)
        _check_stamp(slot, self.slot)
        if downlinks:
            replies = [self._answer(p, *d) for p, d in zip(self.parts, downlinks, strict=True)]
            self._next_slot()
        else:
            replies = [[b"", b""] for _ in self.parts]
        for part, reply in zip(self.parts, replies, strict=True):
            alone = bool(decides_alone(part.rules, part.block))
            asked = go_on and part.ask(self.slot, part.asks)
            reply += alone, part.asks[:asked].tobytes()
        return msgpack.packb([slot, time.perf_counter() - began, replies])

    def _answer(
        self, part: _BoundPairs, broadcast: bytes, polls: bytes, echo: bytes, *heard: bytes
    ) -> list[Any]:
        buffers = self._down
        self._broadcast[:] = broadcast
        for lanes, data in zip((buffers.readings, buffers.headers), heard, strict=False):
            lanes[: part.count] = np.frombuffer(data, np.int32)  # one for each pair, or for all
        down = Downlink(
            buffers.broadcast,
            _rows(polls, np.int32),
            _rows(echo, BURST),
            buffers.readings,
            buffers.headers,
        )
        sent = part.answer(down, part.bursts)
        if not self.common.ends_window(self.slot):
            return [part.bursts[:sent].tobytes(), b""]
        probe(part.block, part.tiles, part.probes)
        return [part.bursts[:sent].tobytes(), part.probes.tobytes()]


class Station(Role):
    def __init__(
        self, specs: Sequence[StationSpec], slot: int, states: Sequence[PartState]
    ) -> None:
        super().__init__([_BoundStation(spec) for spec in specs], slot, states)
        self._out = record(BROADCAST)
        self._raw_out = raw(self._out)

    def handle(self, message: bytes) -> bytes:
        began = time.perf_counter()
        slot, uplinks = msgpack.unpackb(message)
        _check_stamp(slot, self.slot)
        replies, out = [], self._out
        for part, (heard, reports, acks) in zip(self.parts, uplinks, strict=True):
            part.decide(slot, heard, _rows(reports, ASK), _rows(acks, BURST), out)
            replies.append([bytes(self._raw_out), part.station.polls[: out["polls"]].tobytes()])
        self._next_slot()
        return msgpack.packb([slot, time.perf_counter() - began, replies])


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
        super().__init__([_BoundAir(spec) for spec in specs], slot, states)
        self.clock, self._link = clock, exchange
        ends = list(accumulate(counts))
        self._blocks = [slice(end - count, end) for end, count in zip(ends, counts, strict=True)]
        self._broadcasts = [raw(part.down.broadcast) for part in self.parts]
        self._mode, self._headers = (self.common.rules[n] for n in ("mode", "send_header"))
        self._asks: list[tuple[bool, Array]] = []  # empty while all stand between two slots

    def step(self, go_on: bool) -> None:
        """Runs one slot."""
        timing = self.clock.timing
        self.clock.begin()
        began = time.perf_counter()
        if not self._asks:
            self._take_asks(self._ask_pairs([msgpack.packb([self.slot, True, []])]))
        polls = self._ask_station()
        replies = self._ask_pairs(self._downlinks(polls, go_on))
        for r, part in enumerate(self.parts):
            part.echo = _rows(b"".join([reply[r][0] for reply in replies]), BURST)
            part.carry_bursts(self.slot, part.echo)
            part.book_bursts(self.slot, part.echo)
            if replies[0][r][1]:
                probes = _rows(b"".join([reply[r][1] for reply in replies]), PROBE)
                book_probes(part.rules, part.ledger, self.slot, probes)
        self._take_asks(replies if go_on else [])
        self._next_slot()
        timing.computing_s += time.perf_counter() - began
        self.clock.end()

    def _take_asks(self, replies: list[Any]) -> None:
        self._asks = [
            (blocks[0][2], _rows(b"".join([block[3] for block in blocks]), ASK))
            for blocks in zip(*replies, strict=True)
        ]

    def _ask_station(self) -> list[bytes]:
        """Leaves the BS's broadcast in each part's downlink, and returns its lists of polls."""
        uplinks = []
        for part, (_, asks) in zip(self.parts, self._asks, strict=True):
            heard = part.carry_to_bs(self.slot, asks, part.reports)
            if self._mode > AUTONOMOUS:
                uplinks.append([heard, part.reports[:heard].tobytes(), part.echo.tobytes()])
            else:
                uplinks.append([heard, b"", b""])
        if self._mode == AUTONOMOUS:
            return [b""] * len(self.parts)
        (replies,) = self._exchange(len(self._blocks), [msgpack.packb([self.slot, uplinks])])
        for buffer, (broadcast, _) in zip(self._broadcasts, replies, strict=True):
            buffer[:] = broadcast
        return [polls for _, polls in replies]

    def _downlinks(self, polls: list[bytes], go_on: bool) -> list[bytes]:
        """One message for all pair actors, or one for each where pairs hear different things."""
        shared, own = [], []
        for part, listed, (alone, asks) in zip(self.parts, polls, self._asks, strict=True):
            buffers = part.down
            down = Downlink(
                buffers.broadcast, buffers.polls, part.echo, buffers.readings, buffers.headers
            )
            part.carry_to_pairs(self.slot, asks, alone, down)
            part.book_asks(self.slot, asks, alone, down)
            shared.append([down.broadcast.tobytes(), listed, part.echo.tobytes()])
            if alone and not part.spec.medium["radio"]:
                shared[-1].append(down.readings[:1].tobytes())
                alone = False
            own.append((down.readings, down.headers)[: alone * (1 + self._headers)])
        if not any(own):
            return [msgpack.packb([self.slot, go_on, shared])]
        return [
            msgpack.packb(
                [
                    self.slot,
                    go_on,
                    [
                        common + [lanes[block].tobytes() for lanes in heard]
                        for common, heard in zip(shared, own, strict=True)
                    ],
                ]
            )
            for block in self._blocks
        ]

    def _ask_pairs(self, messages: list[bytes]) -> list[Any]:
        return self._exchange(0, messages * (len(self._blocks) // len(messages)))

    def _exchange(self, first: int, messages: list[bytes]) -> list[Any]:
        timing, began = self.clock.timing, time.perf_counter()
        packed = self._link(first, messages)
        timing.computing_s -= time.perf_counter() - began
        replies = [msgpack.unpackb(data) for data in packed]
        for stamp, _, _ in replies:
            _check_stamp(stamp, self.slot)
        timing.computing_s += max([reply[1] for reply in replies])
        timing.messages += 2 * len(messages)
        timing.bytes += sum(map(len, messages)) + sum(map(len, packed))
        return [reply[2] for reply in replies]
