"""Two modes on the same drops and fading: the paired difference, and what it allows one to say.

A cause is named only where the books show it: as a part of the power that was spent, or as slots
enough to explain a shortfall.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..display import number, served, signed
from .delivery import PAIRED
from .intervals import half_width, mean
from .metrics import Row
from .summary import COMPARED, has_no_demand, share
from .trend import STARTING, STEADY, trend_clause
from .verdict import MET, MISSED

_PARTS = {"power_mw": "data", "signalling_power_mw": "signalling"}  # pilots are the same for all
# Bits beyond the demand are sent at a high price. This bounds their power, over that of a mean bit.
_DEAREST_BITS = 10
_LOSSES = {
    "feedback_collision": "to indicators that collide",
    "data_collision": "to overlapping bursts",
    "data_lost": "to wrong channel estimates",
    "feedback_missed": "to requests that the BS does not hear",
    "false_alarm": "to false alarms",
    "jammed": "to the jammer",
    "grant_lost": "to lost grants",
    "grant_unused": "to grants that the winner cannot use",
    "bs_outage": "to the BS's outage",
}


class Side(NamedTuple):
    summary: Row
    rows: Sequence[Row]  # one for each realization

    @property
    def mode(self) -> str:
        return str(self.summary["mode"])

    @property
    def verdict(self) -> str:
        return str(self.summary["demand"]["verdict"])


class _Gap(NamedTuple):
    """One side's figure less another's, drop by drop."""

    value: float | None
    ci95: float | None

    @property
    def sure(self) -> float:
        """The value if its interval excludes zero, and else 0."""
        known = self.value is not None and self.ci95 is not None and abs(self.value) > self.ci95
        return self.value if known and self.value else 0.0


def _gap(side: Side, less: Side, name: str) -> _Gap:
    pairs = [(a[name], b[name]) for a, b in zip(side.rows, less.rows, strict=True)]
    values = [None if None in pair else pair[0] - pair[1] for pair in pairs]
    return _Gap(mean(values), half_width(values))


def contrast(baseline: Side, other: Side) -> Row:
    """Each figure is `other` less `baseline`. With a demand, only two that met it have a winner."""
    gaps = {name: _gap(other, baseline, name) for name in (*COMPARED, *PAIRED, "jain_fairness")}
    met = baseline.verdict == other.verdict == MET
    on_data, in_all = (
        _winner(baseline, other, gaps[name]) if met else None
        for name in ("power_mw", "total_power_mw")
    )
    if saturated := has_no_demand(baseline.summary):
        rate = gaps["throughput_kbps"].sure
        on_data = (other if rate > 0 else baseline) if rate else None
        sentence = _on_sum_rate(baseline, other, on_data)
    else:
        sentence = _judge(baseline, other, in_all) if met else _unmet(baseline, other)
    return {
        "mode": other.mode,
        "baseline": baseline.mode,
        "aim": "sum-rate" if saturated else "power",
        "demand_met": met,
        **{name: gap.value for name, gap in gaps.items()},
        "ci95": {name: gap.ci95 for name, gap in gaps.items()},
        "winner": on_data and on_data.mode,
        "total_winner": in_all and in_all.mode,
        "sentence": sentence + _on_packets(other, gaps),
    }


def _on_sum_rate(baseline: Side, other: Side, winner: Side | None) -> str:
    one, two = (other, baseline) if winner is not baseline else (baseline, other)
    gap = _gap(one, two, "throughput_kbps")
    assert gap.value is not None
    if gap.ci95 is None:
        text = (
            "One realization gives no interval, so no winner is named; ask for more realizations."
        )
    elif winner:
        base_kbps = two.summary["throughput_kbps"]
        text = f"{one.mode} wins on sum rate, by {number(gap.value / 1e3)} ± "
        text += f"{number(gap.ci95 / 1e3, 2)} Mbit/s"
        text += f" ({gap.value / base_kbps:.1%})." if base_kbps else "."
    else:
        text = "Neither wins on sum rate: the 95% interval of the difference, "
        text += f"{signed(gap.value / 1e3)} ± {number(gap.ci95 / 1e3, 2)} Mbit/s, spans zero."
    first, second = (number(side.summary["jain_fairness"]) for side in (one, two))
    return f"{text} Jain's fairness is {first} in {one.mode}, and {second} in {two.mode}."


def _on_packets(other: Side, gaps: dict[str, _Gap]) -> str:
    ratio, latency = gaps["delivery_ratio"], gaps["latency_mean_ms"]
    clauses = []
    if ratio.sure and ratio.ci95 is not None:
        points = f"{number(100 * abs(ratio.sure), 2)} ± {number(100 * ratio.ci95, 2)}"
        clauses.append(
            f"delivery ratio is {points} points {'higher' if ratio.sure > 0 else 'lower'}"
        )
    if latency.sure:
        time = f"{number(abs(latency.sure))} ± {number(latency.ci95, 2)} ms"
        clauses.append(f"mean latency is {time} {'longer' if latency.sure > 0 else 'shorter'}")
    return f" In {other.mode}, the {', and the '.join(clauses)}." * bool(clauses)


def _winner(baseline: Side, other: Side, gap: _Gap) -> Side | None:
    if abs(gap.sure) <= _transient_mw(baseline) + _transient_mw(other):
        return None
    return baseline if gap.sure > 0 else other


def _transient_mw(side: Side) -> float:
    """The most that unsettled queues may have added to the power, or taken from it."""
    summary = side.summary
    if summary["queue_trend"] == STEADY:
        return 0.0
    part = 1 if summary["queue_trend"] == STARTING else _DEAREST_BITS * abs(summary["queue_change"])
    return float(part * summary["power_mw"])


def _unmet(*sides: Side) -> str:
    clauses = []
    for side in sides:
        demand = side.summary["demand"]
        if side.verdict == MET:
            clauses.append(f"{side.mode} met the demand")
        elif side.verdict == MISSED:
            got = served(demand["worst_ratio"])
            clauses.append(
                f"{side.mode} missed the demand (its worst pair got {got}{_why_missed(side)})"
            )
        else:
            clauses.append(f"the run is too short to tell whether {side.mode} meets the demand")
    hopeless = not all(side.summary["feasible"] for side in sides)
    end = " In some drop, it is more than one burst a slot can carry." * hopeless
    return f"Power is not compared: {'; '.join(clauses)}.{end}"


def _why_missed(side: Side) -> str:
    summary = side.summary
    if summary["packets"]:  # empty slots say nothing of a deadline
        return " of its packets in time"
    if summary["throughput_kbps"] > 1.05 * summary["demand"]["total_kbps"]:
        return ", while others got more than they asked for"
    lost = {name: share(summary, name) for name in _LOSSES}
    # A slot of overlapping bursts is no loss if one of them gets through.
    lost["data_collision"] = max(
        0, lost["data_collision"] - summary["overlapped_deliveries_per_slot"]
    )
    cause = max(lost, key=lambda name: lost[name])
    if not summary["feasible"] or lost[cause] < max(
        0.1, (1 - summary["demand"]["worst_ratio"]) / 2
    ):
        return ""
    minimum = "at least " * (cause == "data_collision")
    return f", and it loses {minimum}{lost[cause]:.1%} of its slots {_LOSSES[cause]}"


def _judge(baseline: Side, other: Side, winner: Side | None) -> str:
    alike = baseline.summary["digest"] == other.summary["digest"]
    opening = "Both meet the demand" + " with the very same decisions" * alike
    gap = _gap(other, baseline, "total_power_mw")
    moving = "; ".join(
        f"in {side.mode}, {trend_clause(side.summary)}"
        for side in (baseline, other)
        if side.summary["queue_trend"] != STEADY
    )
    if winner:
        aside = f" The gap is too wide to be a transient, though {moving}." * bool(moving)
        return f"{opening}, and {_win(winner, other if winner is baseline else baseline)}{aside}"
    if alike and not gap.value:
        return f"{opening}, and the same power."
    if gap.ci95 is None:
        return (
            f"{opening}, but one realization gives no interval, so no winner is named; ask for "
            "more realizations."
        )
    figure = f"{signed(gap.value)} ± {number(gap.ci95, 2)} mW"
    if moving:
        return (
            f"{opening}, but no winner is named: {moving}. The difference in total power, "
            f"{figure}, includes that transient; run more slots, or lengthen the warm-up."
        )
    return (
        f"{opening}, and neither wins on total power: the 95% interval of the difference, "
        f"{figure}, spans zero."
    )


def _win(winner: Side, loser: Side) -> str:
    gap = _gap(loser, winner, "total_power_mw")
    text = (
        f"{winner.mode} wins on total power, by {number(gap.sure)} ± {number(gap.ci95, 2)} mW "
        f"({gap.sure / loser.summary['total_power_mw']:.1%})."
    )
    savings = {word: _gap(loser, winner, name).sure for name, word in _PARTS.items()}
    parts = [
        f"{number(abs(saved_mw))} mW {'less' if saved_mw > 0 else 'more'} on {word}"
        for word, saved_mw in sorted(savings.items(), key=lambda item: -item[1])
        if saved_mw
    ]
    text += f" It spends {', and '.join(parts)}." * bool(parts)
    lost_mw = _gap(loser, winner, "lost_power_mw").sure
    if min(lost_mw, savings["data"]) >= gap.sure / 2:
        text += f" Bursts that are lost cost {loser.mode} {number(lost_mw)} mW more."
    return text
