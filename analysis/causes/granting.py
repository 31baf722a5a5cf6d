"""Where the BS grants one of the pairs that asked."""

from ...channel import outcomes
from ...channel.buffers import unpack_reading
from ...channel.gains import Channel
from ...channel.hearing import heard_at_site
from ...channel.signals import NOBODY, NONE
from ...jit.arrays import Array, Record, Records
from ...jit.compiled import inline
from ..statistics.counters import book_cause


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
    book_cause(causes, slot + rules.delay_slots, with_bs(rules, air, slot, asks, broadcast, site))


@inline
def with_bs(
    rules: Record, air: Channel, slot: int, asks: Records, broadcast: Record, site: int
) -> int:
    if not broadcast.on_air:
        return outcomes.BS_OUTAGE
    if len(asks) == 0:
        return outcomes.IDLE
    tones = asks[0].resource == NOBODY  # and so the grant is an RE
    if broadcast.grant != NOBODY:
        if tones and air.medium.users[broadcast.grant] == 0:
            return outcomes.FALSE_ALARM
        return outcomes.GRANT_LOST if broadcast.lost else outcomes.GRANT_UNUSED
    for ask in asks:
        lone = air.medium.users[ask.re] <= 1
        if air.medium.jammed[ask.re] and lone and heard_at_site(rules, air, slot, ask, site)[1]:
            return outcomes.JAMMED
    if tones and unpack_reading(broadcast.reading)[1] != NONE:
        return outcomes.FEEDBACK_COLLISION
    return outcomes.FEEDBACK_MISSED
