"""The BS."""

from functools import cached_property

from ....bs.station import STATUS, Station
from ....jit.arrays import record
from ....jit.binding import Steps
from ..scheme import Memory, PartState
from ..specs import StationSpec
from ..steps import StationRow, station_steps
from .base import Part


class StationPart(Part):
    spec: StationSpec

    def _make(self) -> None:
        self.station = Station(record(STATUS), self.spec.common.changes())
        self.memory: Memory = self.spec.common.scheme.bs_memory(self)

    @cached_property
    def steps(self) -> Steps:
        rows = [StationRow(s.rules, s.station, s.memory.data, s.wires) for s in self.sides]
        return Steps(station_steps(self.spec.common.scheme.sides.bs), rows)

    def _save_side(self) -> PartState:
        return self.memory.save()

    def _restore_side(self, state: PartState) -> None:
        self.station.status["next_change"] = 0
        self.memory.restore(state)
