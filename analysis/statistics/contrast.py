"""This module compares two modes on the same drops and fading, and says in words which wins.

The differences are paired, drop by drop. A cause is named only where the statistics show it: as a
part of the power that was spent, or as enough lost slots to explain a shortfall.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..display import number, percent, served_percent, signed
from .delivery import PAIRED
from .intervals import half_width, mean
from .metrics import Row
from .summary import COMPARED, has_no_demand, outcome_share
from .trend import STARTING, STEADY, trend_clause
from .verdict import MET, MISSED

_PAIRED_FIGURES = (*COMPARED, *PAIRED, "jain_fairness")
# These are the parts of the transmit power that can differ. Pilots cost the same in all modes.
_POWER_PARTS = {"power_mw": "data", "signalling_power_mw": "signalling"}
# Bits beyond the demand are sent at a high price. One takes at most this many times the power of a
# mean bit.
_MAX_BIT_POWER_RATIO = 10
# For each outcome that wastes a slot, these words complete "it loses 20% of its slots ...".
_LOSS_PHRASES = {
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


class ModeResults(NamedTuple):
    """These are the results of one mode, which is one side of a comparison between two."""

    summary: Row  # the figures over all realizations
    rows: Sequence[Row]  # the figures of each realization

    @property
    def mode(self) -> str:
        """Returns the name of the mode."""
        return str(self.summary["mode"])

    @property
    def verdict(self) -> str:
        """Returns the mode's verdict on the demand, over all realizations."""
        return str(self.summary["demand"]["verdict"])


class _Difference(NamedTuple):
    """A difference is the mean over drops of one side's figure less the other's."""

    value: float | None  # in the figure's own unit; None if some drop lacks the figure
    ci95: float | None  # half the width of the 95% interval; also None for a single drop

    @property
    def significant(self) -> float:
        """Returns the value if its 95% interval excludes zero, and otherwise 0."""
        known = self.value is not None and self.ci95 is not None and abs(self.value) > self.ci95
        return self.value if known and self.value else 0.0


def _difference(side: ModeResults, less: ModeResults, name: str) -> _Difference:
    """Returns the figure `name` of `side` minus that of `less`, paired drop by drop."""
    pairs = [(a[name], b[name]) for a, b in zip(side.rows, less.rows, strict=True)]
    values = [None if None in pair else pair[0] - pair[1] for pair in pairs]
    return _Difference(mean(values), half_width(values))


def contrast(baseline: ModeResults, other: ModeResults) -> Row:
    """Returns the paired differences, `other` less `baseline`, with the winners and a sentence.

    With a demand, there is a winner only if both modes met it. For saturated pairs, the winner is
    the mode with the higher sum rate.
    """
    differences = {name: _difference(other, baseline, name) for name in _PAIRED_FIGURES}
    met = baseline.verdict == other.verdict == MET
    winner, total_winner = (
        _winner(baseline, other, differences[name]) if met else None
        for name in ("power_mw", "total_power_mw")
    )
    if saturated := has_no_demand(baseline.summary):
        rate = differences["throughput_kbps"].significant
        winner = (other if rate > 0 else baseline) if rate else None
        sentence = _sum_rate_sentence(baseline, other, winner)
    elif met:
        sentence = _power_sentence(baseline, other, total_winner)
        sentence += _device_sentence(baseline, other, differences["device_power_mw"])
    else:
        sentence = _unmet_sentence(baseline, other)
    return {
        "mode": other.mode,
        "baseline": baseline.mode,
        "aim": "sum-rate" if saturated else "power",
        "demand_met": met,
        **{name: difference.value for name, difference in differences.items()},
        "ci95": {name: difference.ci95 for name, difference in differences.items()},
        "winner": winner and winner.mode,
        "total_winner": total_winner and total_winner.mode,
        "sentence": sentence + _delivery_sentence(other, differences, met),
    }


def _sum_rate_sentence(
    baseline: ModeResults, other: ModeResults, winner: ModeResults | None
) -> str:
    """Says which mode wins on sum rate, if either does, and how fair each one is."""
    one, two = (other, baseline) if winner is not baseline else (baseline, other)
    difference = _difference(one, two, "throughput_kbps")
    assert difference.value is not None
    if difference.ci95 is None:
        text = (
            "One realization gives no interval, so no winner is named; ask for more realizations."
        )
    elif winner:
        base_kbps = two.summary["throughput_kbps"]
        text = f"{one.mode} wins on sum rate, by {number(difference.value / 1e3)} ± "
        text += f"{number(difference.ci95 / 1e3, 2)} Mbit/s"
        text += f" ({difference.value / base_kbps:.1%})." if base_kbps else "."
    else:
        text = "Neither wins on sum rate: the 95% interval of the difference, "
        text += f"{signed(difference.value / 1e3)} ± "
        text += f"{number(difference.ci95 / 1e3, 2)} Mbit/s, spans zero."
    first, second = (number(side.summary["jain_fairness"]) for side in (one, two))
    return f"{text} Jain's fairness is {first} in {one.mode}, and {second} in {two.mode}."


def _device_sentence(baseline: ModeResults, other: ModeResults, difference: _Difference) -> str:
    """Says how the power that the devices draw differs, or "" if that has no interval."""
    if not (difference.value and difference.ci95):
        return ""
    spread = number(difference.ci95, 2)
    if not difference.significant:
        figure = f"{signed(difference.value)} ± {spread} mW"
        return f" In device power they tie: the difference is {figure}."
    lower, higher = (baseline, other) if difference.value > 0 else (other, baseline)
    share = abs(difference.value) / higher.summary["device_power_mw"]
    return (
        f" In device power, {lower.mode} needs {number(abs(difference.value))} ± {spread} mW less "
        f"({percent(share)})."
    )


def _delivery_sentence(other: ModeResults, differences: dict[str, _Difference], met: bool) -> str:
    """Says how `other` differs in delivery ratio and delay, or "" if not significantly.

    The delay of backlogged pairs is compared only if both modes `met` the demand.
    """
    ratio = differences["delivery_ratio"]
    delays = {"latency": differences["latency_mean_ms"]}
    if met:
        delays["delay"] = differences["mean_delay_ms"]
    clauses = []
    if ratio.significant and ratio.ci95 is not None:
        points = f"{number(100 * abs(ratio.significant), 2)} ± {number(100 * ratio.ci95, 2)}"
        clauses.append(
            f"delivery ratio is {points} points {'higher' if ratio.significant > 0 else 'lower'}"
        )
    for word, delay in delays.items():
        if delay.significant:
            time = f"{number(abs(delay.significant))} ± {number(delay.ci95, 2)} ms"
            clauses.append(
                f"mean {word} is {time} {'longer' if delay.significant > 0 else 'shorter'}"
            )
    return f" In {other.mode}, the {', and the '.join(clauses)}." if clauses else ""


def between_points(points: Sequence[Sequence[ModeResults]]) -> Iterator[Row]:
    """Yields each mode's paired differences between each further point of a sweep and the first.

    Points with different numbers of realizations cannot be paired, and are left out.
    """
    for sides in points[1:]:
        for first, side in zip(points[0], sides, strict=True):
            if len(first.rows) == len(side.rows):
                differences = {name: _difference(side, first, name) for name in _PAIRED_FIGURES}
                yield {
                    **{name: side.summary[name] for name in ("mode", "point", "varied")},
                    "baseline_point": first.summary["point"],
                    "demand_met": first.verdict == side.verdict == MET,
                    **{name: each.value for name, each in differences.items()},
                    "ci95": {name: each.ci95 for name, each in differences.items()},
                }


def _winner(
    baseline: ModeResults, other: ModeResults, difference: _Difference
) -> ModeResults | None:
    """Returns the side with less power, or None if chance or a transient could explain it."""
    if abs(difference.significant) <= _transient_mw(baseline) + _transient_mw(other):
        return None
    return baseline if difference.significant > 0 else other


def _transient_mw(side: ModeResults) -> float:
    """Returns the most power, in mW, that unsettled queues may have added or saved."""
    summary = side.summary
    if summary["queue_trend"] == STEADY:
        return 0.0
    part = (
        1
        if summary["queue_trend"] == STARTING
        else _MAX_BIT_POWER_RATIO * abs(summary["queue_change"])
    )
    return float(part * summary["power_mw"])


def _unmet_sentence(*sides: ModeResults) -> str:
    """Says that power is not compared, and how each side fared with the demand."""
    clauses = []
    for side in sides:
        demand = side.summary["demand"]
        if side.verdict == MET:
            clauses.append(f"{side.mode} met the demand")
        elif side.verdict == MISSED:
            got = served_percent(demand["worst_ratio"])
            clauses.append(
                f"{side.mode} missed the demand (its worst pair got {got}{_why_missed(side)})"
            )
        else:
            clauses.append(f"the run is too short to tell whether {side.mode} meets the demand")
    infeasible = not all(side.summary["feasible"] for side in sides)
    end = " In some drop, it is more than one burst a slot can carry." if infeasible else ""
    return f"Power is not compared: {'; '.join(clauses)}.{end}"


def _why_missed(side: ModeResults) -> str:
    """Returns the words that follow the worst pair's share: why it fell short, if known."""
    summary = side.summary
    if summary["packets"]:  # Wasted slots do not explain a missed deadline.
        return " of its packets in time"
    if summary["throughput_kbps"] > 1.05 * summary["demand"]["total_kbps"]:
        return ", while others got more than they asked for"
    lost = {name: outcome_share(summary, name) for name in _LOSS_PHRASES}
    # A slot of overlapping bursts is no loss if one of them gets through.
    lost["data_collision"] = max(
        0, lost["data_collision"] - summary["overlapped_deliveries_per_slot"]
    )
    cause = max(lost, key=lambda name: lost[name])
    if not summary["feasible"] or lost[cause] < max(
        0.1, (1 - summary["demand"]["worst_ratio"]) / 2
    ):
        return ""
    qualifier = "at least " if cause == "data_collision" else ""
    return f", and it loses {qualifier}{lost[cause]:.1%} of its slots {_LOSS_PHRASES[cause]}"


def _power_sentence(baseline: ModeResults, other: ModeResults, winner: ModeResults | None) -> str:
    """Says which of two modes that met the demand wins on transmit power, or why neither does."""
    alike = baseline.summary["digest"] == other.summary["digest"]
    opening = "Both meet the demand" + (" with the very same decisions" if alike else "")
    difference = _difference(other, baseline, "total_power_mw")
    transients = "; ".join(
        f"in {side.mode}, {trend_clause(side.summary)}"
        for side in (baseline, other)
        if side.summary["queue_trend"] != STEADY
    )
    if winner:
        aside = (
            f" The gap is too wide to be a transient, though {transients}." if transients else ""
        )
        loser = other if winner is baseline else baseline
        return f"{opening}, and {_win_clause(winner, loser)}{aside}"
    if alike and not difference.value:
        return f"{opening}, and the same power."
    if difference.ci95 is None:
        return (
            f"{opening}, but one realization gives no interval, so no winner is named; ask for "
            "more realizations."
        )
    figure = f"{signed(difference.value)} ± {number(difference.ci95, 2)} mW"
    if transients:
        return (
            f"{opening}, but no winner is named: {transients}. The difference in transmit power, "
            f"{figure}, includes that transient; run more slots, or lengthen the warm-up."
        )
    return (
        f"{opening}, and neither wins on transmit power: the 95% interval of the difference, "
        f"{figure}, spans zero."
    )


def _win_clause(winner: ModeResults, loser: ModeResults) -> str:
    """Says by how much transmit power the winner wins, and where that saving comes from."""
    difference = _difference(loser, winner, "total_power_mw")
    text = (
        f"{winner.mode} wins on transmit power, by {number(difference.significant)} ± "
        f"{number(difference.ci95, 2)} mW "
        f"({difference.significant / loser.summary['total_power_mw']:.1%})."
    )
    savings = {
        word: _difference(loser, winner, name).significant for name, word in _POWER_PARTS.items()
    }
    parts = [
        f"{number(abs(saved_mw))} mW {'less' if saved_mw > 0 else 'more'} on {word}"
        for word, saved_mw in sorted(savings.items(), key=lambda item: -item[1])
        if saved_mw
    ]
    if parts:
        text += f" It spends {', and '.join(parts)}."
    lost_mw = _difference(loser, winner, "lost_power_mw").significant
    if min(lost_mw, savings["data"]) >= difference.significant / 2:
        text += f" Bursts that are lost cost {loser.mode} {number(lost_mw)} mW more."
    return text
