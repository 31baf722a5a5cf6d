"""The BS's step in a slot, in each of its modes."""

import numpy as np

from ..channel.arrays import WIDTH, Record, Records
from ..channel.compiled import callee, kernel
from ..channel.lanes import load, store
from ..channel.metric import metric_mw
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
        out.grant = _grant(rules, station, reports[: heard * up])
        for tile in station.roster:
            store(tile.queue, load(tile.queue) + load(tile.arrival_bps))
        if up:
            out.polls = poll(rules, station, slot + 1)


@callee
def _grant(rules: Record, station: Station, reports: Records) -> int:
    """eq.BUE on the reported rates and powers. An undelayed grant is booked at once."""
    desk = station.desk
    winner, rate, best = NOBODY, 0, np.float32(np.inf)
    for report in reports:
        queue = station.roster[report.pair // WIDTH].queue[report.pair % WIDTH]
        metric = metric_mw(rules, report.value, report.rate, queue)
        if metric < best:
            winner, rate, best = report.pair, report.rate, metric
    desk.assumed_pair, desk.assumed_rate = NOBODY if rules.delay_slots else winner, rate
    if desk.assumed_pair != NOBODY:
        queues = station.roster[winner // WIDTH].queue
        desk.assumed_drain = min(queues[winner % WIDTH], rules.rate_bps[rate])
        queues[winner % WIDTH] -= desk.assumed_drain
    return winner


@callee
def _settle(rules: Record, station: Station, acks: Records) -> None:
    """Corrects the copy of the queues where the last slot went otherwise than it was booked."""
    pair = station.desk.assumed_pair
    for ack in acks:
        if ack.delivered and ack.pair == pair and ack.rate == station.desk.assumed_rate:
            return
    if pair != NOBODY:
        station.roster[pair // WIDTH].queue[pair % WIDTH] += station.desk.assumed_drain
    for ack in acks:
        if ack.delivered:
            tile, i = station.roster[ack.pair // WIDTH], ack.pair % WIDTH
            tile.queue[i] = max(tile.queue[i] - rules.rate_bps[ack.rate], tile.arrival_bps[i])


@kernel
def poll(rules: Record, station: Station, slot: int) -> int:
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
