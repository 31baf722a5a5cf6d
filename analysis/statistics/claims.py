"""This module judges each of the paper's claims from the realizations of a campaign.

A power counts only at a point where every drop met its demand. Modes share their drops and fading,
so savings are paired. "Undecided" means that more slots or drops would be needed to tell.

Each claim is returned as a row of claims.csv. docs/paper.md lists the claims.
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
# These are the titles of the experiment's two versions.
DRAWING_TITLES = {PRINTED: "As printed", DEFAULTS: "With our defaults"}
_ROUNDING = 0.005  # The paper gives its savings in whole percents.
_MAX_COLLISION_SHARE = 0.1  # The paper claims that at most this share of slots is lost.
_MAX_BACKLOG_EXPONENT = (
    1.1  # A finite run's backlog may grow as V to this power, and still count as O(V).
)


class Point(NamedTuple):
    """A point holds one mode's results at one value of a sweep."""

    x: float  # the swept value, such as the SNR threshold in dB or V
    rows: Sequence[Row]  # the figures of each realization

    @property
    def verdict(self) -> str:
        """Returns the worst verdict on the demand among the realizations."""
        return worst(row["verdict"] for row in self.rows)

    def each(self, name: str) -> list[float]:
        """Returns the figure `name` of each realization."""
        return [row[name] for row in self.rows]


Curve = Sequence[Point]  # A curve holds one mode's points along a sweep.


class Estimate(NamedTuple):
    """An estimate is a value measured over drops, with its 95% confidence interval."""

    value: float
    ci95: float | None  # half the interval's width; None if there is only one drop

    def at_most(self, limit: float) -> str:
        """Judges the claim that the true value is at most `limit`.

        The claim is undecided if the interval spans the limit, or if there is no interval.
        """
        if self.ci95 is None or self.value - self.ci95 <= limit < self.value + self.ci95:
            return UNDECIDED
        return REPRODUCED if self.value <= limit else NOT_REPRODUCED

    def at_least(self, limit: float) -> str:
        """Judges the claim that the true value is at least `limit`, as `at_most` does."""
        return Estimate(-self.value, self.ci95).at_most(-limit)

    def text(self, form: str) -> str:
        """Formats the estimate as "value ± ci95", with the format specification `form`."""
        return f"{self.value:z{form}}" + ("" if self.ci95 is None else f" ± {self.ci95:{form}}")


def estimate(values: Sequence[float]) -> Estimate:
    """Returns the mean of one value for each drop, with its 95% interval."""
    return Estimate(float(np.mean(values)), half_width(values))


def ratio(numerators: Sequence[float], denominators: Sequence[float]) -> Estimate:
    """Returns the ratio of two means over the same drops, with a delta-method interval."""
    top, bottom = np.array(numerators), np.array(denominators)
    value = float(top.sum() / bottom.sum())
    return Estimate(value, half_width(list((top - value * bottom) / bottom.mean())))


def saving(own: Point, baseline: Point) -> Estimate | None:
    """Returns the share of the baseline's data power saved, or None unless both met the demand."""
    if not own.verdict == baseline.verdict == MET:
        return None
    used = ratio(own.each("power_mw"), baseline.each("power_mw"))
    return Estimate(1 - used.value, used.ci95)


def collision_share(point: Point) -> Estimate:
    """Returns the share of the measured slots in which collisions left no winner."""
    slots = sum(point.rows[0][f"slots_{name}"] for name in OUTCOMES)
    return estimate([count / slots for count in point.each("slots_feedback_collision")])


def saves_up_to(name: str, figure: float, own: Curve, round_robin: Curve) -> Row:
    """Judges the claim that a mode saves up to the share `figure` of round-robin's power.

    The claim is reproduced if the saving reaches that figure at some SNR threshold.
    """
    claim = {"claim": f"{name} saves against round-robin", "paper": f"up to {figure:.0%}"}
    savings = _savings(own, round_robin)
    if not savings:
        return claim | _finding_without_power(own, round_robin)
    x, best = max(savings.items(), key=lambda item: item[1].value)
    verdicts = {each.at_least(figure - _ROUNDING) for each in savings.values()}
    if TOO_SHORT in _demand_verdicts((own, round_robin)):
        verdicts.add(UNDECIDED)
    verdict = next(v for v in (REPRODUCED, UNDECIDED, NOT_REPRODUCED) if v in verdicts)
    text = f"{best.text('.1%')} at {x:g} dB"
    return claim | _finding(best, text, verdict, own, round_robin)


def beats_centralized(distributed: Curve, centralized: Curve) -> Row:
    """Judges the claim that the distributed scheme needs less power than the centralized one.

    The power is summed over the SNR thresholds at which both met the demand. The claim also fails
    if any one threshold shows the opposite, or if only the centralized scheme met the demand there
    and the distributed one missed it.
    """
    claim = {"claim": "distributed beats centralized", "paper": "less power"}
    savings = _savings(distributed, centralized)
    if not savings:
        return claim | _finding_without_power(distributed, centralized)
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
    """Judges the claim that collisions cost at most 10% of the slots, at every SNR threshold.

    This share is not a power, so it counts whether or not the demand was met.
    """
    shares = [collision_share(point) for point in distributed]
    maximum = max(shares, key=lambda share: share.value)
    verdict = _least_favourable(share.at_most(_MAX_COLLISION_SHARE) for share in shares)
    claim = {
        "claim": "share of slots lost to collisions",
        "paper": f"at most {_MAX_COLLISION_SHARE}",
    }
    return claim | _finding(maximum, f"up to {maximum.text('.3f')}", verdict, distributed)


def power_within_bound(ideal: Curve) -> Row:
    """Judges eq.boundPowDist over a sweep of V: the power is within C / V of the optimum.

    The bound assumes no collisions, so it is judged on the `ideal` scheduler.
    """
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
        return claim | _finding_without_power(ideal)
    maximum = max(used, key=lambda each: each.value)
    verdict = _least_favourable(each.at_most(1) for each in used)
    return claim | _finding(maximum, f"up to {maximum.text('.2f')} C/V", verdict, ideal)


def backlog_linear(curve: Curve) -> Row:
    """Judges the claim that the backlog is O(V), from the exponent of its growth.

    The exponent is fitted over the three largest V that met the demand.
    """
    claim = {"claim": "backlog is O(V)", "paper": "exponent 1"}
    met = sorted((point for point in curve if point.verdict == MET), key=lambda p: p.x)[-3:]
    if len(met) < 3:
        return claim | _finding(None, "too few V met the demand", UNDECIDED, curve)
    backlogs = np.log([point.each("mean_queue_kbit") for point in met])
    slope = estimate(list(np.polyfit(np.log([point.x for point in met]), backlogs, 1)[0]))
    return claim | _finding(
        slope, f"exponent {slope.text('.2f')}", slope.at_most(_MAX_BACKLOG_EXPONENT), curve
    )


def threshold_claims(distributed: Curve, centralized: Curve, round_robin: Curve) -> list[Row]:
    """Judges the four claims on the sweep of SNR thresholds, which all three curves share."""
    return [
        saves_up_to("centralized", 0.70, centralized, round_robin),
        saves_up_to("distributed", 0.98, distributed, round_robin),
        beats_centralized(distributed, centralized),
        few_collisions(distributed),
    ]


def _savings(own: Curve, baseline: Curve) -> dict[float, Estimate]:
    """Returns the saving at each swept value where both modes met the demand."""
    found = {a.x: saving(a, b) for a, b in zip(own, baseline, strict=True)}
    return {x: each for x, each in found.items() if each is not None}


def _least_favourable(verdicts: Iterable[str]) -> str:
    """Returns the verdict on a claim that must hold everywhere: the least favourable one."""
    return max(verdicts, key=(REPRODUCED, UNDECIDED, NOT_REPRODUCED).index)


def _demand_verdicts(curves: Sequence[Curve]) -> list[str]:
    """Returns, for each point, the worst verdict on the demand among the curves."""
    return [worst(point.verdict for point in points) for points in zip(*curves, strict=True)]


def _finding_without_power(*curves: Curve) -> Row:
    """Returns the finding for a claim that has no point at which a power counts."""
    if set(_demand_verdicts(curves)) == {MISSED}:
        return _finding(None, "none: demand missed", NOT_REPRODUCED, *curves)
    return _finding(None, "none: run too short", UNDECIDED, *curves)


def _finding(found: Estimate | None, text: str, verdict: str, *curves: Curve) -> Row:
    """Returns the part of a claim's row that says what was measured, with the verdict.

    `points_met` counts the points at which all the modes concerned met the demand.
    """
    verdicts = _demand_verdicts(curves)
    return {
        "measured": text,
        "value": found.value if found else None,
        "ci95": found.ci95 if found else None,
        "points_met": verdicts.count(MET),
        "points": len(verdicts),
        "verdict": verdict,
    }
