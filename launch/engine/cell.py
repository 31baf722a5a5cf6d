"""One realization, with all its parts in this process."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...agents.links import take_links
from ...agents.packets.state import Traffic
from ...agents.sending import settle_last
from ...channel.movement import STEP_SLOTS
from ...channel.signals import Wires
from ...jit.arrays import Floats, Records, put, record, take
from ...jit.binding import bind
from ...jit.foreign import Callback
from .loop import Plan, run_slots
from .moving import frames_of
from .parts.air import AirPart
from .parts.base import blamed
from .parts.pairs import PairsPart
from .parts.station import StationPart
from .specs import State
from .wiring import wires_for
from .world import World


class Settled(NamedTuple):
    """The pairs once the last slot's answers have arrived."""

    queues: Floats
    fates: Records  # of packets, by those answers
    waiting: Records  # the packets that are not yet received, with their pair, birth and bits


class Subband(NamedTuple):
    """The parts' sides on one subband."""

    world: World
    pairs: PairsPart
    air: AirPart
    bs: StationPart
    wires: Wires
    asks: dict[int, Records]  # by round, in the last slot that was watched


class Cell:
    def __init__(self, world: World) -> None:
        """The cell before its first slot."""
        wires = wires_for(world.common)
        self.world, self.slot, self.wires = world, 0, wires[0]
        self.pairs, self.air = PairsPart(world.pairs, wires), AirPart(world.air, wires)
        self.bs = StationPart(world.station, wires)
        self.frames, self._step = frames_of(world.scenario, world.survey.streams), -1
        self.subbands = [
            Subband(world, *sides, {})
            for sides in zip(self.pairs.sides, self.air.sides, self.bs.sides, wires, strict=True)
        ]
        put(self.pairs.tiles, "queue", world.start.queue)
        put(self.pairs.tiles, "weight", world.start.weight)
        for subband in self.subbands:
            world.common.scheme.begin(subband)

    @cached_property
    def _run_slots(self) -> Callable[[int, int, int], None]:
        common, parts = self.world.common, (self.pairs, self.bs, self.air)
        places = [place for part in parts for place in part.steps.places]
        plan = Plan._make([*places, common.window_slots, common.slots])
        return bind(run_slots, plan)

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

    def advance(self, stop: int, watcher: int = 0) -> None:
        """Runs up to, and not including, slot `stop`. Even for no slot, it loads the code."""
        last, run = self.world.common.slots, self._run_slots
        if not self.slot <= stop <= last:  # the kernels check no index
            raise ValueError(f"cannot run from slot {self.slot} to {stop} of {last}")
        move = self.frames and self._move
        while self.slot < stop:
            step = self.slot // STEP_SLOTS
            if move and step != self._step:
                move(step)
            until = min(stop, (step + 1) * STEP_SLOTS) if move else stop
            try:
                run(self.slot, until, watcher)
            except Exception as error:
                raise blamed(error, [*self.pairs.sides, *self.bs.sides]) from None
            self.slot = until

    def watch_slot(self) -> None:
        """Runs one slot, and keeps its signals in each subband's `asks`."""

        def keep() -> None:
            for subband in self.subbands:
                counts = subband.wires.counts
                if counts["round"] < self.pairs.rules["rounds"]:
                    subband.asks[int(counts["round"])] = subband.wires.asks[
                        : counts["asked"]
                    ].copy()

        for subband in self.subbands:
            subband.asks.clear()
        watcher = Callback(keep)
        self.advance(self.slot + 1, watcher.address)

    def fates(self) -> Records:
        """Of packets, in the last slot."""
        return self.pairs.traffic.fates[: self.pairs.block["fates"]]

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
        echo = np.concatenate([side.echo for side in self.air.sides])
        sources, buffers, heads = (each.copy() for each in live.traffic[:3])
        fates = np.zeros(len(echo) * buffers.shape[1], self.wires.fates.dtype)
        block = record(live.block.dtype, count=count)
        traffic = Traffic(sources, buffers, heads, fates)
        pairs = live._replace(block=block, tiles=live.tiles.copy(), traffic=traffic)
        bind(settle_last, self.pairs.rules, pairs, self.slot, echo)()
        places = (np.arange(buffers.shape[1]) - sources["head"][:, None]) % max(buffers.shape[1], 1)
        held = (places < sources["count"][:, None]) & (buffers["received"] < buffers["bits"])
        waiting = np.rec.fromarrays(
            [np.nonzero(held)[0], buffers["born"][held], buffers["bits"][held]],
            dtype=[("pair", "i8"), ("born", "i8"), ("bits", "i8")],
        )
        return Settled(take(pairs.tiles, "queue", count), fates[: block["fates"]], waiting)
