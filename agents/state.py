"""What pairs hold. A block is a run of pairs in one process; they share no knowledge."""

from typing import NamedTuple

import numpy as np

from ..channel.arrays import WIDTH, Record, Records
from ..channel.compiled import inline
from ..channel.rules import AUTONOMOUS, STATE_SIZE
from . import price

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
        ("state", "f4", (STATE_SIZE, WIDTH)),  # of the mapping
        ("polled", "i4", WIDTH),  # 1 + the place in the BS's list, or 0
        ("due", "i4", WIDTH),  # bit d: a grant takes effect in d slots
        ("h", "f4", (2, WIDTH)),
        ("anchor", "f4", (STATE_SIZE, WIDTH)),  # the mapping's state when the BS fell silent
        # Within a slot
        ("cost_mw", "f4", WIDTH),  # reaches an SNR of 1 on the estimated channel
        ("paid_boost", "f4", WIDTH),  # the boost in that cost; an ACK may move the next one
        ("metric_mw", "f4", WIDTH),
        ("re", "i4", WIDTH),
        ("signal_mw", "f4", WIDTH),  # of this slot's indicator, report or header
        ("true_over_estimate", "f4", WIDTH),
    ]
)
CARRIED = (*price.CARRIED, "boost", "state", "polled", "due", "h", "anchor")

BLOCK = np.dtype(
    [
        ("first", "i8"),
        ("count", "i8"),
        ("next_change", "i8"),
        ("silent_slots", "i8"),  # since the last broadcast, which all hear or none does
        ("scratch", "f4", STATE_SIZE),  # one pair's state, as a plug-in sees it
    ]
)


class Pairs(NamedTuple):
    block: Record
    tiles: Records
    clock: Record  # these two are the fading's
    waves: Records
    changes: Records


@inline
def decides_alone(rules: Record, block: Record) -> bool:
    return rules["mode"] == AUTONOMOUS or 0 < rules["fallback_slots"] <= block["silent_slots"]
