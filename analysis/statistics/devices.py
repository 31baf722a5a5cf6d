"""The power that the devices draw, of which the radiated power is a small part.

In each slot in which its pair is present, each of the two devices draws one of these:

    one that sends anything      transmit_mw + radiated power / amplifier_efficiency
    one that receives a burst    receive_mw, whether or not it decodes the burst
    any other                    listen_mw

The defaults are the relative figures of 3GPP TR 38.840, with its unit taken as 1 mW.
"""

from typing import NamedTuple

import numpy as np

from ...jit.arrays import Array, Floats
from .counters import RECEIVER_RECEIVES, RECEIVER_SENDS, TRANSMITTER_SENDS


class DeviceModel(NamedTuple):
    """The keys of a scenario's `[energy]` section."""

    listen_mw: float
    receive_mw: float
    transmit_mw: float
    amplifier_efficiency: float

    def power_mw(
        self, active_share: Floats, present_share: Array, radiated_mw: Floats, pilots: bool
    ) -> Floats:
        """Returns the mean power that each pair's two devices draw together, in mW.

        `active_share` (pairs, 3) is the share of the slots with each of the counted activities.
        With `pilots`, a transmitter sends in every slot in which it is present.
        """
        sending = present_share if pilots else active_share[:, TRANSMITTER_SENDS]
        sending = sending + active_share[:, RECEIVER_SENDS]
        receiving = active_share[:, RECEIVER_RECEIVES]
        listening = np.maximum(2 * present_share - sending - receiving, 0)
        fixed_mw = sending * self.transmit_mw + receiving * self.receive_mw
        return fixed_mw + listening * self.listen_mw + radiated_mw / self.amplifier_efficiency
