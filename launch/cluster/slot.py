"""The RE-slot actor's part: it holds the air, and leads its peers through each slot.

Python's own steps are half of a short slot. So these loops copy nothing that is empty, and index
their lists, which is far quicker than a strict `zip`.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from time import perf_counter
from typing import Any

import numpy as np
from msgpack import unpackb

from ...channel.centre import gains_size
from ...channel.movement import LINK, STEP_SLOTS
from ...channel.signals import FREE, TO_BS, TO_PAIRS, Buffers
from ...engine.clock import Clock
from ...engine.parts.air import AirPart
from ...engine.scheme import PartState
from ...engine.specs import AirSpec
from ...engine.wiring import wires_for
from ...jit.arrays import Array
from . import messages as m
from .roles import Role

# Sends a message to each of the peers from the given one on, and returns their replies.
# The pair actors come first, and then the BS.
Exchange = Callable[[int, Sequence[bytes]], list[bytes]]
AT_BS, AT_PAIRS, JUDGE = range(3)  # among the air's steps


class Slot(Role):
    """Of a whole area. `counts` says how many pairs each pair actor hosts."""

    def __init__(
        self,
        specs: Sequence[AirSpec],
        slot: int,
        states: Sequence[PartState],
        counts: Sequence[int],
        exchange: Exchange,
        clock: Clock,
    ) -> None:
        super().__init__([self._part(spec) for spec in specs], slot, states)
        self.clock, self._link = clock, exchange
        ends = zip(accumulate(counts), counts, strict=True)
        self._blocks = [(end - count, end) for end, count in ends]
        self._rounds, medium = self.common.rules["rounds"], specs[0].medium
        self._apart = medium["radio"] or specs[0].share is not None  # pairs read different things
        self._headers = medium.get("headers", False)
        self._energy, self._moves = self.common.scheme.sums_signals, bool(specs[0].movement)
        self._has_asks, self._step = False, -1
        self._frames = [s.movement.frames() for s in specs if s.movement and not s.movement.fed]
        self._fed: Mapping[int, Sequence[Array]] = {}
        self._due = [(0, 0)] * len(self._lanes)  # each lane's next round, and its signals' route
        self._moved: list[Any] = [b""] * len(self._lanes)  # links that the BS has yet to get

    def _part(self, spec: AirSpec) -> AirPart:
        return AirPart(spec, wires_for(spec.common))

    def run(self, until: int, halt: bool, fed: Mapping[int, Sequence[Array]]) -> None:
        """After a `halt`, or the last slot, all can be saved. `fed` is a trace's, by step."""
        self._fed, last = fed, until if halt else self.common.slots
        while self.slot < until:
            self._run_slot(go_on=self.slot + 1 < last)
        if halt:
            self.clock.pause()

    def _run_slot(self, go_on: bool) -> None:
        clock, slot, more = self.clock, self.slot, True
        clock.begin()
        began = perf_counter()
        if not self._has_asks:
            self._take_replies(self._exchange(0, self._opening()), False)
        if self._moves and (slot + 1) % STEP_SLOTS == 0:
            go_on = False
        while more:
            more = self._carry_round()
            messages = self._downlinks(m.ROUND if more else m.LAST, go_on or more)
            self._take_replies(self._exchange(0, messages), not more)
        self._has_asks, self.slot = go_on, slot + 1
        clock.timing.computing_s += perf_counter() - began
        clock.end()

    def _opening(self) -> list[bytes]:
        """With each pair's new links, if they have moved."""
        step = self.slot // STEP_SLOTS
        if not self._moves or step == self._step:
            return [self._pack((self.slot, m.OPENING, True, ()))] * len(self._blocks)
        self._step = step
        for r, part in enumerate(self.parts):
            part.move(self._frames[r][step] if self._frames else np.array(self._fed[step][r]), step)
        subbands, size = self.common.rules["subbands"], LINK.itemsize
        links = self._moved[::subbands] = [lane.links for lane in self._lanes[::subbands]]
        return [
            self._pack((self.slot, m.OPENING, True, [own[a * size : b * size] for own in links]))
            for a, b in self._blocks
        ]

    def _carry_round(self) -> bool:
        """Returns whether another follows."""
        if self._take_step(AT_BS, self.slot):
            self._ask_station()
        return self._take_step(AT_PAIRS, self.slot)

    def _judge(self, probing: bool) -> None:
        self._take_step(JUDGE, self.slot, probing)

    def _take_replies(self, replies: list[Any], answers: bool) -> None:
        probing = False
        for n, lane in enumerate(self._lanes):
            counts, asked, sent, fated, probed = lane.counts, 0, 0, 0, 0
            for reply in replies:
                bursts, probes, fates, _, asks = reply[n]
                if asks:
                    lane.asks[asked : (asked := asked + len(asks))] = asks
                if bursts:
                    lane.bursts[sent : (sent := sent + len(bursts))] = bursts
                if fates:
                    lane.fates[fated : (fated := fated + len(fates))] = fates
                if probes:
                    lane.probes[probed : (probed := probed + len(probes))] = probes
                    probing = True
            counts[m.ROUTE], counts[m.ASKED] = replies[0][n][3], asked // m.ASK
            self._due[n] = 0 if answers else counts[m.PLAYED], counts[m.ROUTE]
            if answers:
                counts[m.SENT], counts[m.FATED] = sent // m.BURST, fated // m.FATE
        if answers:
            self._judge(probing)

    def _ask_station(self) -> None:
        uplinks: list[Any] = [None] * len(self._lanes)
        for n, lane in enumerate(self._lanes):
            counts = lane.counts
            if counts[m.ROUTE] & TO_BS:
                seen = gains_size(counts[m.REPORTED]) if counts[m.ROUTE] & FREE else 0
                # The last word says where the last BS's ACKs end
                acks = lane.stations[-m.WORD :].cast("i")[0] if lane.stations else 0
                uplinks[n] = (
                    counts.cast("B"),
                    lane.stations,
                    lane.bs_energy_mw if self._energy else b"",
                    lane.reports[: counts[m.REPORTED] * m.ASK],
                    lane.gains[: seen * m.WORD],
                    lane.acks[: acks * m.BURST],
                    self._moved[n],
                )
                self._moved[n] = b""
        (replies,) = self._exchange(len(self._blocks), [self._pack((self.slot, uplinks))])
        for n, reply in enumerate(replies):
            if reply:
                lane = self._lanes[n]
                lane.spoken[:], lane.messages[: len(reply[1])] = reply
                lane.counts[m.TOLD] = len(reply[1]) // m.MESSAGE

    def _news(self, lane: Buffers) -> Any:
        return lane.spoken

    def _downlinks(self, stage: int, go_on: bool) -> list[bytes]:
        """The same message for all pair actors, unless pairs hear different things."""
        downlinks: list[Any] = []
        apart = []
        for n, lane in enumerate(self._lanes):
            round, route = self._due[n]
            if round == self._rounds:
                downlinks.append(None)
                continue
            heard: dict[str, Any] = {}
            counts = lane.counts
            told = counts[m.TOLD]
            messages = lane.messages[: told * m.MESSAGE] if told else b""
            echo = b"" if round else lane.echo[: counts[m.ECHOED] * m.BURST]
            downlinks.append([counts[m.PLAYED], self._news(lane), messages, echo, heard])
            reads = route & TO_PAIRS and not self._energy
            if counts[m.BUSY] or (reads and self._apart):
                apart.append((downlinks[n], lane))
            elif reads:
                heard["reading"] = lane.readings[: m.WORD]
        message = self.slot, stage, go_on, downlinks
        if not apart:
            return [self._pack(message)] * len(self._blocks)
        packed = []
        for first, end in self._blocks:
            for downlink, lane in apart:
                downlink[-1] = self._heard(lane, first * m.WORD, end * m.WORD)
            packed.append(self._pack(message))
        return packed

    def _heard(self, lane: Buffers, start: int, stop: int) -> dict[str, Any]:
        if busy := lane.counts[m.BUSY]:
            energy_mw = lane.energy_mw[start * busy : stop * busy]
            return {"busy_res": lane.busy_res[: busy * m.WORD], "energy_mw": energy_mw}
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
                raise m.out_of_step(stamp, self.slot)
            longest_s = took_s if took_s > longest_s else longest_s
            replies.append(reply)
        timing, size = self.clock.timing, sum(map(len, messages + packed))
        timing.computing_s += longest_s - waited_s
        timing.messages += 2 * len(messages)
        timing.bytes += size
        timing.busiest_bytes += size
        return replies
