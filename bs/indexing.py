"""The BS side of `bs-assisted`: it grants the lowest single RE, and passes its reading on."""

from ..agents.side import NoState
from ..channel.buffers import Uplink, unpack_reading
from ..channel.signals import NOBODY, NONE
from ..jit.arrays import Record, Records
from ..jit.compiled import inline


@inline
def pick_winner(
    config: Record,
    memory: NoState,
    slot: int,
    round: int,
    up: Uplink,
    out: Record,
    messages: Records,
) -> None:
    grant_lowest(up.reading, out)


@inline
def grant_lowest(reading: int, out: Record) -> None:
    if out.on_air:
        single = unpack_reading(reading)[0]
        out.reading, out.grant = reading, NOBODY if single == NONE else single
