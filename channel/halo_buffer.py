"""What the shards of one area send each other in a halo exchange.

A shard is a set of listeners: pairs, and BSs. Each fills its own `HaloBuffer`, and its neighbours
take their parts from that. Between actors, a copy of those parts stands in for it.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Records
from .layout import Share
from .signals import BROADCAST, RECEPTION, SIGNAL, TRANSMISSION

# A shard's box as west, south, east and north, in m; or, after that, a cell that it has pairs in.
AREA = np.dtype([("cell", "i4"), ("box", "f4", 4)])


class Exchange(IntEnum):
    """The kinds of halo exchange. Each has the field of its name in `HaloBuffer`."""

    AREAS = 0  # to all shards, whenever pairs have moved
    SIGNALS = 1  # those that can reach the other's box, or that are of the other's cells
    BROADCASTS = 2  # those that the other's pairs follow; and what its cells' senders have read
    TRANSMISSIONS = 3  # those that can reach the other's box
    RECEPTIONS = 4  # those of the other's cells, for its BSs and its statistics


class HaloBuffer(NamedTuple):
    """What one shard sends, on one subband."""

    areas: Records
    signals: Records
    broadcasts: Records
    transmissions: Records
    receptions: Records
    spans: Array  # (kind, receiver, 2): where each receiver's part of a buffer starts and ends


def halo_buffer_for(share: Share, sender: int) -> HaloBuffer:
    """Returns a shard's own halo buffer, or the stand-in for that of a shard in another process."""
    shards, pairs = len(share.counts), share.counts[sender]
    copies = shards - 1 if sender == share.number else 1
    stations = int((share.owners == sender).sum())
    return HaloBuffer(
        areas=np.zeros(shards + len(share.owners), AREA),
        signals=np.zeros(pairs * copies, SIGNAL),
        broadcasts=np.zeros(stations * copies + pairs, BROADCAST),
        transmissions=np.zeros(pairs * copies, TRANSMISSION),
        receptions=np.zeros(pairs, RECEPTION),
        spans=np.zeros((len(Exchange), shards, 2), np.int64),
    )
