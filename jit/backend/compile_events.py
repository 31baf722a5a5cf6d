"""A way to be told when Numba starts to compile a function that our cache will keep."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from numba.core import event

from .cache import cache_folder


class _Listener(event.Listener):
    def __init__(self, callback: Callable[[Any], None]) -> None:
        self._callback = callback

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        cache_path = dispatcher.stats.cache_path  # None for a function that is not cached
        if cache_path and Path(cache_path).is_relative_to(cache_folder()):
            self._callback(dispatcher.targetctx.codegen())

    def on_end(self, ended: event.Event) -> None:
        pass


def on_cache_miss(callback: Callable[[Any], None]) -> AbstractContextManager[object]:
    """Returns a context in which `callback` is called before each such compilation.

    The callback gets Numba's code generator, which describes the target processor.
    """
    return event.install_listener("numba:compile", _Listener(callback))
