"""This module runs many scenarios at once, with each realization as a task of its own.

The tasks run on threads with the local engine, and on the cluster with Ray.
"""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

from ...engine.interface import BEAT_S
from ...engine.local import thread_pool
from ...engine.results import RealizationResult, Tabled
from ...engine.setup import Setup
from ...engine.task import TaskSpec, run_task, sample_realization
from ...scenario.scenario import given_trace
from ..store.progress import Progress, Unit
from .again import confirm_progress
from .emulate import emulate
from .engines import ray_ready
from .job import Job, one_blas_thread
from .summary import speed


class SweepResult(NamedTuple):
    """This holds the result of every realization in a sweep, and the summary's `execution`."""

    results: list[list[RealizationResult]]  # for each scenario and realization
    execution: dict[str, Any]


def on_actors(job: Job) -> bool:
    """Returns whether the scenarios must run in turn on an engine, instead of as tasks.

    They must if the options ask for real time or for shards or, on Ray, choose the actors or their
    link.
    """
    options = job.options
    special = options.actors != "auto" or options.link != "direct"
    return options.realtime or options.shards != "auto" or (options.engine == "ray" and special)


def sweep(setups: Sequence[Setup], job: Job, progress: Progress, tabled: Tabled) -> SweepResult:
    """Runs the realizations that `progress` lacks, and returns the results of all of them.

    Adjacent scenarios with the same drops and demand share the cached optimum, so list such
    scenarios together.
    """
    began, scenarios = time.perf_counter(), [setup.scenario for setup in setups]
    units = [
        (index, r)
        for r in range(max(scenario.realizations for scenario in scenarios))
        for index, scenario in enumerate(scenarios)
        if r < scenario.realizations
    ]
    orders = {
        (index, r): TaskSpec(setups[index], r, tabled.of(r, index))
        for index, r in units
        if (index, r) not in progress.finished
    }
    traced = any(map(given_trace, scenarios))
    total = sum(scenarios[index].slots for index, _ in units)
    todo = sum(order.setup.scenario.slots for order in orders.values())
    confirm_progress(setups, job, progress)
    with one_blas_thread(), ray_ready(job):
        progress.upgrade(setups)
        if on_actors(job) or (traced and job.options.engine == "ray"):  # a task cannot take a trace
            execution = emulate(setups, job, progress, began, tabled)
        else:
            job.observer.stage("Setting up")
            for setup in {setup.scheme.kernels: setup for setup in setups}.values():
                sample_realization(setup).advance(0)  # compiles outside the tasks' time
            started = time.perf_counter()
            execution = _as_tasks(
                orders, job, progress, lambda n: job.observer.slots(total - todo + n, total)
            )
            execution |= speed(started - began, time.perf_counter() - started, todo)
            execution["resumed"] = todo < total
    results = [
        [progress.finished[index, r] for r in range(scenario.realizations)]
        for index, scenario in enumerate(scenarios)
    ]
    return SweepResult(results, execution)


def _as_tasks(
    orders: dict[Unit, TaskSpec], job: Job, progress: Progress, report: Callable[[int], None]
) -> dict[str, Any]:
    """Runs the orders on threads or as Ray tasks, and returns the start of `execution`.

    Each result goes to `progress`. `report` is told the number of slots run so far.
    """
    execution = {"engine": job.options.engine, "link": None, "pair_actors": 0, "shards": 1}
    if job.options.engine == "local":
        for unit, results in _on_threads(orders, job.threads, report):
            progress.finish(unit, results)
        return {**execution, "nodes": 1, "restarts": 0}
    from ..cluster.tasks import TaskRunner

    job.observer.stage("Starting the tasks")
    runner = TaskRunner(job.options)
    for unit, results in runner.run(orders, report):
        progress.finish(unit, results)
    return execution | runner.describe()


def _on_threads(
    orders: dict[Unit, TaskSpec], threads: int, report: Callable[[int], None]
) -> Iterator[tuple[Unit, RealizationResult]]:
    """Runs the orders on a pool of threads, and yields each result as it is finished.

    If the generator ends early, the running tasks are stopped at their next beat.
    """
    stop, waiting, done = threading.Event(), iter(orders), 0
    reached: dict[Unit, int] = {}
    running: dict[Future[RealizationResult], Unit] = {}

    def work(unit: Unit) -> RealizationResult:
        def beat(slot: int) -> None:
            reached[unit] = slot
            if stop.is_set():
                raise InterruptedError

        return run_task(orders[unit], beat)

    with thread_pool(threads) as pool:
        try:
            while True:
                while len(running) < 2 * threads and (unit := next(waiting, None)):
                    running[pool.submit(work, unit)] = unit
                report(done + sum(reached.get(unit, 0) for unit in running.values()))
                if not running:
                    return
                for future in wait(running, BEAT_S, FIRST_COMPLETED).done:
                    unit = running.pop(future)
                    done += orders[unit].setup.scenario.slots
                    yield unit, future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)  # a second Ctrl-C ends this wait
