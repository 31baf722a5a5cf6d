"""The further steps of an air that has many cells, a limited reach, or other shards beside it.

Each `post_` step is followed by a swap with the neighbours, and that by its `take_` step. A cell's
books are kept by the shard that has its BS, and a pair's by the shard that has the pair.
"""

from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..analysis.statistics.counters import book_asks, book_bursts
from ..channel import halo as opening
from ..channel.air import carry_grant, next_round
from ..channel.buffers import spread_news
from ..channel.gains import Channel, label
from ..channel.halo import Post, radius_m, reaches
from ..channel.hearing import gather_tones
from ..channel.readings import true_reading
from ..channel.search import Search, grow, mark, rank_marked, set_leaf
from ..channel.signals import ASKS, BURSTS, FREE, JUDGED, NEWS, NOBODY, RX_TO_TX, TO_BS, TO_PAIRS
from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import entry, entry_for, inline, pasted
from .steps import AirRow


class ShardRow(NamedTuple):
    """It is the same for every scheme, as a step has one signature."""

    own: AirRow
    post: Post


@entry
def post_opening(row: ShardRow, slot: int, unused: int) -> int:
    opening.post_opening(row.own.air, row.post)
    return 0


@entry
def take_opening(row: ShardRow, slot: int, unused: int) -> int:
    opening.take_opening(row.own.air.medium, row.post)
    return 0


@inline
def _to_bs_m(medium: Record, post: Post, ask: Record) -> float:
    return min(radius_m(post, 1, ask.power_mw), medium.search_m)


@entry
def post_asks(row: ShardRow, slot: int, unused: int) -> int:
    air, post, counts = row.own.air, row.post, row.own.wires.counts
    mail, count, route = post.mails[post.me], 0, counts.route
    counts.asked = counts.own_asks = counts.asked * (counts.round < row.own.rules.rounds)
    asks = row.own.wires.asks[: counts.asked]
    for ask in asks:
        ask.id, ask.cell = label(air, ask.pair, route == RX_TO_TX, ask.at)
        ask.bs_gain = air.places[ask.pair // WIDTH].bs_gain[ask.pair % WIDTH]
    for shard in range(len(post.boxes)):
        mail.spans[ASKS, shard, 0] = count
        for ask in asks[: len(asks) * post.talks[ASKS, shard]]:
            within_m = radius_m(post, 0, ask.power_mw) if route & TO_PAIRS else 0
            within_m = max(within_m, _to_bs_m(air.medium, post, ask) if route & TO_BS else 0)
            if post.owners[ask.cell] == shard or reaches(post.boxes[shard], ask.at, within_m):
                mail.asks[count] = ask
                count += 1
        mail.spans[ASKS, shard, 1] = count
    return 0


@entry
def take_asks(row: ShardRow, slot: int, unused: int) -> int:
    air, wires, post = row.own.air, row.own.wires, row.post
    count, route, stations = wires.counts.asked, wires.counts.route, wires.stations
    for shard in range(len(post.boxes)):
        mail = post.mails[shard]
        span = mail.spans[ASKS, post.me]
        for n in range(span[0], span[1] * post.talks[ASKS, shard]):
            wires.asks[count] = mail.asks[n]
            wires.asks[count].pair = NOBODY
            count += 1
    asks, wires.counts.asked = wires.asks[:count], count
    for station in stations:
        station.asks[1] = 0
    for n in range(count):
        ask = asks[n]
        _enlist(air.at_pairs, post, ask.id, n)
        if post.stations[ask.cell] != NOBODY:
            stations[post.stations[ask.cell]].asks[1] += 1
        if route & TO_PAIRS:
            set_leaf(air.at_pairs, n, ask.at[0], ask.at[1], radius_m(post, 0, ask.power_mw))
            air.at_pairs.senders[n].id, air.at_pairs.senders[n].power_mw = ask.id, ask.power_mw
        if route & TO_BS:  # its own BS is never out of reach
            dx, dy = ask.at[0] - post.sites_m[ask.cell, 0], ask.at[1] - post.sites_m[ask.cell, 1]
            own_m = (np.sqrt(dx * dx + dy * dy) * 1.001 + 1) * (ask.cell < len(post.sites_m) - 1)
            set_leaf(
                air.at_bs, n, ask.at[0], ask.at[1], max(_to_bs_m(air.medium, post, ask), own_m)
            )
    rank_marked(air.at_pairs, post.index_of)
    grow(air.at_pairs, count if route & TO_PAIRS else 0)
    grow(air.at_bs, count if route & TO_BS else 0)
    total = 0
    for station in stations:
        total, station.asks[0], station.asks[1] = total + station.asks[1], total, total
    for n in air.at_pairs.order[:count]:
        if post.stations[asks[n].cell] != NOBODY:
            station = stations[post.stations[asks[n].cell]]
            air.by_cell[station.asks[1]] = n
            station.asks[1] += 1
    return 0


@inline
def _enlist(search: Search, post: Post, id: int, n: int) -> None:
    mark(search, id)
    post.index_of[id] = n


@entry
def post_news(row: ShardRow, slot: int, unused: int) -> int:
    rules, air, wires, post = row.own.rules, row.own.air, row.own.wires, row.post
    counts, mail, count, medium = wires.counts, post.mails[post.me], 0, air.medium
    going, route = counts.round < rules.rounds, counts.route
    for k in range(len(wires.stations) * going):
        station, spoken = wires.stations[k], wires.spoken[k]
        if route & FREE:  # there is one centre for all
            spoken.on_air, spoken.value = wires.spoken[0].on_air, wires.spoken[0].value
        spoken.cell = station.cell
        carry_grant(rules, air, slot, route, spoken)
        if medium.reads and route & TO_PAIRS and not medium.radio:
            gather_tones(air, wires.asks, air.by_cell[station.asks[0] : station.asks[1]])
            spoken.reading = true_reading(medium)
        wires.news[k] = spoken
    for message in wires.messages[: counts.told * going]:
        seat = post.seat_of[message.pair]
        heard = route & FREE or air.places[seat // WIDTH].cell[seat % WIDTH] == message.cell
        message.pair = seat if heard else NOBODY
    for shard in range(len(post.boxes)):
        mail.spans[NEWS, shard, 0], talks = count, going and post.talks[NEWS, shard]
        for k in range(len(wires.stations) * talks):
            if post.wanted[shard, k]:
                mail.news[count] = wires.spoken[k]
                count += 1
        for ask in wires.asks[: counts.own_asks * (talks and route & TO_PAIRS != 0)]:
            if medium.reads and post.owners[ask.cell] == shard:
                news = mail.news[count]
                news.cell, news.grant, news.reading = NOBODY, ask.id, ask.reading
                count += 1
        mail.spans[NEWS, shard, 1] = count
    return 0


@cache
def _take_news(causes: ModuleType) -> Any:
    @entry_for(causes)
    def take_news(row: ShardRow, slot: int, unused: int) -> int:
        """And books the round. Returns whether another follows."""
        rules, air, counters, wires = row.own.rules, row.own.air, row.own.counters, row.own.wires
        counts, post = wires.counts, row.post
        round, route = counts.round, counts.route
        if round == rules.rounds:
            return 0
        _gather_news(air, wires, post, route)
        asks, window, spoken = wires.asks[: counts.own_asks], counters.windows[0], wires.spoken[0]
        book_asks(rules, air, counters, window, 0, slot, round, route, asks, spoken, True, False)
        for k in range(len(wires.stations)):
            first, stop = wires.stations[k].asks[0], wires.stations[k].asks[1]
            some, spoken = post.of_cell[: stop - first], wires.spoken[k]
            for n in range(len(some)):
                some[n] = wires.asks[air.by_cell[first + n]]
            gather_tones(air, some, air.in_turn[: len(some)])
            window = counters.windows[k]
            book_asks(
                rules, air, counters, window, k, slot, round, route, some, spoken, False, True
            )
            causes.book(rules, air, counters.causes[k], k, slot, round, route, some, spoken)
        counts.round, counts.route = next_round(air.medium, round, asks), 0
        return int(counts.round < rules.rounds)

    return take_news


@inline
def _gather_news(air: Channel, wires: Any, post: Post, route: int) -> None:
    count = len(wires.stations)
    for shard in range(len(post.boxes)):
        mail = post.mails[shard]
        span = mail.spans[NEWS, post.me]
        for news in mail.news[span[0] : span[1] * post.talks[NEWS, shard]]:
            if news.cell == NOBODY:
                wires.asks[post.index_of[news.grant]].reading = news.reading
            else:
                wires.news[count] = news
                count += 1
    wires.counts.news = count
    if air.medium.reads and route & TO_PAIRS and not air.medium.radio:
        spread_news(wires)
        for n in range(len(air.places) * WIDTH):
            wires.readings[n] = wires.broadcasts[air.places[n // WIDTH].cell[n % WIDTH]].reading


@entry
def post_bursts(row: ShardRow, slot: int, again: int) -> int:
    """They are posted `again` after a restart or a move, for those who have yet to hear them."""
    air, wires, post = row.own.air, row.own.wires, row.post
    mail, count, echo = post.mails[post.me], 0, wires.echo[: wires.counts.sent]
    for n in range(len(echo)):
        if not again:
            echo[n] = wires.bursts[n]
        echo[n].id, echo[n].cell = label(air, echo[n].pair, False, echo[n].at)
    for shard in range(len(post.boxes)):
        mail.spans[BURSTS, shard, 0] = count
        for burst in echo[: len(echo) * post.talks[BURSTS, shard]]:
            if reaches(post.boxes[shard], burst.at, air.medium.search_m):
                mail.bursts[count] = burst
                count += 1
        mail.spans[BURSTS, shard, 1] = count
    return 0


@entry
def take_bursts(row: ShardRow, slot: int, unused: int) -> int:
    air, wires, post = row.own.air, row.own.wires, row.post
    count, medium = wires.counts.sent, air.medium
    for shard in range(len(post.boxes)):
        mail = post.mails[shard]
        span = mail.spans[BURSTS, post.me]
        for n in range(span[0], span[1] * post.talks[BURSTS, shard]):
            wires.echo[count] = mail.bursts[n]
            wires.echo[count].pair = NOBODY
            count += 1
    wires.counts.echoed = count
    for n in range(count):
        burst = wires.echo[n]
        _enlist(air.bursts, post, burst.id, n)
        set_leaf(air.bursts, n, burst.at[0], burst.at[1], medium.search_m)
        if medium.headers:  # with a reach, one counts only as far as it could ever be detected
            within_m = radius_m(post, 0, burst.header_mw) if medium.reach_m2 < np.inf else np.inf
            set_leaf(air.headers, n, burst.at[0], burst.at[1], within_m if burst.header_mw else -1)
    rank_marked(air.bursts, post.index_of)
    grow(air.bursts, count)
    grow(air.headers, count * medium.headers)
    return 0


@entry
def post_judged(row: ShardRow, slot: int, unused: int) -> int:
    wires, post = row.own.wires, row.post
    mail, count = post.mails[post.me], 0
    for shard in range(len(post.boxes)):
        mail.spans[JUDGED, shard, 0] = count
        for burst in wires.echo[
            : wires.counts.sent * (post.talks[JUDGED, shard] or shard == post.me)
        ]:
            if post.owners[burst.cell] == shard:
                mail.judged[count] = burst
                count += 1
        mail.spans[JUDGED, shard, 1] = count
    return 0


@pasted
def _judged_from(post: Post, shard: int) -> Records:
    mail = post.mails[shard]
    span = mail.spans[JUDGED, post.me]
    return mail.judged[span[0] : span[1] * (post.talks[JUDGED, shard] or shard == post.me)]


@entry
def take_judged(row: ShardRow, slot: int, again: int) -> int:
    """Lays them out as each BS's ACKs, by rising id; and books them, unless they came `again`."""
    own, post, count = row.own, row.post, 0
    search, wires, stations, counters = (
        own.air.at_pairs,
        own.wires,
        own.wires.stations,
        own.counters,
    )
    for station in stations:
        station.acks[1] = 0
    for shard in range(len(post.boxes)):
        for burst in _judged_from(post, shard):
            wires.bursts[count] = burst
            _enlist(search, post, burst.id, count)
            stations[post.stations[burst.cell]].acks[1] += 1
            count += 1
    rank_marked(search, post.index_of)
    total = 0
    for station in stations:
        total, station.acks[0], station.acks[1] = total + station.acks[1], total, total
    for n in search.order[:count]:
        station = stations[post.stations[wires.bursts[n].cell]]
        wires.acks[station.acks[1]] = wires.bursts[n]
        wires.acks[station.acks[1]].pair = wires.bursts[n].id
        station.acks[1] += 1
    for k in range(0 if again else len(stations)):
        acks = wires.acks[stations[k].acks[0] : stations[k].acks[1]]
        book_bursts(own.rules, counters, counters.windows[k], k, slot, acks, False, True)
    return 0


def shard_steps(causes: ModuleType) -> tuple[Any, ...]:
    """A post and a take for each kind of swap, in their order."""
    return (
        *(post_opening, take_opening, post_asks, take_asks, post_news, _take_news(causes)),
        *(post_bursts, take_bursts, post_judged, take_judged),
    )
