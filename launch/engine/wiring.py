"""The buffers of a process that takes part in a slot. Unwritten pages take no memory."""

import numpy as np

from ...agents.packets.state import MOST_ARRIVALS
from ...channel.centre import gains_size
from ...channel.movement import LINK
from ...channel.signals import ASK, BROADCAST, BURST, COUNTS, FATE, MESSAGE, NOBODY, PROBE, Wires
from ...jit.arrays import WIDTH, record
from .specs import Common


def wires_for(common: Common, own: int | None = None) -> list[Wires]:
    """For each subband; and for a block of `own` pairs, or else for all of them."""
    subbands = common.rules["subbands"]
    return [_wires(common, own, subband + 1 == subbands) for subband in range(subbands)]


def _wires(common: Common, own: int | None, last: bool) -> Wires:
    """What concerns the whole band goes with the last subband."""
    scheme, pairs, res = common.scheme, common.rules["pairs"], common.rules["res"]
    count = own or pairs
    readings, headers = np.zeros((2, count + WIDTH), np.int32)  # a tile may reach past the last
    most_fates = common.buffer_packets and 2 * (common.buffer_packets + MOST_ARRIVALS)
    return Wires(
        counts=record(COUNTS),
        asks=np.zeros(count, ASK),
        reports=np.zeros(count, ASK),
        bs_energy_mw=np.zeros(res, np.float32),
        gains=np.zeros(gains_size(pairs) * (scheme.sees_gains and not own), np.float32),
        broadcast=record(BROADCAST, grant=NOBODY),
        messages=np.zeros(pairs, MESSAGE),
        readings=readings,
        headers=headers,
        busy_res=np.zeros(res + 1, np.int32),
        energy_mw=np.zeros(max(1, count * scheme.energy_res(pairs)), np.float32),
        echo=np.zeros(pairs, BURST),
        bursts=np.zeros(count, BURST),
        probes=np.zeros(count * last, PROBE),
        fates=np.zeros(count * most_fates * last, FATE),
        links=np.zeros(count, LINK),
    )
