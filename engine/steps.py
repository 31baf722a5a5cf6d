"""The steps that both engines take: two of a block of pairs, one of the BS and three of the air.

Each is taken on every subband in turn, with that subband's row of data. They are compiled for one
scheme's side, so that a run pays for no other, and meet only through the wires.
"""

from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

from ..agents import price, subbands
from ..agents.links import take_links
from ..agents.sending import settle
from ..agents.state import Pairs
from ..analysis.statistics.counters import Counters, book_asks, book_bursts, book_probes, window_of
from ..analysis.statistics.packets import PacketCounters
from ..bs.station import Station, take_outages
from ..channel.air import carry_bursts, carry_grant, clear, label_bursts, next_round, open_round
from ..channel.buffers import downlink, spread_news, uplink
from ..channel.gains import Channel
from ..channel.signals import FREE, TO_BS, Buffers
from ..jit.arrays import WIDTH, Record, Records
from ..jit.compiled import entry, entry_for, inline
from ..jit.foreign import call


class PairsRow(NamedTuple):
    rules: Record
    pairs: Pairs
    memory: Any
    wires: Buffers


class MovingRow(NamedTuple):
    rules: Record
    pairs: Pairs
    links: Records


class StationRow(NamedTuple):
    rules: Record
    station: Station
    memory: Any
    wires: Buffers


class AirRow(NamedTuple):
    rules: Record
    air: Channel
    counters: Counters
    packets: PacketCounters
    wires: Buffers


@inline
def _take_answers(rows: Any, slot: int) -> None:
    """Those to the last slot's bursts come after round 0. `rows` is the first subband's."""
    for band in range(rows.rules.subbands):
        wires = rows[band].wires
        settle(rows.rules, rows.pairs, slot, wires.echo[: wires.counts.echoed])
    price.review(rows.rules, rows.pairs.tiles, slot)


@cache
def pair_steps(side: ModuleType) -> tuple[Any, Any]:
    @entry_for(side)
    def signal(row: PairsRow, slot: int, unused: int) -> int:
        rules, pairs, wires, counts = row.rules, row.pairs, row.wires, row.wires.counts
        if counts.round == rules.rounds:  # another subband has more rounds
            return 0
        if rules.subband == 0 and counts.round == 0:
            pairs.block.fates = 0
        elif rules.subband == 0 and counts.round == 1:
            _take_answers(row, slot)
        spread_news(wires)
        subbands.tune_in(pairs)
        counts.asked, counts.route = side.signal(
            rules, pairs, row.memory, slot, counts.round, downlink(wires), wires.asks
        )
        subbands.tune_out(pairs)
        return 0

    @entry_for(side)
    def answer(row: PairsRow, slot: int, probing: int) -> int:
        rules, pairs, wires, counts = row.rules, row.pairs, row.wires, row.wires.counts
        if rules.subband == 0 and rules.rounds == 1:
            _take_answers(row, slot)
        spread_news(wires)
        subbands.tune_in(pairs)
        counts.sent = side.answer(rules, pairs, row.memory, slot, downlink(wires), wires.bursts)
        subbands.tune_out(pairs)
        if rules.subband + 1 == rules.subbands:
            subbands.end_slot(rules, pairs.tiles)
            counts.fated = pairs.block.fates
            for n in range(pairs.block.count if probing else 0):
                wires.probes[n].queue = pairs.tiles[n // WIDTH].queue[n % WIDTH]
                side.probe(row.memory, n, wires.probes[n].state)
        return 0

    return signal, answer


@entry
def move(row: MovingRow, slot: int, unused: int) -> int:
    take_links(row.rules, row.pairs.block, row.pairs.tiles, row.links)
    return 0


@cache
def station_steps(side: ModuleType) -> tuple[Any]:
    @entry_for(side)
    def schedule(row: StationRow, slot: int, unused: int) -> int:
        rules, wires, counts = row.rules, row.wires, row.wires.counts
        if not counts.route & TO_BS:
            return 0
        take_outages(row.station, slot)
        counts.told, centre = 0, counts.route & FREE != 0
        for number in range(len(wires.stations)):
            up, out, messages = (
                uplink(wires, number),
                wires.spoken[number],
                wires.messages[counts.told :],
            )
            clear(out)
            if up.cell < rules.cells and not (centre and number):
                out.on_air = row.station.up[up.cell] or centre
                side.schedule(rules, row.memory, slot, counts.round, up, out, messages)
                for message in messages[: out.messages]:
                    message.cell = up.cell
                counts.told += out.messages
        return 0

    return (schedule,)


@cache
def air_steps(hearing: ModuleType, causes: ModuleType) -> tuple[Any, Any, Any]:
    @entry_for(hearing)
    def hear_at_bs(row: AirRow, slot: int, unused: int) -> int:
        """Returns whether the BS listens."""
        rules, wires, counts = row.rules, row.wires, row.wires.counts
        if counts.round == rules.rounds:
            return 0
        asks = wires.asks[: counts.asked]
        open_round(rules, row.air, slot, asks, wires)
        if counts.route & TO_BS:
            hearing.to_bs(rules, row.air, slot, asks, wires)
        return counts.route & TO_BS

    @entry_for(hearing, causes)
    def hear_at_pairs(row: AirRow, slot: int, unused: int) -> int:
        """Returns whether a round follows. A shard ends its round when it has the news."""
        rules, air, wires, counts = row.rules, row.air, row.wires, row.wires.counts
        round, route, counters = counts.round, counts.route, row.counters
        if round == rules.rounds:
            return 0
        asks, spoken = wires.asks[: counts.asked], wires.spoken[0]
        hearing.to_pairs(rules, air, slot, asks, wires)
        if rules.by_place:
            return 0
        carry_grant(rules, air, slot, route, spoken)
        window = window_of(counters, slot)
        book_asks(rules, air, counters, window, 0, slot, round, route, asks, spoken, True, True)
        causes.book(rules, air, counters.causes[0], 0, slot, round, route, asks, spoken)
        counts.round, counts.route = next_round(air.medium, round, asks), 0
        return int(counts.round < rules.rounds)

    return hear_at_bs, hear_at_pairs, judge


@entry
def judge(row: AirRow, slot: int, probing: int) -> int:
    rules, counters, wires, counts = row.rules, row.counters, row.wires, row.wires.counts
    counts.round, own, alone = 0, wires.echo[: counts.sent], not rules.by_place
    window = window_of(counters, slot * alone)
    if alone:
        counts.echoed = wires.stations[0].acks[1] = len(own)
        for i in range(len(own)):
            own[i] = wires.bursts[i]
        label_bursts(row.air, own)
    carry_bursts(rules, row.air, slot, wires.echo[: counts.echoed], len(own))
    book_bursts(rules, counters, window, 0, slot, own, True, alone)
    if counts.fated:
        fates = wires.fates[: counts.fated]
        call(rules.book_fates, (row.air.places, row.packets, fates, counters.totals.warmup_slots))
    if probing and alone and len(wires.probes):
        book_probes(window, wires.probes)
    return 0
