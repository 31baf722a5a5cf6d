"""The BS side of `bs-assisted`: it grants the lowest single RE, and passes its reading on."""

from ..agents.side import NoState
from ..channel.buffers import Uplink, unpack_reading
from ..channel.signals import NOBODY, NONE
from ..jit.arrays import Record, Records
from ..jit.compiled import inline


@inline
def pick_winner(
    config: Record,
    scheme_state: NoState,
    slot: int,
    round: int,
    uplink: Uplink,
    broadcast: Record,
    messages: Records,
) -> None:
    """Grants the lowest RE that the BS read as single (eq.BUE_dist)."""
    grant_lowest(uplink.reading, broadcast)


@inline
def grant_lowest(reading: int, broadcast: Record) -> None:
    """Puts the reading and its lowest single RE in the broadcast, unless the BS is out."""
    if broadcast.on_air:
        single = unpack_reading(reading)[0]
        broadcast.reading, broadcast.grant = reading, NOBODY if single == NONE else single
