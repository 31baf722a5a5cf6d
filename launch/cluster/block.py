"""A pair actor's part in a slot: msgpack in, and msgpack out. It needs no compiler, nor any I/O."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any, NamedTuple

from msgpack import Packer, unpackb

from ...channel.signals import Buffers
from . import messages as m

Step = Callable[[int, int], int]


class Terms(NamedTuple):
    slot: int  # the first
    slots: int
    window_slots: int
    count: int  # type: ignore[assignment]


class Block:
    """`steps` are signal, answer and move, for each realization in turn."""

    def __init__(self, terms: Terms, steps: Sequence[Step], lanes: Sequence[Buffers]) -> None:
        self.slot, self._terms, self._lanes, self._pack = terms.slot, terms, lanes, Packer().pack
        self._signals, self._answers, self._moves = (steps[n::3] for n in range(3))
        self.on_halt: Callable[[], None] = lambda: None

    def handle(self, message: bytes) -> bytes:
        began, lanes = perf_counter(), self._lanes
        slot, stage, go_on, downlinks = unpackb(message)
        if slot != self.slot:
            raise m.out_of_step(slot, self.slot)
        for n, downlink in enumerate(downlinks):
            if stage == m.OPENING:
                lanes[n * len(lanes) // len(downlinks)].links[:] = downlink
                self._moves[n](slot, 0)
            elif downlink:
                self._take(lanes[n], *downlink)
        replies: list[Any] = self._answer() if stage == m.LAST else [[b""] * 3 for _ in lanes]
        for lane in lanes:
            lane.counts[m.ROUTE] = lane.counts[m.ASKED] = 0
        for step in self._signals if go_on else ():
            step(self.slot, 0)
        if not go_on:
            self.on_halt()
        for n, lane in enumerate(lanes):
            replies[n] += lane.counts[m.ROUTE], lane.asks[: lane.counts[m.ASKED] * m.ASK]
        return self._pack((slot, perf_counter() - began, replies))

    def _answer(self) -> list[list[Any]]:
        slot, terms, replies = self.slot, self._terms, []
        self.slot = slot + 1
        probing = (slot + 1) % terms.window_slots == 0 or slot + 1 == terms.slots
        for step in self._answers:
            step(slot, probing)
        for lane in self._lanes:
            counts = lane.counts
            sent, fated, counts[m.PLAYED] = counts[m.SENT], counts[m.FATED], 0
            bursts = lane.bursts[: sent * m.BURST] if sent else b""
            fates = bytes(lane.fates[: fated * m.FATE]) if fated else b""
            replies.append([bursts, lane.probes if probing else b"", fates])
        return replies

    def _take(
        self,
        lane: Buffers,
        round: int,
        news: bytes,
        messages: bytes,
        echo: bytes,
        heard: dict[str, bytes],
    ) -> None:
        counts = lane.counts
        counts[m.PLAYED], counts[m.ECHOED], counts[m.BUSY] = round, len(echo) // m.BURST, 0
        counts[m.NEWS], counts[m.TOLD] = len(news) // m.BROADCAST, len(messages) // m.MESSAGE
        lane.news[: len(news)], lane.echo[: len(echo)] = news, echo
        if messages:
            lane.messages[: len(messages)] = messages
        for name, data in heard.items():
            if name == "reading":  # one for all
                name, data = "readings", data * self._terms.count
            elif name == "busy_res":
                counts[m.BUSY] = len(data) // m.WORD
            getattr(lane, name)[: len(data)] = data
