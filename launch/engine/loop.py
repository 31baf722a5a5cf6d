"""The local engine's compiled loop: the same steps that the actors take, in the same order.

sense and signal -> the BS -> the pairs hear -> ... more rounds ... -> bursts -> ACKs
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from ...agents.state import Pairs
from ...analysis.statistics.ledger import Ledger, book_asks, book_bursts, book_probes
from ...analysis.statistics.packets import PacketBooks, book_fates
from ...bs.station import Station, open_broadcast
from ...channel.air import carry_bursts, carry_grant, open_round
from ...channel.medium import Air
from ...channel.signals import TO_BS, Wires, downlink, uplink
from ...jit.arrays import WIDTH, Array, Record
from ...jit.compiled import kernel_for
from .scheme import Sides


class Parts(NamedTuple):
    rules: Record
    pairs: Pairs
    air: Air
    station: Station
    ledger: Ledger
    packets: PacketBooks
    asked: Array  # in the last slot, up to the end of each round


@cache
def loop_for(sides: Sides) -> Callable[..., int]:
    """Compiled for one scheme, so that a run pays for no other."""
    _, pair_side, bs_side, hearing, causes = sides

    @kernel_for(sides.name)
    def run_slots(
        parts: Parts, own: Any, wires: Wires, start: int, stop: int, last: int, echoed: int
    ) -> int:
        """Runs slots start..stop - 1 of `last`. Returns the final slot's number of bursts."""
        rules, pairs, air, station, ledger, packets, asked = parts
        pair_memory, bs_memory, observed = own
        window_end = (start // ledger.totals.window_slots + 1) * ledger.totals.window_slots
        for slot in range(start, stop):
            down, before, pairs.block.fates = downlink(wires, echoed), 0, 0
            for round in range(rules.rounds):
                asks = wires.asks[before:]
                count, route = pair_side.signal(rules, pairs, pair_memory, slot, round, down, asks)
                asks, before = asks[:count], before + count
                asked[round] = before
                open_round(air, slot, asks, down.broadcast)
                if route & TO_BS:
                    reading, reported = hearing.to_bs(
                        rules, air, slot, round, asks, wires.reports, wires.bs_energy_mw
                    )
                    up = uplink(wires, reading, reported, echoed)
                    open_broadcast(station, slot, down.broadcast)
                    bs_side.schedule(
                        rules, bs_memory, slot, round, up, down.broadcast, down.messages
                    )
                    carry_grant(rules, air, slot, down.broadcast)
                hearing.to_pairs(rules, air, slot, round, route, asks, down)
                book_asks(rules, air, ledger, slot, asks, down.broadcast)
                causes.book(rules, air, ledger, observed, slot, round, route, asks, down)
            echoed = pair_side.answer(rules, pairs, pair_memory, slot, down, wires.bursts)
            for i in range(echoed):
                wires.echo[i] = wires.bursts[i]
            carry_bursts(rules, air, slot, wires.echo[:echoed])
            book_bursts(rules, ledger, slot, wires.echo[:echoed])
            if pairs.block.fates:
                book_fates(air, packets, wires.fates, ledger.totals.warmup_slots, pairs.block.fates)
            if slot + 1 == window_end or slot + 1 == last:
                for n in range(pairs.block.count):
                    wires.probes[n].queue = pairs.tiles[n // WIDTH].queue[n % WIDTH]
                    pair_side.probe(pair_memory, n, wires.probes[n].state)
                book_probes(rules, ledger, wires.probes, slot)
                window_end += ledger.totals.window_slots
        return echoed

    return run_slots
