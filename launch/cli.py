"""This module defines the `d2demu` command line.

Each command imports what it needs only when it runs, so that help and errors come quickly. A
command's docstring is its --help text.
"""

import os
import sys
from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

from ..scenario.errors import InputError, RunError
from . import NEEDS_WSL
from .terminal import flags as f
from .terminal import interrupts
from .terminal.flags import Flags

Command = Callable[[Flags], None]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: d2demu compare --vary cell.radius_m=250,1000",
)


def _print_version(wanted: bool) -> None:
    """Prints d2demu's version and exits, if --version was given."""
    if wanted:
        from importlib.metadata import version

        print(f"d2demu {version('d2demu')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Emulates device-to-device scheduling with limited feedback, on Ray actors."""


def _command(example: str, *parameters: Parameter) -> Callable[[Command], Command]:
    """Returns a decorator that registers a function as a command with these parameters.

    The function receives their values, by name, in one mapping. `example` holds the arguments of
    the example that ends the command's help.
    """

    def register(function: Command) -> Command:
        def call(**flags: Any) -> None:
            function(flags)

        call.__name__, call.__doc__ = function.__name__, function.__doc__
        call.__annotations__ = {each.name: each.annotation for each in parameters}
        call.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        app.command(epilog=f"Example: d2demu {function.__name__} {example}")(call)
        return function

    return register


@_command(
    "--mode autonomous --pairs 8 --slots 10000",
    *(f.SCENARIO, f.SET, f.MODE, f.PAIRS, *f.SAMPLE, f.PLUGIN, f.DEBUG, *f.OPTIONS, f.OUT, f.JSON),
)
def run(flags: Flags) -> None:
    """Emulate one mode, on Ray actors by default."""
    from .terminal.commands import job_from, scenario_from, show

    scenario = scenario_from(flags)
    with job_from(flags, "run", "ray", scenario) as job:
        from .jobs.run import run

        result = run(scenario, job)
    show(flags, result.summary, "run", result.folder)


@_command(
    "--vary cell.radius_m=250,500,1000",
    *(f.SCENARIO, f.MODES, f.VARY, f.TUNE, f.SENSITIVITY, f.SET, f.PAIRS, *f.SAMPLE, f.PLUGIN),
    *(f.DEBUG, *f.OPTIONS, f.OUT, f.JSON),
)
def compare(flags: Flags) -> None:
    """Compare modes on the same drops and fading.

    It takes 20 realizations unless told, on the local engine. With --engine ray they are Ray
    tasks, or run on actors if --actors is given too.
    """
    from .terminal.commands import job_from, modes_from, scenario_from, show, vary_from

    scenario, varied = scenario_from(flags), vary_from(flags["vary"] or ())
    with job_from(flags, "compare", "local") as job:
        from .jobs.compare import compare

        modes = modes_from(flags["modes"])
        result = compare(scenario, modes, varied, job, flags["tune"], flags["sensitivity"])
    show(flags, result.summary, "compare", result.folder)


@_command(
    "--pairs 100,5000 --actors 1,2",
    *(f.SCENARIO, *f.COUNTS, f.MODES, f.SET, f.MODE, *f.SAMPLE, f.PLUGIN, f.SECONDS),
    *(f.ENGINE, f.LINK, *f.RESOURCES, f.REALTIME, *f.FAULTS, f.OUT, f.JSON),
)
def scale(flags: Flags) -> None:
    """Time the Ray actors over numbers of pairs, cells, actors and shards."""
    from .terminal.commands import job_from, modes_from, scenario_from, show, values_from

    scenario, modes = scenario_from(flags), modes_from(flags["modes"] or flags["mode"])
    fixed = scenario.cell.layout or scenario.mobility.trace or scenario.network.cells > 1
    default_pairs = str(scenario.pairs) if fixed else "100,1000,10000"
    defaults = {
        "pairs": None if flags["cell_counts"] else default_pairs,
        "cells": None,
        "actors": "1" if flags["shard_counts"] else "1,2,4",
        "shards": "1",
    }
    lists = {name: flags[f"{name[:-1]}_counts"] or text for name, text in defaults.items()}
    grid = [values_from(text, f"--{name}") if text else [] for name, text in lists.items()]
    with job_from(flags, "scale", "ray") as job:
        from .jobs.scale import Grid, scale

        result = scale(scenario, Grid(*grid), modes, flags["seconds"], job)
    show(flags, result.summary, "scale", result.folder)


@_command(
    "--set demand.load=0.9", f.SCENARIO, f.SET, f.MODE, f.PAIRS, *f.SAMPLE, f.PLUGIN, f.SLOT, f.JSON
)
def check(flags: Flags) -> None:
    """Validate a scenario, and find the least power that it needs."""
    from .terminal.commands import plugins_from, scenario_from, show

    scenario = scenario_from(flags)
    from .jobs.check import check

    show(flags, check(scenario, plugins_from(flags), flags["slot"]), "check")


@_command(
    "--out runs/paper",
    *(f.FULL, f.SET, f.PAIRS, *f.SAMPLE, f.ENGINE, *f.RESOURCES, *f.FAULTS, f.OUT, f.JSON),
)
def paper(flags: Flags) -> None:
    """Redraw the paper's figures, and judge its claims.

    The experiment runs twice: as printed, and with our defaults. Settings apply to both.
    """
    from .terminal.commands import changes_from, job_from, scenario_from, show

    scenario_from(flags)  # refuses a bad key before the slow imports
    with job_from(flags, "paper", "local") as job:
        from .jobs.paper import paper
        from .terminal.claims import print_time_estimate

        result = paper(changes_from(flags), flags["full"], job, print_time_estimate)
    show(flags, result.summary, "paper", result.folder)


@_command("runs/first --engine local", f.FOLDER, f.PLUGIN, f.DEBUG, *f.OPTIONS, f.JSON)
def resume(flags: Flags) -> None:
    """Finish a job that was cut short, or print a finished one."""
    from .store.folder import read_manifest
    from .terminal.commands import options_from, plugins_from, show, showing_progress

    folder = flags["folder"]
    kind = read_manifest(folder)["job"]
    with showing_progress(folder, flags["debug"]) as observer:
        from .jobs.resume import resume

        result = resume(folder, options_from(flags), plugins_from(flags), observer)
    from .store.migrate import for_display

    show(flags, (result if flags["json"] else for_display(result)).summary, kind, folder)


@_command("runs/first --figures", f.FOLDER, *f.REPORT, f.JSON)
def report(flags: Flags) -> None:
    """Draw a finished job as one self-contained HTML page."""
    from .jobs.report import report
    from .terminal.commands import show

    written = report(flags["folder"], flags["out"], flags["point"] or (), flags["figures"])
    show(flags, written, "report")


@_command(
    "runs/first --slot 1234",
    *(f.FOLDER, f.ONE_SLOT, *f.SELECTION, f.ONE_MODE, f.CELL, f.PLUGIN, f.DEBUG, f.JSON),
)
def explain(flags: Flags) -> None:
    """Tell one slot: who asked, who heard what, who sent, and why."""
    from .jobs.explain import chosen_runs, explain
    from .terminal.commands import plugins_from, show, showing_progress

    with showing_progress(debug=flags["debug"]) as observer:
        plugins, modes = plugins_from(flags), flags["mode"] and [flags["mode"]]
        (run,) = chosen_runs(flags["folder"], plugins, modes, flags["point"], 1)
        facts = explain(
            run, flags["realization"], flags["slot"], observer, flags["subband"], flags["cell"]
        )
    show(flags, facts, "explain")


@_command(
    "runs/first --slot 5000",
    *(f.FOLDER, *f.REPLAY_RANGE, *f.SELECTION, f.REPLAY_MODES, f.PLUGIN, f.JSON),
)
def replay(flags: Flags) -> None:
    """Write a page that plays a stretch of a run, on a map."""
    from .jobs.replay import Stretch, replay
    from .terminal.commands import modes_from, plugins_from, show, showing_progress

    stretch = Stretch(*(flags[name] for name in Stretch._fields))
    with showing_progress() as observer:
        modes = modes_from(flags["modes"])
        written = replay(
            flags["folder"], flags["out"], plugins_from(flags), modes, stretch, observer
        )
    show(flags, written, "replay")


@_command("hidden-pairs > mine.toml", f.PRESET, f.SCHEME, f.FROM_SCHEME)
def init(flags: Flags) -> None:
    """Print a commented scenario file, or a scheme to start from."""
    if flags["from_scheme"] is not None and not flags["scheme"]:
        raise InputError("--from names a scheme to print, so add --scheme")
    if flags["scheme"] and flags["preset"]:
        raise InputError(f"--scheme prints a scheme, and {flags['preset']} is a scenario; give one")
    if flags["scheme"]:
        from ..schemes.printing import scheme_text

        sys.stdout.write(scheme_text(flags["from_scheme"]))
    else:
        from ..scenario.text import template

        sys.stdout.write(template(flags["preset"]))


def _fail(label: str, error: BaseException, status: int) -> int:
    """Prints an error and its notes to standard error, and returns `status`."""
    from .terminal.console import console, plain

    errors = console(stderr=True)
    errors.print(plain(label, "bold red") + plain(error), soft_wrap=True)
    for note in getattr(error, "__notes__", ()):
        errors.print(plain(note), soft_wrap=True)
    return status


def dispatch() -> int:
    """Runs the command that `sys.argv` names, and returns its exit status.

    The status is 0 for success, 1 for a failed run, 2 for bad input and 130 for an interruption.
    """
    command = typer.main.get_command(app)
    try:
        with command.make_context("d2demu", sys.argv[1:] or ["--help"]) as context:
            command.invoke(context)
    except typer.Exit as done:
        return done.exit_code
    except InputError as error:
        return _fail("Error: ", error, 2)
    except RunError as error:
        return _fail("Failed: ", error, 1)
    except KeyboardInterrupt as error:
        return _fail("Interrupted.", error, interrupts.STATUS)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail("Failed: ", error, 1)
    except MemoryError:
        return _fail("Failed: ", RunError("out of memory; use fewer pairs or --threads"), 1)
    except Exception as error:
        if not hasattr(error, "show"):  # Typer's own usage errors have it
            raise
        error.show()
        return 2
    return 0


def main() -> None:
    """Runs d2demu as a program, in which SIGTERM acts like Ctrl-C, and exits with its status."""
    if sys.platform == "win32":
        sys.exit(f"Error: {NEEDS_WSL}")
    interrupts.install()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    interrupts.leave(dispatch())
