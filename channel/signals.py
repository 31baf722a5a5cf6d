"""What travels in a slot. On the Ray engine these records are the payload of the messages."""

from typing import Any, NamedTuple

import numpy as np

from ..jit.arrays import Array, Record, Records
from .config import STATE_SIZE

NONE = 0xFFF  # no RE; above every real one
NOBODY = -1
NO_ID = 0x7FFFFFFF  # of a tile's spare lanes

# Who listens in a round: the BS, and at most one of the others.
SILENT, TO_BS = 0, 1
TX_TO_TX, TX_TO_RX, RX_TO_TX = 2, 4, 8  # tones, from one end of each pair to an end of the others
DATA_TO_TX = 16  # the last slot's bursts
FREE = 32  # with TO_BS: to a centre, which no radio could be. Nothing is lost, or charged
TO_PAIRS = TX_TO_TX | TX_TO_RX | RX_TO_TX | DATA_TO_TX

OPENING, ASKS, NEWS, BURSTS, JUDGED = range(5)  # what shards swap; see `post`

# The air needs to know who sent a signal, and from where. No listener learns that of a tone.
_SENDER = [
    ("pair", "i4"),  # its place in this shard, or NOBODY; at a BS, its id
    ("id", "i4"),  # from here on, set by the air
    ("cell", "i4"),
    ("at", "f4", 4),  # east, north, height and odometer
]
LABELS = ("id", "cell", "at")

# A tone, or a report to the BS.
ASK = np.dtype(
    [
        *_SENDER,
        ("bs_gain", "f4"),  # these two are the air's too: to its own BS
        ("reading", "i4"),  # what its sender read, for the books
        ("re", "u2"),  # for a report, one in the same RB, which is what a jammer hits
        ("resource", "i2"),  # of a report; NOBODY for a tone
        ("power_mw", "f4"),
        ("rate", "i4"),  # these two are what a report says
        ("value", "f4"),
        ("snr", "f4"),  # of the pair's own link at that power, which only a centre learns
    ]
)

BURST = np.dtype(
    [
        *_SENDER,
        ("rate", "u2"),
        ("delivered", "u1"),  # these two are set by the air
        ("answered", "u1"),  # the ACK or NACK came back
        ("power_mw", "f4"),
        ("snr", "f4"),  # at the pair's own receiver, without interference
        ("bits", "i4"),  # of packets; or, at Shannon's rate, what the air finds that it carried
        ("header_mw", "f4"),  # 0 when no header is sent
        ("state", "f4", STATE_SIZE),  # what the header says
    ]
)

BROADCAST = np.dtype(
    [
        ("on_air", "i4"),  # 0 when there is no BS, or it is out
        ("reading", "i4"),  # what the BS heard, for the mapping
        ("grant", "i4"),  # an RE or a pair, as the scheme has it; or NOBODY
        ("value", "f4"),
        ("messages", "i4"),  # how many come with it
        ("lost", "i4"),  # set by the air: the grant reached no one
        ("cell", "i4"),
        ("state", "f4", STATE_SIZE),  # of the mapping, among many cells
    ]
)
MESSAGE = np.dtype([("pair", "i4"), ("value", "f4"), ("cell", "i4")])  # from a BS to one pair

# What reaches one BS: its reading, and where its cell's part of each list starts and ends
STATION = np.dtype(
    [("cell", "i4"), ("reading", "i4"), ("asks", "i4", 2), ("reports", "i4", 2), ("acks", "i4", 2)]
)

# A step in a packet's life, for the statistics. It is no part of the protocol.
FATES = ("offered", "delivered", "expired", "dropped", "abandoned")  # the last, as its pair left
OFFERED, DELIVERED, EXPIRED, DROPPED, ABANDONED = range(len(FATES))
FATE = np.dtype(
    [
        ("pair", "u4"),
        ("fate", "u2"),
        ("bits", "u4"),
        ("born", "i8"),
        ("slot", "i8"),
        ("age", "i8"),  # at its delivery: since the birth of the one delivered before; or 0
    ],
    align=True,
)

# A look at one pair for the statistics, taken now and then. It is no part of the protocol.
PROBE = np.dtype([("queue", "f8"), ("state", "f4", STATE_SIZE)])


# Where a subband's slot has got to, and how full its buffers are
COUNTED = (
    *("round", "route", "asked", "own_asks", "reported", "told", "news", "busy"),
    *("sent", "echoed", "fated"),
)
COUNTS = np.dtype([(name, "i8") for name in COUNTED])


class Uplink(NamedTuple):
    """What reaches a BS in one round."""

    number: int  # among its shard's
    cell: Any
    reading: int  # of the REs
    reports: Records
    acks: Records  # the last slot's bursts, of which it reads who was delivered at which rate


class Downlink(NamedTuple):
    """What reaches a block of pairs in one round. A scheme gets readings or energy, or neither."""

    broadcast: Record  # the first cell's
    broadcasts: Records  # by cell; a pair reads its own BS's
    messages: Records
    echo: Records  # the last slot's bursts: a pair reads its own NACK, and the header that it heard
    readings: Array  # int32 for each pair, padded to whole tiles
    headers: Array  # int32 likewise: an index into `echo`, or NOBODY
    busy_res: Array  # int32, rising
    energy_mw: Array  # float32: for each pair in turn, on each of the busy REs


class Buffers(NamedTuple):
    """The buffers that hold what travels on one subband. A shard's own signals come first."""

    counts: Record
    asks: Records
    stations: Records  # from here to `spoken`, of the shard's BSs
    reports: Records
    acks: Records
    bs_energy_mw: Array  # float32: for each in turn, on each RE
    gains: Array  # float32, for a centre that sees them
    spoken: Records
    news: Records  # the broadcasts that the shard's pairs follow
    broadcasts: Records
    messages: Records
    readings: Array
    headers: Array
    busy_res: Array
    energy_mw: Array
    echo: Records  # the last slot's bursts
    bursts: Records
    probes: Records
    fates: Records
    links: Records
