"""`d2demu run`: one scenario, in one mode."""

import time

from ..engine.start import weight
from ..engine.survey import settled_layout, survey
from ..engine.world import check_runnable
from ..inputs.layout import write_layout
from ..scenario.scenario import Scenario, in_mode
from ..store.files import replacing
from ..store.folder import SCENARIO
from ..store.progress import Progress
from ..store.result import Result, write_result
from .emulate import emulate
from .engines import ray_ready
from .job import Job, one_blas_thread
from .room import check_room
from .summary import summary_of
from .tables import tables_of

# Per-pair and over-time tables are kept for so many realizations as memory surely holds.
_TABLED, _TABLED_PAIRS = 100, 2_000_000


def vet(scenario: Scenario, job: Job) -> None:
    """Every refusal that can come before Ray starts."""
    check_runnable(scenario)
    check_room(scenario, job.options)
    if scenario.scheduler.v == "theorem":
        with one_blas_thread():
            weight(scenario, job.plugins, survey(scenario, job.plugins, 0))


def run(scenario: Scenario, job: Job) -> Result:
    vet(in_mode(scenario), job)
    with job.begun("run", {SCENARIO: scenario}):
        return finish(scenario, job)


def finish(given: Scenario, job: Job) -> Result:
    began, progress, scenario = time.perf_counter(), Progress(job.folder), in_mode(given)
    write_drop(scenario, job)
    tabled = min(_TABLED, _TABLED_PAIRS // scenario.pairs)
    with one_blas_thread(), ray_ready(job):
        execution = emulate([scenario], job, progress, began, tabled)
    books = [progress.finished[0, r] for r in range(scenario.realizations)]
    summary = {**summary_of(scenario, books), "execution": execution}
    tables = tables_of([({"mode": scenario.mode}, books)])
    result = Result(summary, given, folder=job.folder, **tables)
    write_result(result)
    progress.clear()
    return result


def write_drop(scenario: Scenario, job: Job) -> None:
    """The first realization's layout, with every path loss settled, to be fed back."""
    if job.folder:
        with replacing(job.folder / "layout.csv") as draft:
            write_layout(settled_layout(scenario, job.plugins, 0), draft)
