"""A pair that has packets: their births, their bits, their fates, and the price that they set."""

import statistics
from collections import Counter
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from .units import SLOTS_PER_S, rough_exp2, rough_log2


@dataclass(eq=False)
class Packet:
    """Its bits are numbered, so that it is plain which of them each end has."""

    born: int
    last_slot: int  # in which it may go
    size_bits: int
    waiting: set[int]  # the bits that the sender has yet to send, or to send again
    received: set[int] = field(default_factory=set)
    counted: set[int] = field(default_factory=set)  # toward the throughput
    delivered: bool = False


class Piece(NamedTuple):
    """The part of a packet that one burst carries."""

    packet: Packet
    bits: set[int]


def sizes_bits(traffic):
    sizes = traffic.packet_bytes
    return [8 * size for size in ([sizes] if isinstance(sizes, int) else sizes)]


def births(traffic, draws, n):
    """Yields the time in ms and the size in bits of each of pair n's packets."""
    sizes, time_ms = sizes_bits(traffic), 0
    for number in count():
        exponential = draws.gap_exponential(n, number)
        gap = {"periodic": 1, "poisson": exponential, "aperiodic": (1 + exponential) / 2}
        phase = draws.phase_chance(n) if number == 0 and traffic.kind != "poisson" else 1
        time_ms += gap[traffic.kind] * phase * traffic.interval_ms
        if traffic.kind == "aperiodic":
            yield time_ms, sizes[int(draws.size_chance(n, number) * len(sizes))]
        else:  # each pair begins at its own place in the cycle
            yield time_ms, sizes[(n + number) % len(sizes)]


class PacketBuffer:
    """A first-in, first-out buffer. A packet keeps its place until its bursts are answered."""

    def __init__(self, pair):
        self.pair, self.scenario, self.draws = pair, pair.drop.scenario, pair.drop.draws
        self.traffic = self.scenario.traffic
        self.births = births(self.traffic, self.draws, pair.n)
        self.next_birth = next(self.births)
        self.packets, self.slot, self.price = [], -1, 0
        self.counts = Counter()  # of each fate, and the sum "latency_slots"
        self.usual_snr = pair.snr[self._rate_for(statistics.median(sizes_bits(self.traffic)))]

    def _rate_for(self, bits):
        """Returns the lowest rate that carries so many bits in one burst, or else the top one."""
        rates_bps = self.pair.rate_bps
        enough = (m for m, rate_bps in enumerate(rates_bps) if rate_bps >= bits * SLOTS_PER_S)
        return next(enough, len(rates_bps) - 1)

    def _waiting(self):
        return [each for each in self.packets if each.waiting and self.slot <= each.last_slot]

    @property
    def waiting_bps(self):
        """The rate that would carry all that waits in one slot."""
        return sum(len(packet.waiting) for packet in self._waiting()) * SLOTS_PER_S

    def burst_worth_mw(self, burst):
        """Its packet has gone, and is taken to have been worth twice its power."""
        return 2 * burst.power_mw

    def begin_slot(self, slot):
        """Takes the slot's expiries and births, and sets its price."""
        self.slot = slot
        if not self.pair.unanswered:
            self._remove_finished()
        while self.next_birth[0] < slot + 1:
            bits, self.next_birth = self.next_birth[1], next(self.births)
            self.counts["offered"] += 1
            if len(self.packets) == self.traffic.buffer_packets:
                self.counts["dropped"] += 1
            else:
                last_slot = slot + self.traffic.deadline_ms - 1
                self.packets.append(Packet(slot, last_slot, bits, set(range(bits))))
        waiting = self._waiting()
        self.price = self._price_of(waiting[0]) if waiting else 0

    def _price_of(self, packet):
        """Returns the price of the oldest packet, in mW per bit/s; see agents/packets/steps.py.

        A burst of it is worth its mean power over the fade at which optimal stopping would send,
        and an urgency that doubles in each slot.
        """
        pair, limit_mw = self.pair, self.pair.radio.max_power_mw
        rate, left_bps = self._rate_for(len(packet.waiting)), len(packet.waiting) * SLOTS_PER_S
        mean_mw = pair.snr[rate] * pair.unit_mw * pair.boost
        further_bursts = max(left_bps / pair.rate_bps[rate] - 1, 0)
        reserve_slots = (further_bursts + 3) * (1 + min(mean_mw / limit_mw, 4) / 2) ** 2
        chances = packet.last_slot - self.slot - pair.grant_delay_slots - reserve_slots
        fade = 0.74 * rough_log2(1 + max(chances, 0.5) * pair.radio.subbands / 2.2)
        doublings = self.draws.urgency_chance(self.slot, pair.n) - chances
        worth_mw = min(mean_mw / fade, 4 * limit_mw) + rough_exp2(min(doublings, 6)) * limit_mw
        return worth_mw / min(left_bps, pair.rate_bps[rate])

    def fill_burst(self, rate_bps):
        """Returns the pieces that a burst carries: the oldest bits that wait."""
        pieces, room = [], int(rate_bps / SLOTS_PER_S)
        for packet in self._waiting():
            if bits := set(sorted(packet.waiting)[:room]):
                pieces.append(Piece(packet, bits))
                packet.waiting -= bits
                room -= len(bits)
        return pieces

    def settle(self, burst):
        """Books a burst of the last slot at both ends. Without an ACK, its bits wait again."""
        for packet, bits in burst.pieces:
            if burst.delivered and self.completes(packet, bits) and not packet.delivered:
                packet.delivered = True
                self.counts["delivered"] += 1
                self.counts["latency_slots"] += self.slot - packet.born
            if not burst.acknowledged:
                packet.waiting |= bits

    def completes(self, packet, bits):
        """Gives the receiver some bits of a packet, and returns whether it now has them all."""
        packet.received |= bits
        return len(packet.received) == packet.size_bits

    def all_settled(self, slot):
        self._remove_finished()

    def _remove_finished(self):
        while self.packets and self.packets[0] not in self._waiting():
            self.counts["expired"] += not self.packets.pop(0).delivered

    def end_slot(self):
        """Packets are born at the start of a slot, so nothing happens here."""
