"""What the commands share: from flags to a scenario and a job, and from a result to the screen."""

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
from .console import Warnings, console, plain
from .flags import Flags
from .reading import reading_shown, reading_told

if TYPE_CHECKING:
    from ..jobs.job import Job, Watch

_SHORT_FORMS = ("mode", "pairs", "slots", "seed", "realizations")


def changes_from(flags: Flags) -> dict[str, Any]:
    settings = [split_setting(s, "--set", "demand.load=0.7") for s in flags.get("set") or ()]
    settings += [(name, flags[name]) for name in _SHORT_FORMS if flags.get(name) is not None]
    return {name: parse_value(text) for name, text in settings}


def scenario_from(flags: Flags) -> Scenario:
    changes, source = changes_from(flags), flags.get("scenario")
    with reading_shown():
        return Scenario.read(source, changes) if source else Scenario().set(changes)


def values_from(text: str, flag: str) -> list[Any]:
    if not (values := [parse_value(item) for item in split_list(text)]):
        raise InputError(f"{flag} {text}: give values, with commas between them")
    return values


def modes_from(text: str | None) -> list[str] | None:
    return None if text is None else values_from(text, "--modes")


def vary_from(texts: Iterable[str]) -> dict[str, list[Any]]:
    vary: dict[str, list[Any]] = {}
    for text in texts:
        name, values = split_setting(text, "--vary", "cell.radius_m=500,1000")
        vary.setdefault(name, []).extend(values_from(values, "--vary"))
    return vary


def plugins_from(flags: Flags) -> Plugins:
    return read_plugins(flags.get("plugin") or (), flags.get("debug", False))


def options_from(flags: Flags) -> dict[str, Any]:
    """Those that were given."""
    return {f.name: flags[f.name] for f in fields(Options) if flags.get(f.name) is not None}


@contextlib.contextmanager
def watched(folder: Path | None = None, debug: bool = False) -> Iterator["Watch"]:
    """Shows progress and warnings. If the job is cut short, says how to go on."""
    from .compiling import compiling_told
    from .live import watching

    errors = console(stderr=True)
    handler = Warnings(errors)
    logging.getLogger("d2demu").addHandler(handler)
    try:
        with (
            watching(errors, live=not debug) as watch,
            compiling_told(errors),
            reading_told(watch.stage),
        ):
            yield watch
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
    options = Options(**options_from(flags)).checked(default_engine, flags.get("debug", False))
    if to_fit:
        check_resources(to_fit, options)
    plugins = plugins_from(flags)
    from ..jobs.job import Job
    from ..store.folder import fresh_path

    folder = flags["out"] or fresh_path(name)
    with watched(None if name == "scale" else folder, plugins.debug) as watch:
        yield Job(options, plugins, folder, watch)


def show(flags: Flags, summary: Any, kind: str, folder: Path | None = None) -> None:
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
