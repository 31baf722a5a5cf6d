"""The causes of an empty slot, for schemes in which the BS grants a pair that signalled."""

from ...channel import outcomes
from ...channel.buffers import unpack_reading
from ...channel.hearing import jammed_at_site
from ...channel.signals import NOBODY, NONE
from ...channel.state import Channel
from ...jit.arrays import Array, Record, Records
from ...jit.compiled import inline
from ..statistics.counters import record_cause


@inline
def record_cause_of_round(
    config: Record,
    channel: Channel,
    causes: Array,
    site: int,
    slot: int,
    round: int,
    route: int,
    signals: Records,
    broadcast: Record,
) -> None:
    """Notes why the slot that this round's grant is for would stay empty."""
    record_cause(
        causes,
        slot + config.delay_slots,
        cause_with_bs(config, channel, slot, signals, broadcast, site),
    )


@inline
def cause_with_bs(
    config: Record, channel: Channel, slot: int, signals: Records, broadcast: Record, site: int
) -> int:
    """Returns the outcome to count if no pair sends in the slot that this broadcast decides."""
    if not broadcast.on_air:
        return outcomes.BS_OUTAGE
    if len(signals) == 0:
        return outcomes.IDLE
    tones = signals[0].resource == NOBODY  # with tones, the grant names an RE and not a pair
    if broadcast.grant != NOBODY:
        if tones and channel.grid.users[broadcast.grant] == 0:
            return outcomes.FALSE_ALARM
        return outcomes.GRANT_LOST if broadcast.lost else outcomes.GRANT_UNUSED
    for signal in signals:
        lone = channel.grid.users[signal.re] <= 1
        if (
            channel.grid.jammed[signal.re]
            and lone
            and jammed_at_site(config, channel, slot, signal, site)
        ):
            return outcomes.JAMMED
    if tones and unpack_reading(broadcast.reading)[1] != NONE:
        return outcomes.FEEDBACK_COLLISION
    return outcomes.FEEDBACK_MISSED
