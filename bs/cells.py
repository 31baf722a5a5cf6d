"""The BS side of `bs-assisted` among many cells, where a BS keeps its cell's window itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..agents.indexing import mapping
from ..agents.indexing.side import settings_record
from ..agents.indexing.state import MAPPING_TILE
from ..agents.side import SchemeState
from ..channel.buffers import Uplink
from ..channel.config import STATE_SIZE
from ..channel.saving import Saved
from ..jit.arrays import Array, Record, Records, zeroed
from ..jit.compiled import inline
from ..jit.lanes import ints, store
from .base_station import BaseStationsSpec, Subband
from .indexing import grant_lowest


class CellWindows(NamedTuple):
    """What `pick_winner` gets: the scheme's settings, and each cell's state of the mapping."""

    settings: Record
    states: Array  # (cells, STATE_SIZE)
    work_tile: Record  # a mapping tile, in which one cell's state is updated


class _Windows(SchemeState):
    """The state of the mapping in each cell's BS, on one subband."""

    def __init__(self, cells: int, settings: Record) -> None:
        self.data = CellWindows(
            settings, np.zeros((cells, STATE_SIZE), np.float32), zeroed(MAPPING_TILE)
        )

    def save(self) -> Saved:
        return {"state": self.data.states.copy()}

    def restore(self, saved: Saved) -> None:
        self.data.states[:] = saved["state"]


@dataclass(frozen=True)
class WindowKeepers:
    """The BS side of `bs-assisted` among many cells."""

    settings: dict[str, Any]  # the same settings that the pairs have
    kernels = __name__

    def new_states(self, spec: BaseStationsSpec, subbands: Sequence[Subband]) -> list[SchemeState]:
        cells = spec.config["cells"]
        return [_Windows(cells, settings_record(self.settings, spec.hooks)) for _ in subbands]


@inline
def pick_winner(
    config: Record,
    scheme_state: CellWindows,
    slot: int,
    round: int,
    uplink: Uplink,
    broadcast: Record,
    messages: Records,
) -> None:
    """Grants the lowest single RE, adapts the cell's window, and broadcasts that window."""
    grant_lowest(uplink.reading, broadcast)
    state, work_tile = scheme_state.states[uplink.cell], scheme_state.work_tile
    if broadcast.on_air and scheme_state.settings.adapts:
        for j in range(STATE_SIZE):
            store(work_tile.state[j], state[j])
        mapping.update(config, scheme_state.settings, work_tile, ints(uplink.reading))
        for j in range(STATE_SIZE):
            state[j] = work_tile.state[j, 0]
    for j in range(STATE_SIZE):
        broadcast.state[j] = state[j]
