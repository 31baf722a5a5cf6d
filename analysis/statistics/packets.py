"""The books of packets. They count those that were born in the measured slots."""

import math
from typing import NamedTuple

import numpy as np

from ...channel.signals import DELIVERED, DROPPED, EXPIRED, FATES
from ...jit.arrays import WIDTH, Array, Records
from ...jit.compiled import kernel
from .counters import gap_bin

DISTANCE_BINS, BIN_M = 256, 10  # the last is open

TOLL = np.dtype(  # of one pair
    [
        ("packets", "i8", len(FATES)),
        ("bits", "i8", len(FATES)),
        ("latency_slots", "i8"),  # these two are sums
        ("age_slots", "i8"),
        ("ages", "i8"),
    ]
)


class PacketCounters(NamedTuple):
    tolls: Records
    latencies: Array  # counts, in the bins of gaps
    by_distance: Array  # (bins, 2): packets that were delivered, and that were lost


@kernel
def book_fates(places: Records, books: PacketCounters, fates: Records, warmup_slots: int) -> None:
    for each in fates:
        if each.born < warmup_slots:
            continue
        toll = books.tolls[each.pair]
        toll.packets[each.fate] += 1
        toll.bits[each.fate] += each.bits
        if each.fate == DELIVERED:
            toll.latency_slots += each.slot + 1 - each.born
            books.latencies[gap_bin(each.slot + 1 - each.born)] += 1
            toll.age_slots += each.age
            toll.ages += each.age > 0
        if each.fate in (DELIVERED, EXPIRED, DROPPED):
            place, i, squared_m2 = places[each.pair // WIDTH], each.pair % WIDTH, 0.0
            for axis in range(3):
                squared_m2 += (place.tx[axis, i] - place.rx[axis, i]) ** 2
            row = int(min(math.sqrt(squared_m2) / BIN_M, DISTANCE_BINS - 1))
            books.by_distance[row, int(each.fate != DELIVERED)] += 1
