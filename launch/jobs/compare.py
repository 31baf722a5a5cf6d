"""`d2demu compare`: modes on the same drops and fading, over a grid of settings."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from ...analysis.contrast import Side, contrast
from ..errors import InputError
from ..scenario.scenario import Scenario
from ..scenario.text import show_value
from ..store.folder import SCENARIO
from ..store.progress import Progress
from ..store.result import Result, write_result
from .job import Job
from .run import vet, write_drop
from .summary import SCHEMA, summary_of
from .sweep import sweep
from .tables import tables_of

DEFAULT_REALIZATIONS = 20
_MOST_POINTS = 2_000


def point_file(index: int) -> str:
    return f"point-{index}.toml"


def compare(
    base: Scenario, modes: Sequence[str], vary: Mapping[str, Sequence[Any]], job: Job
) -> Result:
    if "realizations" not in base.model_fields_set:
        base = base.set({"realizations": DEFAULT_REALIZATIONS})
    modes = [base.set({"mode": mode}).mode for mode in modes]
    if not modes or len(set(modes)) < len(modes):
        raise InputError("--modes: name each mode once, as in --modes bs-assisted,autonomous")
    varied = _grid(vary)
    points = [_point(base, changes) for changes in varied]
    for scenario in _scenarios(points, modes):
        vet(scenario, job)
    files = {point_file(index): point for index, point in enumerate(points) if vary}
    plan = {"modes": modes, "varied": _labels(varied)}
    with job.begun("compare", {SCENARIO: base, **files}, plan):
        return _finish(base, points, plan, job)


def finish(base: Scenario, plan: dict[str, Any], job: Job) -> Result:
    assert job.folder
    return _finish(base, stored_points(job.folder, plan), plan, job)


def stored_points(folder: Path, plan: dict[str, Any]) -> list[Scenario]:
    names = [point_file(i) if labels else SCENARIO for i, labels in enumerate(plan["varied"])]
    return [Scenario.read(folder / name) for name in names]


def _grid(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    if "mode" in vary:
        raise InputError("--vary mode: list the modes with --modes")
    for name, values in vary.items():
        if isinstance(values, str) or not len(values):
            raise InputError(f"--vary {name}: give a list of values")
    if sum(name.startswith("demand.") for name in vary) > 1:
        raise InputError("--vary: each key of demand replaces the others; vary one of them")
    if math.prod(map(len, vary.values())) > _MOST_POINTS:
        raise InputError(f"--vary: that is over {_MOST_POINTS:,} points; give fewer values")
    plain = [[v.item() if hasattr(v, "item") else v for v in values] for values in vary.values()]
    return [dict(zip(vary, values, strict=True)) for values in product(*plain)]


def _point(base: Scenario, changes: dict[str, Any]) -> Scenario:
    try:
        return base.set(changes)
    except InputError as error:
        raise InputError(f"--vary: {error}") from None


def _labels(varied: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A key's values stay numbers, or flags, only if all are; a column has one type."""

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


def _scenarios(points: Sequence[Scenario], modes: Sequence[str]) -> list[Scenario]:
    return [point.model_copy(update={"mode": mode}) for point in points for mode in modes]


def _finish(base: Scenario, points: list[Scenario], plan: dict[str, Any], job: Job) -> Result:
    modes, progress = plan["modes"], Progress(job.folder)
    scenarios = _scenarios(points, modes)
    write_drop(points[0], job)
    swept = sweep(scenarios, job, progress)
    rows, differences, labelled = [], [], []
    for index, (scenario, books) in enumerate(zip(scenarios, swept.books, strict=True)):
        point = index // len(modes)
        place = {"point": point, "varied": plan["varied"][point]}
        rows.append({**place, **summary_of(scenario, books)})
        labelled.append(({"mode": scenario.mode, "point": point, **place["varied"]}, books))
        side = Side(rows[-1], [b.row for b in books])
        if index % len(modes) == 0:
            baseline = side
        else:
            differences.append({**place, **contrast(baseline, side)})
    summary = {
        "schema": SCHEMA,
        "modes": modes,
        "vary": list(plan["varied"][0]),
        "rows": rows,
        "differences": differences,
        "execution": swept.execution,
    }
    result = Result(summary, base, folder=job.folder, **tables_of(labelled))
    write_result(result)
    progress.clear()
    return result
