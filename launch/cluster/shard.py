"""The RE-slot actor's part in a shard, where it also swaps signals with its neighbours."""

from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from msgpack import unpackb

from ...channel.halo import Mail
from ...channel.signals import ASKS, BURSTS, JUDGED, NEWS, OPENING, Buffers
from ...engine.parts.shard import Closed, ShardAir
from ...engine.specs import AirSpec
from ...engine.wiring import mail_for, wires_for
from ...jit.words import raw
from . import messages as m
from .slot import JUDGE, Slot

# Sends a message to each of these shards, and returns the one that each of them sent
Swap = Callable[[Mapping[int, bytes]], list[bytes]]


class _Tray(NamedTuple):
    """One kind of a shard's mail, as plain views. NumPy's indexing costs more than the copy."""

    data: memoryview
    itemsize: int
    spans: memoryview  # the first record and the end, for each receiver in turn

    @classmethod
    def of(cls, mail: Mail, kind: int) -> "_Tray":
        return cls(raw(mail[kind]), mail[kind].itemsize, mail.spans[kind].reshape(-1).data)


class ShardSlot(Slot):
    def __init__(self, swap: Swap, *arguments: Any) -> None:
        super().__init__(*arguments)
        share, self._mesh = self.parts[0].share, swap
        self._opened: int | None = None  # the step of movement in which it last did
        self._me, others = share.me, [n for n in range(len(share.counts)) if n != share.me]
        self._neighbours = [others] * (JUDGED + 1)
        mails = [*zip(*(side.post.mails.rows for side in self.sides), strict=True)]
        self._trays = [  # by kind, shard and lane
            [[_Tray.of(mail, kind) for mail in own] for own in mails] for kind in range(JUDGED + 1)
        ]
        self.closed: list[tuple[int, list[Closed]]] = []  # windows, for the driver

    def _part(self, spec: AirSpec) -> ShardAir:
        part = ShardAir(spec, wires_for(spec.common, spec.share))
        share = part.share
        for side in part.sides:
            shards = range(len(share.counts))
            side.connect([side.mail if n == share.me else mail_for(share, n) for n in shards])
        return part

    def _opening(self) -> list[bytes]:
        messages = super()._opening()
        if self._opened != self._step:
            self._opened = self._step
            self._swap(OPENING)
            talks = np.any([side.post.talks for side in self.sides], axis=0)
            self._neighbours = [np.flatnonzero(each).tolist() for each in talks]
            self._swap(BURSTS, again=True)
            self._swap(JUDGED, again=True)
        return messages

    def _carry_round(self) -> bool:
        self._swap(ASKS)
        super()._carry_round()
        return self._swap(NEWS)

    def _judge(self, probing: bool) -> None:
        self._swap(BURSTS)
        super()._judge(probing)
        self._swap(JUDGED)
        if probing:
            window = self.slot // self.common.window_slots
            self.closed.append((window, [part.close_window() for part in self.parts]))

    def _news(self, lane: Buffers) -> Any:
        return lane.news[: lane.counts[m.NEWS] * m.BROADCAST]

    def _swap(self, kind: int, again: bool = False) -> bool:
        self._take_step(JUDGE + 1 + 2 * kind, self.slot, again)
        if neighbours := self._neighbours[kind]:
            sent = {n: self._pack((self.slot, self._posted(kind, n))) for n in neighbours}
            began, timing = perf_counter(), self.clock.timing
            received = self._mesh(sent)
            timing.computing_s -= perf_counter() - began
            timing.messages += len(sent)
            timing.bytes += (size := sum(map(len, sent.values())))
            timing.busiest_bytes += size + sum(map(len, received))
            for n, message in zip(neighbours, received, strict=True):
                self._deliver(kind, n, *unpackb(message))
        return self._take_step(JUDGE + 2 + 2 * kind, self.slot, again)

    def _posted(self, kind: int, shard: int) -> list[memoryview]:
        return [
            data[spans[2 * shard] * size : spans[2 * shard + 1] * size]
            for data, size, spans in self._trays[kind][self._me]
        ]

    def _deliver(self, kind: int, shard: int, stamp: int, lanes: list[bytes]) -> None:
        if stamp != self.slot:
            raise m.out_of_step(stamp, self.slot)
        for n, (data, size, spans) in enumerate(self._trays[kind][shard]):
            data[: len(lanes[n])] = lanes[n]
            spans[2 * self._me + 1] = len(lanes[n]) // size
