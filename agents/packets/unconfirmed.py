"""The bits that have reached a pair's receiver, but whose ACK has not reached its sender.

The sender will send them again, and they must count only once. They serve the statistics alone, and
no decision reads them.

Number the bits of a pair's buffer that have no ACK from 0, the oldest first. A burst carries a
range of those numbers, and the unconfirmed bits are a few disjoint ranges, in no order. An empty
range is a free place. One subband needs one place, as each of its bursts starts at 0.
"""

from ...jit.arrays import Records
from ...jit.compiled import inline


@inline
def count_within(ranges: Records, start: int, stop: int) -> int:
    """Returns how many of the bits numbered start <= n < stop are unconfirmed."""
    bits = 0
    for each in ranges:
        bits += max(min(each.stop, stop) - max(each.start, start), 0)
    return bits


@inline
def add(ranges: Records, start: int, stop: int) -> None:
    """Marks the bits numbered start <= n < stop as unconfirmed.

    If no place is free, the shortest range is forgotten. See `state.unconfirmed_places`.
    """
    place, shortest = 0, ranges[0].stop - ranges[0].start
    for k in range(len(ranges)):
        each = ranges[k]
        if each.start <= stop and start <= each.stop:
            start, stop = min(start, each.start), max(stop, each.stop)
            each.start = each.stop = 0
        if each.stop - each.start < shortest:
            place, shortest = k, each.stop - each.start
    ranges[place].start, ranges[place].stop = start, stop


@inline
def remove(ranges: Records, start: int, bits: int) -> None:
    """Takes so many bits from `start` on out of the numbering, as they are acknowledged or dead."""
    for each in ranges:
        each.start -= min(max(each.start - start, 0), bits)
        each.stop -= min(max(each.stop - start, 0), bits)
