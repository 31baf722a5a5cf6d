"""This module shows how much of a long input file, such as a trace, has been read."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from ...scenario.traces.progress import reporting
from .console import console, plain

_SILENT_S = 0.5  # a file that is read within this time gets no line of text


def reading_as_text(say: Callable[[str], object]) -> contextlib.AbstractContextManager[None]:
    """Returns a context in which `say` gets a line per tenth of a file that is slow to read."""
    began, tenths = time.monotonic(), 0

    def tell(name: str, done_bytes: int, total_bytes: int) -> None:
        nonlocal began, tenths
        if not done_bytes:  # a new file begins, and is timed by itself
            began = time.monotonic()
        before, tenths = tenths, 10 * done_bytes // max(total_bytes, 1)
        if tenths != before and time.monotonic() > began + _SILENT_S:
            say(f"Reading {name}: {10 * tenths}%")

    return reporting(tell)


@contextlib.contextmanager
def reading_as_bar() -> Iterator[None]:
    """Shows the reading of files inside the block as a bar, or as lines if there is no terminal."""
    errors = console(stderr=True)
    if not errors.is_terminal:
        with reading_as_text(lambda text: errors.print(plain(text))):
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
