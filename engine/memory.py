"""The memory that a scenario's features add to each pair."""

from ..agents.packets.state import PACKET, SOURCE
from ..channel.config import MAX_ARRIVALS
from ..channel.signals import FATE
from ..scenario.scenario import has_packets
from .setup import Setup

_SUBBAND_BYTES = 300  # for each subband after the first


def extra_pair_bytes(setup: Setup) -> int:
    """Returns the bytes that the scheme, the subbands and any packet buffer add to each pair.

    A buffer comes with room for the fates of all its packets, as they may expire in one slot.
    """
    scenario, subbands = setup.scenario, setup.scenario.radio.subbands
    size = setup.scheme.pair_bytes * subbands + _SUBBAND_BYTES * (subbands - 1)
    if has_packets(scenario):
        packets = scenario.traffic.buffer_packets
        size += SOURCE.itemsize + packets * PACKET.itemsize
        size += (packets + MAX_ARRIVALS) * FATE.itemsize
    return size
