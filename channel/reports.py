"""Feedback as reports: short messages to the BS, each on one of K1 resources."""

from ..jit.arrays import Record, Records
from ..jit.compiled import callee, inline
from ..jit.lanes import ints, lane
from .hearing import BS, at_bs_mw, listeners, noise_floor_mw
from .medium import Air
from .signals import NOBODY, Downlink, Wires


@inline
def to_bs(rules: Record, air: Air, slot: int, asks: Records, wires: Wires) -> tuple[int, int]:
    return 0, decode(rules, air, slot, asks, wires.reports)


@inline
def to_pairs(
    rules: Record, air: Air, slot: int, round: int, route: int, asks: Records, down: Downlink
) -> None:
    pass


@callee
def decode(rules: Record, air: Air, slot: int, asks: Records, reports: Records) -> int:
    """Copies those that are strong enough and alone on their resource, and counts them."""
    medium, count = air.medium, 0
    ids, column = listeners(air, BS)
    for ask in asks:
        if ask.resource != NOBODY:
            medium.reporters[ask.resource] += rules.charged
    for ask in asks:
        if ask.resource != NOBODY and medium.reporters[ask.resource] <= 1:
            reports[count] = ask
            if medium.radio:
                needed_mw = noise_floor_mw(rules, air, slot, ask.re, column, ids) * medium.detection
                count += lane(ints(at_bs_mw(rules, air, slot, ask) >= needed_mw), 0)
            else:
                count += 1
    for ask in asks:
        medium.reporters[max(ask.resource, 0)] = 0
    return count
