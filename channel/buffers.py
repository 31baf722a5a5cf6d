"""What each party reads from the wires."""

from typing import Any

import numpy as np

from ..jit.compiled import inline, pasted
from .signals import NONE, Buffers, Downlink, Uplink


@inline
def uplink(wires: Buffers, number: int) -> Uplink:
    station = wires.stations[number]
    reports = wires.reports[station.reports[0] : station.reports[1]]
    return Uplink(
        number,
        np.int64(station.cell),
        station.reading,
        reports,
        wires.acks[station.acks[0] : station.acks[1]],
    )


@pasted
def downlink(wires: Buffers) -> Downlink:
    return Downlink(
        wires.broadcasts[0],
        wires.broadcasts,
        wires.messages[: wires.counts.told],
        wires.echo[: wires.counts.echoed],
        wires.readings,
        wires.headers,
        wires.busy_res[: wires.counts.busy],
        wires.energy_mw,
    )


@inline
def spread_news(wires: Buffers) -> None:
    """Puts each broadcast under its cell."""
    for k in range(wires.counts.news):
        wires.broadcasts[wires.news[k].cell] = wires.news[k]


@inline
def pack_reading(single: Any, collided: Any, senders: Any) -> Any:
    """One listener's view of the REs, in 31 bits.

    `single` and `collided` are the lowest RE that read so, or NONE. `senders`, at most 127, counts
    one for each single RE and two for each collided one.
    """
    return single | (collided << 12) | (senders << 24)


@inline
def unpack_reading(reading: Any) -> tuple[Any, Any, Any]:
    return reading & NONE, (reading >> 12) & NONE, reading >> 24
