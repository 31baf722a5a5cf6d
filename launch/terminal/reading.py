"""How far the reading of a long trace has come."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from ...scenario.traces.progress import reporting
from .console import console, plain

_PATIENCE_S = 0.5


def reading_told(say: Callable[[str], object]) -> contextlib.AbstractContextManager[None]:
    """In words, for each tenth of a file that takes a while."""
    began, tenths = time.monotonic(), 0

    def tell(name: str, done_bytes: int, total_bytes: int) -> None:
        nonlocal began, tenths
        if not done_bytes:  # each file has its own patience
            began = time.monotonic()
        before, tenths = tenths, 10 * done_bytes // max(total_bytes, 1)
        if tenths != before and time.monotonic() > began + _PATIENCE_S:
            say(f"Reading {name}: {10 * tenths}%")

    return reporting(tell)


@contextlib.contextmanager
def reading_shown() -> Iterator[None]:
    """As a bar, on a terminal."""
    errors = console(stderr=True)
    if not errors.is_terminal:
        with reading_told(lambda text: errors.print(plain(text))):
            yield
        return
    label = TextColumn("Reading {task.description}", markup=False)
    bar = Progress(
        label,
        BarColumn(20),
        DownloadColumn(),
        TimeRemainingColumn(),
        console=errors,
        transient=True,
    )

    def show(name: str, done_bytes: int, total_bytes: int) -> None:
        if not bar.tasks:
            bar.start()
            bar.add_task(name)
        bar.update(bar.task_ids[0], description=name, completed=done_bytes, total=total_bytes)

    try:
        with reporting(show):
            yield
    finally:
        if bar.tasks:
            bar.stop()
