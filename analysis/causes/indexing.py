"""The causes of an empty slot, for the paper's scheme.

There the lowest single RE wins, by the BS's reading or by the pairs' own.
"""

from ...channel import outcomes
from ...channel.buffers import unpack_reading
from ...channel.readings import true_reading
from ...channel.signals import NONE, TO_PAIRS
from ...channel.state import Channel
from ...jit.arrays import Array, Record, Records
from ...jit.compiled import callee, inline
from ..statistics.counters import record_cause
from .granting import cause_with_bs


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
    """Notes why the slot that this round decides would stay empty, with or without a BS."""
    if route & TO_PAIRS and not broadcast.on_air:
        cause = _cause_without_bs(channel, config.lowest_wins, signals)
        record_cause(causes, slot + config.decision_delay_slots, cause)
        delay_slots = max(config.delay_slots, config.decision_delay_slots)
    else:
        cause, delay_slots = (
            cause_with_bs(config, channel, slot, signals, broadcast, site),
            config.delay_slots,
        )
    record_cause(causes, slot + delay_slots, cause)


@callee
def _cause_without_bs(channel: Channel, first_rule: bool, signals: Records) -> int:
    """Returns why the rightful winner would not send, when the pairs decide alone.

    Under the `first` rule, the winner need not be alone on its RE.
    """
    reading = true_reading(channel.grid)
    single, collided, _ = unpack_reading(reading)
    lowest = min(single, collided) if first_rule else single
    if lowest == NONE:
        return outcomes.FEEDBACK_COLLISION if len(signals) else outcomes.IDLE
    if channel.model.radio:  # the first pair on that RE goes by its own reading
        for signal in signals:
            if signal.re == lowest:
                reading = signal.reading
                break
    users = channel.grid.users[min(unpack_reading(reading)[0], lowest)]
    if users == 0:
        return outcomes.FALSE_ALARM
    return outcomes.GRANT_UNUSED if users == 1 else outcomes.FEEDBACK_COLLISION
