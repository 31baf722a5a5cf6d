"""This module runs `d2demu run`: one scenario, in one mode."""

import time

from ...channel.layout import Layout
from ...engine.memory import extra_pair_bytes
from ...engine.results import Tabled
from ...engine.setup import Setup
from ...scenario.drop.start import weight
from ...scenario.drop.survey import settled_layout
from ...scenario.errors import InputError
from ...scenario.inputs.layout import write_layout
from ...scenario.scenario import Scenario, first_bs_position_m, given_layout, has_packets
from ...schemes.table import compile_plugin, set_up, warn_of_plugins, with_plugins_mode
from ..options import Options
from ..store.files import replacing
from ..store.folder import SCENARIO
from ..store.progress import Progress, clear_progress
from ..store.result import Result, write_result
from ..store.trails import marks_table
from .again import confirm_progress
from .emulate import emulate
from .engines import ray_ready
from .job import Job, one_blas_thread
from .logs import check_logs, write_logs
from .notes import input_warnings_of
from .resources import check_resources
from .summary import summary_of
from .tables import tables_of

# To bound memory, per-pair and over-time tables are kept for at most so many realizations, and so
# many pairs in all of them together.
_MAX_TABLED, _MAX_TABLED_PAIRS = 100, 2_000_000


def checked(scenario: Scenario, job: Job, mode: str | None = None) -> Setup:
    """Returns the scenario's set-up in one mode, after every check that can precede Ray's start.

    The checks include compiling a plug-in. A failed one raises InputError.
    """
    setup = set_up(scenario, job.plugins, mode)
    own, layout = setup.scenario, given_layout(scenario)
    if layout is not None and layout.tx_m is None and setup.scheme.needs_positions:
        raise InputError(
            f"{scenario.cell.layout}: the radio feedback channel needs positions; add tx_x_m, "
            'tx_y_m, rx_x_m and rx_y_m, or set feedback.channel = "ideal"'
        )
    for warning in input_warnings_of(setup):
        if warning.impossible and own.format_version >= warning.refused_from:
            raise InputError(warning.text)
    check_logs(setup, job)
    check_options(setup, job.options)
    compile_plugin(setup)
    if own.scheduler.v == "theorem":
        with one_blas_thread():
            weight(own, setup.own_loss, setup.first)
    return setup


def check_options(setup: Setup, options: Options) -> None:
    """Raises InputError if the set-up cannot be run with these options on this machine."""
    scenario, scheme = setup.scenario, setup.scheme
    if options.shards not in ("auto", 1) and (reason := scheme.why_whole):
        raise InputError(
            f"--shards {options.shards}: {scheme.name} cannot be split, as {reason}; leave "
            "--shards out"
        )
    if scheme.centralized and options.engine == "ray" and options.actors not in ("auto", 1):
        raise InputError(
            f"--actors {options.actors}: {scheme.name} is centralized, so all its pairs must share "
            "one actor; leave --actors out"
        )
    try:
        check_resources(scenario, options, extra_pair_bytes(setup), not setup.needs_compiler)
    except InputError as error:
        if has_packets(scenario) and "memory" in str(error):
            error.add_note("A smaller traffic.buffer_packets saves memory too.")
        raise


def run(scenario: Scenario, job: Job) -> Result:
    """Checks a scenario, runs it, writes the run folder if there is one, and returns the result."""
    scenario = with_plugins_mode(scenario, job.plugins)
    setup = checked(scenario, job)
    warn_of_plugins(job.plugins, [scenario.mode])
    with job.in_new_folder("run", {SCENARIO: scenario}):
        return finish(scenario, setup, job)


def finish(given: Scenario, setup: Setup, job: Job) -> Result:
    """Runs the realizations that are still missing, and writes and returns the result.

    `given` is the scenario as the user gave it, before its mode's own keys were applied.
    """
    began, progress, scenario = time.perf_counter(), Progress(job.folder), setup.scenario
    confirm_progress([setup], job, progress)
    write_drop(setup, job)
    with one_blas_thread(), ray_ready(job):
        execution = emulate([setup], job, progress, began, tabled_in_run(scenario))
    results = [progress.finished[0, r] for r in range(scenario.realizations)]
    summary = {**summary_of(setup, results), "execution": execution}
    tables = tables_of([({"mode": scenario.mode}, results)])
    result = Result(summary, given, folder=job.folder, **tables)
    write_result(result, marks_table([results]))
    write_logs([({"mode": scenario.mode}, setup)], job)
    clear_progress(job.folder)
    return result


def tabled_in_run(scenario: Scenario) -> Tabled:
    """Returns how many of a run's first realizations keep their tables."""
    realizations = min(_MAX_TABLED, _MAX_TABLED_PAIRS // scenario.pairs)
    return Tabled(realizations, realizations)


def _layout_as_given(setup: Setup) -> Layout:
    """Returns the first drop in the user's coordinates, so that it fits the scenario's BS again."""
    moved = any(first_bs_position_m(setup.scenario))
    return settled_layout(setup.scenario, setup.own_loss, 0) if moved else setup.first.layout


def write_drop(setup: Setup, job: Job) -> None:
    """Writes the first drop to layout.csv, with every path loss settled, for use as an input."""
    if job.folder:
        with one_blas_thread(), replacing(job.folder / "layout.csv") as draft:
            write_layout(_layout_as_given(setup), draft)
