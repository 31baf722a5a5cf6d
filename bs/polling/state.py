"""What a BS that polls holds: path losses and a copy of the prices, and never a pair's fading."""

from typing import NamedTuple

import numpy as np

from ...agents import price
from ...jit.arrays import WIDTH, Array, Records

BINS = 24  # of the integral that values a subset; a multiple of 4

CELL_STATE = np.dtype(
    [
        ("rotates", "?"),  # or chooses its subset
        ("next_change", "i8"),
        ("refresh_slots", "i8"),
        ("polls", "i8"),  # in the current list
        ("cursor", "i8"),  # the next pair of the rotation
        ("assumed_pair", "i8"),  # the last grant, booked before its ACK
        ("assumed_rate", "i8"),
        ("edges_mw", "f4", BINS + 1),
        ("weights_mw", "f4", BINS),
    ],
    align=True,
)
CARRIED = ("polls", "cursor", "assumed_pair", "assumed_rate")

ACCOUNT_TILE = np.dtype(
    [
        *price.ACCOUNT,
        ("open", "i4", WIDTH),  # not yet in the subset
        ("beats", "f4", (BINS, WIDTH)),  # the chance that the pair's gain lies above each cell
    ]
)


class PollingBSState(NamedTuple):
    cell_states: Records  # for each cell
    accounts: Records  # tiles. A pair's account goes with it to its next BS
    polls: Array  # (cells, K1), int32: who reports in the next slot
    members: Array  # int32: the pairs, cell by cell
    starts: Array  # of each cell's among them
    cell_accounts: Records  # tiles, to gather one cell's accounts in
    changes: Records
