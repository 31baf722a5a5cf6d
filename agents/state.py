"""What pairs hold. A block is a run of pairs in one process; they share no knowledge."""

import numpy as np

from ..channel.arrays import WIDTH, Record
from ..channel.compiled import inline
from ..channel.rules import AUTONOMOUS, STATE_SIZE

PAIRS = np.dtype(
    [
        # Fixed
        ("unit_power_mw", "f4", WIDTH),  # reaches a mean SNR of 1, margin included
        ("uplink_mw", "f4", WIDTH),  # of an indicator or report to the BS
        # Set by events
        ("present", "i4", WIDTH),
        ("selfish", "i4", WIDTH),
        ("arrival_bps", "f8", WIDTH),  # R_th, or 0 while away
        # Carried from slot to slot
        ("queue", "f8", WIDTH),
        ("state", "f4", (STATE_SIZE, WIDTH)),  # of the mapping
        ("polled", "i4", WIDTH),  # 1 + the place in the BS's list, or 0
        ("due", "i4", WIDTH),  # bit d: a grant takes effect in d slots
        ("h", "f4", (2, WIDTH)),
        ("drained", "f8", WIDTH),  # by the last burst; a NACK puts it back
        ("anchor", "f4", (STATE_SIZE, WIDTH)),  # the mapping's state when the BS fell silent
        # Within a slot
        ("cost_mw", "f4", WIDTH),  # reaches an SNR of 1 on the estimated channel
        ("metric_mw", "f4", WIDTH),
        ("re", "i4", WIDTH),
        ("surprise", "f4", WIDTH),
    ]
)
CARRIED = ("queue", "state", "polled", "due", "h", "drained", "anchor")

BLOCK = np.dtype(
    [
        ("first", "i8"),
        ("count", "i8"),
        ("silent_slots", "i8"),  # since the last broadcast, which all hear or none does
        ("scratch", "f4", STATE_SIZE),  # one pair's state, as a plug-in sees it
    ]
)


@inline
def decides_alone(rules: Record, block: Record) -> bool:
    return rules["mode"] == AUTONOMOUS or 0 < rules["fallback_slots"] <= block["silent_slots"]
