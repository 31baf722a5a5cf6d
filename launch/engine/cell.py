"""One realization, whole, in this process."""

import numpy as np

from ...agents.pair import take_nacks, take_polls
from ...bs.station import poll
from ...channel.arrays import Floats, put, take
from .loop import Everything, run_slots
from .parts import AirPart, PairsPart, StationPart, wires_for
from .specs import State
from .world import World


class Cell:
    def __init__(self, world: World) -> None:
        """The cell before its first slot."""
        self.world, self.slot, self.asked = world, 0, 0
        self.pairs, self.air = PairsPart(world.pairs), AirPart(world.air)
        self.bs = StationPart(world.station)
        pairs = self.pairs
        self._everything = Everything(
            pairs.rules, pairs.block, pairs.tiles, self.air.air, self.bs.station, self.air.ledger
        )
        self.wires = wires_for(world.common)
        self._changes = world.common.changes()
        self._enter()
        put(pairs.tiles, "queue", world.start.queue)
        put(pairs.tiles, "state", np.tile(world.start.state, (pairs.count, 1)))
        if self.bs.count:
            put(self.bs.station.roster, "queue", world.start.queue)
            polled = poll(self.bs.rules, self.bs.station, 0) * self.bs.station.desk["up"]
            take_polls(pairs.block, pairs.tiles, self.bs.station.polls[:polled])

    def _enter(self) -> None:
        for part in (self.pairs, self.air, self.bs):
            part.enter(self.slot)

    def advance(self, stop: int) -> None:
        """Runs up to, and not including, slot `stop`."""
        common, wires = self.world.common, self.wires
        if not self.slot <= stop <= common.slots:  # the kernels check no index
            raise ValueError(f"cannot run from slot {self.slot} to {stop} of {common.slots}")
        for end in sorted({*(slot for slot in self._changes if self.slot < slot < stop), stop}):
            if self.slot in self._changes:
                self._enter()
            echoed = len(self.air.echo)
            wires.echo[:echoed] = self.air.echo
            self.asked, echoed = run_slots(
                self._everything, wires, self.slot, end, common.slots, echoed
            )
            self.air.echo, self.slot = wires.echo[:echoed].copy(), end

    def save(self) -> State:
        return {"pairs": self.pairs.save(), "air": self.air.save(), "bs": self.bs.save()}

    def restore(self, slot: int, state: State) -> None:
        self.slot = slot
        self.pairs.restore(state["pairs"])
        self.air.restore(state["air"])
        self.bs.restore(state["bs"])
        self._enter()

    def settled_queues(self) -> Floats:
        """The queues once the last slot's NACKs have arrived."""
        tiles = self.pairs.tiles.copy()
        take_nacks(self.pairs.block, tiles, self.air.echo)
        return take(tiles, "queue", self.pairs.count)
