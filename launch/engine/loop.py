"""The local engine's compiled loop: the same steps that the actors take, in the same order."""

from typing import NamedTuple

from ...agents.pair import answer, ask, probe
from ...agents.state import Pairs, decides_alone
from ...analysis.ledger import Ledger, book_asks, book_bursts, book_probes
from ...bs.state import Station
from ...bs.station import decide
from ...channel.air import carry_bursts, carry_to_bs, carry_to_pairs
from ...channel.arrays import Array, Record, Records
from ...channel.compiled import kernel
from ...channel.medium import Air
from ...channel.rules import AUTONOMOUS
from ...channel.signals import Downlink


class Wires(NamedTuple):
    """The buffers that hold what travels in a slot."""

    asks: Records
    reports: Records
    broadcast: Record
    polls: Array
    readings: Array
    headers: Array
    echo: Records  # the last slot's bursts, on entry and on return
    bursts: Records
    probes: Records


class Everything(NamedTuple):
    rules: Record
    pairs: Pairs
    air: Air
    station: Station
    ledger: Ledger


@kernel
def run_slots(
    parts: Everything, wires: Wires, start: int, stop: int, last: int, echoed: int
) -> tuple[int, int]:
    """Runs slots start..stop - 1 of `last`. Returns the final slot's counts of asks and bursts."""
    rules, pairs, air, station, ledger = parts
    window_end = (start // ledger.totals.window_slots + 1) * ledger.totals.window_slots
    asked = 0
    for slot in range(start, stop):
        alone = decides_alone(rules, pairs.block)
        asked = ask(rules, pairs, slot, wires.asks)
        asks, echo = wires.asks[:asked], wires.echo[:echoed]
        heard = carry_to_bs(rules, air, slot, asks, wires.reports)
        if rules.mode != AUTONOMOUS:
            decide(rules, station, slot, heard, wires.reports, echo, wires.broadcast)
        down = Downlink(wires.broadcast, station.polls, echo, wires.readings, wires.headers)
        carry_to_pairs(rules, air, slot, asks, alone, down)
        book_asks(rules, air, ledger, slot, asks, alone, down)
        echoed = answer(rules, pairs, slot, down, wires.bursts)
        for i in range(echoed):
            wires.echo[i] = wires.bursts[i]
        carry_bursts(rules, air, slot, wires.echo[:echoed])
        book_bursts(rules, ledger, slot, wires.echo[:echoed])
        if slot + 1 == window_end or slot + 1 == last:
            probe(pairs.block, pairs.tiles, wires.probes)
            book_probes(rules, ledger, slot, wires.probes)
            window_end += ledger.totals.window_slots
    return asked, echoed
