"""The BS side of `bs-assisted`: it grants the lowest single RE, and passes its reading on."""

from ..channel.buffers import unpack_reading
from ..channel.signals import NOBODY, NONE, Uplink
from ..jit.arrays import Record, Records
from ..jit.compiled import inline


@inline
def schedule(
    rules: Record,
    memory: tuple[()],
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
