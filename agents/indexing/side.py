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
from .state import KEPT, OWN, TRACKING, IndexingState


def settings_record(settings: dict[str, Any], hooks: Hooks) -> Record:
    """Returns a record of `OWN`, with the addresses of any plug-in's mapping."""
    place, update = hooks.mapping_addresses()
    in_step = settings["has_bs"] and not (settings["fallback_slots"] or settings["in_cells"])
    linked = {"in_step": in_step, "place_plugin": place, "update_plugin": update}
    return record(OWN, **settings, **linked, silent_slots=0, senders=0, scratch=0)


class PairWindows(SchemeState):
    """Each pair's state of the mapping, and its count of the slots in which its BS was silent."""

    def __init__(self, count: int, own: Record, screened: bool) -> None:
        self._count, self._kept = count, min(count, WIDTH) if own["in_step"] else count
        screens = tiles_for(count if screened else 0, SCREEN)
        screens["price"] = -1
        self.data = IndexingState(
            own=own,
            kept=tiles_for(self._kept, KEPT),
            screens=screens,
            hopeful=np.zeros((count if screened else 0) + WIDTH, np.int32),
            work=zeroed(PAIRS, cost_mw=1),
            work_kept=zeroed(KEPT, state=1),
        )

    def silent_slots(self, pairs: Array) -> Array:
        """Returns for how many slots each of some pairs has heard nothing from its BS."""
        if self.data.own["in_cells"]:
            return self.data.kept["silent"][pairs // WIDTH, pairs % WIDTH].astype(np.int64)
        return np.full(len(pairs), self.data.own["silent_slots"])

    def save(self) -> Saved:
        kept = {
            name: np.resize(take(self.data.kept, name, self._kept), (self._count, STATE_SIZE))
            for name in ("state", "anchor")
        }
        return {**kept, "silent_slots": self.silent_slots(np.arange(self._count))}

    def restore(self, saved: Saved) -> None:
        for name in ("state", "anchor"):
            put(self.data.kept, name, saved[name][: self._kept])
        if self.data.own["in_cells"]:
            put(self.data.kept, "silent", saved["silent_slots"])
        else:
            self.data.own["silent_slots"] = saved["silent_slots"][0]


@dataclass(frozen=True)
class IndexingPairs:
    """The pair side of `bs-assisted` and `autonomous`."""

    settings: dict[str, Any]  # the fields of `OWN` that the scenario decides

    @property
    def kernels(self) -> str:
        return (cells if self.settings["in_cells"] else steps).__name__

    def new_state(self, band: Subband, hooks: Hooks) -> SchemeState:
        own = settings_record(self.settings, hooks)
        return PairWindows(int(band.pairs.block["count"]), own, self._can_screen(band))

    def _can_screen(self, band: Subband) -> bool:
        """The screen knows only the paper's metric, and sets no power for a late header."""
        unusual = ("clip", "metric_plugin", "decision_delay_slots", "packets")
        selfish = (band.pairs.changes["kind"] == SELFISH).any()
        usual = not (selfish or any(band.config[name] for name in unusual))
        return usual and self.settings["mapping"] == TRACKING
