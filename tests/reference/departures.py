"""The rules in which scenarios of formats 1 and 2 differ from the manual.

Those formats keep the results of their releases, and so these rules. Format 3 follows the manual.
"""

from .backlog import Backlog
from .packets import PacketBuffer


class RestoresTooMuch(Backlog):
    """A lost burst gets back what all of the slot's bursts drained, up to its own rate.

    Take a queue of 1.3 R and two bursts at the rate R, of which one is lost. By eq.Q, 0.3 R is
    still owed. These formats owe R. With one subband the two rules are the same.
    """

    drained_bps = 0

    def fill_burst(self, rate_bps):
        self.drained_bps += min(self.queue, rate_bps)
        return super().fill_burst(rate_bps)

    def restore(self, rate_bps):
        owed_bps = min(self.drained_bps, rate_bps)
        self.queue += owed_bps
        self.drained_bps -= owed_bps

    def all_settled(self, slot):
        self.drained_bps = 0
        super().all_settled(slot)


class ForgetsUnacknowledgedBits(PacketBuffer):
    """A packet is delivered only by a burst that brings all of its bits that have no ACK yet.

    Take a packet whose halves arrive on two subbands, where the first ACK is lost. The receiver has
    its last bit, but these formats wait for the first half to come again, and the packet may expire
    meanwhile. With one subband the two rules are the same.
    """

    def settle(self, burst):
        self.acknowledged = burst.acknowledged
        super().settle(burst)

    def completes(self, packet, bits):
        whole = len(packet.received | bits) == packet.size_bits
        if self.acknowledged:
            packet.received |= bits
        return whole
