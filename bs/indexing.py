"""The BS side of `bs-assisted`: it grants the lowest single RE, and passes its reading on."""

from ..channel.signals import NOBODY, NONE, Uplink, unpack_reading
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
    if out.on_air:
        single = unpack_reading(up.reading)[0]
        out.reading, out.grant = up.reading, NOBODY if single == NONE else single
