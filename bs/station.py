"""The BS's step in a slot, in each of its modes."""

import numpy as np

from ..agents import price
from ..agents.metric import metric_mw
from ..channel.arrays import WIDTH, Record, Records
from ..channel.compiled import callee, kernel
from ..channel.events import BS_UP, PRESENT
from ..channel.rules import ASSISTED, CENTRALIZED, IDEAL
from ..channel.signals import NOBODY, NONE, unpack_reading
from .state import Station
from .subset import choose_subset


@kernel
def decide(
    rules: Record,
    station: Station,
    slot: int,
    heard: int,
    reports: Records,
    acks: Records,
    out: Record,
) -> None:
    """Writes the broadcast.

    `heard` is the BS's reading of the REs or, where it polls, the number of `reports`. `acks` are
    the last slot's bursts, of which it reads who was delivered at which rate.
    """
    if station.changes[station.desk.next_change].slot <= slot:
        _take_changes(rules, station, slot)
    up = station.desk.up
    out.on_air, out.reading, out.grant, out.lost, out.polls = up, 0, NOBODY, 0, 0
    if rules.mode == ASSISTED:
        single = unpack_reading(heard)[0]
        if up:
            out.reading, out.grant = heard, NOBODY if single == NONE else single
    elif rules.mode == IDEAL:
        best = np.inf
        for report in reports[: heard * up]:
            if report.value < best:
                out.grant, best = report.pair, report.value
    else:
        _settle(rules, station, acks)
        price.review(rules, station.roster, slot)
        out.grant = _grant(rules, station, reports[: heard * up])
        for tile in station.roster:
            price.arrive(rules, tile)
        if up:
            out.polls = _poll(rules, station, slot + 1)


@callee
def _take_changes(rules: Record, station: Station, slot: int) -> None:
    desk = station.desk
    while station.changes[desk.next_change].slot <= slot:
        change = station.changes[desk.next_change]
        desk.next_change += 1
        if change.kind == BS_UP:
            desk.up = change.value
        elif change.kind == PRESENT and len(station.roster):
            tile = station.roster[change.target // WIDTH]
            price.set_present(rules, tile, change.target % WIDTH, change.value)


@callee
def _grant(rules: Record, station: Station, reports: Records) -> int:
    """eq.BUE on the reported rates and powers. An undelayed grant is booked at once."""
    desk = station.desk
    winner, rate, best = NOBODY, 0, np.float32(np.inf)
    for report in reports:
        weight = price.weight_of(rules, station.roster[report.pair // WIDTH], report.pair % WIDTH)
        metric = metric_mw(rules, report.value, report.rate, weight)
        if metric < best:
            winner, rate, best = report.pair, report.rate, metric
    desk.assumed_pair, desk.assumed_rate = NOBODY if rules.delay_slots else winner, rate
    if desk.assumed_pair != NOBODY:
        price.serve(rules, station.roster[winner // WIDTH], winner % WIDTH, rate)
    return winner


@callee
def _settle(rules: Record, station: Station, acks: Records) -> None:
    """Corrects the copy of the queues where the last slot went otherwise than it was booked."""
    pair, rate = station.desk.assumed_pair, station.desk.assumed_rate
    for ack in acks:
        if ack.delivered and ack.answered and ack.pair == pair and ack.rate == rate:
            return
    if pair != NOBODY:
        price.take_back(rules, station.roster[pair // WIDTH], pair % WIDTH, rate)
    for ack in acks:
        if ack.delivered and ack.answered:
            tile, i = station.roster[ack.pair // WIDTH], ack.pair % WIDTH
            price.serve(rules, tile, i, ack.rate)
            tile.queue[i] = max(tile.queue[i], tile.arrival_bps[i])  # that slot's demand came after


@kernel
def first_polls(rules: Record, station: Station) -> int:
    _take_changes(rules, station, 0)
    return _poll(rules, station, 0) * station.desk.up


@callee
def _poll(rules: Record, station: Station, slot: int) -> int:
    """Lists the pairs that report in `slot`, and returns their number."""
    desk = station.desk
    if rules.mode == CENTRALIZED and rules.polls < rules.pairs:
        if slot % desk.refresh_slots == 0:
            desk.polls = choose_subset(rules, station)
        return desk.polls
    count, pair = 0, desk.cursor
    for _ in range(rules.pairs):
        if count == rules.polls:
            break
        station.polls[count] = pair
        count += station.roster[pair // WIDTH].present[pair % WIDTH]
        pair = pair + 1 if pair + 1 < rules.pairs else 0
    desk.polls, desk.cursor = count, pair
    return count
