"""This module holds what the commands share: it turns flags into a job, and prints the result."""

import contextlib
import logging
import shlex
import sys
from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...scenario.errors import InputError, RunError
from ...scenario.scenario import Scenario
from ...scenario.text import parse_value, split_list, split_setting
from ...schemes.plugins.files import Plugins, read_plugins
from ..jobs.resources import check_resources
from ..options import Options
from .console import WarningHandler, console, plain
from .flags import Flags
from .reading import reading_as_bar, reading_as_text

if TYPE_CHECKING:
    from ..jobs.job import Job, ProgressObserver

# These scenario keys have flags of their own: --pairs 8 is short for --set pairs=8.
_SHORT_FORMS = ("mode", "pairs", "slots", "seed", "realizations")


def changes_from(flags: Flags) -> dict[str, Any]:
    """Returns the scenario keys that --set and its short forms change, with their parsed values."""
    settings = [split_setting(s, "--set", "demand.load=0.7") for s in flags.get("set") or ()]
    settings += [(name, flags[name]) for name in _SHORT_FORMS if flags.get(name) is not None]
    return {name: parse_value(text) for name, text in settings}


def scenario_from(flags: Flags) -> Scenario:
    """Returns the named scenario, or else the default one, with the flags' changes applied."""
    changes, source = changes_from(flags), flags.get("scenario")
    with reading_as_bar():
        return Scenario.read(source, changes) if source else Scenario().set(changes)


def values_from(text: str, flag: str) -> list[Any]:
    """Parses the comma-separated values of a flag, and raises InputError if there are none."""
    if not (values := [parse_value(item) for item in split_list(text)]):
        raise InputError(f"{flag} {text}: give values, with commas between them")
    return values


def modes_from(text: str | None) -> list[str] | None:
    """Returns the modes that --modes lists, or None if the flag was not given."""
    return None if text is None else values_from(text, "--modes")


def vary_from(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Returns the values that the --vary flags list for each key. A repeated key adds values."""
    vary: dict[str, list[Any]] = {}
    for text in texts:
        name, values = split_setting(text, "--vary", "cell.radius_m=500,1000")
        vary.setdefault(name, []).extend(values_from(values, "--vary"))
    return vary


def plugins_from(flags: Flags) -> Plugins:
    """Reads the files that --plugin names, and returns their plug-ins."""
    return read_plugins(flags.get("plugin") or (), flags.get("debug", False))


def options_from(flags: Flags) -> dict[str, Any]:
    """Returns the values of those fields of `Options` whose flags were given, by name."""
    given = {f.name: flags[f.name] for f in fields(Options) if flags.get(f.name) not in (None, [])}
    return given | ({"log": ",".join(given["log"])} if "log" in given else {})


@contextlib.contextmanager
def showing_progress(
    folder: Path | None = None, debug: bool = False
) -> Iterator["ProgressObserver"]:
    """Yields an observer that shows a job's progress, and prints warnings while the block runs.

    If the job is interrupted or fails, and `folder` holds it, the error gets a note that says how
    to resume. `debug` turns the live view off.
    """
    from .compiling import announcing_compilation
    from .live import progress_display

    errors = console(stderr=True)
    handler = WarningHandler(errors)
    logging.getLogger("d2demu").addHandler(handler)
    try:
        with (
            progress_display(errors, live=not debug) as observer,
            announcing_compilation(errors),
            reading_as_text(observer.stage),
        ):
            yield observer
    except (KeyboardInterrupt, RunError) as error:
        if folder and (folder / "d2demu.json").exists():
            error.add_note(f"To go on: d2demu resume {shlex.quote(str(folder))}")
        raise
    finally:
        logging.getLogger("d2demu").removeHandler(handler)


@contextlib.contextmanager
def job_from(
    flags: Flags, name: str, default_engine: str, to_fit: Scenario | None = None
) -> Iterator["Job"]:
    """Yields the `Job` that the flags describe for the command `name`, and shows its progress.

    If the scenario `to_fit` is given and is too large for this machine, it is refused before the
    slow imports.
    """
    options = Options(**options_from(flags)).checked(default_engine, flags.get("debug", False))
    if to_fit:
        check_resources(to_fit, options)
    plugins = plugins_from(flags)
    from ..jobs.job import Job
    from ..store.folder import fresh_folder

    with (
        contextlib.nullcontext(flags["out"]) if flags["out"] else fresh_folder(name) as folder,
        showing_progress(folder, plugins.debug) as observer,
    ):
        yield Job(options, plugins, folder, observer)


def show(flags: Flags, summary: Any, kind: str, folder: Path | None = None) -> None:
    """Prints a summary as JSON or as the page of the command `kind`, and says where it is saved."""
    from ..store.files import to_json

    if flags["json"]:
        sys.stdout.write(to_json(summary))
    else:
        from .pages import PAGES

        results = console()
        for part in PAGES[kind](summary):
            results.print(part)
    if folder:
        console(stderr=flags["json"]).print(plain(f"Saved in {folder}"), soft_wrap=True)
