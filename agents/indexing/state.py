"""What channel indexing adds to a block of pairs."""

from typing import NamedTuple

import numpy as np

from ...channel.config import STATE_SIZE
from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import inline

TRACKING, PAPER, PLUGIN = range(3)

SETTINGS = np.dtype(
    [
        ("has_bs", "?"),
        ("in_step", "?"),  # all pairs always follow the BS
        ("in_cells", "?"),  # they follow many
        ("fallback_slots", "i8"),  # of silence from the BS; 0 for never
        ("first_rule", "?"),
        ("send_header", "?"),
        ("mapping", "i8"),
        ("adapts", "?"),
        ("period_slots", "i8"),
        ("top_demand_bps", "f8"),
        ("remap_on_any", "?"),
        ("place_plugin", "i8"),  # addresses in this process, or 0
        ("update_plugin", "i8"),
        ("silent_slots", "i8"),  # since the last broadcast, which all hear or none does
        ("senders", "i8"),  # at the head of `hopeful`
        ("scratch", "f4", STATE_SIZE),  # one pair's state, as a plug-in sees it
    ],
    align=True,
)
MAPPING_TILE = np.dtype(
    [
        ("state", "f4", (STATE_SIZE, WIDTH)),  # of the mapping
        ("anchor", "f4", (STATE_SIZE, WIDTH)),  # the same, when the BS fell silent
        ("silent", "i4", WIDTH),  # slots of its own BS, among many; to just past the fallback
    ]
)


class IndexingState(NamedTuple):
    settings: Record
    mapping_tiles: Records  # tiles; one serves all pairs, if they are in step
    screens: Records  # tiles; none unless they are used
    candidates: Array  # int32: the pairs that passed them, and then those that asked; padded
    work_tile: Record  # a tile for those pairs, and their state
    work_mapping_tile: Record


@inline
def mapping_tile_of(scheme_state: IndexingState, t: int) -> Record:
    return scheme_state.mapping_tiles[min(t, len(scheme_state.mapping_tiles) - 1)]
