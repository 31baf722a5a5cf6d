"""Taking scenarios through an engine, one after another and with checkpoints."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from ...engine.checkpoint import from_stored
from ...engine.format_1 import upgraded_state
from ...engine.interface import Engine
from ...engine.realization import Realization
from ...engine.results import collect_result
from ...engine.setup import Setup
from ...engine.snapshot import Snapshot
from ...engine.world import build
from ..store.progress import Progress
from .engines import open_engine
from .job import Job, deferred_interrupts
from .notes import unmet_demand_note
from .resources import batch_size
from .summary import slot_times, speed

log = logging.getLogger("d2demu")


def emulate(
    setups: Sequence[Setup], job: Job, progress: Progress, began: float, tabled: int
) -> dict[str, Any]:
    """Leaves every realization's books in `progress`, and returns the summary's `execution`.

    The first `tabled` realizations of each scenario keep their per-pair and over-time tables.
    """
    progress.upgrade(setups)
    scenarios, run_s, slots = [setup.scenario for setup in setups], 0.0, 0
    total = sum(scenario.slots * scenario.realizations for scenario in scenarios)
    described: dict[str, Any] = {"engine": job.options.engine, "link": None}
    described |= {"pair_actors": 0, "nodes": 1, "restarts": 0, "shards": 1}
    with open_engine(job) as engine:
        for index, cells in _batches(setups, job, progress):
            _warn_of_demand(cells)
            job.observer.stage(
                "Starting the actors" if job.options.engine == "ray" else "Setting up"
            )
            engine.load(cells)
            before = sum(scenarios[i].slots for i, _ in progress.finished)
            slots += (scenarios[index].slots - cells[0].slot) * len(cells)
            run_s += _run_batch(engine, cells, job, partial(progress.save, index), before, total)
            for cell in cells:
                r = cell.world.realization
                progress.finish((index, r), collect_result(cell, r < tabled))
            described = engine.describe()
        return {
            **described,
            **speed(time.perf_counter() - began - run_s, run_s, slots),
            **slot_times(engine.timing, job.options.realtime),
            "resumed": slots < total,
        }


def _batches(
    setups: Sequence[Setup], job: Job, progress: Progress
) -> Iterator[tuple[int, list[Realization]]]:
    """A scenario's place, and realizations of it to run side by side, until none is missing."""
    checkpoint = progress.newest_checkpoint()
    for index, setup in enumerate(setups):
        scenario = setup.scenario
        states = checkpoint.states if checkpoint and checkpoint.scenario == index else {}
        numbers = range(scenario.realizations)
        while missing := [r for r in numbers if (index, r) not in progress.finished]:
            saved = [r for r in missing if r in states]
            job.observer.stage("Setting up")
            cells = [Realization(build(setup, r)) for r in saved or missing[: batch_size(scenario)]]
            if checkpoint and saved:
                for r, cell in zip(saved, cells, strict=True):
                    stored = (
                        upgraded_state(states[r], cell.world)
                        if checkpoint.format == 1
                        else states[r]
                    )
                    cell.restore(checkpoint.slot, from_stored(stored))
            yield index, cells


def _warn_of_demand(cells: Sequence[Realization]) -> None:
    """At the start, as a long run may not be worth waiting for."""
    for cell in cells:
        scenario, found = cell.world.scenario, cell.world.survey
        if not ((best := found.yardstick).feasible or cell.world.scheme.may_reuse):
            where = f" in drop {cell.world.realization}" * (scenario.realizations > 1)
            log.warning(
                "%s",
                unmet_demand_note(scenario, best.load, best.max_load, found.pairs_at_fault, where),
            )
            return


def _run_batch(
    engine: Engine,
    cells: Sequence[Realization],
    job: Job,
    save: Callable[[Sequence[Realization]], None],
    before: int,
    total: int,
) -> float:
    """Returns the seconds that it took."""
    first, interval_s = cells[0], job.options.checkpoint_seconds or float("inf")
    demand_kbps = float(first.world.survey.problem.demand_bps.sum()) / 1e3
    began = due = time.perf_counter()

    def beat(slot: int, recent: Snapshot) -> bool:
        job.observer.snapshot(recent, demand_kbps)
        job.observer.slots(before + slot * len(cells), total)
        return time.perf_counter() < due and not interrupted.is_set()

    job.observer.slots(before + first.slot * len(cells), total)
    with deferred_interrupts() as interrupted:
        while first.slot < first.world.scenario.slots and not interrupted.is_set():
            due = time.perf_counter() + interval_s
            engine.advance(beat)
            if first.slot < first.world.scenario.slots or interrupted.is_set():
                save(cells)
    return time.perf_counter() - began
