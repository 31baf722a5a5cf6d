"""The records that travel in a slot. On the Ray engine they are the payload of the messages."""

import numpy as np

from .config import STATE_SIZE

NONE = 0xFFF  # stands for no RE, and is above every real one
NOBODY = -1
NO_ID = 0x7FFFFFFF  # the id of a tile's spare lanes

# A round's route says who listens in it: the BS, and at most one of the others.
SILENT, TO_BS = 0, 1
TX_TO_TX, TX_TO_RX, RX_TO_TX = 2, 4, 8  # tones, from one end of each pair to an end of the others
DATA_TO_TX = 16  # the pairs' transmitters overhear the previous slot's bursts
FREE = 32  # with TO_BS: to a centre, which no radio could be. Nothing is lost, or charged
TO_PAIRS = TX_TO_TX | TX_TO_RX | RX_TO_TX | DATA_TO_TX

# The sender gives only `pair`. The channel adds the rest, and no listener learns it from a tone.
_SENDER = [
    ("pair", "i4"),  # the sender's place in this shard, or NOBODY; at a BS, its id
    ("id", "i4"),
    ("cell", "i4"),
]
_POSITION = ("at", "f4", 4)  # east, north, height and odometer, in m

# A tone, such as the paper's indicator, or a report to the BS.
SIGNAL = np.dtype(
    [
        *_SENDER,
        _POSITION,
        ("bs_gain", "f4"),  # set by the channel: the mean gain to the sender's own BS
        ("reading", "i4"),  # set by the channel: what the sender itself read, for the statistics
        ("re", "u2"),  # for a report, an RE in the same RB, which is what a jammer hits
        ("resource", "i2"),  # the resource of a report; NOBODY for a tone
        ("power_mw", "f4"),
        ("rate", "i4"),  # the rate that a report names
        ("value", "f4"),  # the number that a report carries
        ("snr", "f4"),  # of the pair's own link at that power, which only a centre learns
    ]
)

# One burst of data, on the subband whose buffer holds it.
TRANSMISSION = np.dtype(
    [
        *_SENDER,
        _POSITION,
        ("rate", "u2"),  # its row in the rate table
        ("bits", "i4"),  # the bits of packets that it carries; 0 without packets
        ("repeated_bits", "i4"),  # for the statistics: those that its receiver has already
        ("power_mw", "f4"),
        ("planned_snr", "f4"),  # what the rate needs, with the margin, on the estimated channel
        ("power_over_planned", "f4"),  # 1, unless the scheme chose a power of its own
        ("true_over_estimate", "f4"),  # of the link's fading, which `fading.py` drew
        ("header_mw", "f4"),  # the power of its control message; 0 if it has none
        ("state", "f4", STATE_SIZE),  # what that message says
    ],
    align=True,
)

# What one receiver got of a transmission. A pair's burst has one receiver, which is its own.
NOT_LOST, LOST_TO_NOISE, LOST_TO_INTERFERENCE = range(3)
RECEPTION = np.dtype(
    [
        *_SENDER,
        ("receiver", "i4"),  # the id of the pair whose receiver it is
        ("rate", "u2"),
        ("bits", "i4"),  # as sent; or, at Shannon's rate, as many as the SINR carried
        ("repeated_bits", "i4"),  # those of them that the receiver had already
        ("power_mw", "f4"),
        ("header_mw", "f4"),
        ("snr", "f4"),  # without interference
        ("sinr", "f4"),  # NaN if the burst was found lost before all interference was summed
        ("delivered", "u1"),
        ("loss", "u1"),  # NOT_LOST, or the cause
        ("answered", "u1"),  # the ACK or NACK reached the sender
    ],
    align=True,
)

# What one BS says to all the pairs of its cell in a round.
BROADCAST = np.dtype(
    [
        ("on_air", "i4"),  # 0 when there is no BS, or it is out
        ("reading", "i4"),  # what the BS read on the REs, for the mapping
        ("grant", "i4"),  # an RE or a pair, as the scheme has it; or NOBODY
        ("value", "f4"),  # the number that a plug-in broadcasts
        ("messages", "i4"),  # how many messages to single pairs come with it
        ("lost", "i4"),  # set by the channel: the grant reached no one
        ("cell", "i4"),
        ("state", "f4", STATE_SIZE),  # the mapping's state among many cells, or a plug-in's header
        ("has_header", "i2"),  # these two say what a plug-in's `state` and `grant` hold
        ("grants_re", "i2"),
    ]
)
MESSAGE = np.dtype([("pair", "i4"), ("value", "f4"), ("cell", "i4")])  # from a BS to one pair

# What reaches one BS: its reading, and where its cell's part of each list starts and ends.
STATION = np.dtype(
    [
        ("cell", "i4"),
        ("reading", "i4"),
        ("signals", "i4", 2),
        ("reports", "i4", 2),
        ("acks", "i4", 2),
    ]
)

# What a pair measures of its own links, averaged over the fading, each time that it has moved.
LINK = np.dtype(
    [
        *((name, "f4") for name in ("gain", "bs_gain", "speed_m_s")),
        *((name, "i4") for name in ("los", "cell", "handed_over")),
    ]
)

# One step in a packet's life. It goes to the statistics, and is no part of the protocol.
FATES = ("offered", "delivered", "expired", "dropped", "abandoned")  # the last, as its pair left
OFFERED, DELIVERED, EXPIRED, DROPPED, ABANDONED = range(len(FATES))
FATE = np.dtype(
    [
        ("pair", "u4"),
        ("fate", "u2"),
        ("bits", "u4"),
        ("born", "i8"),
        ("slot", "i8"),
        ("age", "i8"),  # at its delivery: slots since the birth of the one delivered before; or 0
    ],
    align=True,
)

# A sample of one pair's queue and mapping, taken for the statistics at the end of each window.
PROBE = np.dtype([("queue", "f8"), ("state", "f4", STATE_SIZE)])
