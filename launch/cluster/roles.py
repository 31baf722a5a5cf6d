"""Each actor's part in a slot, as msgpack in and msgpack out. Nothing here does I/O.

The RE slot leads. A round costs it one trip to the pairs and, if the BS listens, one to the BS:

    to the BS   [slot, round, for each realization [reading, energy, reports, acks, links]]
    its reply   [slot, seconds, for each realization [broadcast, messages]]
    to pairs    [slot, next round, go_on, for each realization [broadcast, messages, echo, heard]]
    their reply [slot, seconds, for each realization [bursts, probes, fates, route, asks]]

After the last round, a reply has the bursts, and already the first asks of the next slot. When
`go_on` is false those are left out, so that all stand between two slots and can be saved; a message
for round 0 asks for them. That also happens whenever pairs move, and it then holds their links.
`heard` holds the actor's own part of some buffers, by their names.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from time import perf_counter
from typing import Any

import numpy as np
from msgpack import Packer, unpackb

from ...agents.links import take_links
from ...analysis.statistics.ledger import book_probes
from ...analysis.statistics.packets import book_fates
from ...channel import energy
from ...channel.movement import LINK, STEP_SLOTS
from ...channel.signals import ASK, BURST, FATE, MESSAGE, PROBE, TO_BS, TO_PAIRS, Wires
from ...jit.arrays import Array
from ...jit.binding import bind, raw
from ..engine.actor_steps import bursts_step, steps_for
from ..engine.clock import Clock
from ..engine.parts import AirPart, PairsPart, StationPart, blamed, wires_for
from ..engine.scheme import PartState
from ..engine.specs import AirSpec, Common, PairsSpec, StationSpec

# Sends a message to each of the peers from the given one on, and returns their replies.
# The pair actors come first, and then the BS.
Exchange = Callable[[int, Sequence[bytes]], list[bytes]]

_ASK, _BURST, _MESSAGE, _WORD = ASK.itemsize, BURST.itemsize, MESSAGE.itemsize, 4
_FATE = FATE.itemsize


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
        wires, self._bytes = _buffers(specs[0].common)
        super().__init__([PairsPart(spec, wires) for spec in specs], slot, states)
        self._on_halt, self._rounds = on_halt, self.common.rules["rounds"]
        step = steps_for(self.common.scheme.sides).pairs
        self._steps = [bind(step, p.rules, p.pairs, p.memory.data, wires) for p in self.parts]
        self._links = wires.links

    def handle(self, message: bytes) -> bytes:
        began = perf_counter()
        slot, round, go_on, downlinks = unpackb(message)
        if slot != self.slot:
            raise _out_of_step(slot, self.slot)
        buffers, replies, last = self._bytes, [], round == self._rounds
        self.slot += last
        probing = last and self.common.ends_window(slot)
        for r, step in enumerate(self._steps):
            echoed = self._take(*downlinks[r]) if round else 0
            if downlinks and not round:
                buffers.links[: len(downlinks[r])], part = downlinks[r], self.parts[r]
                take_links(part.rules, part.block, part.tiles, self._links)
            try:
                sent, fated, asked, route = step(slot, round, echoed, probing, go_on)
            except Exception as error:
                raise blamed(error, self.parts) from None
            bursts, asks = buffers.bursts[: sent * _BURST], buffers.asks[: asked * _ASK]
            probes = buffers.probes[: probing * self.parts[0].count * PROBE.itemsize]
            fates = bytes(buffers.fates[: fated * _FATE]) if fated else b""
            replies.append((bytes(bursts), bytes(probes), fates, route, bytes(asks)))
        if not go_on:
            self._on_halt()
        return self._pack((slot, perf_counter() - began, replies))

    def _take(self, broadcast: bytes, messages: bytes, echo: bytes, heard: dict[str, bytes]) -> int:
        buffers = self._bytes
        buffers.broadcast[:] = broadcast
        buffers.messages[: len(messages)] = messages
        buffers.echo[: len(echo)] = echo
        for name, data in heard.items():
            if name == "reading":  # one for all
                name, data = "readings", data * self.parts[0].count
            getattr(buffers, name)[: len(data)] = data
        return len(echo) // _BURST


class Station(Role):
    def __init__(
        self, specs: Sequence[StationSpec], slot: int, states: Sequence[PartState]
    ) -> None:
        wires, self._bytes = _buffers(specs[0].common)
        super().__init__([StationPart(spec, wires) for spec in specs], slot, states)
        step = steps_for(self.common.scheme.sides).station
        self._steps = [bind(step, p.rules, p.station, p.memory.data, wires) for p in self.parts]

    def handle(self, message: bytes) -> bytes:
        began = perf_counter()
        slot, round, uplinks = unpackb(message)
        if slot not in (self.slot, self.slot + 1):
            raise _out_of_step(slot, self.slot)
        buffers, replies, self.slot = self._bytes, [], slot
        for r, (reading, energy_mw, reports, acks, links) in enumerate(uplinks):
            step = self._steps[r]
            if links:
                self.parts[r].memory.take_links(np.frombuffer(links, LINK))
            buffers.bs_energy_mw[: len(energy_mw)] = energy_mw
            buffers.reports[: len(reports)], buffers.echo[: len(acks)] = reports, acks
            try:
                told = step(slot, round, reading, len(reports) // _ASK, len(acks) // _BURST)
            except Exception as error:
                raise blamed(error, self.parts) from None
            replies.append((bytes(buffers.broadcast), bytes(buffers.messages[: told * _MESSAGE])))
        return self._pack((slot, perf_counter() - began, replies))


class _Air(AirPart):
    """With buffers of its own, as they are in use across the round trips."""

    def __init__(self, spec: AirSpec) -> None:
        super().__init__(spec)
        self.wires, self.bytes = _buffers(spec.common)
        self.asked = self.route = self.echoed = 0
        scheme, rules, air = spec.common.scheme, self.rules, self.air
        steps = steps_for(scheme.sides)
        self.to_bs = bind(steps.to_bs, rules, air, self.wires)
        self.to_pairs = bind(steps.to_pairs, rules, air, self.ledger, scheme.observed(), self.wires)
        self.judge = bind(bursts_step, rules, air, self.ledger, self.wires)
        self.probe = bind(book_probes, rules, self.ledger, self.wires.probes)
        self.book = bind(book_fates, air, self.packets, self.wires.fates, further=(0, 0))
        self.place, self.news = spec.movement and self.mover(), b""
        self.frames: Any = spec.movement and (None if spec.movement.fed else spec.movement.frames())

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
        self._blocks = [(end - count, end) for end, count in ends]
        self._rounds, medium = self.common.rules["rounds"], specs[0].medium
        self._radio, self._headers = medium["radio"], medium.get("headers", False)
        self._energy = self.common.scheme.sides.air is energy
        self._has_asks, self._step, self._moves = False, -1, specs[0].movement is not None
        self._fed: dict[int, Array] = {}

    def feed(self, first: int, frames: Sequence[Array]) -> None:
        """A trace's frames, from step `first` on."""
        self._fed |= {
            step: np.array(frame) for step, frame in enumerate(frames, first) if step > self._step
        }

    def ready(self) -> bool:
        """Whether it knows where everybody is in the next slot."""
        step = self.slot // STEP_SLOTS
        return not self._moves or self.parts[0].frames or step == self._step or step in self._fed

    def _opening(self) -> list[bytes]:
        """With each pair's new links, if they have moved."""
        step = self.slot // STEP_SLOTS
        if not self._moves or step == self._step:
            return [self._pack((self.slot, 0, True, ()))] * len(self._blocks)
        self._step, fed = step, self._fed.pop(step, None)
        for part in self.parts:
            part.place(part.frames[step] if fed is None else fed, part.wires.links)
            part.news = part.bytes.links
        size = LINK.itemsize
        return [
            self._pack(
                (self.slot, 0, True, [p.news[first * size : end * size] for p in self.parts])
            )
            for first, end in self._blocks
        ]

    def step(self, go_on: bool) -> None:
        """Runs one slot."""
        self.clock.begin()
        began = perf_counter()
        if not self._has_asks:
            self._take_replies(self._exchange(0, self._opening()), answers=False)
        if self._moves and (self.slot + 1) % STEP_SLOTS == 0:
            go_on = False
        for round in range(self._rounds):
            last = round + 1 == self._rounds
            downlinks = self._downlinks(round, self._ask_station(round), go_on or not last)
            self._take_replies(self._exchange(0, downlinks), answers=last)
        self._has_asks = go_on
        self.slot += 1
        self.clock.timing.computing_s += perf_counter() - began
        self.clock.end()

    def _take_replies(self, replies: list[Any], answers: bool) -> None:
        for r, part in enumerate(self.parts):
            bursts = probes = fates = asks = b""
            for reply in replies:
                own_bursts, own_probes, own_fates, part.route, own_asks = reply[r]
                bursts += own_bursts
                probes += own_probes
                fates += own_fates
                asks += own_asks
            part.bytes.asks[: len(asks)], part.asked = asks, len(asks) // _ASK
            if answers:
                part.bytes.echo[: len(bursts)], part.echoed = bursts, len(bursts) // _BURST
                part.judge(self.slot, part.echoed)
            if fates:
                part.bytes.fates[: len(fates)] = fates
                part.book(self.common.warmup_slots, len(fates) // _FATE)
            if probes:
                part.bytes.probes[:] = probes
                part.probe(self.slot)

    def _ask_station(self, round: int) -> list[Any] | None:
        """Whether the BS listens in a round is the same in all realizations."""
        uplinks = []
        for part in self.parts:
            reading, reported = part.to_bs(self.slot, round, part.route, part.asked)
            buffers = part.bytes
            reports, acks = buffers.reports[: reported * _ASK], buffers.echo[: part.echoed * _BURST]
            energy_mw = buffers.bs_energy_mw if self._energy else b""
            uplinks.append((reading, energy_mw, reports, acks, part.news))
            if part.route & TO_BS:
                part.news = b""
        if not part.route & TO_BS:
            return None
        return self._exchange(len(self._blocks), [self._pack((self.slot, round, uplinks))])[0]

    def _downlinks(self, round: int, broadcasts: list[Any] | None, go_on: bool) -> list[bytes]:
        """The same message for all pair actors, unless pairs hear different things."""
        downlinks: list[list[Any]] = []
        apart = []
        for r, part in enumerate(self.parts):
            buffers, messages = part.bytes, b""
            if broadcasts:
                buffers.broadcast[:], messages = broadcasts[r]
            busy = part.to_pairs(self.slot, round, part.route, part.asked, part.echoed)
            echo = buffers.echo[: part.echoed * _BURST * (round == 0)]
            downlinks.append([buffers.broadcast, messages, echo, {}])
            if busy or (part.route & TO_PAIRS and self._radio and not self._energy):
                apart.append((downlinks[-1], buffers, busy))
            elif part.route & TO_PAIRS and not self._energy:
                downlinks[-1][3] = {"reading": buffers.readings[:_WORD]}
        if not apart:
            return [self._pack((self.slot, round + 1, go_on, downlinks))] * len(self._blocks)
        packed = []
        for first, end in self._blocks:
            for downlink, buffers, busy in apart:
                downlink[3] = self._heard(buffers, first * _WORD, end * _WORD, busy)
            packed.append(self._pack((self.slot, round + 1, go_on, downlinks)))
        return packed

    def _heard(self, buffers: Wires, start: int, stop: int, busy: int) -> dict[str, Any]:
        if busy:
            energy_mw = buffers.energy_mw[start * busy : stop * busy]
            return {"busy_res": buffers.busy_res[: busy * _WORD], "energy_mw": energy_mw}
        if self._headers:
            return {
                "readings": buffers.readings[start:stop],
                "headers": buffers.headers[start:stop],
            }
        return {"readings": buffers.readings[start:stop]}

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
