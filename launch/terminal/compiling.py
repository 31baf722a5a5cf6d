"""This module announces compilation, as a first run would otherwise seem to hang."""

import contextlib
from typing import Any

from rich.console import Console

from ...jit.backend.compile_events import on_cache_miss
from ...jit.backend.fma import lacks_fma
from .console import plain

_NO_FMA = (
    "This processor has no FMA instructions, so runs take about four times as long, with the same "
    "results. In a virtual machine, choose the host's CPU type; and leave NUMBA_CPU_NAME unset."
)


def announcing_compilation(errors: Console) -> contextlib.AbstractContextManager[object]:
    """Returns a context that prints a notice on `errors` when the first kernel is compiled.

    The notice also warns of a processor that lacks FMA instructions.
    """
    printed = False

    def print_once(codegen: Any) -> None:
        nonlocal printed
        if not printed:
            printed = True
            errors.print(plain("Compiling for this machine; later runs skip this.", "dim"))
            if lacks_fma(codegen):
                errors.print(plain(_NO_FMA, "dim"), soft_wrap=True)

    return on_cache_miss(print_once)
