"""The BS polls K1 pairs, and grants the best of their reports."""

import numpy as np

from ...agents import price
from ...agents.metric import metric_mw
from ...channel.events import PRESENT
from ...channel.signals import NOBODY, Uplink
from ...jit.arrays import WIDTH, Record, Records
from ...jit.compiled import callee, inline, kernel
from .state import Memory
from .subset import choose_subset


@inline
def schedule(
    rules: Record, memory: Memory, slot: int, round: int, up: Uplink, out: Record, messages: Records
) -> None:
    if memory.changes[memory.own.next_change].slot <= slot:
        take_changes(rules, memory, slot)
    if rules.packets:
        _schedule_packets(rules, memory, up.reports, out, messages)
        return
    _settle(rules, memory, up.acks)
    last = rules.subband + 1 == rules.subbands  # they share the roster
    if last:
        price.review(rules, memory.roster, slot)
    out.grant = _grant(rules, memory, up.reports[: len(up.reports) * out.on_air])
    if last:
        price.arrive(rules, memory.roster)
    if out.on_air:
        out.messages = poll(rules, memory, slot + 1, messages)


@callee
def _schedule_packets(
    rules: Record, memory: Memory, reports: Records, out: Record, messages: Records
) -> None:
    """The BS does not know who has a packet. Unless it only rotates, it keeps polling who asked."""
    best, count = np.inf, 0
    if not out.on_air:
        return
    for report in reports:
        if report.value < best:
            out.grant, best = report.pair, report.value
    for report in reports[: (rules.polls // 2) * (not memory.own.rotates)]:
        memory.polls[count] = report.pair
        count += report.pair != out.grant
    out.messages = _rotate(rules, memory, count)
    for place in range(out.messages):
        messages[place].pair = memory.polls[place]


@kernel
def take_changes(rules: Record, memory: Memory, slot: int) -> None:
    while memory.changes[memory.own.next_change].slot <= slot:
        change = memory.changes[memory.own.next_change]
        memory.own.next_change += 1
        if change.kind == PRESENT:
            tile = memory.roster[change.target // WIDTH]
            price.set_present(rules, tile, change.target % WIDTH, change.value)


@callee
def _grant(rules: Record, memory: Memory, reports: Records) -> int:
    """eq.BUE on the reported rates and powers. A grant that is sure to be used is booked now."""
    own = memory.own
    winner, rate, best = NOBODY, 0, np.float32(np.inf)
    for report in reports:
        weight = price.weight_of(rules, memory.roster[report.pair // WIDTH], report.pair % WIDTH)
        metric = metric_mw(rules, report.value, report.rate, weight, np.inf)
        if rules.shannon_hz:
            metric = report.value
        if metric < best:
            winner, rate, best = report.pair, report.rate, metric
    unsure = rules.delay_slots or rules.subbands > 1
    own.assumed_pair, own.assumed_rate = NOBODY if unsure else winner, rate
    if own.assumed_pair != NOBODY:
        price.serve(rules, memory.roster[winner // WIDTH], winner % WIDTH, rate)
    return winner


@callee
def _settle(rules: Record, memory: Memory, acks: Records) -> None:
    """Corrects the copy of the accounts where the last slot went otherwise than it was booked."""
    pair, rate = memory.own.assumed_pair, memory.own.assumed_rate
    for ack in acks:
        if ack.delivered and ack.answered and ack.pair == pair and ack.rate == rate:
            return
    if pair != NOBODY:
        price.take_back(rules, memory.roster[pair // WIDTH], pair % WIDTH, rate)
    for ack in acks:
        if ack.delivered and ack.answered:
            tile, i = memory.roster[ack.pair // WIDTH], ack.pair % WIDTH
            price.serve(rules, tile, i, ack.rate)
            tile.queue[i] = max(tile.queue[i], tile.arrival_bps[i])  # that slot's demand came after


@kernel
def poll(rules: Record, memory: Memory, slot: int, messages: Records) -> int:
    """Tells the pairs that report in `slot`, and returns their number."""
    count = _poll(rules, memory, slot)
    for place in range(count):
        messages[place].pair = memory.polls[place]
    return count


@callee
def _poll(rules: Record, memory: Memory, slot: int) -> int:
    own = memory.own
    if not (own.rotates or rules.packets) and rules.polls < rules.pairs:
        if slot % own.refresh_slots == 0:
            own.polls = choose_subset(rules, memory)
        return own.polls
    return _rotate(rules, memory, 0)


@callee
def _rotate(rules: Record, memory: Memory, kept: int) -> int:
    """Fills the list, after the first `kept`, with the next pairs that are present."""
    own, count, pair = memory.own, kept, memory.own.cursor
    for _ in range(rules.pairs):
        if count == rules.polls:
            break
        memory.polls[count] = pair
        new = memory.roster[pair // WIDTH].present[pair % WIDTH]
        for place in range(kept):
            new &= memory.polls[place] != pair
        count += new
        pair = pair + 1 if pair + 1 < rules.pairs else 0
    own.polls, own.cursor = count, pair
    return count
