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
    scheme_state: PollingBSState,
    slot: int,
    round: int,
    uplink: Uplink,
    broadcast: Record,
    messages: Records,
) -> None:
    """Settles the last slot's ACKs, grants the best report, and polls for the next slot."""
    cell_state, last = scheme_state.cell_states[uplink.cell], uplink.number + 1 == config.cells
    if scheme_state.changes[scheme_state.cell_states[0].next_change].slot <= slot:
        take_changes(config, scheme_state, slot)
    if config.packets:
        _schedule_packets(config, scheme_state, uplink.cell, uplink.reports, broadcast, messages)
        return
    _settle(config, cell_state, scheme_state.accounts, uplink.acks)
    last &= config.subband + 1 == config.subbands  # cells and subbands share the accounts
    if last and config.cells == 1:
        price.review(config, scheme_state.accounts, slot)
    broadcast.grant = _grant(
        config,
        cell_state,
        scheme_state.accounts,
        uplink.reports[: len(uplink.reports) * broadcast.on_air],
    )
    if last and config.cells == 1:
        price.arrive(config, scheme_state.accounts)
    if broadcast.on_air:
        broadcast.messages = poll(config, scheme_state, uplink.cell, slot + 1, messages)
    if last and config.cells > 1:  # after them all, so that their order does not matter
        price.review(config, scheme_state.accounts, slot)
        price.arrive(config, scheme_state.accounts)


@callee
def _schedule_packets(
    config: Record,
    scheme_state: PollingBSState,
    cell: int,
    reports: Records,
    broadcast: Record,
    messages: Records,
) -> None:
    """Grants the lowest reported metric and polls for the next slot, when pairs have packets.

    The BS does not know who has a packet. Unless it only rotates, it gives up to half of its polls
    to pairs that reported and were not granted.
    """
    best, count, polls = np.inf, 0, scheme_state.polls[cell]
    if not broadcast.on_air:
        return
    for report in reports:
        if report.value < best:
            broadcast.grant, best = report.pair, report.value
    for report in reports[: (config.polls // 2) * (not scheme_state.cell_states[cell].rotates)]:
        polls[count] = report.pair
        count += report.pair != broadcast.grant
    broadcast.messages = _write_polls(polls[: _rotate(config, scheme_state, cell, count)], messages)


@inline
def _write_polls(polls: Array, messages: Records) -> int:
    """Writes each polled pair a message with its place in the list, and returns their number."""
    for place in range(len(polls)):
        messages[place].pair, messages[place].value = polls[place], place
    return len(polls)


@kernel
def take_changes(config: Record, scheme_state: PollingBSState, slot: int) -> None:
    """Marks in the BSs' accounts the pairs that have joined or left, up to this slot."""
    cell_state = scheme_state.cell_states[0]
    while scheme_state.changes[cell_state.next_change].slot <= slot:
        change = scheme_state.changes[cell_state.next_change]
        cell_state.next_change += 1
        if change.kind == PRESENT:
            tile = scheme_state.accounts[change.target // WIDTH]
            price.set_present(config, tile, change.target % WIDTH, change.value)


@callee
def _grant(config: Record, cell_state: Record, accounts: Records, reports: Records) -> int:
    """Returns the winner by eq.BUE on the reported rates and powers, or NOBODY.

    A grant that is sure to be used is counted as delivered at once.
    """
    winner, rate, best = NOBODY, 0, np.float32(np.inf)
    for report in reports:
        weight = price.weight_of(config, accounts[report.pair // WIDTH], report.pair % WIDTH)
        metric = metric_mw(config, report.value, report.rate, weight, np.inf)
        if config.shannon_hz:
            metric = report.value
        if metric < best:
            winner, rate, best = report.pair, report.rate, metric
    unsure = config.delay_slots or config.subbands > 1 or config.cells > 1
    cell_state.assumed_pair, cell_state.assumed_rate = NOBODY if unsure else winner, rate
    if cell_state.assumed_pair != NOBODY:
        price.serve(config, accounts[winner // WIDTH], winner % WIDTH, rate)
    return winner


@callee
def _settle(config: Record, cell_state: Record, accounts: Records, acks: Records) -> None:
    """Corrects the copy of the accounts where the ACKs differ from what `_grant` assumed."""
    pair, rate = cell_state.assumed_pair, cell_state.assumed_rate
    for ack in acks:
        if ack.delivered and ack.answered and ack.pair == pair and ack.rate == rate:
            return
    if pair != NOBODY:
        price.take_back(config, accounts[pair // WIDTH], pair % WIDTH, rate)
    for ack in acks:
        if ack.delivered and ack.answered:
            tile, i = accounts[ack.pair // WIDTH], ack.pair % WIDTH
            price.serve(config, tile, i, ack.rate)
            tile.queue[i] = max(tile.queue[i], tile.arrival_bps[i])  # that slot's demand came after


@kernel
def poll(
    config: Record, scheme_state: PollingBSState, cell: int, slot: int, messages: Records
) -> int:
    """Chooses and tells the cell's pairs that are to report in `slot`, and returns their number."""
    cell_state, polls = scheme_state.cell_states[cell], scheme_state.polls[cell]
    members = scheme_state.members[scheme_state.starts[cell] : scheme_state.starts[cell + 1]]
    if cell_state.rotates or config.packets or config.polls >= len(members):
        _rotate(config, scheme_state, cell, 0)
    elif slot % cell_state.refresh_slots == 0:
        accounts = scheme_state.accounts
        if config.cells > 1:
            accounts = scheme_state.cell_accounts[: -(-len(members) // WIDTH)]
            _gather(scheme_state, members, accounts)
        cell_state.polls = choose_subset(config, cell_state, accounts, polls)
        for place in range(cell_state.polls):
            polls[place] = members[polls[place]]
    return _write_polls(polls[: cell_state.polls], messages)


@callee
def _gather(scheme_state: PollingBSState, members: Array, cell_accounts: Records) -> None:
    """Copies into `cell_accounts` all that choosing a subset reads of one cell's accounts."""
    store(cell_accounts[len(cell_accounts) - 1].present, 0)
    for k in range(len(members)):
        tile = scheme_state.accounts[members[k] // WIDTH]
        i = members[k] % WIDTH
        target = cell_accounts[k // WIDTH]
        target.weight[k % WIDTH], target.present[k % WIDTH] = tile.weight[i], tile.present[i]
        target.unit_power_mw[k % WIDTH] = tile.unit_power_mw[i]


@callee
def _rotate(config: Record, scheme_state: PollingBSState, cell: int, retained: int) -> int:
    """Fills the list of polls with the next pairs that are present, and returns its length.

    The first `retained` entries stay as they are.
    """
    cell_state, polls, count = scheme_state.cell_states[cell], scheme_state.polls[cell], retained
    members = scheme_state.members[scheme_state.starts[cell] : scheme_state.starts[cell + 1]]
    turn = cell_state.cursor % max(len(members), 1)
    for _ in range(len(members)):
        if count == config.polls:
            break
        pair = polls[count] = members[turn]
        new = scheme_state.accounts[pair // WIDTH].present[pair % WIDTH]
        for place in range(retained):
            new &= polls[place] != pair
        count += new
        turn = turn + 1 if turn + 1 < len(members) else 0
    cell_state.polls, cell_state.cursor = count, turn
    return count
