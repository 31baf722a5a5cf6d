"""The local loop's steps, grouped by what one actor does between two messages.

An actor wakes with cold caches, where every line of Python is dear. So it copies a message into
its buffers, makes one call, and sends what the buffers then hold. Counts say how full they are.
"""

from ...agents.pair import answer, ask
from ...agents.state import Pairs, decides_alone
from ...analysis.ledger import Ledger, book_asks, book_bursts
from ...bs.state import Station
from ...bs.station import decide
from ...channel.air import carry_bursts, carry_to_bs, carry_to_pairs
from ...channel.arrays import Record
from ...channel.compiled import kernel
from ...channel.medium import Air
from ...channel.signals import Downlink
from .loop import Wires


@kernel
def pairs_turn(
    rules: Record, pairs: Pairs, wires: Wires, slot: int, echoed: int, ask_slot: int
) -> tuple[int, bool, int]:
    """Answers the downlink, and asks for the next slot; a negative argument skips its step."""
    echo = wires.echo[:echoed]
    down = Downlink(wires.broadcast, wires.polls, echo, wires.readings, wires.headers)
    sent = answer(rules, pairs, slot, down, wires.bursts) if echoed >= 0 else 0
    asked = ask(rules, pairs, ask_slot, wires.asks) if ask_slot >= 0 else 0
    return sent, decides_alone(rules, pairs.block), asked


@kernel
def station_turn(
    rules: Record, station: Station, wires: Wires, slot: int, heard: int, echoed: int
) -> int:
    decide(rules, station, slot, heard, wires.reports, wires.echo[:echoed], wires.broadcast)
    return wires.broadcast.polls


@kernel
def air_to_bs(rules: Record, air: Air, wires: Wires, slot: int, asked: int) -> int:
    return carry_to_bs(rules, air, slot, wires.asks[:asked], wires.reports)


@kernel
def air_to_pairs(
    rules: Record,
    air: Air,
    ledger: Ledger,
    wires: Wires,
    slot: int,
    asked: int,
    alone: bool,
    echoed: int,
) -> None:
    echo = wires.echo[:echoed]
    down = Downlink(wires.broadcast, wires.polls, echo, wires.readings, wires.headers)
    carry_to_pairs(rules, air, slot, wires.asks[:asked], alone, down)
    book_asks(rules, air, ledger, slot, wires.asks[:asked], alone, down)


@kernel
def air_bursts(rules: Record, air: Air, ledger: Ledger, wires: Wires, slot: int, sent: int) -> None:
    carry_bursts(rules, air, slot, wires.echo[:sent])
    book_bursts(rules, ledger, slot, wires.echo[:sent])
