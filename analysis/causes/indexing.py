"""Where the lowest single RE wins, by the BS's reading or by the pairs' own."""

from ...channel import outcomes
from ...channel.medium import Air
from ...channel.signals import NOBODY, NONE, TO_PAIRS, Downlink, unpack_reading
from ...jit.arrays import Array, Record, Records
from ...jit.compiled import callee, inline
from ..statistics.ledger import Ledger, book_cause
from .granting import with_bs


@inline
def book(
    rules: Record,
    air: Air,
    ledger: Ledger,
    given: tuple[bool],
    slot: int,
    round: int,
    route: int,
    asks: Records,
    down: Downlink,
) -> None:
    if route & TO_PAIRS and not down.broadcast.on_air:
        cause = _alone(air, given[0], asks, down.readings)
        book_cause(ledger, slot + rules.decision_delay_slots, cause)
        delay_slots = max(rules.delay_slots, rules.decision_delay_slots)
    else:
        cause, delay_slots = with_bs(rules, air, slot, asks, down.broadcast), rules.delay_slots
    book_cause(ledger, slot + delay_slots, cause)


@callee
def _alone(air: Air, first_rule: bool, asks: Records, readings: Array) -> int:
    """Why the rightful winner would hold back. By the `first` rule it need not be alone."""
    winner, lowest = NOBODY, NONE
    for ask in asks:
        if ask.re < lowest and (first_rule or air.medium.users[ask.re] == 1):
            winner, lowest = ask.pair, ask.re
    if winner == NOBODY:
        return outcomes.FEEDBACK_COLLISION if len(asks) else outcomes.IDLE
    users = air.medium.users[min(unpack_reading(readings[winner])[0], lowest)]
    if users == 0:
        return outcomes.FALSE_ALARM
    return outcomes.GRANT_UNUSED if users == 1 else outcomes.FEEDBACK_COLLISION
