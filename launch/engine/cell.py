"""One realization, whole, in this process."""

import numpy as np

from ...agents.pair import take_answers, take_polls
from ...bs.station import first_polls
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
        pairs, station = self.pairs, self.bs.station
        self._everything = Everything(
            pairs.rules, pairs.pairs, self.air.air, station, self.air.ledger
        )
        self.wires = wires_for(world.common)
        put(pairs.tiles, "state", np.tile(world.start.state, (pairs.count, 1)))
        for tiles, count in ((pairs.tiles, pairs.count), (station.roster, self.bs.count)):
            put(tiles, "queue", world.start.queue[:count])
            put(tiles, "weight", world.start.weight[:count])
        if self.bs.count:
            polled = first_polls(self.bs.rules, station)
            take_polls(pairs.block, pairs.tiles, station.polls[:polled])

    def advance(self, stop: int) -> None:
        """Runs up to, and not including, slot `stop`."""
        common, wires = self.world.common, self.wires
        if not self.slot <= stop <= common.slots:  # the kernels check no index
            raise ValueError(f"cannot run from slot {self.slot} to {stop} of {common.slots}")
        echoed = len(self.air.echo)
        wires.echo[:echoed] = self.air.echo
        self.asked, echoed = run_slots(
            self._everything, wires, self.slot, stop, common.slots, echoed
        )
        self.air.echo, self.slot = wires.echo[:echoed].copy(), stop

    def save(self) -> State:
        return {"pairs": self.pairs.save(), "air": self.air.save(), "bs": self.bs.save()}

    def restore(self, slot: int, state: State) -> None:
        self.slot = slot
        self.pairs.restore(state["pairs"])
        self.air.restore(state["air"])
        self.bs.restore(state["bs"])

    def settled_queues(self) -> Floats:
        """The queues once the last slot's NACKs have arrived."""
        tiles = self.pairs.tiles.copy()
        take_answers(self.pairs.rules, self.pairs.block, tiles, self.air.echo)
        return take(tiles, "queue", self.pairs.count)
