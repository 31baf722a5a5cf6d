"""This module judges whether the measured slots were a steady state.

If they were not, their mean power is not that of a long run.
"""

import math

from .metrics import Row

STEADY, RISING, FALLING, STARTING = "steady", "rising", "falling", "starting"
_MIN_QUEUE_CHANGE = 0.01  # The queues must change by this share of the demand to have a trend.
_WANDER_BURSTS = 6  # A settled queue nearly always stays within so many bursts of its mean.
# Once so many bursts were due to a pair, its adaptive price costs under 3% extra power.
SETTLING_BURSTS = 10


def trend(queue_change: float | None, bursts_due: float, queues: int) -> str:
    """Returns whether the queues were steady, rising or falling over the measured slots.

    `queue_change` is the queues' growth as a share of the demand. `bursts_due` and `queues` are
    counted over all pairs in all realizations.
    """
    change = queue_change or 0.0
    if abs(change) < _MIN_QUEUE_CHANGE or abs(change) * bursts_due < _WANDER_BURSTS * math.sqrt(
        queues
    ):
        return STEADY
    return RISING if change > 0 else FALLING


def trend_clause(summary: Row) -> str:
    """Returns a clause that says how a run was not steady. Call it only for such a run."""
    if summary["queue_trend"] == STARTING:
        return "the prices were still finding their level when the warm-up ended"
    amount = f"{abs(summary['queue_change']):.1%} of the demand across the measured slots"
    if summary["queue_trend"] == RISING:
        return f"the queues rose by {amount}"
    return f"the queues fell by {amount}, as pairs repaid a backlog from the warm-up"
