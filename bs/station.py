"""What every BS has: whether it is on the air."""

from typing import NamedTuple

import numpy as np

from ..channel.air import clear
from ..channel.events import BS_UP
from ..channel.signals import FREE
from ..jit.arrays import Record, Records
from ..jit.compiled import inline

STATUS = np.dtype([("up", "i8"), ("next_change", "i8")])


class Station(NamedTuple):
    status: Record
    changes: Records


@inline
def open_broadcast(station: Station, slot: int, route: int, broadcast: Record) -> None:
    status = station.status
    while station.changes[status.next_change].slot <= slot:
        change = station.changes[status.next_change]
        status.next_change += 1
        if change.kind == BS_UP:
            status.up = change.value
    clear(broadcast)
    broadcast.on_air = status.up or route & FREE != 0
