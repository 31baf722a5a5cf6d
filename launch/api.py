"""This module defines `run`, `compare` and `check`, the functions of the Python interface."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..scenario.scenario import Scenario
from ..schemes.plugins.files import read_plugins
from .jobs import check as checking
from .jobs import compare as comparing
from .jobs import run as running
from .jobs.job import Job, as_path
from .options import Options
from .store.result import Result

File = str | os.PathLike[str]


def run(
    scenario: Scenario | File | None = None,
    *,
    engine: str | None = None,
    actors: int | str = Options.actors,
    shards: int | str = Options.shards,
    link: str = Options.link,
    address: str | None = None,
    threads: int | None = None,
    realtime: bool = False,
    checkpoint_seconds: float = Options.checkpoint_seconds,
    stall_seconds: float = Options.stall_seconds,
    max_restarts: int = Options.max_restarts,
    plugins: Iterable[File] = (),
    debug: bool = False,
    log: str | Sequence[str] = (),
    out: File | None = None,
) -> Result:
    """Emulates one mode and returns its result. It runs on Ray actors unless `engine` is "local".

    `scenario` may be a TOML file or a preset's name. The options are those of `d2demu run`, and
    nothing is written without `out`. If Ray is already running, it is used and left running.
    """
    options = Options(
        engine=engine,
        actors=actors,
        shards=shards,
        link=link,
        address=address,
        threads=threads,
        realtime=realtime,
        checkpoint_seconds=checkpoint_seconds,
        stall_seconds=stall_seconds,
        max_restarts=max_restarts,
        log=_comma_separated(log),
    )
    job = Job(options.checked("ray", debug), read_plugins(plugins, debug), as_path(out))
    return running.run(_as_scenario(scenario), job)


def compare(
    scenario: Scenario | File | None = None,
    *,
    modes: Sequence[str] | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    tune: bool = False,
    sensitivity: bool = False,
    engine: str | None = None,
    address: str | None = None,
    threads: int | None = None,
    stall_seconds: float = Options.stall_seconds,
    max_restarts: int = Options.max_restarts,
    plugins: Iterable[File] = (),
    debug: bool = False,
    log: str | Sequence[str] = (),
    out: File | None = None,
) -> Result:
    """Runs the modes on the same drops and fading, at every combination of the values in `vary`.

    Unless `modes` names them, the modes are bs-assisted, autonomous and the schemes among the
    plug-ins. The comparison takes 20 realizations unless the scenario sets a number. Each
    difference is taken from the first mode. With `tune`, it first finds the settings that give each
    mode its least transmit power, on other drops. With `sensitivity`, it repeats the comparison
    with each modelling assumption changed in turn.
    """
    options = Options(
        engine,
        address=address,
        threads=threads,
        stall_seconds=stall_seconds,
        max_restarts=max_restarts,
        log=_comma_separated(log),
    )
    job = Job(options.checked("local", debug), read_plugins(plugins, debug), as_path(out))
    listed = modes.split(",") if isinstance(modes, str) else modes
    return comparing.compare(_as_scenario(scenario), listed, vary or {}, job, tune, sensitivity)


def check(
    scenario: Scenario | File | None = None,
    *,
    plugins: Iterable[File] = (),
    slot: int | None = None,
) -> dict[str, Any]:
    """Returns whether the first drop's demand can be met, and the least power that it needs.

    The dictionary is what `d2demu check --json` prints. With `slot`, it describes the pairs that
    are present in that slot.
    """
    return checking.check(_as_scenario(scenario), read_plugins(plugins), slot)


def _as_scenario(given: Scenario | File | None) -> Scenario:
    """Returns the given scenario, the one that a file or preset holds, or else the default one."""
    if given is None:
        return Scenario()
    return given if isinstance(given, Scenario) else Scenario.read(given)


def _comma_separated(names: str | Sequence[str]) -> str:
    return names if isinstance(names, str) else ",".join(names)
