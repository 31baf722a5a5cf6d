"""The counters of packets. They count the packets that were born in the measured slots."""

import math
from typing import NamedTuple

import numpy as np

from ...channel.signals import DELIVERED, DROPPED, EXPIRED, FATES
from ...jit.arrays import WIDTH, Array, Records
from ...jit.compiled import kernel
from .counters import GAP_BINS, gap_bin

DISTANCE_BINS, BIN_M = 256, 10  # of link length; the last bin has no upper limit

PACKET_COUNTS = np.dtype(  # of one pair
    [
        ("packets", "i8", len(FATES)),
        ("bits", "i8", len(FATES)),
        ("latency_slots", "i8"),  # these two are sums
        ("age_slots", "i8"),
        ("ages", "i8"),  # how many ages that sum holds
    ]
)


class PacketCounters(NamedTuple):
    """The packet counters of one shard, or of the whole area."""

    per_pair: Records
    latencies: Array  # a histogram, with the bins of `counters.gap_bin`
    by_distance: Array  # (bins, 2): packets that were delivered, and that were lost


def packet_counters(pairs: int) -> PacketCounters:
    """Returns empty counters for so many pairs. For 0 pairs they take no memory."""
    return PacketCounters(
        per_pair=np.zeros(pairs, PACKET_COUNTS),
        latencies=np.zeros(GAP_BINS if pairs else 0, np.int64),
        by_distance=np.zeros((DISTANCE_BINS if pairs else 0, 2), np.int64),
    )


@kernel
def record_fates(
    places: Records, counters: PacketCounters, fates: Records, warmup_slots: int
) -> None:
    """Counts packets by fate, with the latency and age of deliveries, and by link length."""
    for each in fates:
        if each.born < warmup_slots:
            continue
        counts = counters.per_pair[each.pair]
        counts.packets[each.fate] += 1
        counts.bits[each.fate] += each.bits
        if each.fate == DELIVERED:
            counts.latency_slots += each.slot + 1 - each.born
            counters.latencies[gap_bin(each.slot + 1 - each.born)] += 1
            counts.age_slots += each.age
            counts.ages += each.age > 0
        if each.fate in (DELIVERED, EXPIRED, DROPPED):
            place, i, squared_m2 = places[each.pair // WIDTH], each.pair % WIDTH, 0.0
            for axis in range(3):
                squared_m2 += (place.tx[axis, i] - place.rx[axis, i]) ** 2
            row = int(min(math.sqrt(squared_m2) / BIN_M, DISTANCE_BINS - 1))
            counters.by_distance[row, int(each.fate != DELIVERED)] += 1
