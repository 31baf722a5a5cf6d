"""Two modes on the same drops and fading: the paired difference, and what it allows one to say."""

from collections.abc import Sequence
from typing import NamedTuple

from .intervals import half_width, mean
from .outcomes import OUTCOMES
from .summary import share
from .tally import Row
from .verdict import MET, MISSED

_FIGURES = ("power_mw", "signalling_power_mw", "throughput_kbps")
_NOTABLE = 0.005  # a share of the slots that is worth naming as a cause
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
_KNOWLEDGE = {
    "bs-assisted": "it ranks all pairs by their indicators",
    "autonomous": "it ranks all pairs by their indicators, within the slot",
    "centralized": "it polls the pairs that are likeliest to win",
    "ideal": "it knows every pair's metric exactly",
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


def contrast(baseline: Side, other: Side) -> Row:
    """Each figure is `other` less `baseline`. There is a winner only if both met the demand."""
    differences = {
        name: [b[name] - a[name] for a, b in zip(baseline.rows, other.rows, strict=True)]
        for name in _FIGURES
    }
    result: Row = {name: mean(values) for name, values in differences.items()}
    result["ci95"] = {name: half_width(values) for name, values in differences.items()}
    met = baseline.verdict == other.verdict == MET
    winner, sentence = _judge(baseline, other, result) if met else (None, _unmet(baseline, other))
    return {
        "mode": other.mode,
        "baseline": baseline.mode,
        "demand_met": met,
        **result,
        "winner": winner,
        "sentence": sentence,
    }


def _unmet(*sides: Side) -> str:
    clauses = []
    for side in sides:
        demand = side.summary["demand"]
        if side.verdict == MET:
            clauses.append(f"{side.mode} met the demand")
        elif side.verdict == MISSED:
            got = f"{demand['worst_ratio']:.1%}"
            clauses.append(
                f"{side.mode} missed the demand (its worst pair got {got}{_why_missed(side)})"
            )
        else:
            clauses.append(f"the run is too short to tell whether {side.mode} meets the demand")
    hopeless = any(side.summary["optimum_power_mw"] is None for side in sides)
    end = " In some drop, no scheduler that sends one burst a slot could meet it." * hopeless
    return f"Power is not compared: {'; '.join(clauses)}.{end}"


def _why_missed(side: Side) -> str:
    summary = side.summary
    if summary["throughput_kbps"] > 1.05 * summary["demand"]["total_kbps"]:
        return ", while others got more than they asked for"
    lost = {name: share(summary, name) for name in _LOSSES}
    # Bursts that overlap and get through are no loss.
    lost["data_collision"] = min(lost["data_collision"], summary["lost_bursts_per_slot"])
    cause = max(lost, key=lambda name: lost[name])
    return f", and it {_loses(side, cause)}" if lost[cause] > 4 * _NOTABLE else ""


def _loses(side: Side, cause: str) -> str:
    verb = "gives" if cause == "data_collision" else "loses"
    return f"{verb} {share(side.summary, cause):.1%} of its slots {_LOSSES[cause]}"


def _judge(baseline: Side, other: Side, difference: Row) -> tuple[str | None, str]:
    gap_mw, spread_mw = difference["power_mw"], difference["ci95"]["power_mw"]
    signalling = _signalling(baseline, other, difference)
    if baseline.summary["digest"] == other.summary["digest"]:
        return None, f"Both meet the demand, and they made the very same decisions.{signalling}"
    if spread_mw is None:
        return None, (
            "Both meet the demand, but one realization gives no interval, so no winner is named; "
            "ask for more realizations."
        )
    if abs(gap_mw) <= spread_mw:
        return None, (
            f"Both meet the demand, and neither wins on data power: the 95% interval of the "
            f"difference, {gap_mw:+.3g} ± {spread_mw:.2g} mW, spans zero.{signalling}"
        )
    winner, loser = (baseline, other) if gap_mw > 0 else (other, baseline)
    return winner.mode, (
        f"Both meet the demand, and {winner.mode} wins on data power, by {abs(gap_mw):.3g} ± "
        f"{spread_mw:.2g} mW ({abs(gap_mw) / loser.summary['power_mw']:.1%})"
        f"{_reason(winner, loser)}.{signalling}"
    )


def _reason(winner: Side, loser: Side) -> str:
    """The largest difference between the two, in what became of their slots."""

    def reuse(side: Side) -> float:
        """Deliveries beyond one a slot, in slots where bursts overlapped."""
        extra = side.summary["overlapped_deliveries_per_slot"]
        return float(max(0, extra - share(side.summary, "data_collision")))

    excess = {n: share(loser.summary, n) - share(winner.summary, n) for n in OUTCOMES}
    cause = max(_LOSSES, key=lambda name: excess[name])
    if reuse(winner) - reuse(loser) > max(excess[cause], _NOTABLE):
        return f": distant pairs share slots, for {reuse(winner):.2g} more bursts a slot"
    if excess[cause] > _NOTABLE:
        return f": {loser.mode} {_loses(loser, cause)}"
    if loser.mode in ("centralized", "round-robin") or winner.mode == "ideal":
        return f": {_KNOWLEDGE[winner.mode]}" if winner.mode in _KNOWLEDGE else ""
    return ", though no cause of lost slots stands out"


def _signalling(baseline: Side, other: Side, difference: Row) -> str:
    gap_mw, spread_mw = difference["signalling_power_mw"], difference["ci95"]["signalling_power_mw"]
    if abs(gap_mw) <= (spread_mw or 0):
        return ""
    cheap, dear = (baseline, other) if gap_mw > 0 else (other, baseline)
    outweighs = gap_mw * difference["power_mw"] < 0 and abs(gap_mw) > abs(difference["power_mw"])
    return (
        f" Signalling costs {dear.mode} {dear.summary['signalling_power_mw']:,.1f} mW against "
        f"{cheap.summary['signalling_power_mw']:,.1f} mW"
        + (f", so {cheap.mode} spends less in all." if outweighs else ".")
    )
