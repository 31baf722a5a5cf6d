"""What every BS has: whether it is on the air."""

from typing import NamedTuple

import numpy as np

from ..channel.events import BS_UP
from ..jit.arrays import Array, Record, Records
from ..jit.compiled import inline

STATUS = np.dtype([("next_change", "i8")])


class Station(NamedTuple):
    status: Record
    up: Array  # for each cell
    changes: Records


@inline
def take_outages(station: Station, slot: int) -> None:
    status = station.status
    while station.changes[status.next_change].slot <= slot:
        change = station.changes[status.next_change]
        status.next_change += 1
        if change.kind == BS_UP:
            station.up[change.target] = change.value
