"""This module defines what every job has: options, plug-ins, a folder and a progress observer."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ...engine.snapshot import Snapshot
from ...scenario.scenario import Scenario
from ...schemes.plugins.files import Plugins
from ..cluster.limits import local_cpus
from ..options import Options
from ..store.folder import create_folder

File = str | os.PathLike[str]


class ProgressObserver:
    """A ProgressObserver is told of a job's progress. This base class shows nothing."""

    def stage(self, text: str) -> None:
        """Reports that a step of unknown length, which `text` describes, has begun."""

    def slots(self, done: int, total: int) -> None:
        """Reports that `done` of `total` slots have been run, counted over all realizations."""

    def snapshot(self, recent: Snapshot, demand_kbps: float) -> None:
        """Reports the recent figures and the total demand of the first running realization."""


@dataclass(frozen=True)
class Job:
    """A Job holds everything that a command needs besides its scenario."""

    options: Options
    plugins: Plugins = field(default_factory=Plugins)
    folder: Path | None = None  # the run folder; without one, nothing is written
    observer: ProgressObserver = field(default_factory=ProgressObserver)

    @property
    def threads(self) -> int:
        """Returns the number of threads for the local engine: as given, or one for each CPU."""
        return int(self.options.threads or local_cpus())

    @contextlib.contextmanager
    def in_new_folder(
        self, name: str, scenarios: dict[str, Scenario], plan: Any = None
    ) -> Iterator[None]:
        """Creates the job's folder with all that `resume` needs, and locks it inside the block.

        `name` is the command, `scenarios` maps file names to scenarios, and `plan` is whatever else
        the command needs to resume. The cluster's address is not stored. For a job without a
        folder, this does nothing.
        """
        options = {k: v for k, v in asdict(self.options).items() if k != "address"}
        options["checkpoint_seconds"] = min(options["checkpoint_seconds"], 1e12)
        facts = {"job": name, "plan": plan, "options": options, "plugins": self.plugins.describe()}
        with (
            create_folder(self.folder, scenarios, facts)
            if self.folder
            else contextlib.nullcontext()
        ):
            yield


def one_blas_thread() -> Any:
    """Returns a context in which BLAS uses one thread.

    The optimum's matrices are small, and its sums must not depend on the number of cores.
    """
    return threadpool_limits(1, "blas")


@contextlib.contextmanager
def deferred_interrupts() -> Iterator[threading.Event]:
    """Defers a first Ctrl-C or SIGTERM to the end of the block, and yields an event that it sets.

    KeyboardInterrupt is raised when the block ends, or at once on a second signal.
    """
    interrupted = threading.Event()

    def on_signal(number: int, frame: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    main = threading.current_thread() is threading.main_thread()
    numbers = [
        n for n in (signal.SIGINT, signal.SIGTERM) if main and signal.getsignal(n) is not None
    ]
    before = {number: signal.signal(number, on_signal) for number in numbers}
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if interrupted.is_set():
        raise KeyboardInterrupt


def as_scenario(given: Scenario | File | None) -> Scenario:
    """Returns the given scenario, the one that a file or preset holds, or else the default one."""
    if given is None:
        return Scenario()
    return given if isinstance(given, Scenario) else Scenario.read(given)


def as_path(out: File | None) -> Path | None:
    """Returns `out` as a path with `~` expanded, or None if it is None."""
    return None if out is None else Path(out).expanduser()
