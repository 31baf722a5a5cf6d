"""The pairs, the BSs and the air of one area, in one process and on the same wires."""

from collections.abc import Sequence
from typing import Any

from ..jit.arrays import Array
from .parts.air import AirPart
from .parts.pairs import PairsPart
from .parts.shard import ShardAir
from .parts.station import StationPart
from .specs import AirSpec, PairsSpec, State, StationSpec
from .wiring import wires_for


class Shard:
    def __init__(self, pairs: PairsSpec, air: AirSpec, station: StationSpec) -> None:
        wires = wires_for(air.common, air.share)
        self.pairs, self.bs = PairsPart(pairs, wires), StationPart(station, wires)
        self.air: Any = (ShardAir if air.share else AirPart)(air, wires)

    @property
    def suspects(self) -> Sequence[Any]:
        """The parts that call plug-ins."""
        return [*self.pairs.sides, *self.bs.sides]

    def move(self, frame: Array, step: int) -> None:
        self.air.move(frame, step)
        self.pairs.move(0, 0)
        self.bs.take_links(self.air.wires.links)

    def save(self) -> State:
        return {"pairs": self.pairs.save(), "air": self.air.save(), "bs": self.bs.save()}

    def restore(self, state: State) -> None:
        self.pairs.restore(state["pairs"])
        self.air.restore(state["air"])
        self.bs.restore(state["bs"])
