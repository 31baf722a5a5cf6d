"""Where the lowest single RE wins, by the BS's reading or by the pairs' own."""

from ...channel import outcomes
from ...channel.buffers import unpack_reading
from ...channel.gains import Channel
from ...channel.readings import true_reading
from ...channel.signals import NOBODY, NONE, TO_PAIRS
from ...jit.arrays import Array, Record, Records
from ...jit.compiled import callee, inline
from ..statistics.counters import book_cause
from .granting import with_bs


@inline
def book(
    rules: Record,
    air: Channel,
    causes: Array,
    site: int,
    slot: int,
    round: int,
    route: int,
    asks: Records,
    broadcast: Record,
) -> None:
    if route & TO_PAIRS and not broadcast.on_air:
        cause = _alone(air, rules.lowest_wins, asks)
        book_cause(causes, slot + rules.decision_delay_slots, cause)
        delay_slots = max(rules.delay_slots, rules.decision_delay_slots)
    else:
        cause, delay_slots = with_bs(rules, air, slot, asks, broadcast, site), rules.delay_slots
    book_cause(causes, slot + delay_slots, cause)


@callee
def _alone(air: Channel, first_rule: bool, asks: Records) -> int:
    """Why the rightful winner would hold back. By the `first` rule it need not be alone."""
    reading, lowest = NOBODY, NONE
    for ask in asks:
        if ask.re < lowest and (first_rule or air.medium.users[ask.re] == 1):
            reading, lowest = ask.reading, ask.re
    if lowest == NONE:
        return outcomes.FEEDBACK_COLLISION if len(asks) else outcomes.IDLE
    reading = reading if air.medium.radio else true_reading(air.medium)
    users = air.medium.users[min(unpack_reading(reading)[0], lowest)]
    if users == 0:
        return outcomes.FALSE_ALARM
    return outcomes.GRANT_UNUSED if users == 1 else outcomes.FEEDBACK_COLLISION
