"""What packets add to a block of pairs. Without them, these arrays are empty."""

from typing import NamedTuple

import numpy as np

from ...jit.arrays import WIDTH, Records

PERIODIC, POISSON, APERIODIC = 1, 2, 3

# One pair's source of packets, and the state of its ring buffer
SOURCE = np.dtype(
    [
        ("interval_ms", "f8"),  # these three are fixed
        ("deadline_slots", "i8"),
        ("bits", "i8"),  # the size of a packet; 0 takes sizes from the scenario's list
        ("arrivals", "i8"),  # the number of the next arrival; -1 before the first is drawn
        ("next_ms", "f8"),  # the time of that arrival
        ("head", "i8"),  # the place of the oldest packet in the ring
        ("count", "i8"),
        ("last_born", "i8"),  # the slot in which the newest delivered packet arrived, or -1
        ("unanswered", "i8"),  # while a slot is settled: the bits of its bursts without an ACK
    ]
)
PACKET = np.dtype(
    [
        ("born", "i8"),  # the slot in which it arrived
        ("bits", "i4"),
        ("acked", "i4"),  # the bits that the sender knows were delivered
        ("received", "i4"),  # the bits that were delivered, which is more if an ACK was lost
        ("dead", "i4"),  # 0, EXPIRED or ABANDONED. A dead packet waits for an answer at most
    ]
)
RANGE = np.dtype([("start", "i8"), ("stop", "i8")])  # of bits; see `unconfirmed.py`
# A tile with what sets each pair's price: the first waiting packet of its buffer.
# Slots are held modulo 2^32 here, and only their differences are used.
HEADS = np.dtype(
    [
        ("next_slot", "i4", WIDTH),  # the next slot in which a packet arrives or expires
        ("last_slot", "i4", WIDTH),  # the last slot in which the first waiting packet can go
        ("snr", "f4", WIDTH),  # the SNR that carries its bits in one burst, or as many as fit
        ("burst_bps", "f4", WIDTH),  # those bits, as a rate over one slot
        ("bursts", "f4", WIDTH),  # the bursts that it needs beyond that one
    ]
)


def unconfirmed_places(subbands: int) -> int:
    """Returns for how many ranges of unconfirmed bits a pair has room.

    A slot adds at most one for each subband, and a burst that arrives joins or removes those that
    it covers. So a pair seldom holds more ranges than it has subbands, even if most ACKs are lost.
    """
    return 1 if subbands == 1 else 2 * subbands + 4


class Traffic(NamedTuple):
    """The packet sources and buffers of a block of pairs."""

    sources: Records  # one for each pair
    rings: Records  # (pairs, packets): a ring for each
    unconfirmed: Records  # (pairs, places): the ranges of bits that arrived, and have no ACK
    heads: Records  # tiles of `HEADS`
    fates: Records  # what became of packets in this slot, for the statistics
