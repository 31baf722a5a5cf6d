"""This module defines the functions of the Python interface."""

import contextlib
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..scenario.scenario import Scenario
from ..schemes.plugins.files import Given, read_plugins
from .cluster import session
from .jobs import check as checking
from .jobs import compare as comparing
from .jobs import run as running
from .jobs.job import File, Job, as_path, as_scenario
from .options import Options
from .store.result import Result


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
    plugins: Iterable[Given] = (),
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
    return _keeping_logs(partial(running.run, as_scenario(scenario)), job)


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
    plugins: Iterable[Given] = (),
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
    base = as_scenario(scenario)
    return _keeping_logs(
        lambda job: comparing.compare(base, listed, vary or {}, job, tune, sensitivity), job
    )


def check(
    scenario: Scenario | File | None = None,
    *,
    plugins: Iterable[Given] = (),
    slot: int | None = None,
) -> dict[str, Any]:
    """Returns whether the first drop's demand can be met, and the least power that it needs.

    The dictionary is what `d2demu check --json` prints. With `slot`, it describes the pairs that
    are present in that slot.
    """
    return checking.check(as_scenario(scenario), read_plugins(plugins), slot)


def parallel_env(
    scenario: Scenario | File | None = None,
    *,
    reward: Callable[[Any, Any], Any] | None = None,
    headroom_db: Sequence[float] = (0,),
    overhears: bool = False,
    plugins: Iterable[Given] = (),
) -> Any:
    """Returns the scenario as a PettingZoo `ParallelEnv`, in which each pair is an agent.

    An agent observes its own `features`. Its action is 0 for silence, or k to send at its best rate
    with `headroom_db[k - 1]` more power than that needs. `reward(seen, got)` takes the arrays of
    `Simulation`; by default it is price times rate delivered, less power, in mW.
    """
    try:
        from .environment import Environment
    except ModuleNotFoundError as error:
        raise ImportError(
            f"parallel_env needs {error.name}; install it with: pip install 'd2demu[learn]'"
        ) from None
    return Environment(as_scenario(scenario), reward, headroom_db, overhears, plugins)


@contextlib.contextmanager
def private_cluster() -> Iterator[None]:
    """Inside the block, Ray runs on this machine, and contacts no other. Enter it before Ray loads.

    It is the cluster that `run` starts for itself. Several jobs, or RLlib, can share it.
    """
    with session.cluster(None):
        yield


def _keeping_logs(do_job: Callable[[Job], Result], job: Job) -> Result:
    """Does a job. If it has logs and no folder, they pass through a temporary one into memory."""
    if job.folder or not job.options.logs:
        return do_job(job)
    with tempfile.TemporaryDirectory(prefix="d2demu-") as temporary:
        result = do_job(replace(job, folder=Path(temporary)))
        logs = {name: getattr(result, name) for name in job.options.logs}
    return replace(result, folder=None, _logs=logs)


def _comma_separated(names: str | Sequence[str]) -> str:
    return names if isinstance(names, str) else ",".join(names)
