"""The BS polls K1 pairs, and grants the best of their reports."""

import numpy as np

from ...agents import price
from ...agents.metric import metric_mw
from ...channel.buffers import Uplink
from ...channel.events import PRESENT
from ...channel.signals import NOBODY
from ...jit.arrays import WIDTH, Array, Record, Records
from ...jit.compiled import callee, inline, kernel
from ...jit.lanes import store
from .state import PollingBSState
from .subset import choose_subset


@inline
def pick_winner(
    config: Record,
    memory: PollingBSState,
    slot: int,
    round: int,
    up: Uplink,
    out: Record,
    messages: Records,
) -> None:
    own, last = memory.owns[up.cell], up.number + 1 == config.cells
    if memory.changes[memory.owns[0].next_change].slot <= slot:
        take_changes(config, memory, slot)
    if config.packets:
        _schedule_packets(config, memory, up.cell, up.reports, out, messages)
        return
    _settle(config, own, memory.roster, up.acks)
    last &= config.subband + 1 == config.subbands  # cells and subbands share the roster
    if last and config.cells == 1:
        price.review(config, memory.roster, slot)
    out.grant = _grant(config, own, memory.roster, up.reports[: len(up.reports) * out.on_air])
    if last and config.cells == 1:
        price.arrive(config, memory.roster)
    if out.on_air:
        out.messages = poll(config, memory, up.cell, slot + 1, messages)
    if last and config.cells > 1:  # after them all, so that their order does not matter
        price.review(config, memory.roster, slot)
        price.arrive(config, memory.roster)


@callee
def _schedule_packets(
    config: Record,
    memory: PollingBSState,
    cell: int,
    reports: Records,
    out: Record,
    messages: Records,
) -> None:
    """The BS does not know who has a packet. Unless it only rotates, it keeps polling who asked."""
    best, count, polls = np.inf, 0, memory.polls[cell]
    if not out.on_air:
        return
    for report in reports:
        if report.value < best:
            out.grant, best = report.pair, report.value
    for report in reports[: (config.polls // 2) * (not memory.owns[cell].rotates)]:
        polls[count] = report.pair
        count += report.pair != out.grant
    out.messages = _tell(polls[: _rotate(config, memory, cell, count)], messages)


@inline
def _tell(polls: Array, messages: Records) -> int:
    for place in range(len(polls)):
        messages[place].pair, messages[place].value = polls[place], place
    return len(polls)


@kernel
def take_changes(config: Record, memory: PollingBSState, slot: int) -> None:
    own = memory.owns[0]
    while memory.changes[own.next_change].slot <= slot:
        change = memory.changes[own.next_change]
        own.next_change += 1
        if change.kind == PRESENT:
            tile = memory.roster[change.target // WIDTH]
            price.set_present(config, tile, change.target % WIDTH, change.value)


@callee
def _grant(config: Record, own: Record, roster: Records, reports: Records) -> int:
    """eq.BUE on the reported rates and powers. A grant that is sure to be used is booked now."""
    winner, rate, best = NOBODY, 0, np.float32(np.inf)
    for report in reports:
        weight = price.weight_of(config, roster[report.pair // WIDTH], report.pair % WIDTH)
        metric = metric_mw(config, report.value, report.rate, weight, np.inf)
        if config.shannon_hz:
            metric = report.value
        if metric < best:
            winner, rate, best = report.pair, report.rate, metric
    unsure = config.delay_slots or config.subbands > 1 or config.cells > 1
    own.assumed_pair, own.assumed_rate = NOBODY if unsure else winner, rate
    if own.assumed_pair != NOBODY:
        price.serve(config, roster[winner // WIDTH], winner % WIDTH, rate)
    return winner


@callee
def _settle(config: Record, own: Record, roster: Records, acks: Records) -> None:
    """Corrects the copy of the accounts where the last slot went otherwise than it was booked."""
    pair, rate = own.assumed_pair, own.assumed_rate
    for ack in acks:
        if ack.delivered and ack.answered and ack.pair == pair and ack.rate == rate:
            return
    if pair != NOBODY:
        price.take_back(config, roster[pair // WIDTH], pair % WIDTH, rate)
    for ack in acks:
        if ack.delivered and ack.answered:
            tile, i = roster[ack.pair // WIDTH], ack.pair % WIDTH
            price.serve(config, tile, i, ack.rate)
            tile.queue[i] = max(tile.queue[i], tile.arrival_bps[i])  # that slot's demand came after


@kernel
def poll(config: Record, memory: PollingBSState, cell: int, slot: int, messages: Records) -> int:
    """Tells the cell's pairs that report in `slot`, and returns their number."""
    own, polls = memory.owns[cell], memory.polls[cell]
    members = memory.members[memory.starts[cell] : memory.starts[cell + 1]]
    if own.rotates or config.packets or config.polls >= len(members):
        _rotate(config, memory, cell, 0)
    elif slot % own.refresh_slots == 0:
        roster = memory.roster
        if config.cells > 1:
            roster = memory.some[: -(-len(members) // WIDTH)]
            _gather(memory, members, roster)
        own.polls = choose_subset(config, own, roster, polls)
        for place in range(own.polls):
            polls[place] = members[polls[place]]
    return _tell(polls[: own.polls], messages)


@callee
def _gather(memory: PollingBSState, members: Array, some: Records) -> None:
    """All that choosing a subset reads of their accounts."""
    store(some[len(some) - 1].present, 0)
    for k in range(len(members)):
        tile, i, out = memory.roster[members[k] // WIDTH], members[k] % WIDTH, some[k // WIDTH]
        out.weight[k % WIDTH], out.present[k % WIDTH] = tile.weight[i], tile.present[i]
        out.unit_power_mw[k % WIDTH] = tile.unit_power_mw[i]


@callee
def _rotate(config: Record, memory: PollingBSState, cell: int, kept: int) -> int:
    """Fills the list, after the first `kept`, with the next pairs that are present."""
    own, polls, count = memory.owns[cell], memory.polls[cell], kept
    members = memory.members[memory.starts[cell] : memory.starts[cell + 1]]
    turn = own.cursor % max(len(members), 1)
    for _ in range(len(members)):
        if count == config.polls:
            break
        pair = polls[count] = members[turn]
        new = memory.roster[pair // WIDTH].present[pair % WIDTH]
        for place in range(kept):
            new &= polls[place] != pair
        count += new
        turn = turn + 1 if turn + 1 < len(members) else 0
    own.polls, own.cursor = count, turn
    return count
