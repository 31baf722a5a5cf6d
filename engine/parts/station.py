"""The BSs."""

from typing import Any

import numpy as np

from ...bs.station import STATUS, Station
from ...jit.arrays import Records, record
from ..scheme import Memory, PartState
from ..specs import StationSpec
from ..steps import StationRow, station_steps
from .base import Part


class StationPart(Part):
    spec: StationSpec

    def _make(self) -> None:
        up = np.ones(self.rules["cells"], bool)
        self.station = Station(record(STATUS), up, self.spec.common.changes())
        self.memory: Memory = self.spec.common.scheme.bs_memory(self)

    def entries(self) -> tuple[Any, ...]:
        return station_steps(self.spec.common.scheme.sides.bs)

    def row(self) -> Any:
        return StationRow(self.rules, self.station, self.memory.data, self.wires)

    def take_links(self, links: Records) -> None:
        """After a move. A BS that keeps anything of its pairs has them all in its shard."""
        share = self.spec.share
        if not share or len(share.counts) == 1:
            self.memory.take_links(links[np.argsort(share.ids)] if share else links)

    def _save_side(self) -> PartState:
        return self.memory.save()

    def _restore_side(self, state: PartState) -> None:
        self.station.status["next_change"] = 0
        self.memory.restore(state)
