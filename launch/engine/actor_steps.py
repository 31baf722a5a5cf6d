"""The local loop's steps, grouped by what one actor does between two messages.

An actor wakes with cold caches, where every line of Python is dear. So it copies a message into
its buffers, makes one call, and sends what the buffers then hold. Counts say how full they are.
"""

from functools import cache
from typing import Any, NamedTuple

from ...agents.state import Pairs
from ...analysis.statistics.ledger import Ledger, book_asks, book_bursts
from ...bs.station import Station, open_broadcast
from ...channel.air import carry_bursts, carry_grant, open_round
from ...channel.medium import Air
from ...channel.signals import TO_BS, Wires, downlink, uplink
from ...jit.arrays import WIDTH, Record
from ...jit.compiled import kernel, kernel_for
from .scheme import Sides


class ActorSteps(NamedTuple):
    pairs: Any
    station: Any
    to_bs: Any
    to_pairs: Any


@cache
def steps_for(sides: Sides) -> ActorSteps:
    _, pair_side, bs_side, hearing, causes = sides

    @kernel_for(sides.name)
    def pairs_step(
        rules: Record,
        pairs: Pairs,
        memory: Any,
        wires: Wires,
        slot: int,
        round: int,
        echoed: int,
        probing: bool,
        go_on: bool,
    ) -> tuple[int, int, int, int]:
        """Signals in `round`. Past the last round, it answers and goes on to the next slot's first.

        Returns the numbers of bursts, fates and asks, and the route of the asks.
        """
        down, sent, asked, route = downlink(wires, echoed), 0, 0, 0
        pairs.block.fates = 0
        if round == rules.rounds:
            sent = pair_side.answer(rules, pairs, memory, slot, down, wires.bursts)
            for n in range(pairs.block.count * probing):
                wires.probes[n].queue = pairs.tiles[n // WIDTH].queue[n % WIDTH]
                pair_side.probe(memory, n, wires.probes[n].state)
            slot, round = slot + 1, 0
        if go_on:
            asked, route = pair_side.signal(rules, pairs, memory, slot, round, down, wires.asks)
        return sent, pairs.block.fates, asked, route

    @kernel_for(sides.name)
    def station_step(
        rules: Record,
        station: Station,
        memory: Any,
        wires: Wires,
        slot: int,
        round: int,
        reading: int,
        reported: int,
        echoed: int,
    ) -> int:
        up = uplink(wires, reading, reported, echoed)
        open_broadcast(station, slot, wires.broadcast)
        bs_side.schedule(rules, memory, slot, round, up, wires.broadcast, wires.messages)
        return wires.broadcast.messages

    @kernel_for(sides.name)
    def to_bs_step(
        rules: Record, air: Air, wires: Wires, slot: int, round: int, route: int, asked: int
    ) -> tuple[int, int]:
        asks = wires.asks[:asked]
        open_round(air, slot, asks, wires.broadcast)
        if not route & TO_BS:
            return 0, 0
        return hearing.to_bs(rules, air, slot, round, asks, wires.reports, wires.bs_energy_mw)

    @kernel_for(sides.name)
    def to_pairs_step(
        rules: Record,
        air: Air,
        ledger: Ledger,
        observed: Any,
        wires: Wires,
        slot: int,
        round: int,
        route: int,
        asked: int,
        echoed: int,
    ) -> int:
        """Returns the number of busy REs."""
        asks, down = wires.asks[:asked], downlink(wires, echoed)
        carry_grant(rules, air, slot, down.broadcast)
        hearing.to_pairs(rules, air, slot, round, route, asks, down)
        book_asks(rules, air, ledger, slot, asks, down.broadcast)
        causes.book(rules, air, ledger, observed, slot, round, route, asks, down)
        return down.broadcast.busy

    return ActorSteps(pairs_step, station_step, to_bs_step, to_pairs_step)


@kernel
def bursts_step(
    rules: Record, air: Air, ledger: Ledger, wires: Wires, slot: int, sent: int
) -> None:
    carry_bursts(rules, air, slot, wires.echo[:sent])
    book_bursts(rules, ledger, slot, wires.echo[:sent])
