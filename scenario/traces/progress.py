"""This module tells an optional callback how much of a file has been read."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Callback = Callable[[str, int, int], object]

_INTERVAL_S = 0.2
_listener: ContextVar[Callback | None] = ContextVar("listener", default=None)


@contextmanager
def reporting(callback: Callback) -> Iterator[None]:
    """Reports the progress of the files that this thread reads inside the `with` block.

    Each report is a call of `callback(name, done_bytes, total_bytes)`.
    """
    token = _listener.set(callback)
    try:
        yield
    finally:
        _listener.reset(token)


class Meter:
    """A meter reports one file's progress: its start, a few points a second, and its end once."""

    def __init__(self, name: str, total_bytes: int) -> None:
        self._name, self._total_bytes = name, total_bytes
        self._callback = _listener.get()
        self._due_s = -math.inf

    def show(self, done_bytes: int) -> None:
        """Reports that `done_bytes` have been read, if a report is due or the file is finished."""
        now_s, finished = time.monotonic(), done_bytes >= self._total_bytes
        if self._callback and (finished or now_s >= self._due_s):
            self._callback(self._name, min(done_bytes, self._total_bytes), self._total_bytes)
            self._due_s = now_s + _INTERVAL_S
        if finished:
            self._callback = None
