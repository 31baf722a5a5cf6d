"""What every job has: options, plug-ins, a folder, and somebody watching."""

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
from ..store.folder import created


class Watch:
    """Hears how a job is going. This one says nothing."""

    def stage(self, text: str) -> None:
        """A step of unknown length has begun."""

    def slots(self, done: int, total: int) -> None:
        """Slots, counted over all realizations."""

    def snapshot(self, recent: Snapshot, demand_kbps: float) -> None:
        """The first running realization."""


@dataclass(frozen=True)
class Job:
    options: Options
    plugins: Plugins = field(default_factory=Plugins)
    folder: Path | None = None
    watch: Watch = field(default_factory=Watch)

    @property
    def threads(self) -> int:
        return int(self.options.threads or local_cpus())

    @contextlib.contextmanager
    def begun(self, name: str, scenarios: dict[str, Scenario], plan: Any = None) -> Iterator[None]:
        """Makes the folder, with all that `resume` needs."""
        options = {k: v for k, v in asdict(self.options).items() if k != "address"}
        options["checkpoint_seconds"] = min(options["checkpoint_seconds"], 1e12)
        facts = {"job": name, "plan": plan, "options": options, "plugins": self.plugins.describe()}
        with created(self.folder, scenarios, facts) if self.folder else contextlib.nullcontext():
            yield


def one_blas_thread() -> Any:
    """The optimum's matrices are small, and its sums must not depend on the number of cores."""
    return threadpool_limits(1, "blas")


@contextlib.contextmanager
def deferred_interrupts() -> Iterator[threading.Event]:
    """A first Ctrl-C or SIGTERM sets the event, and is raised at the end. A second one at once."""
    asked = threading.Event()

    def note(number: int, frame: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    main = threading.current_thread() is threading.main_thread()
    numbers = [
        n for n in (signal.SIGINT, signal.SIGTERM) if main and signal.getsignal(n) is not None
    ]
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if asked.is_set():
        raise KeyboardInterrupt


def as_path(out: str | os.PathLike[str] | None) -> Path | None:
    return None if out is None else Path(out).expanduser()
