"""This module runs `d2demu compare`: modes on the same drops and fading, over a grid of settings.

A point is one combination of the varied keys' values. The plan, which the manifest stores, holds
the modes, each point's labels, whether the modes are tuned, and any variants for `--sensitivity`.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from ...analysis.statistics.contrast import ModeResults, between_points, contrast
from ...engine.results import Tabled
from ...engine.setup import Setup
from ...scenario.errors import InputError
from ...scenario.scenario import Scenario
from ...scenario.text import show_value
from ...schemes.idle_keys import OVERRIDDEN, idle_keys
from ...schemes.table import modes_named, warn_of_plugins
from ..store.folder import SCENARIO, read_manifest, record_hashes, write_scenario
from ..store.given import read_scenario
from ..store.progress import Progress, clear_progress
from ..store.result import Result, write_result, write_table
from ..store.trails import marks_table
from .job import Job
from .logs import write_logs
from .run import checked, write_drop
from .sensitivity import flat_row, plan_variants, sensitivity_rows
from .summary import SCHEMA, summary_of
from .sweep import sweep
from .tables import tables_of
from .tune import Tuned, tune, with_settings

_MAX_POINTS = 2_000
_MAX_PAIR_ROWS = 500_000  # of the table of pairs; the first realization is always in it


def point_file(index: int) -> str:
    """Returns the name of the file that holds a point's scenario."""
    return f"point-{index}.toml"


def tuned_file(index: int, plan: dict[str, Any]) -> str:
    """Returns the name of a point's tuned scenario file, which is numbered only if keys vary."""
    return f"tuned-{index}.toml" if plan["varied"][0] else "tuned.toml"


def compare(
    base: Scenario,
    modes: Sequence[str] | None,
    vary: Mapping[str, Sequence[Any]],
    job: Job,
    tuned: bool = False,
    sensitivity: bool = False,
) -> Result:
    """Runs every mode at every combination of the values in `vary`, and returns the result.

    With `tuned`, each mode's best settings are found first. With `sensitivity`, each point is also
    run with each modelling assumption changed in turn.
    """
    if "realizations" not in base.model_fields_set:
        base = base.set({"realizations": base.compare.realizations})
    modes = modes_named(base, modes, job.plugins)
    if not modes or len(set(modes)) < len(modes):
        raise InputError("--modes: name each mode once, as in --modes bs-assisted,autonomous")
    varied = _grid(vary)
    points = [_point(base, changes) for changes in varied]
    setups = _setups(points, modes, job)
    for key in vary:
        _refuse_ineffective_key(key, setups)
    warn_of_plugins(job.plugins, modes)
    files = {point_file(index): point for index, point in enumerate(points) if vary}
    plan = {"modes": modes, "varied": _point_labels(varied), "tune": tuned}
    if sensitivity:
        plan["sensitivity"] = plan_variants(points, modes, vary, job)
    with job.in_new_folder("compare", {SCENARIO: base, **files}, plan):
        return _finish(base, points, setups, plan, job)


def finish(base: Scenario, manifest: dict[str, Any], job: Job) -> Result:
    """Finishes the interrupted comparison in the job's folder, and returns its result."""
    assert job.folder
    points, plan = _given_points(job.folder, manifest), manifest["plan"]
    return _finish(base, points, _setups(points, plan["modes"], job), plan, job)


def stored_runs(folder: Path, manifest: dict[str, Any]) -> list[tuple[dict[str, Any], Scenario]]:
    """Returns the labels and the scenario of each point and mode of a stored run or comparison.

    They are in the job's own order, and each scenario is as it was run, after any tuning.
    """
    if manifest["job"] == "run":
        scenario = read_scenario(folder, SCENARIO, manifest)
        return [({"mode": scenario.mode}, scenario)]
    if manifest["job"] != "compare":
        raise InputError(f"{folder} holds a `d2demu {manifest['job']}`; give a run or comparison")
    plan = manifest["plan"]
    tuned = [folder / tuned_file(index, plan) for index in range(len(plan["varied"]))]
    if plan.get("tune") and not tuned[-1].exists():
        raise InputError(f"{folder} is still being tuned; finish it with `d2demu resume {folder}`")
    points = map(Scenario.read, tuned) if plan.get("tune") else _given_points(folder, manifest)
    return [
        ({"mode": mode, "point": index, **plan["varied"][index]}, point)
        for index, point in enumerate(points)
        for mode in plan["modes"]
    ]


def _given_points(folder: Path, manifest: dict[str, Any]) -> list[Scenario]:
    """Returns the scenario of each point of a stored comparison, before any tuning."""
    varied = manifest["plan"]["varied"]
    names = [point_file(index) if labels else SCENARIO for index, labels in enumerate(varied)]
    return [read_scenario(folder, name, manifest) for name in names]


def _grid(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Checks `vary`, and returns each combination of its values as changes to the scenario."""
    if "mode" in vary:
        raise InputError("--vary mode: list the modes with --modes")
    for name, values in vary.items():
        if isinstance(values, str) or not len(values):
            raise InputError(f"--vary {name}: give a list of values")
    if sum(name.startswith("demand.") for name in vary) > 1:
        raise InputError("--vary: each key of demand replaces the others; vary one of them")
    if math.prod(map(len, vary.values())) > _MAX_POINTS:
        raise InputError(f"--vary: that is over {_MAX_POINTS:,} points; give fewer values")
    plain = [[v.item() if hasattr(v, "item") else v for v in values] for values in vary.values()]
    return [dict(zip(vary, values, strict=True)) for values in product(*plain)]


def _point(base: Scenario, changes: dict[str, Any]) -> Scenario:
    """Returns the scenario of one point. An error in the changes is attributed to --vary."""
    try:
        return base.set(changes)
    except InputError as error:
        raise InputError(f"--vary: {error}") from None


def _refuse_ineffective_key(key: str, setups: Sequence[Setup]) -> None:
    """Raises InputError if a varied key belongs to no mode that is run, or a layout overrides it.

    Any other key that has no effect only gets a note, as a sweep may be meant to show just that.
    """
    modes = list(dict.fromkeys(setup.scenario.mode for setup in setups))
    section, _, name = key.partition(".")
    if section == "params" and not any(name in setup.scheme.params for setup in setups):
        raise InputError(f"--vary {key}: none of {', '.join(modes)} has it; see --modes")
    if section == "modes" and name.partition(".")[0] not in modes:
        raise InputError(f"--vary {key}: that mode is not run; see --modes")
    if all(idle_keys(setup).get(key) == OVERRIDDEN for setup in setups):
        raise InputError(f"--vary {key}: {OVERRIDDEN}; change the layout, or leave it out")


def _point_labels(varied: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Returns each point's varied values in the form that the summary and the tables hold.

    A column has one type, so a key's values stay numbers, or booleans, only if all of them are.
    Otherwise they become text.
    """

    def kind(value: Any) -> type:
        number = type(value) in (int, float) and math.isfinite(value)
        return float if number else bool if isinstance(value, bool) else str

    def text(value: Any) -> str:
        if isinstance(value, bool | int | float | list | tuple):
            return show_value(value)
        return "none" if value is None else str(value)

    kinds = {name: {kind(point[name]) for point in varied} for name in varied[0]}
    plain = {name for name in kinds if kinds[name] in ({float}, {bool})}
    return [{k: v if k in plain else text(v) for k, v in point.items()} for point in varied]


def _setups(points: Sequence[Scenario], modes: Sequence[str], job: Job) -> list[Setup]:
    """Returns a checked setup for each point and mode, with the modes of a point side by side."""
    return [checked(point, job, mode) for point in points for mode in modes]


def _held_keys(plan: dict[str, Any]) -> set[str]:
    """Returns the keys that tuning must leave alone, because they are varied."""
    return {
        name.split(".", 2)[2] if name.startswith("modes.") else name for name in plan["varied"][0]
    }


def _tune(
    points: list[Scenario], plan: dict[str, Any], job: Job
) -> tuple[list[Scenario], list[Any]]:
    """Returns the points with each mode's best settings in them, and the summary's `tuned` list.

    The varied keys keep their values. Each tuned scenario is written to the job's folder, if any.
    """
    tuned, found = [], []
    for index, by_mode in enumerate(tune(points, plan["modes"], _held_keys(plan), job)):
        tuned.append(with_settings(points[index], by_mode))
        name = tuned_file(index, plan) if job.folder else None
        place = {"point": index, "varied": plan["varied"][index], "file": name}
        found += [{**place, "mode": mode, **each.describe()} for mode, each in by_mode.items()]
    if job.folder and "tuned" not in read_manifest(job.folder):
        files = [write_scenario(job.folder, tuned_file(i, plan), s) for i, s in enumerate(tuned)]
        record_hashes(job.folder, "tuned", {name for names in files for name in names})
    return tuned, found


def _variants(
    points: list[Scenario], plan: dict[str, Any], job: Job
) -> tuple[list[Scenario], list[dict[str, Tuned]] | None]:
    """Returns the scenario of each planned variant, and what tuning found under each, if any.

    The modes are tuned anew under each variant, from their best settings at its point.
    """
    changed = [points[each["point"]].set(each["settings"]) for each in plan.get("sensitivity", ())]
    if not (changed and plan.get("tune")):
        return changed, None
    found = tune(changed, plan["modes"], _held_keys(plan), job, "variants")
    return list(map(with_settings, changed, found)), found


def _finish(
    base: Scenario, points: list[Scenario], setups: list[Setup], plan: dict[str, Any], job: Job
) -> Result:
    """Runs the realizations that are still missing, and then writes and returns the result."""
    modes, progress = plan["modes"], Progress(job.folder)
    write_drop(setups[0], job)
    tuned = None
    if plan.get("tune"):
        points, tuned = _tune(points, plan, job)
        setups = _setups(points, modes, job)
    variants, retuned = _variants(points, plan, job)
    everything = [*setups, *_setups(variants, modes, job)]
    by_pair = max(1, _MAX_PAIR_ROWS // sum(setup.scenario.pairs for setup in setups))
    swept = sweep(everything, job, progress, Tabled(by_pair, over_time=1, scenarios=len(setups)))
    labelled, sides = [], []
    for index, (setup, results) in enumerate(zip(everything, swept.results, strict=True)):
        point, place = index // len(modes), {}
        if point < len(points):
            place = {"point": point, "varied": plan["varied"][point]}
            labelled.append(
                ({"mode": setup.scenario.mode, "point": point, **place["varied"]}, results)
            )
        sides.append(
            ModeResults(place | summary_of(setup, results), [each.row for each in results])
        )
    grouped = [sides[first : first + len(modes)] for first in range(0, len(sides), len(modes))]
    given, changed = grouped[: len(points)], grouped[len(points) :]
    summary = {
        "schema": SCHEMA,
        "modes": modes,
        "vary": list(plan["varied"][0]),
        "rows": [side.summary for side in sides[: len(setups)]],
        "differences": [
            {"point": point, "varied": plan["varied"][point], **contrast(baseline, other)}
            for point, (baseline, *others) in enumerate(given)
            for other in others
        ],
        "point_differences": [*between_points(given)],
        "tuned": tuned,
        "sensitivity": None,
        "execution": swept.execution,
    }
    if "sensitivity" in plan:
        summary["sensitivity"] = [*sensitivity_rows(plan["sensitivity"], given, changed, retuned)]
        if job.folder and summary["sensitivity"]:
            write_table(job.folder / "sensitivity.csv", map(flat_row, summary["sensitivity"]))
    result = Result(summary, base, folder=job.folder, **tables_of(labelled))
    write_result(result, marks_table([results for _, results in labelled]))
    write_logs([(labels, setup) for (labels, _), setup in zip(labelled, setups, strict=True)], job)
    clear_progress(job.folder)
    return result
