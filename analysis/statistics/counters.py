"""The counters that `engine/recorder.py` keeps. Nothing here feeds back into the protocol.

Their size does not depend on the number of slots, and sums run in slot and pair order.
"""

import math
from typing import NamedTuple

import numpy as np

from ...channel import outcomes
from ...channel.config import MAX_DELAY_SLOTS, SLOT_S, STATE_SIZE
from ...channel.events import PRESENT
from ...channel.signals import NOBODY, RX_TO_TX
from ...channel.streams import derive
from ...jit.arrays import Array, Record, Records
from ...jit.compiled import inline, kernel

RE_BINS = 72  # of the RE use over time; more REs than this share bins
_GAP_STEPS = 128  # gaps under twice this are counted exactly, longer ones to 1 part in this
GAP_BINS = 36 * _GAP_STEPS
RING = MAX_DELAY_SLOTS + 2  # the length of a cell's ring of causes, which is indexed by slot

# The counts over all pairs and measured slots.
TOTALS = np.dtype(
    [
        ("signals", "i8"),
        ("reports", "i8"),  # those of the signals that are reports
        ("headers", "i8"),
        ("broadcasts", "i8"),
        ("polls", "i8"),  # and other messages to one pair
        ("lost_acks", "i8"),
        ("next_change", "i8"),  # the cursor in the list of events
        ("gaps", "i8", GAP_BINS),  # a histogram of the slots between a pair's deliveries
        ("repeats", "i8"),  # rounds that were played again, until they settled
    ]
)
SUMMED = ("signals", "reports", "headers", "broadcasts", "polls", "lost_acks", "gaps", "repeats")

# The counts of one cell. The last three are sums over slots, kept only if there are many cells.
CELL = np.dtype(
    [
        ("trace", "u8", 2),  # a running hash of who sent what
        ("outcomes", "i8", len(outcomes.OUTCOMES)),
        ("overlapped_deliveries", "i8"),  # bursts that got through beside another of the cell
        ("lost_mw", "f8"),  # spent on bursts that had to be sent again
        *((name, "f8") for name in ("delivered_bps", "power_mw", "signalling_mw")),
    ]
)

# What a pair's devices may do in a slot, besides listening. Each counts once in a slot.
TRANSMITTER_SENDS, RECEIVER_SENDS, RECEIVER_RECEIVES = ACTIVITIES = range(3)

# The counts of one pair.
ACCOUNT = np.dtype(
    [
        ("delivered_bps", "f8"),  # these three are sums over slots
        ("power_mw", "f8"),
        ("signalling_mw", "f8"),
        ("signals", "i8"),
        ("bursts", "i8"),
        ("lost_bursts", "i8"),
        ("away_slots", "i8"),  # so far
        ("last_slot", "i8"),  # of a delivery, less the slots away before it; or -1
        ("longest_gap", "i8"),
        ("handovers", "i8"),
        ("active_slots", "f8", len(ACTIVITIES)),  # NaN if a checkpoint did not count them
        ("counted_until", "i8", len(ACTIVITIES)),  # the slot after the last of each activity
    ]
)

# The counts of one window of slots, which is a row of the statistics over time.
WINDOW = np.dtype(
    [
        ("delivered_bps", "f8"),
        ("power_mw", "f8"),
        ("signalling_mw", "f8"),
        ("mean_queue", "f8"),  # these three are taken at the window's end
        ("max_queue", "f8"),
        ("drift", "f8"),
        ("outcomes", "i8", len(outcomes.OUTCOMES)),
        ("re_use", "i8", RE_BINS),
        ("trace", "u8"),  # the cells' running hashes at its end; 0 if a checkpoint lacked them
    ]
)


class Counters(NamedTuple):
    """All the counters of one shard, or of the whole area, but for those of packets."""

    totals: Record
    accounts: Records  # one for each pair, over the measured slots
    windows: Records  # over all slots. A shard has only the open one, but for each of its cells
    cells: Records  # with one more, for the pairs that are out of coverage


@inline
def record_absences(counters: Counters, changes: Records, slot: int) -> None:
    """Notes for how long each pair that comes or goes has been away so far."""
    totals = counters.totals
    while changes[totals.next_change].slot <= slot:
        change = changes[totals.next_change]
        totals.next_change += 1
        if change.kind == PRESENT:
            counters.accounts[change.target].away_slots = change.away_slots


@inline
def _record_activity(account: Record, activity: int, slot: int) -> None:
    """Counts a slot under one activity of a pair's devices, unless it is counted there already."""
    account.active_slots[activity] += account.counted_until[activity] <= slot
    account.counted_until[activity] = slot + 1


@inline
def record_signals_of_senders(
    counters: Counters, slot: int, route: int, signals: Records, is_repeat: bool
) -> None:
    """Counts one measured round's signals, and their power, for the pairs that sent them."""
    activity = RECEIVER_SENDS if route == RX_TO_TX else TRANSMITTER_SENDS
    totals = counters.totals
    for signal in signals:
        account = counters.accounts[signal.pair]
        account.signalling_mw += signal.power_mw
        account.signals += 1
        _record_activity(account, activity, slot)
        totals.reports += signal.resource != NOBODY
    totals.signals += len(signals)
    totals.repeats += is_repeat


@inline
def record_signals_of_cell(
    config: Record, cell: Record, window: Record, slot: int, signals: Records
) -> None:
    """Counts one round's signals for their cell: their power, and the REs that they used."""
    first_re, res = config.subband * config.res, config.subbands * config.res
    for signal in signals:
        re = first_re + signal.re
        window.re_use[re if res <= RE_BINS else re * RE_BINS // res] += 1
        window.signalling_mw += signal.power_mw
        if config.cells > 1 and slot >= config.warmup_slots:
            cell.signalling_mw += signal.power_mw


@inline
def cause_in(causes: Array, slot: int) -> int:
    """Returns the cause that was noted for a slot, in case it stays empty."""
    return causes[slot % RING]


@inline
def record_cause(causes: Array, slot: int, cause: int) -> None:
    """Notes why a coming slot will be empty, if it is."""
    causes[slot % RING] = cause


@inline
def outcome_of(causes: Array, slot: int, bursts: Records) -> int:
    """Returns a slot's outcome in one cell, from its receptions or else from the noted cause."""
    if len(bursts) == 0:
        return cause_in(causes, slot)
    if len(bursts) == 1:
        return outcomes.DELIVERED if bursts[0].delivered else outcomes.DATA_LOST
    return outcomes.DATA_COLLISION


@inline
def delivered_bps(config: Record, reception: Record) -> float:
    """Returns the rate in bit/s that a burst delivered in its slot.

    A packet's bits count when they first arrive, as they may expire before any ACK does. Without
    packets, a burst whose ACK is lost is always sent again, and counts then.
    """
    if not (reception.delivered and (reception.answered or config.packets)):
        return 0.0
    if config.packets or config.shannon_hz:
        return (reception.bits - reception.repeated_bits) / SLOT_S
    return config.rate_bps[reception.rate]


@inline
def record_bursts_of_cell(
    config: Record, cell: Record, window: Record, slot: int, outcome: int, receptions: Records
) -> None:
    """Counts one slot's outcome in a cell, and what came of the cell's bursts."""
    measured = slot >= config.warmup_slots
    window.outcomes[outcome] += 1
    cell.outcomes[outcome] += measured
    for burst in receptions:
        rate_bps = delivered_bps(config, burst)
        _trace(cell.trace, slot, config.subband, burst)
        window.delivered_bps += rate_bps
        window.power_mw += burst.power_mw
        window.signalling_mw += burst.header_mw
        if measured and not (burst.delivered and burst.answered):
            cell.lost_mw += burst.power_mw
        cell.overlapped_deliveries += measured and burst.delivered and len(receptions) > 1
        if measured and config.cells > 1:
            cell.delivered_bps += rate_bps
            cell.power_mw += burst.power_mw
            cell.signalling_mw += burst.header_mw
    window.trace = cell.trace[1] | np.uint64(1)


@inline
def _trace(trace: Array, slot: int, subband: int, burst: Record) -> None:
    """Adds a burst to a cell's running hash, from which the digest is made."""
    what = np.int64(burst.id) * 256 + np.int64(burst.rate) * 2 + np.int64(burst.delivered)
    trace[0] = derive(trace[0] ^ np.uint64(slot), what + (subband << 40))
    trace[1] = derive(trace[1] ^ trace[0], np.float32(burst.power_mw).view(np.uint32))


@inline
def record_burst_of_sender(config: Record, counters: Counters, slot: int, burst: Record) -> None:
    """Counts what came of one burst for the pair that sent it, and the gap since its last one."""
    totals, account = counters.totals, counters.accounts[burst.pair]
    measured, rate_bps = slot >= config.warmup_slots, delivered_bps(config, burst)
    if measured:
        account.delivered_bps += rate_bps
        account.power_mw += burst.power_mw
        account.signalling_mw += burst.header_mw
        account.bursts += 1
        account.lost_bursts += 1 - burst.delivered
        totals.lost_acks += burst.delivered and not burst.answered
        totals.headers += burst.header_mw > 0
        _record_activity(account, TRANSMITTER_SENDS, slot)
        if account.counted_until[RECEIVER_SENDS] <= slot:
            _record_activity(account, RECEIVER_RECEIVES, slot)
    if rate_bps > 0:
        if measured:
            gap = slot - account.away_slots - account.last_slot
            account.longest_gap = max(account.longest_gap, gap)
            totals.gaps[gap_bin(gap)] += account.last_slot >= 0 and gap > 0
        account.last_slot = slot - account.away_slots


@inline
def gap_bin(gap: int) -> int:
    """Returns the histogram bin of a gap or a latency, which is given in slots."""
    octave = 0
    while gap >= 2 * _GAP_STEPS:
        gap >>= 1
        octave += 1
    return octave * _GAP_STEPS + gap


def gap_of_bin(index: int) -> int:
    """Returns the middle of a histogram bin, in slots."""
    octave = max(0, index // _GAP_STEPS - 1)
    return ((index - octave * _GAP_STEPS) << octave) + ((1 << octave) >> 1)


def nonempty_bins(counts: Array) -> Array:
    """Returns a histogram's non-empty bins as two rows: their middles in slots, and counts."""
    bins = np.flatnonzero(counts)
    return np.array([[gap_of_bin(int(b)) for b in bins], counts[bins]], np.int64)


@kernel
def record_probes(window: Record, probes: Records) -> None:
    """Records a window's mean and longest queue, and the drift between the pairs' states.

    For each number of the mapping's state, take its standard deviation over the pairs, divided by
    its mean magnitude. The drift is the largest of those.
    """
    total, longest, drift = 0.0, 0.0, 0.0
    for probe in probes:
        total += probe.queue
        longest = max(longest, probe.queue)
    for j in range(STATE_SIZE):
        origin, size, first, second = np.float64(probes[0].state[j]), 0.0, 0.0, 0.0
        for probe in probes:
            size += abs(probe.state[j])
            first += probe.state[j] - origin
            second += (probe.state[j] - origin) ** 2
        if size > 0:
            drift = max(drift, math.sqrt(max(0.0, second * len(probes) - first**2)) / size)
    window.mean_queue, window.max_queue, window.drift = total / len(probes), longest, drift
