"""What a BS that polls holds: path losses and a copy of the prices, and never a pair's fading."""

from typing import NamedTuple

import numpy as np

from ...agents import price
from ...jit.arrays import WIDTH, Array, Records

BINS = 24  # the intervals of the integral that values a subset; a multiple of 4

# The state of one cell's BS on one subband
CELL_STATE = np.dtype(
    [
        ("rotates", "?"),  # it polls all pairs in turn; otherwise it chooses a subset
        ("next_change", "i8"),
        ("refresh_slots", "i8"),  # the subset is chosen this often
        ("polls", "i8"),  # the length of the current list
        ("cursor", "i8"),  # the next pair of the rotation
        ("assumed_pair", "i8"),  # the last grant, counted as delivered before its ACK
        ("assumed_rate", "i8"),
        ("edges_mw", "f4", BINS + 1),  # the edges of the bins
        ("weights_mw", "f4", BINS),  # a bin's width, times the chance that the subset stays below
    ],
    align=True,
)
CARRIED = ("polls", "cursor", "assumed_pair", "assumed_rate")

# A tile of the BSs' copy of the pairs' accounts
ACCOUNT_TILE = np.dtype(
    [
        *price.ACCOUNT,
        ("open", "i4", WIDTH),  # not yet in the subset
        ("beats", "f4", (BINS, WIDTH)),  # the chance that the pair's gain lies above each bin
    ]
)


class PollingBSState(NamedTuple):
    """What the kernels of the polling BSs get, on one subband."""

    cell_states: Records  # for each cell
    accounts: Records  # tiles. A pair's account goes with it to its next BS
    polls: Array  # (cells, K1), int32: who reports in the next slot
    members: Array  # int32: the pairs, cell by cell
    starts: Array  # where each cell's pairs begin in `members`
    cell_accounts: Records  # tiles, to gather one cell's accounts in
    changes: Records
