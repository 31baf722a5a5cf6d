"""This module runs scenarios on an engine, one after another and with checkpoints."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from ...engine.checkpoint import from_stored
from ...engine.interface import Engine
from ...engine.realization import Realization
from ...engine.results import Tabled, collect_result
from ...engine.setup import Setup
from ...engine.snapshot import Snapshot
from ...engine.upgrades import upgraded_state
from ...engine.world import build
from ..store.progress import Progress
from .engines import open_engine
from .job import Job, deferred_interrupts
from .notes import unmet_demand_note
from .resources import batch_size
from .summary import slot_times, speed

log = logging.getLogger("d2demu")


def emulate(
    setups: Sequence[Setup], job: Job, progress: Progress, began: float, tabled: Tabled
) -> dict[str, Any]:
    """Runs the realizations that `progress` lacks, and returns the summary's `execution`.

    Each result is left in `progress`. `began` is when the job started, by `time.perf_counter`.
    """
    progress.upgrade(setups)
    scenarios, run_s, slots = [setup.scenario for setup in setups], 0.0, 0
    total = sum(scenario.slots * scenario.realizations for scenario in scenarios)
    described: dict[str, Any] = {"engine": job.options.engine, "link": None}
    described |= {"pair_actors": 0, "nodes": 1, "restarts": 0, "shards": 1}
    with open_engine(job) as engine:
        for index, batch in _batches(setups, job, progress):
            _warn_of_demand(batch)
            job.observer.stage(
                "Starting the actors" if job.options.engine == "ray" else "Setting up"
            )
            engine.load(batch)
            before = sum(scenarios[i].slots for i, _ in progress.finished)
            slots += (scenarios[index].slots - batch[0].slot) * len(batch)
            run_s += _run_batch(engine, batch, job, partial(progress.save, index), before, total)
            for realization in batch:
                r = realization.world.realization
                progress.finish((index, r), collect_result(realization, tabled.of(r, index)))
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
    """Yields a scenario's index and a batch of its realizations, until none is unfinished.

    The realizations of a batch run side by side. Those in the newest checkpoint are restored from
    it. The caller must finish each batch in `progress` before it asks for the next.
    """
    checkpoint = progress.newest_checkpoint()
    for index, setup in enumerate(setups):
        scenario = setup.scenario
        states = checkpoint.states if checkpoint and checkpoint.scenario == index else {}
        numbers = range(scenario.realizations)
        while missing := [r for r in numbers if (index, r) not in progress.finished]:
            saved = [r for r in missing if r in states]
            job.observer.stage("Setting up")
            batch = [Realization(build(setup, r)) for r in saved or missing[: batch_size(scenario)]]
            if checkpoint and saved:
                for r, realization in zip(saved, batch, strict=True):
                    stored = upgraded_state(
                        states[r], checkpoint.format, checkpoint.slot, realization.world
                    )
                    realization.restore(checkpoint.slot, from_stored(stored))
            yield index, batch


def _warn_of_demand(batch: Sequence[Realization]) -> None:
    """Logs a warning for the first drop in the batch whose demand cannot be met.

    It comes before the slots are run, as a long run may not be worth waiting for. A scheme with
    spatial reuse gets none, because it may meet the demand all the same.
    """
    for realization in batch:
        scenario, found = realization.world.scenario, realization.world.survey
        if not ((best := found.yardstick).feasible or realization.world.scheme.may_reuse):
            where = f" in drop {realization.world.realization}" * (scenario.realizations > 1)
            log.warning(
                "%s",
                unmet_demand_note(scenario, best.load, best.max_load, found.pairs_at_fault, where),
            )
            return


def _run_batch(
    engine: Engine,
    batch: Sequence[Realization],
    job: Job,
    save: Callable[[Sequence[Realization]], None],
    before: int,
    total: int,
) -> float:
    """Runs a batch to its last slot, and returns the seconds that it took.

    `save` writes a checkpoint at each interval, and on an interrupt. `before` counts the job's
    slots that were finished before this batch, and `total` all of them.
    """
    first, interval_s = batch[0], job.options.checkpoint_seconds or float("inf")
    demand_kbps = float(first.world.survey.problem.demand_bps.sum()) / 1e3
    began = due = time.perf_counter()

    def beat(slot: int, recent: Snapshot) -> bool:
        """Reports the progress, and returns whether the engine should keep running."""
        job.observer.snapshot(recent, demand_kbps)
        job.observer.slots(before + slot * len(batch), total)
        return time.perf_counter() < due and not interrupted.is_set()

    job.observer.slots(before + first.slot * len(batch), total)
    with deferred_interrupts() as interrupted:
        while first.slot < first.world.scenario.slots and not interrupted.is_set():
            due = time.perf_counter() + interval_s
            engine.advance(beat)
            if first.slot < first.world.scenario.slots or interrupted.is_set():
                save(batch)
    return time.perf_counter() - began
