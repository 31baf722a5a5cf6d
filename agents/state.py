"""What every pair holds. A block is a run of pairs in one process; they share no knowledge."""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import WIDTH, Array, Record, Records
from . import price
from .packets.state import Traffic

PAIRS = np.dtype(
    [
        *price.ACCOUNT,
        # Fixed
        ("uplink_mw", "f4", WIDTH),  # of an indicator or report to the BS, at a price of 0
        ("uplink_urge", "f4", WIDTH),  # times the price, it is the square of what that adds
        # Set by events
        ("selfish", "i4", WIDTH),
        # Carried from slot to slot
        ("boost", "f4", WIDTH),  # the margin, over the least
        ("due", "i4", WIDTH),  # bit d: a grant or decision takes effect in d slots
        ("h", "f4", (2, WIDTH)),
        ("played", "i4", (2, WIDTH)),  # its places in the recording of fading
        ("pace", "i4", WIDTH),
        # Within a slot
        ("cost_mw", "f4", WIDTH),  # reaches an SNR of 1 on the estimated channel
        ("paid_boost", "f4", WIDTH),  # the boost in that cost; an ACK may move the next one
        ("metric_mw", "f4", WIDTH),
        ("chance", "f4", WIDTH),  # a scheme's random number
        ("re", "i4", WIDTH),  # of its signal, or NONE
        ("signal_mw", "f4", WIDTH),  # of this slot's indicator, report or header
        ("true_over_estimate", "f4", WIDTH),
    ]
)
CARRIED = (*price.CARRIED, "boost", "due", "h", "played")

BLOCK = np.dtype([("first", "i8"), ("count", "i8"), ("next_change", "i8"), ("fates", "i8")])


class Pairs(NamedTuple):
    block: Record
    tiles: Records
    clock: Record  # these three are the fading's
    waves: Records
    recording: Array
    changes: Records
    traffic: Traffic
