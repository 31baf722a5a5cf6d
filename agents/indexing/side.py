"""How channel indexing is set up in a block of pairs, and what it saves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...channel.config import STATE_SIZE
from ...channel.events import SELFISH
from ...channel.saving import Saved
from ...jit.arrays import WIDTH, Array, Record, put, record, take, tiles_for, zeroed
from ..pair import Subband
from ..side import Hooks, SchemeState
from ..state import PAIRS
from . import cells, steps
from .screen import SCREEN
from .state import MAPPING_TILE, SETTINGS, TRACKING, IndexingState


def settings_record(settings: dict[str, Any], hooks: Hooks) -> Record:
    """Returns a record of `SETTINGS`, with the addresses of any plug-in's mapping."""
    place, update = hooks.mapping_addresses()
    in_step = settings["has_bs"] and not (settings["fallback_slots"] or settings["in_cells"])
    linked = {"in_step": in_step, "place_plugin": place, "update_plugin": update}
    return record(SETTINGS, **settings, **linked, silent_slots=0, senders=0, scratch=0)


class PairWindows(SchemeState):
    """Each pair's state of the mapping, and its count of the slots in which its BS was silent."""

    def __init__(self, count: int, settings: Record, screened: bool) -> None:
        self._count, self._stored_pairs = count, min(count, WIDTH) if settings["in_step"] else count
        screens = tiles_for(count if screened else 0, SCREEN)
        screens["price"] = -1
        self.data = IndexingState(
            settings=settings,
            mapping_tiles=tiles_for(self._stored_pairs, MAPPING_TILE),
            screens=screens,
            candidates=np.zeros((count if screened else 0) + WIDTH, np.int32),
            work_tile=zeroed(PAIRS, cost_mw=1),
            work_mapping_tile=zeroed(MAPPING_TILE, state=1),
        )

    def silent_slots(self, pairs: Array) -> Array:
        """Returns for how many slots each of some pairs has heard nothing from its BS."""
        if self.data.settings["in_cells"]:
            return self.data.mapping_tiles["silent"][pairs // WIDTH, pairs % WIDTH].astype(np.int64)
        return np.full(len(pairs), self.data.settings["silent_slots"])

    def save(self) -> Saved:
        saved = {
            name: np.resize(
                take(self.data.mapping_tiles, name, self._stored_pairs), (self._count, STATE_SIZE)
            )
            for name in ("state", "anchor")
        }
        return {**saved, "silent_slots": self.silent_slots(np.arange(self._count))}

    def restore(self, saved: Saved) -> None:
        for name in ("state", "anchor"):
            put(self.data.mapping_tiles, name, saved[name][: self._stored_pairs])
        if self.data.settings["in_cells"]:
            put(self.data.mapping_tiles, "silent", saved["silent_slots"])
        else:
            self.data.settings["silent_slots"] = saved["silent_slots"][0]


@dataclass(frozen=True)
class IndexingPairs:
    """The pair side of `bs-assisted` and `autonomous`."""

    settings: dict[str, Any]  # the fields of `SETTINGS` that the scenario decides

    @property
    def kernels(self) -> str:
        return (cells if self.settings["in_cells"] else steps).__name__

    def new_state(self, band: Subband, hooks: Hooks) -> SchemeState:
        settings = settings_record(self.settings, hooks)
        return PairWindows(int(band.pairs.block["count"]), settings, self._can_screen(band))

    def _can_screen(self, band: Subband) -> bool:
        """Returns whether `screen.py` applies to this run.

        The screen knows only the paper's metric and the tracking mapping, and sets no power for a
        late header.
        """
        unusual = ("clip", "metric_plugin", "decision_delay_slots", "packets")
        selfish = (band.pairs.changes["kind"] == SELFISH).any()
        usual = not (selfish or any(band.config[name] for name in unusual))
        return usual and self.settings["mapping"] == TRACKING
