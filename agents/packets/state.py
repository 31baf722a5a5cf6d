"""What packets add to a block of pairs. Without them, these arrays are empty."""

from typing import NamedTuple

import numpy as np

from ...jit.arrays import WIDTH, Records

PERIODIC, POISSON, APERIODIC = 1, 2, 3

SOURCE = np.dtype(
    [
        ("interval_ms", "f8"),  # these three are fixed
        ("deadline_slots", "i8"),
        ("bits", "i8"),  # 0: from the scenario's list
        ("arrivals", "i8"),  # so far; -1 before the first is drawn
        ("next_ms", "f8"),
        ("head", "i8"),  # of the ring
        ("count", "i8"),
        ("last_born", "i8"),  # of the last packet delivered; -1 for none
        ("unanswered", "i8"),  # while a slot is settled: the bits of its bursts without an ACK
    ]
)
PACKET = np.dtype(
    [
        ("born", "i8"),
        ("bits", "i4"),
        ("acked", "i4"),  # of those, as the sender knows
        ("received", "i4"),  # which is more if an ACK was lost
        ("dead", "i4"),  # past its deadline, or its pair has left; it waits for an answer at most
    ]
)
# Slots are held modulo 2^32 here, and only their differences are used.
HEADS = np.dtype(
    [
        ("next_slot", "i4", WIDTH),  # in which a packet arrives or expires
        ("last_slot", "i4", WIDTH),  # in which the first waiting packet can go
        ("snr", "f4", WIDTH),  # that carries its bits in one burst, or as many as fit
        ("burst_bps", "f4", WIDTH),  # those bits
        ("bursts", "f4", WIDTH),  # that it needs beyond that one
    ]
)


class Traffic(NamedTuple):
    sources: Records  # one for each pair
    rings: Records  # (pairs, packets): a ring for each
    heads: Records  # tiles
    fates: Records  # what became of packets in this step, for the books
