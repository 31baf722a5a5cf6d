"""The observer's books, kept beside the air. Nothing here feeds back into the protocol.

Their size does not depend on the number of slots, and sums run in slot and pair order.
"""

import math
from typing import NamedTuple

import numpy as np

from ...channel import outcomes
from ...channel.events import PRESENT
from ...channel.medium import Air
from ...channel.rules import MAX_DELAY_SLOTS, SLOT_S, STATE_SIZE
from ...channel.signals import FREE, NOBODY
from ...channel.streams import derive
from ...jit.arrays import Array, Record, Records
from ...jit.compiled import callee, inline, step

RE_BINS = 72  # of the RE use over time; more REs than this share bins
_GAP_STEPS = 128  # gaps under twice this are counted exactly, longer ones to 1 part in this
GAP_BINS = 36 * _GAP_STEPS
RING = MAX_DELAY_SLOTS + 2

TOTALS = np.dtype(
    [
        ("warmup_slots", "i8"),
        ("window_slots", "i8"),
        ("trace", "u8", 2),  # a running hash of who sent what
        ("outcomes", "i8", len(outcomes.OUTCOMES)),
        ("asks", "i8"),
        ("reports", "i8"),  # among them
        ("headers", "i8"),
        ("broadcasts", "i8"),
        ("polls", "i8"),  # and other messages to one pair
        ("overlapped_deliveries", "i8"),  # bursts that got through beside another
        ("lost_acks", "i8"),
        ("lost_mw", "f8"),  # spent on bursts that had to be sent again
        ("next_change", "i8"),
        ("gaps", "i8", GAP_BINS),
        ("repeats", "i8"),  # rounds that were played again, until they settled
    ]
)
ACCOUNT = np.dtype(
    [
        ("delivered_bps", "f8"),  # these three are sums over slots
        ("power_mw", "f8"),
        ("signalling_mw", "f8"),
        ("asks", "i8"),
        ("bursts", "i8"),
        ("lost_bursts", "i8"),
        ("away_slots", "i8"),  # so far
        ("last_slot", "i8"),  # of a delivery, less the slots away before it; or -1
        ("longest_gap", "i8"),
    ]
)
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
    ]
)


class Ledger(NamedTuple):
    totals: Record
    accounts: Records  # one for each pair, over the measured slots
    windows: Records  # over all slots
    causes: Array  # a ring for this subband: why a coming slot will be empty, if it is


@inline
def _window(ledger: Ledger, slot: int) -> Record:
    return ledger.windows[np.uint64(slot) // np.uint64(ledger.totals.window_slots)]


@step
def book_asks(
    rules: Record,
    air: Air,
    ledger: Ledger,
    slot: int,
    round: int,
    route: int,
    asks: Records,
    broadcast: Record,
) -> None:
    """Books a round's signalling."""
    totals, window = ledger.totals, _window(ledger, slot)
    measured = slot >= totals.warmup_slots
    while air.changes[totals.next_change].slot <= slot:
        change = air.changes[totals.next_change]
        totals.next_change += 1
        if change.kind == PRESENT:
            ledger.accounts[change.target].away_slots = change.away_slots
    if not rules.charged or route & FREE:
        return
    first, res, medium = rules.subband * rules.res, rules.subbands * rules.res, air.medium
    spent_mw, reports = window.signalling_mw, 0
    for ask in asks:
        spent_mw += ask.power_mw
        reports += ask.resource != NOBODY
        window.re_use[first + ask.re if res <= RE_BINS else (first + ask.re) * RE_BINS // res] += 1
        if measured:
            ledger.accounts[ask.pair].signalling_mw += ask.power_mw
            ledger.accounts[ask.pair].asks += 1
    window.signalling_mw = spent_mw
    if measured:
        totals.asks += len(asks)
        totals.reports += reports
        totals.broadcasts += broadcast.on_air
        totals.polls += broadcast.messages
        totals.repeats += medium.repeat_from + medium.repeat_rounds <= round < medium.repeat_to


@inline
def cause_in(ledger: Ledger, slot: int) -> int:
    return ledger.causes[slot % RING]


@inline
def book_cause(ledger: Ledger, slot: int, cause: int) -> None:
    """Notes why a coming slot will be empty, if it is."""
    ledger.causes[slot % RING] = cause


@inline
def outcome_of(ledger: Ledger, slot: int, bursts: Records) -> int:
    if len(bursts) == 0:
        return cause_in(ledger, slot)
    if len(bursts) == 1:
        return outcomes.DELIVERED if bursts[0].delivered else outcomes.DATA_LOST
    return outcomes.DATA_COLLISION


@inline
def book_bursts(rules: Record, ledger: Ledger, slot: int, bursts: Records) -> None:
    """Books the data, and the slot's outcome."""
    totals, window = ledger.totals, _window(ledger, slot)
    measured = slot >= totals.warmup_slots
    outcome = outcome_of(ledger, slot, bursts)
    window.outcomes[outcome] += 1
    totals.outcomes[outcome] += measured
    for burst in bursts:
        what = np.int64(burst.pair) * 256 + np.int64(burst.rate) * 2 + np.int64(burst.delivered)
        what += rules.subband << 40
        power = np.float32(burst.power_mw).view(np.uint32)
        totals.trace[0] = derive(totals.trace[0] ^ np.uint64(slot), what)
        totals.trace[1] = derive(totals.trace[1] ^ totals.trace[0], power)
        account = ledger.accounts[burst.pair]
        done = burst.delivered & burst.answered  # or its bits go again, and count then
        counted = rules.packets or rules.shannon_hz
        delivered_bps = (burst.bits / SLOT_S if counted else rules.rate_bps[burst.rate]) * done
        window.delivered_bps += delivered_bps
        window.power_mw += burst.power_mw
        window.signalling_mw += burst.header_mw
        if measured:
            account.delivered_bps += delivered_bps
            account.power_mw += burst.power_mw
            account.signalling_mw += burst.header_mw
            account.bursts += 1
            account.lost_bursts += 1 - burst.delivered
            totals.lost_acks += burst.delivered - done
            totals.lost_mw += 0 if done else burst.power_mw
            totals.headers += burst.header_mw > 0
            totals.overlapped_deliveries += burst.delivered and len(bursts) > 1
        if done:
            if measured:
                gap = slot - account.away_slots - account.last_slot
                account.longest_gap = max(account.longest_gap, gap)
                totals.gaps[gap_bin(gap)] += account.last_slot >= 0 and gap > 0
            account.last_slot = slot - account.away_slots


@inline
def gap_bin(gap: int) -> int:
    octave = 0
    while gap >= 2 * _GAP_STEPS:
        gap >>= 1
        octave += 1
    return octave * _GAP_STEPS + gap


def gap_of_bin(index: int) -> int:
    """The middle of a bin, in slots."""
    octave = max(0, index // _GAP_STEPS - 1)
    return ((index - octave * _GAP_STEPS) << octave) + ((1 << octave) >> 1)


@callee
def book_probes(ledger: Ledger, probes: Records, slot: int) -> None:
    """Books the queues, and the drift: the largest relative spread of a header's state number."""
    window = _window(ledger, slot)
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
