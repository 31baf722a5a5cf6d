"""One realization's counters, turned into figures with units."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...channel.config import SLOT_S
from ...channel.outcomes import OUTCOMES
from ...channel.readings import HEADER_BITS
from ...channel.signals import DELIVERED
from ...jit.arrays import Array, Floats, Record
from .counters import RE_BINS, Counters, nonempty_bins
from .delivery import COLUMNS, Delivery
from .devices import DeviceModel
from .verdict import MIN_SERVED_RATIO, NO_DEMAND, Excess, served_ratio, verdict

Row = dict[str, Any]
Columns = dict[str, Any]  # equally long arrays or lists

_KBIT = SLOT_S / 1e3  # a queue counts bit/s for one slot


class Signalling(NamedTuple):
    """What a scheme's signals take of the uplink and the downlink. A tone carries one bit."""

    rbs_per_round: int
    rounds: int = 1  # on the air in each slot, not counting those that repeat until they settle
    report_bits: int = 0
    broadcast_bits: int = 0
    message_bits: int = 0  # from the BS to one pair


class Pilots(NamedTuple):
    """The mean power of the pilots for channel estimation, in mW."""

    pair_mw: Floats  # for each pair, over the measured slots
    window_mw: Floats  # for each window, summed over all pairs


@dataclass(frozen=True)
class Metrics:
    """The figures of one finished realization: in total, by pair, by cell and over time."""

    config: Record
    counters: Counters
    slots: int
    queues: Floats  # after the last slot
    due_bps: Floats  # each pair's demand, summed over the measured slots in which it was there
    present_slots: Array  # those slots
    away_slots: Array  # over all slots
    pilots: Pilots | None
    excess: Excess | None
    signalling: Signalling
    packets: Delivery | None
    devices: DeviceModel

    @property
    def measured_slots(self) -> int:
        """The number of slots after the warm-up."""
        return self.slots - int(self.config["warmup_slots"])

    @property
    def ratio(self) -> Floats:
        """Each pair's delivered share of its demand or of its packets; NaN if it had none."""
        if self.packets:
            return self.packets.ratio
        return served_ratio(self.counters.accounts["delivered_bps"], self.due_bps)

    @property
    def was_measured(self) -> Array:
        """Whether each pair was in a measured slot or, with packets, had one of known fate."""
        return ~np.isnan(self.ratio) if self.packets else self.present_slots > 0

    @property
    def was_met(self) -> Array:
        """Whether each pair was measured, and got enough of whatever it demanded."""
        return self.was_measured & ~(self.ratio < MIN_SERVED_RATIO)

    def row(self) -> Row:
        """Returns the realization's row in the table of realizations."""
        totals, accounts, windows, cells = self.counters
        slots = self.measured_slots
        ratio = shares = self.ratio[~np.isnan(self.ratio)]
        wanting = self.due_bps > 0
        if self.config["saturated"]:
            wanting = self.present_slots > 0
            shares = accounts["delivered_bps"][wanting] / self.present_slots[wanting]
        power_mw, signalling_mw, rate_bps = (
            float(accounts[name].sum()) / slots
            for name in ("power_mw", "signalling_mw", "delivered_bps")
        )
        pilot_mw = self.pilots and float(self.pilots.pair_mw.sum())
        lost_mw = float(cells["lost_mw"].sum()) / slots
        measured = windows[self.config["warmup_slots"] // self.config["window_slots"] :]
        device_mw = float(self._device_mw().sum())
        queue_kbit = float(measured["mean_queue"].mean()) * _KBIT
        demand_kbps = float(self.due_bps.sum()) / slots / 1e3
        digest = hashlib.sha256(cells["trace"].astype("<u8").tobytes())
        digest.update(self.queues.astype("<f8").tobytes())
        return {
            "digest": digest.hexdigest()[:32],
            "verdict": self._verdict(),
            "worst_ratio": float(ratio.min()) if len(ratio) else None,
            "pairs_met": int(self.was_met.sum()),
            "pairs_measured": int(self.was_measured.sum()),
            "total_power_mw": power_mw + signalling_mw + (pilot_mw or 0),
            "device_power_mw": None if math.isnan(device_mw) else device_mw,
            "power_mw": power_mw,
            "signalling_power_mw": signalling_mw,
            "pilot_power_mw": pilot_mw,
            "lost_power_mw": None if math.isnan(lost_mw) else lost_mw,
            "throughput_kbps": rate_bps / 1e3,
            "useful_kbps": float(self._useful_kbps().sum()),
            "demand_kbps": demand_kbps,
            "energy_efficiency_bit_per_j": efficiency(rate_bps / 1e3, power_mw),
            "jain_fairness": _fairness(shares),
            **(self.packets.row() if self.packets else dict.fromkeys(COLUMNS)),
            "gap_median_slots": gap_percentile(self.gaps(), 50),
            "gap_p99_slots": gap_percentile(self.gaps(), 99),
            "gap_longest_slots": int(self._longest_gaps()[wanting].max(initial=0)),
            "mean_queue_kbit": queue_kbit,
            "mean_delay_ms": None
            if self.packets
            else delay_ms(queue_kbit * len(accounts), demand_kbps),
            "queue_change": self._queue_change(),
            "state_drift": float(measured["drift"].mean()),
            "overlapped_deliveries_per_slot": int(cells["overlapped_deliveries"].sum()) / slots,
            "bursts_per_slot": int(accounts["bursts"].sum()) / slots,
            "lost_bursts_per_slot": int(accounts["lost_bursts"].sum()) / slots,
            "lost_acks_per_slot": int(totals["lost_acks"]) / slots,
            "handovers": int(accounts["handovers"].sum()),
            **{f"{name}_per_slot": count / slots for name, count in self._signalling().items()},
            **{
                f"slots_{name}": int(count)
                for name, count in zip(
                    OUTCOMES, cells["outcomes"][: self.config["cells"]].sum(axis=0), strict=True
                )
            },
        }

    def _verdict(self) -> str:
        if self.packets:
            return self.packets.verdict(self.present_slots / self.measured_slots)
        if self.config["saturated"]:
            return NO_DEMAND
        accounts, subbands = self.counters.accounts, self.config["subbands"]
        top_bps = self.config["rate_bps"][-1] * subbands
        overlapped = self.counters.cells["overlapped_deliveries"].sum() / subbands
        return verdict(
            accounts["delivered_bps"] / top_bps, self.due_bps / top_bps, self.excess, overlapped
        )

    def _transmit_mw(self) -> Floats:
        """Returns each pair's mean transmit power in mW: data, signalling and pilots."""
        accounts = self.counters.accounts
        sent_mw = (accounts["power_mw"] + accounts["signalling_mw"]) / self.measured_slots
        return sent_mw + (self.pilots.pair_mw if self.pilots else 0)

    def _device_mw(self) -> Floats:
        """Returns the mean power in mW that each pair's two devices draw."""
        slots = self.measured_slots
        return self.devices.power_mw(
            self.counters.accounts["active_slots"] / slots,
            self.present_slots / slots,
            self._transmit_mw(),
            self.pilots is not None,
        )

    def _useful_kbps(self) -> Floats:
        """Returns each pair's throughput up to its demand, or in whole packets, in kbit/s."""
        useful_bps = np.minimum(self.counters.accounts["delivered_bps"], self.due_bps)
        if self.config["saturated"]:
            useful_bps = self.counters.accounts["delivered_bps"]
        if self.packets:
            useful_bps = self.packets.summed_rate_bps(DELIVERED)
        return useful_bps / self.measured_slots / 1e3

    def _queue_change(self) -> float:
        """Returns the growth of all the queues, as a fraction of the measured demand.

        It counts from the last window that ends within the warm-up, or else from the first.
        """
        accounts, windows = self.counters.accounts, self.counters.windows
        first = max(self.config["warmup_slots"] // self.config["window_slots"] - 1, 0)
        change = (windows["mean_queue"][-1] - windows["mean_queue"][first]) * len(accounts)
        return float(change / self.due_bps.sum()) if self.due_bps.any() else 0.0

    def _signalling(self) -> dict[str, int]:
        """Returns the signalling overhead, as totals over the measured slots."""
        totals, sizes = self.counters.totals, self.signalling
        signals, reports, headers, broadcasts, polls = (
            int(totals[name]) for name in ("signals", "reports", "headers", "broadcasts", "polls")
        )
        rounds = sizes.rounds * self.measured_slots + int(
            totals["repeats"] / self.config["subbands"]
        )
        up_bits = signals - reports + reports * sizes.report_bits + headers * HEADER_BITS
        return {
            "indicators": signals - reports,
            "reports": reports,
            "messages": signals + headers + broadcasts,
            "bits": up_bits + broadcasts * sizes.broadcast_bits + polls * sizes.message_bits,
            "resource_blocks": sizes.rbs_per_round * rounds + headers,
        }

    def gaps(self) -> Array:
        """Returns two rows: the gaps between deliveries in slots, and how often each occurred."""
        return nonempty_bins(self.counters.totals["gaps"])

    def _longest_gaps(self) -> Array:
        """Returns each pair's longest gap between deliveries, in slots.

        The wait that is still open at the end counts too, or a starved pair would look fine.
        """
        accounts = self.counters.accounts
        waiting = self.slots - self.away_slots - 1 - accounts["last_slot"]
        return np.maximum(accounts["longest_gap"], waiting)

    def per_pair(self) -> Columns:
        """Returns the columns of the table of pairs."""
        accounts, slots = self.counters.accounts, self.measured_slots
        total_mw = self._transmit_mw()
        return {
            "demand_kbps": self.due_bps / slots / 1e3,
            "throughput_kbps": accounts["delivered_bps"] / slots / 1e3,
            "useful_kbps": self._useful_kbps(),
            "demand_ratio": self.ratio,
            "demand_met": self.was_met,
            "total_power_mw": total_mw,
            "device_power_mw": self._device_mw(),
            "power_mw": accounts["power_mw"] / slots,
            "signalling_power_mw": accounts["signalling_mw"] / slots,
            "pilot_power_mw": self.pilots.pair_mw if self.pilots else total_mw * np.nan,
            "requests": accounts["signals"].copy(),
            "bursts": accounts["bursts"].copy(),
            "lost_bursts": accounts["lost_bursts"].copy(),
            "gap_longest_slots": self._longest_gaps(),
            "final_queue_kbit": self.queues * _KBIT,
            **(self.packets.per_pair() if self.packets else {}),
        }

    def per_cell(self, attached: Array) -> Columns:
        """Returns the columns of the table of cells. Its last row is for pairs out of coverage.

        `attached` holds each pair's cell in the last slot, under which the pair is counted.
        """
        cells, slots = self.counters.cells, self.measured_slots
        pairs, measured, met, handovers = (
            np.bincount(attached, counted, len(cells)).astype(int)
            for counted in (
                None,
                self.was_measured,
                self.was_met,
                self.counters.accounts["handovers"],
            )
        )
        worst = np.full(len(cells), np.nan)
        np.fmin.at(worst, attached, self.ratio)
        return {
            "pairs": pairs,
            "pairs_measured": measured,
            "pairs_met": met,
            "worst_ratio": worst,
            "demand_kbps": np.bincount(attached, self.due_bps, len(cells)) / slots / 1e3,
            "throughput_kbps": cells["delivered_bps"] / slots / 1e3,
            "power_mw": cells["power_mw"] / slots,
            "signalling_power_mw": cells["signalling_mw"] / slots,
            "lost_power_mw": cells["lost_mw"] / slots,
            "handovers": handovers,
            **{f"slots_{n}": cells["outcomes"][:, i].copy() for i, n in enumerate(OUTCOMES)},
        }

    def over_time(self) -> Columns:
        """Returns the columns of the table over time, which has a row for each window."""
        windows = self.counters.windows
        start = np.arange(len(windows)) * self.config["window_slots"]
        stop = np.minimum(start + self.config["window_slots"], self.slots)
        slots = stop - start
        total_mw = (windows["power_mw"] + windows["signalling_mw"]) / slots
        return {
            "from_slot": start,
            "to_slot": stop,
            "measured": start >= self.config["warmup_slots"],
            "throughput_kbps": windows["delivered_bps"] / slots / 1e3,
            "total_power_mw": total_mw + (self.pilots.window_mw if self.pilots else 0),
            "power_mw": windows["power_mw"] / slots,
            "signalling_power_mw": windows["signalling_mw"] / slots,
            "mean_queue_kbit": windows["mean_queue"] * _KBIT,
            "max_queue_kbit": windows["max_queue"] * _KBIT,
            "state_drift": windows["drift"].copy(),
            **{f"slots_{n}": windows["outcomes"][:, i].copy() for i, n in enumerate(OUTCOMES)},
            "re_use": windows["re_use"][
                :, : min(RE_BINS, self.config["res"] * self.config["subbands"])
            ].copy(),
        }


def _fairness(shares: Floats) -> float | None:
    """Returns Jain's index, mean(x)^2 / mean(x^2), or None if every share is 0."""
    return float(shares.mean() ** 2 / (shares**2).mean()) if shares.any() else None


def delay_ms(backlog_kbit: float, demand_kbps: float) -> float | None:
    """Returns the mean wait of a bit that is owed, by Little's law; None without a demand."""
    return 1e3 * backlog_kbit / demand_kbps if demand_kbps else None


def efficiency(throughput_kbps: float, power_mw: float) -> float | None:
    """Returns the delivered bits per joule of data energy, or None if no power was spent."""
    return throughput_kbps / power_mw * 1e6 if power_mw else None


def gap_percentile(gaps: Array, percent: float) -> int | None:
    """Returns a percentile, in slots, of the gaps from `Metrics.gaps`; None if there are none."""
    if not gaps.size:
        return None
    return int(np.percentile(gaps[0], percent, weights=gaps[1], method="inverted_cdf"))
