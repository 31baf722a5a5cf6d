"""Says so when the kernels are being compiled, as a first run would otherwise seem to hang."""

import contextlib
from pathlib import Path

from numba.core import event
from rich.console import Console

from ...jit.backend.cache import cache_folder
from ...jit.backend.fma import lacks_fma
from .console import plain

_NO_FMA = (
    "This processor has no FMA instructions, so runs take about four times as long, with the same "
    "results. In a virtual machine, choose the host's CPU type; and leave NUMBA_CPU_NAME unset."
)


class _Notice(event.Listener):
    def __init__(self, errors: Console) -> None:
        self._errors, self._said = errors, False

    def on_start(self, begun: event.Event) -> None:
        kept_in = begun.data["dispatcher"].stats.cache_path  # None for what is not kept
        if not self._said and kept_in and Path(kept_in).is_relative_to(cache_folder()):
            self._said = True
            self._errors.print(plain("Compiling for this machine; later runs skip this.", "dim"))
            if lacks_fma(begun.data["dispatcher"].targetctx.codegen()):
                self._errors.print(plain(_NO_FMA, "dim"), soft_wrap=True)

    def on_end(self, ended: event.Event) -> None:
        pass


def compiling_told(errors: Console) -> contextlib.AbstractContextManager[object]:
    return event.install_listener("numba:compile", _Notice(errors))
