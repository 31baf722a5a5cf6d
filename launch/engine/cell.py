"""One realization, with all its parts in this process."""

import numpy as np

from ...agents.sending import take_answers
from ...jit.arrays import Floats, Records, put, take
from .loop import Parts, loop_for
from .parts import AirPart, PairsPart, StationPart, blamed, wires_for
from .specs import State
from .world import World


class Cell:
    def __init__(self, world: World) -> None:
        """The cell before its first slot."""
        common, rounds = world.common, world.common.rules["rounds"]
        self.world, self.slot, self.wires = world, 0, wires_for(common, rounds)
        self.pairs, self.air = PairsPart(world.pairs, self.wires), AirPart(world.air)
        self.bs, self._asked = StationPart(world.station, self.wires), np.zeros(rounds, np.int64)
        pairs, air = self.pairs, self.air
        self._parts = Parts(
            pairs.rules, pairs.pairs, air.air, self.bs.station, air.ledger, self._asked
        )
        self._own = pairs.memory.data, self.bs.memory.data, common.scheme.observed()
        put(pairs.tiles, "queue", world.start.queue)
        put(pairs.tiles, "weight", world.start.weight)
        common.scheme.begin(self)

    def advance(self, stop: int) -> None:
        """Runs up to, and not including, slot `stop`."""
        common, wires = self.world.common, self.wires
        if not self.slot <= stop <= common.slots:  # the kernels check no index
            raise ValueError(f"cannot run from slot {self.slot} to {stop} of {common.slots}")
        echoed, run_slots = len(self.air.echo), loop_for(common.scheme.sides)
        wires.echo[:echoed] = self.air.echo
        try:
            echoed = run_slots(self._parts, self._own, wires, self.slot, stop, common.slots, echoed)
        except Exception as error:
            raise blamed(error, [self.pairs, self.bs]) from None
        self.air.echo, self.slot = wires.echo[:echoed].copy(), stop

    def asks(self) -> list[Records]:
        """Those of the last slot, round by round."""
        return np.split(self.wires.asks, self._asked)[:-1]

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
