"""What every pair holds. A block is a run of pairs in one process; they share no knowledge."""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records
from . import price
from .packets.state import Traffic

# What a pair has once for each subband
SUBBAND = np.dtype(
    [
        # Carried from slot to slot
        ("due", "i4", WIDTH),  # bit d: a grant or decision takes effect in d slots
        ("h", "f4", (2, WIDTH)),
        ("played", "i4", (2, WIDTH)),  # its places in the recording of fading
        # Within a slot
        ("cost_mw", "f4", WIDTH),  # reaches an SNR of 1 on the estimated channel
        ("paid_boost", "f4", WIDTH),  # the boost in that cost; an ACK may move the next one
        ("metric_mw", "f4", WIDTH),
        ("re", "i4", WIDTH),  # of its signal, or NONE
        ("signal_mw", "f4", WIDTH),  # of this slot's indicator, report or header
        ("true_over_estimate", "f4", WIDTH),
    ]
)
PAIRS = np.dtype(
    [
        *SUBBAND.descr,
        *price.ACCOUNT,
        ("uplink_mw", "f4", WIDTH),  # of an indicator or report to the BS, at a price of 0
        ("uplink_urge", "f4", WIDTH),  # times the price, it is the square of what that adds
        ("pace", "i4", WIDTH),  # through the recording of fading
        ("id", "i4", WIDTH),  # which keys its random streams
        ("cell", "i4", WIDTH),
        ("selfish", "i4", WIDTH),
        ("boost", "f4", WIDTH),  # the margin, over the least
        ("spent_mw", "f4", WIDTH),  # on this slot's bursts so far, if there are subbands
    ]
)
CARRIED, CARRIED_ON_SUBBAND = (*price.CARRIED, "boost"), ("due", "h", "played")

BLOCK = np.dtype([("first", "i8"), ("count", "i8"), ("next_change", "i8"), ("fates", "i8")])


class Pairs(NamedTuple):
    block: Record
    tiles: Records
    words: Array  # the same, as a row of int32 for each tile
    shelf: Array  # likewise: this subband's fields, between its turns
    clock: Record  # these three are the fading's
    waves: Records
    recording: Array
    changes: Records
    traffic: Traffic
