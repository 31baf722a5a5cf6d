"""What travels in a slot. On the Ray engine these records are the payload of the messages."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Record, Records
from .compiled import inline
from .rules import STATE_SIZE

NONE = 0xFFF  # no RE; above every real one
NOBODY = -1

# An indicator, or a polled pair's report. The name of an indicator's sender is for the air alone,
# which needs the position; no listener learns it.
ASK = np.dtype([("pair", "u4"), ("re", "u2"), ("rate", "u2"), ("power_mw", "f4"), ("value", "f4")])

BURST = np.dtype(
    [
        ("pair", "u4"),
        ("rate", "u2"),
        ("delivered", "u1"),  # these two are set by the air
        ("answered", "u1"),  # the ACK or NACK came back
        ("power_mw", "f4"),
        ("snr", "f4"),  # at the pair's own receiver, without interference
        ("header_mw", "f4"),  # 0 when no header is sent
        ("state", "f4", STATE_SIZE),  # the header: the sender's mapping state
    ]
)

BROADCAST = np.dtype(
    [
        ("on_air", "i4"),  # 0 when there is no BS, or it is out
        ("reading", "i4"),  # what the BS heard, for the mapping
        ("grant", "i4"),  # an RE; a pair in the modes that poll; or NOBODY
        ("lost", "i4"),  # set by the air: the grant reached no one
        ("polls", "i4"),  # how many pairs are polled for the next slot
    ]
)

# A look at one pair for the statistics, taken now and then. It is no part of the protocol.
PROBE = np.dtype([("queue", "f8"), ("state", "f4", STATE_SIZE)])


class Downlink(NamedTuple):
    """What reaches a block of pairs in one slot."""

    broadcast: Record
    polls: Array  # int32: who reports in the next slot
    echo: Records  # the last slot's bursts: a pair reads its own NACK, and the header that it heard
    readings: Array  # int32 for each pair, padded to whole tiles; only for pairs that decide alone
    headers: Array  # int32 likewise: an index into `echo`, or NOBODY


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
