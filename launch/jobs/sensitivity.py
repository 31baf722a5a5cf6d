"""This module runs `compare --sensitivity`, which repeats a comparison under other assumptions.

The plan that the manifest stores lists the variants, so a resumed job runs the very same ones.
"""

from collections.abc import Container, Iterator, Sequence
from typing import Any

from ...analysis.statistics.contrast import ModeResults
from ...analysis.statistics.sensitivity import judged, winner_of
from ...analysis.wording import settings
from ...scenario.errors import InputError
from ...scenario.scenario import Scenario
from ...schemes.assumptions import variants
from .job import Job
from .run import checked
from .tune import Tuned

Row = dict[str, Any]


def plan_variants(
    points: Sequence[Scenario], modes: Sequence[str], varied: Container[str], job: Job
) -> list[Row]:
    """Returns the `point`, `assumption` and `settings` of each variant that is worth running.

    That leaves out a change of a `varied` key, a change that acts in none of the modes, and one
    that the scenario does not allow.
    """
    if len(modes) < 2:
        raise InputError("--sensitivity tests a difference between modes; name two with --modes")
    planned = []
    for index, point in enumerate(points):
        for variant in variants(point):
            if any(key in varied for key in variant.settings):
                continue
            try:
                changed = point.set(variant.settings)
                setups = [checked(changed, job, mode) for mode in modes]
            except InputError:
                continue
            if variant.acts_in(setups):
                planned.append({"point": index, **variant._asdict()})
    return planned


def sensitivity_rows(
    planned: Sequence[Row],
    sides: Sequence[Sequence[ModeResults]],
    variant_sides: Sequence[Sequence[ModeResults]],
    tuned: Sequence[dict[str, Tuned]] | None,
) -> Iterator[Row]:
    """Yields the summary's `sensitivity`: a row for each variant, and each mode after the first.

    `sides` has the modes' results at each point, and `variant_sides` those under each variant.
    `tuned` has the modes' best settings under each variant, if they were tuned.
    """
    for index, (variant, (baseline, *others)) in enumerate(
        zip(planned, variant_sides, strict=True)
    ):
        as_given = sides[variant["point"]]
        for given, other in zip(as_given[1:], others, strict=True):
            modes = [side.mode for side in (baseline, other)]
            yield {
                **variant,
                "varied": given.summary["varied"],
                **judged((baseline, other), (as_given[0], given)),
                "tuned": tuned and {mode: tuned[index][mode].settings for mode in modes},
            }


def flat_row(row: Row) -> Row:
    """Returns a row of `sensitivity` as a line of sensitivity.csv."""
    figures = ("total_power_mw", "device_power_mw", "throughput_kbps")
    return {
        "point": row["point"],
        **row["varied"],
        "assumption": row["assumption"],
        "settings": settings(row["settings"]),
        **{name: row[name] for name in ("mode", "baseline")},
        "verdict": row["verdicts"][row["mode"]],
        "baseline_verdict": row["verdicts"][row["baseline"]],
        **{name: row[name] for name in figures},
        **{f"{name}_ci95": row["ci95"][name] for name in figures},
        "winner": winner_of(row),
        **{name: row[name] for name in ("changes_winner", "changes_verdict")},
    }
