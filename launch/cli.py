"""The command line. Each command imports what it needs, so that help and errors come quickly."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from .errors import InputError, RunError
from .terminal import flags as f

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: d2demu compare --vary cell.radius_m=250,1000",
)


def _print_version(wanted: bool) -> None:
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


@app.command(epilog="Example: d2demu run --mode autonomous --pairs 8 --slots 10000")
def run(
    scenario: f.Source = None,
    settings: f.Settings = None,
    mode: f.Mode = None,
    pairs: f.Pairs = None,
    slots: f.Slots = None,
    seed: f.Seed = None,
    realizations: f.Realizations = None,
    plugins: f.Plugins = None,
    engine: f.Engine = None,
    actors: f.Actors = None,
    link: f.Link = None,
    address: f.Address = None,
    threads: f.Threads = None,
    realtime: f.Realtime = None,
    checkpoint_seconds: f.Checkpoints = None,
    stall_seconds: f.Stall = None,
    max_restarts: f.Restarts = None,
    out: f.Out = None,
    as_json: f.Json = False,
) -> None:
    """Emulate one mode, on Ray actors by default."""
    flags = dict(locals())
    from .terminal.commands import job_from, scenario_from, show

    chosen = scenario_from(flags)
    with job_from(flags, "run", "ray", chosen) as job:
        from .jobs.run import run

        result = run(chosen, job)
    show(flags, result.summary, "run", result.folder)


@app.command(epilog="Example: d2demu compare --vary cell.radius_m=250,500,1000")
def compare(
    scenario: f.Source = None,
    modes: f.Modes = None,
    vary: f.Vary = None,
    settings: f.Settings = None,
    pairs: f.Pairs = None,
    slots: f.Slots = None,
    seed: f.Seed = None,
    realizations: f.Realizations = None,
    plugins: f.Plugins = None,
    engine: f.Engine = None,
    actors: f.Actors = None,
    link: f.Link = None,
    address: f.Address = None,
    threads: f.Threads = None,
    realtime: f.Realtime = None,
    checkpoint_seconds: f.Checkpoints = None,
    stall_seconds: f.Stall = None,
    max_restarts: f.Restarts = None,
    out: f.Out = None,
    as_json: f.Json = False,
) -> None:
    """Compare modes on the same drops and fading.

    It takes 20 realizations unless told, on the local engine. With --engine ray they are Ray
    tasks, or run on actors if --actors is given too.
    """
    flags = dict(locals())
    from .terminal.commands import job_from, modes_from, scenario_from, show, vary_from

    chosen, varied = scenario_from(flags), vary_from(vary or ())
    with job_from(flags, "compare", "local") as job:
        from .jobs.compare import compare

        result = compare(chosen, modes_from(modes), varied, job)
    show(flags, result.summary, "compare", result.folder)


@app.command(epilog="Example: d2demu scale --pairs 100,5000 --actors 1,2")
def scale(
    scenario: f.Source = None,
    pair_counts: f.PairCounts = None,
    actor_counts: f.ActorCounts = None,
    modes: f.Modes = None,
    settings: f.Settings = None,
    mode: f.Mode = None,
    slots: f.Slots = None,
    seed: f.Seed = None,
    realizations: f.Realizations = None,
    plugins: f.Plugins = None,
    seconds: f.Seconds = 3,
    engine: f.Engine = None,
    link: f.Link = None,
    address: f.Address = None,
    threads: f.Threads = None,
    realtime: f.Realtime = None,
    stall_seconds: f.Stall = None,
    max_restarts: f.Restarts = None,
    out: f.Out = None,
    as_json: f.Json = False,
) -> None:
    """Time the Ray actors over numbers of pairs and actors."""
    flags = dict(locals())
    from .terminal.commands import job_from, modes_from, scenario_from, show, values_from

    chosen = scenario_from(flags)
    usual = str(chosen.pairs) if chosen.cell.layout else "100,1000,10000"
    counts = values_from(pair_counts or usual, "--pairs")
    actors = values_from(actor_counts or "1,2,4", "--actors")
    with job_from(flags, "scale", "ray") as job:
        from .jobs.scale import scale

        result = scale(chosen, counts, actors, modes_from(modes or mode), seconds, job)
    show(flags, result.summary, "scale", result.folder)


@app.command(epilog="Example: d2demu check --set demand.load=0.9")
def check(
    scenario: f.Source = None,
    settings: f.Settings = None,
    mode: f.Mode = None,
    pairs: f.Pairs = None,
    slots: f.Slots = None,
    seed: f.Seed = None,
    realizations: f.Realizations = None,
    plugins: f.Plugins = None,
    as_json: f.Json = False,
) -> None:
    """Validate a scenario, and find the least power that it needs."""
    flags = dict(locals())
    from .engine.plugins import read_plugins
    from .terminal.commands import scenario_from, show

    chosen = scenario_from(flags)
    from .jobs.check import check

    show(flags, check(chosen, read_plugins(plugins or ())), "check")


@app.command(epilog="Example: d2demu paper --out runs/paper")
def paper(
    full: Annotated[
        bool, typer.Option("--full", help="The paper's size: 100 drops of a million slots.")
    ] = False,
    settings: f.Settings = None,
    pairs: f.Pairs = None,
    slots: f.Slots = None,
    seed: f.Seed = None,
    realizations: f.Realizations = None,
    engine: f.Engine = None,
    address: f.Address = None,
    threads: f.Threads = None,
    out: f.Out = None,
    as_json: f.Json = False,
) -> None:
    """Redraw the paper's figures, and judge its claims.

    The experiment runs twice: as printed, and with our defaults. Settings apply to both.
    """
    flags = dict(locals())
    from .terminal.commands import changes_from, job_from, scenario_from, show

    scenario_from(flags)  # refuses a bad key before the slow imports
    with job_from(flags, "paper", "local") as job:
        from .jobs.paper import paper
        from .terminal.claims import announce

        result = paper(changes_from(flags), full, job, announce)
    show(flags, result.summary, "paper", result.folder)


@app.command(epilog="Example: d2demu resume runs/first --engine local")
def resume(
    folder: f.Folder,
    plugins: f.Plugins = None,
    engine: f.Engine = None,
    actors: f.Actors = None,
    link: f.Link = None,
    address: f.Address = None,
    threads: f.Threads = None,
    realtime: f.Realtime = None,
    checkpoint_seconds: f.Checkpoints = None,
    stall_seconds: f.Stall = None,
    max_restarts: f.Restarts = None,
    as_json: f.Json = False,
) -> None:
    """Finish a job that was cut short, or print a finished one."""
    flags = dict(locals())
    from .engine.plugins import read_plugins
    from .store.folder import read_manifest
    from .terminal.commands import options_from, show, watched

    kind = read_manifest(folder)["job"]
    with watched(folder) as watch:
        from .jobs.resume import resume

        result = resume(folder, options_from(flags), read_plugins(plugins or ()), watch)
    show(flags, result.summary, kind, folder)


@app.command(epilog="Example: d2demu report runs/first --figures")
def report(
    folder: f.Folder,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="DIR/report.html by default.")
    ] = None,
    points: Annotated[
        list[int] | None,
        typer.Option(
            "--point", metavar="N", help="Of a sweep, to draw in detail; else its ends. Repeatable."
        ),
    ] = None,
    figures: Annotated[
        bool, typer.Option("--figures", help="Also save each plot as PNG and PDF, beside the page.")
    ] = False,
    as_json: f.Json = False,
) -> None:
    """Draw a finished job as one self-contained HTML page."""
    flags = dict(locals())
    from .jobs.report import report
    from .terminal.commands import show

    show(flags, report(folder, out, points or (), figures), "report")


@app.command(epilog="Example: d2demu explain runs/first --slot 1234")
def explain(
    folder: f.Folder,
    slot: Annotated[int, typer.Option(metavar="T", help="Counted from 0.")],
    realization: Annotated[int, typer.Option(metavar="N", help="Counted from 0.")] = 0,
    mode: Annotated[str | None, typer.Option("--mode", help="In a comparison.")] = None,
    point: Annotated[int, typer.Option(metavar="N", help="In a comparison with --vary.")] = 0,
    plugins: f.Plugins = None,
    as_json: f.Json = False,
) -> None:
    """Replay one slot: who asked, who heard what, who sent, and why."""
    flags = dict(locals())
    from .engine.plugins import read_plugins
    from .jobs.explain import chosen_scenario, explain
    from .terminal.commands import show, watched

    with watched() as watch:
        used = read_plugins(plugins or ())
        facts = explain(chosen_scenario(folder, used, mode, point), used, realization, slot, watch)
    show(flags, facts, "explain")


@app.command(epilog="Example: d2demu init hidden-pairs > mine.toml")
def init(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[PRESET]", help="paper, hidden-pairs, bs-outage, vehicles, selfish or dense."
        ),
    ] = None,
) -> None:
    """Print a commented scenario file."""
    from .scenario.text import template

    sys.stdout.write(template(scenario))


def _fail(label: str, error: BaseException, status: int) -> int:
    from .terminal.console import console, plain

    errors = console(stderr=True)
    errors.print(plain(label, "bold red") + plain(error), soft_wrap=True)
    for note in getattr(error, "__notes__", ()):
        errors.print(plain(note), soft_wrap=True)
    return status


def dispatch() -> int:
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
        return _fail("Interrupted.", error, 130)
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
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(dispatch())
