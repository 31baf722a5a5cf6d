"""Whether the measured slots were a steady state. If not, their power is not the long run's."""

import math

from .metrics import Row

STEADY, RISING, FALLING, STARTING = "steady", "rising", "falling", "starting"
_NOTABLE = 0.01  # of the demand
_WANDER_BURSTS = 6  # a settled queue stays about this near its mean, nearly always
SETTLING_BURSTS = 10  # due to a pair, after which adaptive prices cost under 3% extra


def trend(queue_change: float | None, bursts_due: float, queues: int) -> str:
    """`bursts_due` and `queues` count those of all pairs, in all realizations."""
    change = queue_change or 0.0
    if abs(change) < _NOTABLE or abs(change) * bursts_due < _WANDER_BURSTS * math.sqrt(queues):
        return STEADY
    return RISING if change > 0 else FALLING


def trend_clause(summary: Row) -> str:
    if summary["queue_trend"] == STARTING:
        return "the prices were still finding their level when the warm-up ended"
    amount = f"{abs(summary['queue_change']):.1%} of the demand across the measured slots"
    if summary["queue_trend"] == RISING:
        return f"the queues rose by {amount}"
    return f"the queues fell by {amount}, as pairs repaid a backlog from the warm-up"
