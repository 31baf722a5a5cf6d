"""This module runs `d2demu scale`, which tests growing numbers of pairs, cells and actors.

The actors are timed for a few seconds at each point. The protocol's figures need far more slots
than that, and come from the local engine, which must agree with the actors as far as they got.
Each timing and each finished point goes to the journal, so an interrupted test resumes.
"""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from ...analysis.statistics.summary import outcome_share
from ...analysis.statistics.trend import STARTING
from ...engine.interface import shard_count
from ...engine.local import LocalEngine, strides
from ...engine.realization import Realization
from ...engine.results import collect_result
from ...engine.setup import Setup
from ...engine.world import World, build
from ...scenario.errors import InputError, RunError
from ...scenario.scenario import Scenario, given_layout
from ...schemes.table import modes_named, warn_of_plugins
from ..cluster.limits import local_cpus
from ..cluster.sizing import pair_actors
from ..store.files import write_bytes
from ..store.folder import SCENARIO
from ..store.progress import Progress, clear_progress
from ..store.result import Result, write_result, write_table
from .again import confirm_progress
from .engines import ray_ready
from .job import Job, one_blas_thread
from .resources import batch_size
from .run import check_options, checked
from .summary import SCHEMA, slot_times, speed, summary_of
from .tables import tables_of

_BARRIER_S = 0.5  # how long empty round trips to the pair actors are timed


class Grid(NamedTuple):
    """A Grid lists the sizes and the actor pools that a scaling test tries."""

    pairs: Sequence[int]  # numbers of pairs, in the scenario's own cells
    cells: Sequence[int]  # numbers of cells, at the scenario's pairs per cell (weak scaling)
    actors: Sequence[int | str]
    shards: Sequence[int | str]


class _Timed(NamedTuple):
    """This is one timing of the actors: its figures, the slot reached, and the digests there."""

    execution: dict[str, Any]
    slot: int
    digests: list[str]


def scale(
    base: Scenario,
    grid: Grid,
    modes: Sequence[str] | None,
    seconds: float,
    job: Job,
) -> Result:
    """Times each size, mode and actor pool for `seconds`, and writes and returns the result."""
    if not 0 < seconds < 1e6:
        raise InputError(f"--seconds {seconds}: give a time above 0")
    modes = modes_named(base, modes, job.plugins)
    plan = {"grid": grid._asdict(), "modes": modes, "seconds": seconds}
    setups, jobs = _planned(base, plan, job)
    warn_of_plugins(job.plugins, modes)
    with job.in_new_folder("scale", {SCENARIO: base}, plan):
        return _finish(base, setups, jobs, plan)


def finish(base: Scenario, plan: dict[str, Any], job: Job) -> Result:
    """Finishes the interrupted scaling test in the job's folder, and returns its result."""
    return _finish(base, *_planned(base, plan, job), plan)


def _planned(base: Scenario, plan: dict[str, Any], job: Job) -> tuple[list[Setup], list[Job]]:
    """Returns a checked set-up for each size and mode, and a job for each actor pool."""
    if job.options.engine != "ray":
        raise InputError("--engine local: the scaling test times Ray actors; leave it out")
    if job.options.logs:
        raise InputError("--log: the scaling test writes no logs; leave it out")
    grid = Grid(**plan["grid"])
    sizes = [
        *({"pairs": pairs} for pairs in grid.pairs),
        *(_weak_scaling_changes(base, n) for n in grid.cells),
    ]
    scenarios = [base.set({**size, "mode": mode}) for size in sizes for mode in plan["modes"]]
    pools: list[dict[str, Any]] = [
        {"actors": actors, "shards": shards} for shards in grid.shards for actors in grid.actors
    ]
    jobs = [replace(job, options=replace(job.options, **pool).checked("ray")) for pool in pools]
    setups = []
    for scenario in scenarios:
        if batch_size(scenario) < scenario.realizations:
            raise InputError(f"--realizations: at most {batch_size(scenario)} share a message here")
        setups.append(checked(scenario, jobs[0]))
        for each in jobs[1:]:
            check_options(setups[-1], each.options)
    return setups, jobs


def _finish(
    base: Scenario, setups: Sequence[Setup], jobs: Sequence[Job], plan: dict[str, Any]
) -> Result:
    """Measures the points that the journal lacks, and then writes and returns the result."""
    job, progress, rows, labelled = jobs[0], Progress(jobs[0].folder), [], []
    confirm_progress(setups, job, progress)
    began = time.perf_counter()
    with one_blas_thread(), ray_ready(job):
        ray_start_s = time.perf_counter() - began
        for index, setup in enumerate(setups):
            if f"point {index}" not in progress.notes:
                _measure(index, setup, jobs, plan["seconds"], progress)
            results = [progress.finished[index, r] for r in range(setup.scenario.realizations)]
            figures = summary_of(setup, results)
            weak = index >= len(plan["grid"]["pairs"]) * len(plan["modes"])
            executions = progress.notes[f"point {index}"]
            rows += [{**figures, "execution": each, "weak": weak} for each in executions]
            labelled.append(({k: figures[k] for k in ("mode", "pairs", "cells")}, results))
    summary = {"schema": SCHEMA, "ray_start_s": ray_start_s, "rows": rows}
    result = Result(summary, base, folder=job.folder, **tables_of(labelled))
    if job.folder:
        write_lines(job.folder, [flat_row(row) for row in rows])
    write_result(result)
    clear_progress(job.folder)
    return result


def _weak_scaling_changes(base: Scenario, cells: Any) -> dict[str, Any]:
    """Returns the changes that give the scenario so many cells, with the same pairs per cell."""
    if base.network.sites or given_layout(base):
        raise InputError(
            f"--cells {cells}: a file places this scenario's pairs or BSs; leave it out"
        )
    cells = base.set({"network.cells": cells}).network.cells
    return {"network.cells": cells, "pairs": max(1, base.pairs * cells // base.network.cells)}


def write_lines(folder: Path, lines: Sequence[dict[str, Any]]) -> None:
    """Writes the rows of `flat_row` to scale.csv, and plots them in scale.png and scale.pdf."""
    write_table(folder / "scale.csv", lines)
    from ...analysis.figures.scaling import scaling
    from ...analysis.figures.style import render

    figure = scaling(lines)
    for form in ("png", "pdf"):
        write_bytes(folder / f"scale.{form}", render(figure, form))


def _measure(
    index: int, setup: Setup, jobs: Sequence[Job], seconds: float, progress: Progress
) -> None:
    """Times each distinct actor pool on one set-up, runs it to its end, and journals all of that.

    Raises RunError if the actors' digests differ from the local engine's at the same slot.
    """
    scenario = setup.scenario
    observer, name = jobs[0].observer, f"{scenario.pairs:,} pairs, {scenario.mode}"
    observer.stage(f"{name}: setting up")
    began = time.perf_counter()
    worlds = [build(setup, r) for r in range(scenario.realizations)]
    setup_s = time.perf_counter() - began
    timed = []
    for size, job in {_pool_size(job, worlds[0]): job for job in jobs}.items():
        if (key := f"point {index}, {size[0]} actors, {size[1]} shards") not in progress.notes:
            observer.stage(
                f"{name}: timing --actors {job.options.actors} --shards {job.options.shards}"
            )
            progress.note(key, _time_actors(worlds, job, seconds))
        timed.append(_Timed(*progress.notes[key]))
    observer.stage(f"{name}: all {scenario.slots:,} slots, on the local engine")
    batch = [Realization(world) for world in worlds]
    for point in sorted(timed, key=lambda point: point.slot):
        for realization in batch:
            list(strides(realization, point.slot))
        if _digests(batch) != point.digests:
            raise RunError(f"{name}: the actors and the local engine disagree at slot {point.slot}")
    engine = LocalEngine(jobs[0].threads, realtime=False)
    engine.load(batch)
    engine.advance(lambda slot, recent: True)
    for number, realization in enumerate(batch):
        progress.finish((index, number), collect_result(realization))
    progress.note(f"point {index}", [{**each.execution, "setup_s": setup_s} for each in timed])


def _pool_size(job: Job, world: World) -> tuple[int, int]:
    """Returns the numbers of pair actors and of shards that the job's options come to."""
    shards = shard_count(job.options.shards, world, local_cpus())
    return max(pair_actors(job.options.actors, world.scenario.pairs, local_cpus()), shards), shards


def _digests(batch: Sequence[Realization]) -> list[str]:
    """Returns the digest of each realization, at the slot that it has reached."""
    return [collect_result(realization).row["digest"] for realization in batch]


def _time_actors(worlds: Sequence[World], job: Job, seconds: float) -> _Timed:
    """Runs new realizations of these worlds on Ray for about `seconds`, and returns the timing."""
    from ..cluster.engine import RayEngine

    batch, began = [Realization(world) for world in worlds], time.perf_counter()
    with contextlib.closing(RayEngine(job.options)) as engine:
        engine.load(batch)
        started = time.perf_counter()
        engine.advance(lambda slot, recent: time.perf_counter() < started + seconds)
        timing, slots = engine.timing, batch[0].slot * len(batch)
        run_s = time.perf_counter() - started if job.options.realtime else timing.busy_s
        execution: dict[str, Any] = {
            **engine.describe(),
            **speed(started - began, run_s, slots),
            **slot_times(timing, job.options.realtime),
            "timed_slots": batch[0].slot,
            "pair_slots_per_s": slots / run_s * worlds[0].scenario.pairs,
            **engine.measure(_BARRIER_S),
        }
    execution["memory_mib"] += psutil.Process().memory_info().rss / 2**20
    execution["limited_by"] = "computing" if execution["computing_share"] > 0.5 else "waiting"
    return _Timed(execution, batch[0].slot, _digests(batch))


def flat_row(row: dict[str, Any]) -> dict[str, Any]:
    """Returns a row of the summary as a line of scale.csv, without nested values."""
    optimum_mw = row["optimum_power_mw"]
    settled_mw = None if row["queue_trend"] == STARTING else optimum_mw
    return {
        **{name: row[name] for name in ("mode", "pairs", "realizations", "slots")},
        "cells": row["cells"],
        "weak": row.get("weak", False),
        "shards": 1,  # release 1 had none
        **{name: value for name, value in row["execution"].items() if name != "placement"},
        "feedback_collision_share": outcome_share(row, "feedback_collision"),
        "data_collision_share": outcome_share(row, "data_collision"),
        "indicators_per_slot": row["signalling_per_slot"]["indicators"],
        "verdict": row["demand"]["verdict"],
        "queue_trend": row["queue_trend"],
        "total_power_mw": row["total_power_mw"],
        "total_over_optimum": settled_mw and row["total_power_mw"] / settled_mw,
        "device_power_mw": row.get("device_power_mw"),
        "power_mw": row["power_mw"],
        "power_over_optimum": optimum_mw and row["power_mw"] / optimum_mw,
        "digest": row["digest"],
    }
