"""Where the BS grants one of the pairs that asked."""

from ...channel import outcomes
from ...channel.hearing import jammed_at_bs
from ...channel.medium import Air
from ...channel.signals import NOBODY, NONE, Downlink, unpack_reading
from ...jit.arrays import Record, Records
from ...jit.compiled import inline
from ..statistics.ledger import Ledger, book_cause


@inline
def book(
    rules: Record,
    air: Air,
    ledger: Ledger,
    given: tuple[()],
    slot: int,
    round: int,
    route: int,
    asks: Records,
    down: Downlink,
) -> None:
    book_cause(ledger, slot + rules.delay_slots, with_bs(rules, air, slot, asks, down.broadcast))


@inline
def with_bs(rules: Record, air: Air, slot: int, asks: Records, broadcast: Record) -> int:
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
        if air.medium.jammed[ask.re] and lone and jammed_at_bs(rules, air, slot, ask):
            return outcomes.JAMMED
    if tones and unpack_reading(broadcast.reading)[1] != NONE:
        return outcomes.FEEDBACK_COLLISION
    return outcomes.FEEDBACK_MISSED
