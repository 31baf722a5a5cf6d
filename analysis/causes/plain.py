"""The causes of an empty slot, for schemes in plain Python.

Their rule is a plug-in's, so a cause can only say what happened on the channel.
"""

from ...channel import outcomes
from ...channel.signals import TO_BS
from ...channel.state import Channel
from ...jit.arrays import Array, Record, Records
from ...jit.compiled import inline
from ..statistics.counters import cause_in, record_cause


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
    """Updates the slot's cause after a round. It starts as IDLE in round 0."""
    cause = cause_in(causes, slot + config.delay_slots) if round else outcomes.IDLE
    if route == TO_BS and not broadcast.on_air:
        cause = outcomes.BS_OUTAGE
    elif broadcast.lost:
        cause = outcomes.GRANT_LOST
    elif len(signals) and cause == outcomes.IDLE:
        cause = outcomes.HELD_BACK
    record_cause(causes, slot + config.delay_slots, cause)
