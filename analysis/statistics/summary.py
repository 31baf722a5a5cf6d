"""This module combines the figures of several realizations into one summary."""

import hashlib
from collections.abc import Sequence

import numpy as np

from ...channel.config import SLOT_S
from ...channel.outcomes import OUTCOMES
from ...jit.arrays import Array
from .delivery import PAIRED
from .intervals import half_width, mean
from .metrics import Row, efficiency, gap_percentile
from .verdict import MET, NO_DEMAND, worst

# These figures get 95% intervals in a summary, and paired differences in a comparison.
COMPARED = (
    *("total_power_mw", "power_mw", "signalling_power_mw", "pilot_power_mw"),
    *("device_power_mw", "throughput_kbps", "useful_kbps", "mean_delay_ms"),
)
_SIGNALLING = ("indicators", "reports", "messages", "bits", "resource_blocks")


def summarise(rows: Sequence[Row], gaps: Sequence[Array]) -> Row:
    """Returns the summary of all realizations, with the keys that docs/outputs.md lists.

    `rows` holds each realization's figures, in order. `gaps` holds each one's histogram of the time
    between deliveries, of shape (2, bins): the lengths in slots, and their counts.
    """

    def each(name: str) -> list[float]:
        return [row[name] for row in rows]

    def means(*names: str) -> Row:
        return {name: mean(each(name)) for name in names}

    result = means(*COMPARED, "lost_power_mw", "optimum_power_mw")
    all_gaps = np.hstack(gaps)
    return {
        "digest": hashlib.sha256("".join(row["digest"] for row in rows).encode()).hexdigest()[:32],
        "demand": {
            "verdict": worst(row["verdict"] for row in rows),
            "worst_ratio": min((r for r in each("worst_ratio") if r is not None), default=None),
            "pairs_met": min(each("pairs_met")),
            "pairs_measured": min(
                (n for n in each("pairs_measured") if n is not None), default=None
            ),
            "realizations_met": sum(row["verdict"] == MET for row in rows),
            "total_kbps": mean(each("demand_kbps")),
        },
        **result,
        "energy_efficiency_bit_per_j": efficiency(result["throughput_kbps"], result["power_mw"]),
        "ci95": {name: half_width(each(name)) for name in (*COMPARED, *PAIRED, "jain_fairness")},
        "slots_by_outcome": {name: sum(each(f"slots_{name}")) for name in OUTCOMES},
        "signalling_per_slot": {
            **{name: mean(each(f"{name}_per_slot")) for name in _SIGNALLING},
            "energy_uj": result["signalling_power_mw"] * SLOT_S * 1e3,
        },
        "gap_slots": {
            "median": gap_percentile(all_gaps, 50),
            "p99": gap_percentile(all_gaps, 99),
            "longest": max(each("gap_longest_slots")),
        },
        **means("jain_fairness", "mean_queue_kbit", "queue_change", "state_drift"),
        **means("v", "drift_bound_mw", "lost_acks_per_slot"),
        **means("overlapped_deliveries_per_slot", "bursts_per_slot", "lost_bursts_per_slot"),
        **means("load"),
        "handovers": sum(each("handovers")),
        "pairs_uncovered": max(each("pairs_uncovered")),
        "max_load": min((load for load in each("max_load") if load is not None), default=None),
    }


def has_no_demand(summary: Row) -> bool:
    """Returns whether the summary is of saturated pairs, which have no demand to meet."""
    return bool(summary["demand"]["verdict"] == NO_DEMAND)


def outcome_share(summary: Row, outcome: str) -> float:
    """Returns the share of the measured slots that had the given outcome, from 0 to 1."""
    counts = summary["slots_by_outcome"]
    return float(counts[outcome] / sum(counts.values()))
