"""This module holds the plug-ins that the built-in kernels call: a metric, and a mapping."""

from dataclasses import dataclass

from ...agents.side import Hooks, SchemeState
from ...jit.mistake import Mistake
from ...scenario.errors import InputError
from . import compiler
from .loading import Plugin, fault


@dataclass(frozen=True)
class PluginHooks(Hooks):
    """These are a user's metric and mapping. Each process compiles them for itself."""

    metric: Plugin | None
    mapping: Plugin | None
    mapping_start: tuple[float, ...]

    def __bool__(self) -> bool:
        return True

    def metric_address(self) -> int:
        return compiler.metric_address(self.metric)

    def mapping_addresses(self) -> tuple[int, int]:
        return compiler.mapping_addresses(self.mapping, self.mapping_start)

    def blame(self, error: Exception, states: list[SchemeState]) -> Exception:
        """Returns an InputError if a plug-in probably caused the error, and else the error."""
        suspects = [plugin for plugin in (self.mapping, self.metric) if plugin]
        if isinstance(error, Mistake):  # it names the file that raised it
            suspects = [plugin for plugin in suspects if plugin.name in error.args[2:]]
            if suspects:
                return fault(suspects[0], error)
        if (blamed := super().blame(error, states)) is not error:
            return blamed
        if suspects and isinstance(
            error, ArithmeticError | AssertionError | LookupError | ValueError
        ):
            return InputError(f"{' or '.join(plugin.name for plugin in suspects)}: {error!r}")
        return error
