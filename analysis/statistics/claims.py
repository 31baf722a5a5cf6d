"""The paper's claims, each judged from the realizations of a campaign.

A power counts only at a point where every drop met its demand. Modes share their drops and fading,
so savings are paired. "Undecided" means that more slots or drops would be needed to tell.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...channel.outcomes import OUTCOMES
from .intervals import half_width
from .metrics import Row
from .verdict import MET, MISSED, TOO_SHORT, worst

REPRODUCED, NOT_REPRODUCED, UNDECIDED = "reproduced", "not reproduced", "undecided"
DISTRIBUTED = "bs-assisted"
PRINTED, DEFAULTS = "printed", "defaults"
DRAWINGS = {PRINTED: "As printed", DEFAULTS: "With our defaults"}
_ROUNDING = 0.005  # the paper gives whole percents
_MAX_COLLISIONS = 0.1
_STEEPEST = 1.1  # a finite run's backlog may outgrow V by this exponent, and still count as O(V)


class Point(NamedTuple):
    x: float  # the value that is swept
    rows: Sequence[Row]  # one for each realization

    @property
    def verdict(self) -> str:
        return worst(row["verdict"] for row in self.rows)

    def each(self, name: str) -> list[float]:
        return [row[name] for row in self.rows]


Curve = Sequence[Point]


class Estimate(NamedTuple):
    value: float
    ci95: float | None  # half the interval's width; None from one drop

    def at_most(self, limit: float) -> str:
        if self.ci95 is None or self.value - self.ci95 <= limit < self.value + self.ci95:
            return UNDECIDED
        return REPRODUCED if self.value <= limit else NOT_REPRODUCED

    def at_least(self, limit: float) -> str:
        return Estimate(-self.value, self.ci95).at_most(-limit)

    def text(self, form: str) -> str:
        return f"{self.value:z{form}}" + ("" if self.ci95 is None else f" ± {self.ci95:{form}}")


def estimate(values: Sequence[float]) -> Estimate:
    return Estimate(float(np.mean(values)), half_width(values))


def ratio(above: Sequence[float], below: Sequence[float]) -> Estimate:
    """The ratio of two means over the same drops, with its interval by the delta method."""
    top, bottom = np.array(above), np.array(below)
    value = float(top.sum() / bottom.sum())
    return Estimate(value, half_width(list((top - value * bottom) / bottom.mean())))


def saving(own: Point, baseline: Point) -> Estimate | None:
    """The share of the baseline's power that is saved; None unless both met the demand."""
    if not own.verdict == baseline.verdict == MET:
        return None
    used = ratio(own.each("power_mw"), baseline.each("power_mw"))
    return Estimate(1 - used.value, used.ci95)


def collision_share(point: Point) -> Estimate:
    """Of the measured slots, those in which collisions left no winner."""
    slots = sum(point.rows[0][f"slots_{name}"] for name in OUTCOMES)
    return estimate([count / slots for count in point.each("slots_feedback_collision")])


def saves_up_to(name: str, figure: float, own: Curve, round_robin: Curve) -> Row:
    """Reproduced if the saving reaches the paper's figure at some threshold."""
    claim = {"claim": f"{name} saves against round-robin", "paper": f"up to {figure:.0%}"}
    savings = _savings(own, round_robin)
    if not savings:
        return claim | _no_power(own, round_robin)
    x, best = max(savings.items(), key=lambda item: item[1].value)
    verdicts = {each.at_least(figure - _ROUNDING) for each in savings.values()}
    if TOO_SHORT in _verdicts((own, round_robin)):
        verdicts.add(UNDECIDED)
    verdict = next(v for v in (REPRODUCED, UNDECIDED, NOT_REPRODUCED) if v in verdicts)
    text = f"{best.text('.1%')} at {x:g} dB"
    return claim | _finding(best, text, verdict, own, round_robin)


def beats_centralized(distributed: Curve, centralized: Curve) -> Row:
    """Judged on the power summed over thresholds. None may show the opposite."""
    claim = {"claim": "distributed beats centralized", "paper": "less power"}
    savings = _savings(distributed, centralized)
    if not savings:
        return claim | _no_power(distributed, centralized)
    own, other = (
        np.sum([point.each("power_mw") for point in curve if point.x in savings], axis=0)
        for curve in (distributed, centralized)
    )
    used = ratio(list(own), list(other))
    saved = Estimate(1 - used.value, used.ci95)
    verdict = saved.at_least(0) if saved.value else NOT_REPRODUCED
    if any(each.at_least(0) == NOT_REPRODUCED for each in savings.values()) or any(
        (a.verdict, b.verdict) == (MISSED, MET)
        for a, b in zip(distributed, centralized, strict=True)
    ):
        verdict = NOT_REPRODUCED
    text = f"{Estimate(abs(saved.value), saved.ci95).text('.1%')} "
    text += "less" if saved.value >= 0 else "more"
    return claim | _finding(saved, text, verdict, distributed, centralized)


def few_collisions(distributed: Curve) -> Row:
    """At every threshold. This is no power, so it counts whether or not the demand was met."""
    shares = [collision_share(point) for point in distributed]
    maximum = max(shares, key=lambda share: share.value)
    verdict = _all(share.at_most(_MAX_COLLISIONS) for share in shares)
    claim = {"claim": "share of slots lost to collisions", "paper": f"at most {_MAX_COLLISIONS}"}
    return claim | _finding(maximum, f"up to {maximum.text('.3f')}", verdict, distributed)


def power_within_bound(ideal: Curve) -> Row:
    """eq.boundPowDist, over V. It assumes no collisions, which makes the scheduler `ideal`."""
    claim = {"claim": "power within O(1/V) of optimum", "paper": "at most C/V"}
    used = [
        ratio(
            [row["power_mw"] - row["optimum_power_mw"] for row in point.rows],
            point.each("drift_bound_mw"),
        )
        for point in ideal
        if point.verdict == MET and None not in point.each("optimum_power_mw")
    ]
    if not used:
        return claim | _no_power(ideal)
    maximum = max(used, key=lambda each: each.value)
    verdict = _all(each.at_most(1) for each in used)
    return claim | _finding(maximum, f"up to {maximum.text('.2f')} C/V", verdict, ideal)


def backlog_linear(curve: Curve) -> Row:
    """The exponent of the backlog's growth, over the three largest V that met the demand."""
    claim = {"claim": "backlog is O(V)", "paper": "exponent 1"}
    met = sorted((point for point in curve if point.verdict == MET), key=lambda p: p.x)[-3:]
    if len(met) < 3:
        return claim | _finding(None, "too few V met the demand", UNDECIDED, curve)
    backlogs = np.log([point.each("mean_queue_kbit") for point in met])
    slope = estimate(list(np.polyfit(np.log([point.x for point in met]), backlogs, 1)[0]))
    return claim | _finding(slope, f"exponent {slope.text('.2f')}", slope.at_most(_STEEPEST), curve)


def threshold_claims(distributed: Curve, centralized: Curve, round_robin: Curve) -> list[Row]:
    """The curves run over the same SNR thresholds."""
    return [
        saves_up_to("centralized", 0.70, centralized, round_robin),
        saves_up_to("distributed", 0.98, distributed, round_robin),
        beats_centralized(distributed, centralized),
        few_collisions(distributed),
    ]


def _savings(own: Curve, baseline: Curve) -> dict[float, Estimate]:
    found = {a.x: saving(a, b) for a, b in zip(own, baseline, strict=True)}
    return {x: each for x, each in found.items() if each is not None}


def _all(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=(REPRODUCED, UNDECIDED, NOT_REPRODUCED).index)


def _verdicts(curves: Sequence[Curve]) -> list[str]:
    return [worst(point.verdict for point in points) for points in zip(*curves, strict=True)]


def _no_power(*curves: Curve) -> Row:
    if set(_verdicts(curves)) == {MISSED}:
        return _finding(None, "none: demand missed", NOT_REPRODUCED, *curves)
    return _finding(None, "none: run too short", UNDECIDED, *curves)


def _finding(found: Estimate | None, text: str, verdict: str, *curves: Curve) -> Row:
    """`points_met` counts the points at which all the modes concerned met the demand."""
    verdicts = _verdicts(curves)
    return {
        "measured": text,
        "value": found.value if found else None,
        "ci95": found.ci95 if found else None,
        "points_met": verdicts.count(MET),
        "points": len(verdicts),
        "verdict": verdict,
    }
