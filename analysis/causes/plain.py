"""Where the rule is a plug-in's, so that only what the air saw can be said."""

from ...channel import outcomes
from ...channel.gains import Channel
from ...channel.signals import TO_BS
from ...jit.arrays import Array, Record, Records
from ...jit.compiled import inline
from ..statistics.counters import book_cause, cause_in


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
    cause = cause_in(causes, slot + rules.delay_slots) if round else outcomes.IDLE
    if route == TO_BS and not broadcast.on_air:
        cause = outcomes.BS_OUTAGE
    elif broadcast.lost:
        cause = outcomes.GRANT_LOST
    elif len(asks) and cause == outcomes.IDLE:
        cause = outcomes.HELD_BACK
    book_cause(causes, slot + rules.delay_slots, cause)
