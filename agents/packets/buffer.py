"""A pair's packets, from their arrival to their end.

A burst carries the oldest bits that wait, and `tile.queue` counts the others. Its bits keep their
place until its answer has come. A packet that is born in slot t, with a deadline of D, can go in
slots t to t + D - 1.
"""

import numpy as np

from ...channel.config import MAX_ARRIVALS, SLOT_S
from ...channel.draws import exponential, uniform
from ...channel.signals import ABANDONED, DELIVERED, DROPPED, EXPIRED, OFFERED
from ...channel.streams import Purpose, derive
from ...jit.arrays import WIDTH, Record, Records
from ...jit.compiled import callee, entry, inline
from ...jit.lanes import ints, lane
from . import unconfirmed
from .state import APERIODIC, PERIODIC, POISSON, Traffic

_PER_S = round(1 / SLOT_S)


@inline
def _record_fate(
    block: Record, fates: Records, n: int, fate: int, born: int, bits: int, slot: int
) -> Record:
    """Appends one step in the life of pair n's packet to `fates`, and returns that record."""
    event = fates[block.fates]
    block.fates += 1
    event.pair, event.fate, event.born = block.first + n, fate, born
    event.bits, event.slot, event.age = bits, slot, 0
    return event


@inline
def _draw_arrival(config: Record, source: Record, pair: int) -> None:
    """Draws the time of a source's next packet. The first comes at a random moment of its gap."""
    source.arrivals += 1
    key = derive(config.keys[Purpose.ARRIVAL.value], source.arrivals)
    gap = np.float64(1 if config.packets == PERIODIC else lane(exponential(key, ints(pair)), 0))
    if config.packets == APERIODIC:
        gap = 0.5 + gap / 2
    if source.arrivals == 0 and config.packets != POISSON:
        gap *= lane(uniform(derive(key, 0), ints(pair)), 0)
    source.next_ms += gap * source.interval_ms


@inline
def _size_bits(config: Record, source: Record, pair: int) -> int:
    """Returns the size of the arriving packet: the pair's own, or one from the scenario's list."""
    if source.bits:
        return source.bits
    turn = source.arrivals + pair
    if config.packets == APERIODIC:
        key = derive(derive(config.keys[Purpose.ARRIVAL.value], source.arrivals), 1)
        turn = int(lane(uniform(key, ints(pair)), 0) * config.sizes)
    return config.size_bits[turn % config.sizes]


@callee
def update(
    config: Record, block: Record, tile: Record, traffic: Traffic, n: int, slot: int
) -> None:
    """Removes pair n's dead packets and adds its new ones, at the start of a slot.

    It changes nothing if nothing is due.
    """
    source, ring, i = traffic.sources[n], traffic.rings[n], n % WIDTH
    for k in range(source.count):
        packet = ring[(source.head + k) % len(ring)]
        if tile.present[i] and packet.born + source.deadline_slots > slot:
            break
        packet.dead = packet.dead or (
            EXPIRED if packet.born + source.deadline_slots <= slot else ABANDONED
        )
    if not tile.drained[i]:
        _remove_finished(block, traffic, n, slot)
    if source.arrivals < 0:
        _draw_arrival(config, source, tile.id[i])
    for _ in range(MAX_ARRIVALS):
        if source.next_ms >= slot + 1:
            break
        if tile.present[i]:
            bits = _size_bits(config, source, tile.id[i])
            _record_fate(block, traffic.fates, n, OFFERED, slot, bits, slot)
            if source.count == len(ring):
                _record_fate(block, traffic.fates, n, DROPPED, slot, bits, slot)
            else:
                packet = ring[(source.head + source.count) % len(ring)]
                packet.born, packet.bits = slot, bits
                packet.acked = packet.received = packet.dead = 0
                source.count += 1
        _draw_arrival(config, source, tile.id[i])
    _update_head(config, tile, traffic, n)


@entry
def settle_burst(
    config: Record, block: Record, tile: Record, traffic: Traffic, burst: Record, slot: int
) -> None:
    """Settles a burst of the slot before. A packet is delivered when its last bit is.

    A pair's bursts on several subbands carry its bits in their order, and are settled in it.
    """
    n = burst.pair - block.first
    source, ring, i = traffic.sources[n], traffic.rings[n], n % WIDTH
    bits, before = np.int64(burst.bits), source.unanswered
    ranges, start = traffic.unconfirmed[n], source.unanswered
    for k in range(source.count * burst.delivered):
        packet = ring[(source.head + k) % len(ring)]
        passed = min(before, packet.bits - packet.acked)
        piece = min(bits, packet.bits - packet.acked - passed)
        bits, before = bits - piece, before - passed
        received = packet.received + piece - unconfirmed.count_within(ranges, start, start + piece)
        if config.settles_singly:  # which forgets the bits that arrived without an ACK
            received = max(packet.received, packet.acked + piece)
        if packet.received < packet.bits <= received:
            event = _record_fate(
                block, traffic.fates, n, DELIVERED, packet.born, packet.bits, slot - 1
            )
            event.age = (slot - source.last_born) * (0 <= source.last_born <= packet.born)
            source.last_born = max(source.last_born, packet.born)
        packet.received, start = received, start + piece
        packet.acked += piece * burst.answered
    if burst.delivered and burst.answered:
        unconfirmed.remove(ranges, source.unanswered, burst.bits)
    elif burst.delivered:
        unconfirmed.add(ranges, source.unanswered, source.unanswered + burst.bits)
    tile.drained[i] = (int(tile.drained[i]) // _PER_S - burst.bits) * _PER_S
    source.unanswered += 0 if burst.delivered and burst.answered else burst.bits
    if not tile.drained[i]:
        source.unanswered = 0
        _remove_finished(block, traffic, n, slot)
        _update_head(config, tile, traffic, n)


@inline
def _remove_finished(block: Record, traffic: Traffic, n: int, slot: int) -> None:
    """Removes acknowledged and dead packets from the head of pair n's ring.

    It records the fate of each that was not delivered.
    """
    source, ring = traffic.sources[n], traffic.rings[n]
    while source.count:
        packet = ring[source.head]
        if not packet.dead and packet.acked < packet.bits:
            break
        if packet.received < packet.bits:
            _record_fate(block, traffic.fates, n, packet.dead, packet.born, packet.bits, slot)
        unconfirmed.remove(traffic.unconfirmed[n], 0, packet.bits - packet.acked)
        source.head, source.count = (source.head + 1) % len(ring), source.count - 1


@inline
def _update_head(config: Record, tile: Record, traffic: Traffic, n: int) -> None:
    """Sets pair n's queue and its lane of `HEADS` from the packets in its ring."""
    source, ring, i = traffic.sources[n], traffic.rings[n], n % WIDTH
    head, flying, waiting = traffic.heads[n // WIDTH], int(tile.drained[i]) // _PER_S, 0
    next_slot = int(source.next_ms)
    for k in range(source.count):
        packet = ring[(source.head + k) % len(ring)]
        left = max(packet.bits - packet.acked - flying, 0)
        flying -= packet.bits - packet.acked - left
        if not packet.dead:
            next_slot = min(next_slot, packet.born + source.deadline_slots)
            if left and not waiting:
                m = 0
                while m + 1 < config.rates and config.rate_bps[m] < left * _PER_S:
                    m += 1
                head.last_slot[i] = packet.born + source.deadline_slots - 1
                head.snr[i] = config.snr[m]
                head.burst_bps[i] = min(left * _PER_S, config.rate_bps[m])
                head.bursts[i] = max(left * _PER_S / config.rate_bps[m] - 1, 0)
            waiting += left
    head.next_slot[i], tile.queue[i] = next_slot, waiting * _PER_S
