"""What channel indexing adds to a block of pairs."""

from typing import NamedTuple

import numpy as np

from ...channel.config import STATE_SIZE
from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import inline

TRACKING, PAPER, PLUGIN = range(3)

# The scheme's settings for a whole block. The last three fields are working values, which change.
SETTINGS = np.dtype(
    [
        ("has_bs", "?"),
        ("in_step", "?"),  # all pairs always follow one BS, and so hold one state of the mapping
        ("in_cells", "?"),  # there are many cells, and each pair follows its own BS
        ("fallback_slots", "i8"),  # pairs decide alone after so many silent slots; 0 for never
        ("first_rule", "?"),  # a pair that decides alone wins on the lowest RE, even if it collided
        ("send_header", "?"),  # a pair that decides alone sends its state along with its burst
        ("mapping", "i8"),  # TRACKING, PAPER or PLUGIN
        ("adapts", "?"),  # the mapping follows the readings
        ("period_slots", "i8"),  # these three are for the paper's mapping
        ("top_demand_bps", "f8"),
        ("remap_on_any", "?"),
        ("place_plugin", "i8"),  # addresses in this process, or 0
        ("update_plugin", "i8"),
        ("silent_slots", "i8"),  # since the last broadcast, which all hear or none does
        ("senders", "i8"),  # how many pairs signalled; they are at the head of `candidates`
        ("scratch", "f4", STATE_SIZE),  # one pair's state, as a plug-in sees it
    ],
    align=True,
)
# What each pair of a tile keeps from slot to slot
MAPPING_TILE = np.dtype(
    [
        ("state", "f4", (STATE_SIZE, WIDTH)),  # the state of the mapping
        ("anchor", "f4", (STATE_SIZE, WIDTH)),  # the same, when the BS fell silent
        ("silent", "i4", WIDTH),  # in cells: its BS's silent slots, counted to just past fallback
    ]
)


class IndexingState(NamedTuple):
    """What the kernels of channel indexing get, for a block of pairs on one subband."""

    settings: Record
    mapping_tiles: Records  # one serves all pairs, if they are in step
    screens: Records  # tiles of `SCREEN`; empty if the run is not screened
    candidates: Array  # int32, padded: the pairs that passed the screen, later those that signalled
    work_tile: Record  # these two tiles hold up to 16 candidates while they choose their REs
    work_mapping_tile: Record


@inline
def mapping_tile_of(scheme_state: IndexingState, t: int) -> Record:
    """Returns the mapping tile for tile t of the pairs. Pairs that are in step all share one."""
    return scheme_state.mapping_tiles[min(t, len(scheme_state.mapping_tiles) - 1)]
