"""One realization, with all its parts in this process."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...agents.links import take_links
from ...agents.packets.state import Traffic
from ...agents.sending import settle_bursts
from ...channel.movement import STEP_SLOTS
from ...jit.arrays import Floats, Records, put, record, take
from ...jit.binding import bind
from .loop import Parts, loop_for
from .moving import frames_of
from .parts import AirPart, PairsPart, StationPart, blamed, wires_for
from .specs import State
from .world import World


class Settled(NamedTuple):
    """The pairs once the last slot's answers have arrived."""

    queues: Floats
    fates: Records  # of packets, by those answers
    waiting: Records  # the packets that are not yet received, with their pair, birth and bits


class Cell:
    def __init__(self, world: World) -> None:
        """The cell before its first slot."""
        common, rounds = world.common, world.common.rules["rounds"]
        self.world, self.slot, self.wires = world, 0, wires_for(common, rounds)
        self.pairs, self.air = PairsPart(world.pairs, self.wires), AirPart(world.air)
        self.bs, self._asked = StationPart(world.station, self.wires), np.zeros(rounds, np.int64)
        self.frames, self._step = frames_of(world.scenario, world.survey.streams), -1
        put(self.pairs.tiles, "queue", world.start.queue)
        put(self.pairs.tiles, "weight", world.start.weight)
        common.scheme.begin(self)

    @cached_property
    def _run_slots(self) -> Callable[[int, int, int, int], int]:
        pairs, air, scheme = self.pairs, self.air, self.world.common.scheme
        parts = Parts(
            pairs.rules, pairs.pairs, air.air, self.bs.station, air.ledger, air.packets, self._asked
        )
        own = pairs.memory.data, self.bs.memory.data, scheme.observed()
        return bind(loop_for(scheme.sides), parts, own, self.wires)

    @cached_property
    def _move(self) -> Callable[[int], None]:
        pairs, frames, links, place = self.pairs, self.frames, self.wires.links, self.air.mover()
        tell_pairs = bind(take_links, pairs.rules, pairs.block, pairs.tiles, links)
        assert frames

        def move(step: int) -> None:
            place(frames[step], links)
            tell_pairs()
            self.bs.memory.take_links(links)
            self._step = step

        return move

    def advance(self, stop: int) -> None:
        """Runs up to, and not including, slot `stop`. Even for no slot, it loads the code."""
        last, wires, run_slots = self.world.common.slots, self.wires, self._run_slots
        if not self.slot <= stop <= last:  # the kernels check no index
            raise ValueError(f"cannot run from slot {self.slot} to {stop} of {last}")
        echoed, move = len(self.air.echo), self.frames and self._move
        wires.echo[:echoed] = self.air.echo
        while self.slot < stop:
            step = self.slot // STEP_SLOTS
            if move and step != self._step:
                move(step)
            until = min(stop, (step + 1) * STEP_SLOTS) if move else stop
            try:
                echoed = run_slots(self.slot, until, last, echoed)
            except Exception as error:
                raise blamed(error, [self.pairs, self.bs]) from None
            self.slot = until
        self.air.echo = wires.echo[:echoed].copy()

    def asks(self) -> list[Records]:
        """Those of the last slot, round by round."""
        return np.split(self.wires.asks, self._asked)[:-1]

    def fates(self) -> Records:
        """Of packets, in the last slot."""
        return self.wires.fates[: self.pairs.block["fates"]]

    def save(self) -> State:
        return {"pairs": self.pairs.save(), "air": self.air.save(), "bs": self.bs.save()}

    def restore(self, slot: int, state: State) -> None:
        self.slot, self._step = slot, -1
        self.pairs.restore(state["pairs"])
        self.air.restore(state["air"])
        self.bs.restore(state["bs"])
        if self.frames and slot:
            self._move((slot - 1) // STEP_SLOTS)

    def settled(self) -> Settled:
        """It works on a copy."""
        live, count = self.pairs.pairs, self.pairs.count
        sources, buffers, heads = (each.copy() for each in live.traffic[:3])
        traffic = Traffic(
            sources,
            buffers,
            heads,
            np.zeros(len(self.air.echo) * buffers.shape[1], self.wires.fates.dtype),
        )
        block = record(live.block.dtype, count=count)
        pairs = live._replace(block=block, tiles=live.tiles.copy(), traffic=traffic)
        settle_bursts(self.pairs.rules, pairs, self.slot, self.air.echo)
        places = (np.arange(buffers.shape[1]) - sources["head"][:, None]) % max(buffers.shape[1], 1)
        held = (places < sources["count"][:, None]) & (buffers["received"] < buffers["bits"])
        waiting = np.rec.fromarrays(
            [np.nonzero(held)[0], buffers["born"][held], buffers["bits"][held]],
            dtype=[("pair", "i8"), ("born", "i8"), ("bits", "i8")],
        )
        return Settled(take(pairs.tiles, "queue", count), traffic.fates[: block["fates"]], waiting)
