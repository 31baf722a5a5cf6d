"""What became of the packets, as figures with units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import bdtrc

from ...channel.config import SLOT_S
from ...channel.signals import ABANDONED, DELIVERED, DROPPED, EXPIRED, OFFERED
from ...jit.arrays import Array, Floats
from .counters import nonempty_bins
from .intervals import mean
from .packets import BIN_M, PacketCounters
from .verdict import (
    FEW_BURSTS,
    MET,
    MIN_SERVED_RATIO,
    MISSED,
    SIGNIFICANCE_LEVEL,
    TOO_SHORT,
    served_ratio,
)

COUNTS = ("offered", "delivered", "expired", "dropped", "pending")
PAIRED = ("delivery_ratio", "latency_mean_ms", "peak_age_ms")  # these get confidence intervals
COLUMNS = (*(f"packets_{name}" for name in COUNTS), *PAIRED, "latency_median_ms", "latency_p99_ms")
_SLOT_MS = SLOT_S * 1e3
_MAX_BANDS = 16


@dataclass(frozen=True)
class Delivery:
    """The packet figures of one realization."""

    counters: PacketCounters
    waiting: Array  # each pair's packets that are still in its buffer, and not yet received

    @property
    def counts(self) -> dict[str, Array]:
        """Each pair's packets by fate. One whose pair left before its deadline stays pending."""
        packets = self.counters.per_pair["packets"]
        fates = packets[:, [OFFERED, DELIVERED, EXPIRED, DROPPED]].T
        return dict(zip(COUNTS, [*fates, self.waiting + packets[:, ABANDONED]], strict=True))

    @property
    def _ended(self) -> Array:
        """The number of each pair's packets that were delivered, expired or were dropped."""
        return self.counters.per_pair["packets"][:, [DELIVERED, EXPIRED, DROPPED]].sum(axis=1)

    @property
    def ratio(self) -> Floats:
        """Each pair's delivered share of its packets that have ended, or NaN if none has."""
        return served_ratio(self.counts["delivered"], self._ended)

    def summed_rate_bps(self, fate: int) -> Floats:
        """Returns each pair's bits with this fate as bit/s summed over slots, as rates are kept."""
        return self.counters.per_pair["bits"][:, fate] / SLOT_S

    def verdict(self, present_share: Floats) -> str:
        """Returns the verdict on the packets: met, missed, or too short to tell.

        A shortfall among few packets proves nothing if a pair that loses 2% might well show it.

        `present_share` is the share of the measured slots in which each pair was there. A pair with
        no packet of known fate gives no evidence. The others may speak for it only if it came or
        went, and all such pairs together have at most 2% of the time that pairs were there.
        """
        ended, short = self._ended, self.ratio < MIN_SERVED_RATIO
        if not short.any():
            unjudged = present_share[ended == 0]
            negligible = unjudged.sum() <= (1 - MIN_SERVED_RATIO) * present_share.sum()
            return MET if ended.any() and negligible and (unjudged < 1).all() else TOO_SHORT
        lost = ended - self.counts["delivered"]
        each = bdtrc(lost[short] - 1, ended[short], 1 - MIN_SERVED_RATIO).min() * np.count_nonzero(
            ended
        )
        unlikely = (
            min(each, bdtrc(lost.sum() - 1, ended.sum(), 1 - MIN_SERVED_RATIO))
            <= SIGNIFICANCE_LEVEL
        )
        return MISSED if unlikely or (ended[short] >= FEW_BURSTS).any() else TOO_SHORT

    def latencies(self) -> Array:
        """Returns two rows: the latencies in slots, and how often each occurred."""
        return nonempty_bins(self.counters.latencies)

    def row(self) -> dict[str, Any]:
        """Returns the packet columns of the realization's row."""
        per_pair, counts = (
            self.counters.per_pair,
            {name: int(n.sum()) for name, n in self.counts.items()},
        )
        median, p99 = _percentiles_ms(self.latencies(), [50, 99])
        return {
            **{f"packets_{name}": count for name, count in counts.items()},
            "delivery_ratio": _ratio(counts["delivered"], self._ended.sum()),
            "latency_mean_ms": _ratio(
                per_pair["latency_slots"].sum() * _SLOT_MS, counts["delivered"]
            ),
            "peak_age_ms": _ratio(per_pair["age_slots"].sum() * _SLOT_MS, per_pair["ages"].sum()),
            "latency_median_ms": median,
            "latency_p99_ms": p99,
        }

    def per_pair(self) -> dict[str, Any]:
        """Returns the packet columns of the table of pairs."""
        per_pair = self.counters.per_pair
        return {
            **{f"packets_{name}": count for name, count in self.counts.items()},
            "delivery_ratio": self.ratio,
            "latency_mean_ms": served_ratio(
                per_pair["latency_slots"] * _SLOT_MS, self.counts["delivered"]
            ),
            "peak_age_ms": served_ratio(per_pair["age_slots"] * _SLOT_MS, per_pair["ages"]),
        }


def _ratio(above: float, below: float) -> float | None:
    return float(above / below) if below else None


def _percentiles_ms(latencies: Array, percents: Sequence[float]) -> list[float | None]:
    if not latencies.size:
        return [None] * len(percents)
    slots = np.percentile(latencies[0], percents, weights=latencies[1], method="inverted_cdf")
    return (slots * _SLOT_MS).tolist()


def summarise_packets(
    rows: Sequence[dict[str, Any]], latencies: Sequence[Any], by_distance: Sequence[Any]
) -> dict[str, Any] | None:
    """Returns the summary of all the packets of all realizations, or None without packets."""
    if rows[0]["packets_offered"] is None:
        return None
    counts = {name: sum(row[f"packets_{name}"] for row in rows) for name in COUNTS}
    percentiles = _percentiles_ms(np.hstack(latencies), range(101))
    waited_ms = sum((row["latency_mean_ms"] or 0) * row["packets_delivered"] for row in rows)
    return {
        **counts,
        "delivery_ratio": _ratio(counts["delivered"], counts["offered"] - counts["pending"]),
        "latency_ms": {
            "mean": _ratio(waited_ms, counts["delivered"]),
            "median": percentiles[50],
            "p99": percentiles[99],
            "percentiles": percentiles if counts["delivered"] else [],
        },
        "peak_age_ms": mean([row["peak_age_ms"] for row in rows]),
        "by_distance": _distance_bands(np.sum(by_distance, axis=0)),
    }


def _distance_bands(counts: Array) -> list[dict[str, Any]]:
    """Returns the delivery ratio by link length, in at most `_MAX_BANDS` equally wide bands."""
    used = np.flatnonzero(counts.any(axis=1))
    width = -(-(int(used.max(initial=0)) + 1) // _MAX_BANDS)
    return [
        {
            "from_m": start * BIN_M,
            "to_m": (start + width) * BIN_M if start + width < len(counts) else None,
            "packets": int(delivered + lost),
            "delivery_ratio": float(delivered / (delivered + lost)),
        }
        for start in range(0, len(counts), width)
        for delivered, lost in [counts[start : start + width].sum(axis=0)]
        if delivered + lost
    ]
