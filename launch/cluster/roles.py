"""The parts of the pair actors and of the BS actor in a slot. Nothing here does I/O."""

from collections.abc import Sequence
from time import perf_counter
from typing import Any

import numpy as np
from msgpack import Packer, unpackb

from ...channel.movement import LINK
from ...engine.parts.base import blamed
from ...engine.parts.pairs import PairsPart
from ...engine.parts.station import StationPart
from ...engine.scheme import PartState
from ...engine.specs import Common, PairsSpec, StationSpec
from ...engine.wiring import wires_for
from ...jit.packing import Packed
from ...jit.words import raw
from . import messages as m
from .block import Block, Terms


class Role:
    """The parts of one kind that an actor holds: one for each realization."""

    def __init__(self, parts: Sequence[Any], slot: int, states: Sequence[PartState]) -> None:
        self.parts, self.slot = parts, slot
        self.sides = [side for part in parts for side in part.sides]
        self.common: Common = parts[0].spec.common
        self._pack = Packer().pack
        self._steps = [*zip(*(part.steps.for_python() for part in parts), strict=True)]
        self._lanes = [m.lane_of(map(raw, side.wires)) for side in self.sides]
        for part, state in zip(parts, states, strict=True):
            part.restore(state)

    def save(self) -> list[PartState]:
        return [part.save() for part in self.parts]

    def _take_step(self, which: int, slot: int, flag: bool = False) -> bool:
        found = 0
        for step in self._steps[which]:
            found |= step(slot, flag)
        return found != 0


class Pairs(Role):
    def __init__(self, specs: Sequence[PairsSpec], slot: int, states: Sequence[PartState]) -> None:
        count, common = len(specs[0].ids), specs[0].common
        super().__init__(
            [PairsPart(s, wires_for(s.common, own=count)) for s in specs], slot, states
        )
        self.terms = Terms(slot, common.slots, common.window_slots, count)
        self._all = [each for part in self.parts for each in (part.steps, part.moving)]
        steps = [step for each in self._all for step in each.for_python()]
        self.block = Block(self.terms, steps, self._lanes)

    def handle(self, message: bytes) -> bytes:
        try:
            return self.block.handle(message)
        except Exception as error:
            raise blamed(error, self.sides) from None

    def packed(self) -> Packed | None:
        """For a light actor, if one can run it."""
        if not self.common.scheme.runs_light(self.common.plugins):
            return None
        packed = Packed(self._all, [buffer for side in self.sides for buffer in side.wires])
        return packed if packed.stands_alone else None


class Station(Role):
    def __init__(
        self, specs: Sequence[StationSpec], slot: int, states: Sequence[PartState]
    ) -> None:
        parts = [StationPart(spec, wires_for(spec.common, spec.share)) for spec in specs]
        super().__init__(parts, slot, states)

    def handle(self, message: bytes) -> bytes:
        began = perf_counter()
        slot, uplinks = unpackb(message)
        if slot not in (self.slot, self.slot + 1):
            raise m.out_of_step(slot, self.slot)
        self.slot = slot
        for n, uplink in enumerate(uplinks):
            lane = self._lanes[n]
            if not uplink:
                lane.counts[m.ROUTE] = 0
                continue
            counts, lane.stations[:], energy_mw, reports, gains, acks, links = uplink
            if links:
                self.sides[n].take_links(np.frombuffer(links, LINK))
            lane.counts[:] = memoryview(counts).cast("q")
            lane.bs_energy_mw[: len(energy_mw)], lane.gains[: len(gains)] = energy_mw, gains
            lane.reports[: len(reports)], lane.acks[: len(acks)] = reports, acks
        try:
            self._take_step(0, slot)
        except Exception as error:
            raise blamed(error, self.sides) from None
        replies = [
            uplinks[n] and (lane.spoken, lane.messages[: lane.counts[m.TOLD] * m.MESSAGE])
            for n, lane in enumerate(self._lanes)
        ]
        return self._pack((slot, perf_counter() - began, replies))
