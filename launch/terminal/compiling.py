"""Says so when the kernels are being compiled, as a first run would otherwise seem to hang."""

import contextlib
from pathlib import Path

from numba.core import event
from rich.console import Console

from ...jit.compiled import cache_folder
from .console import plain


class _Notice(event.Listener):
    def __init__(self, errors: Console) -> None:
        self._errors, self._said = errors, False

    def on_start(self, begun: event.Event) -> None:
        kept_in = begun.data["dispatcher"].stats.cache_path  # None for what is not kept
        if not self._said and kept_in and Path(kept_in).is_relative_to(cache_folder()):
            self._said = True
            self._errors.print(plain("Compiling for this machine; later runs skip this.", "dim"))

    def on_end(self, ended: event.Event) -> None:
        pass


def compiling_told(errors: Console) -> contextlib.AbstractContextManager[object]:
    return event.install_listener("numba:compile", _Notice(errors))
