"""Our changes to Numba's pipeline. Above all, a function that is only linked gets no machine code.

Numba optimises each function together with all that it calls, and generates code for the lot, at
every level of a call tree. Here that is done once, at the root, which halves a compilation.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler, ir, typed_passes, types
from numba.core.compiler_machinery import FunctionPass, register_pass

_Library: Any = codegen.JITCodeLibrary
_Pass: Any = FunctionPass
_Compiler: Any = compiler.Compiler


class _Fragment(_Library):  # type: ignore[misc]
    """A code library that is only linked into others, and never reaches the execution engine."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, env: None)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:  # or its constants are loaded where it is not called
            ours = function.name.startswith("_ZN") and not function.is_declaration
            if ours and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


@register_pass(mutates_CFG=False, analysis_only=False)
class _IndexFromStart(_Pass):  # type: ignore[misc]
    """A pass that makes every array index unsigned.

    No kernel counts an index from the end, and allowing for that slows every loop.
    """

    _name = "d2demu_index_from_start"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for node, call in list(state.calltypes.items()):
            if isinstance(node, ir.SetItem) or getattr(node, "op", None) == "getitem":
                items, index, *value = call.args
                if isinstance(items, types.Array) and isinstance(index, types.Integer):
                    del state.calltypes[node]
                    state.calltypes[node] = call.replace(args=(items, types.uint64, *value))
        return True


class Lean(_Compiler):  # type: ignore[misc]
    """The `pipeline_class` of every kernel."""

    def define_pipelines(self) -> Any:
        (passes,) = super().define_pipelines()
        passes.add_pass_after(_IndexFromStart, typed_passes.NopythonRewrites)
        passes.finalize()
        return [passes]


class LinkOnly(_Compiler):  # type: ignore[misc]
    """The `pipeline_class` of a function that is only linked into its callers."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Fragment(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class LeanLinkOnly(Lean, LinkOnly):
    """The `pipeline_class` of a function that is only linked into our own kernels."""


def adopt_environments(compiled: Any) -> None:
    """Registers the Numba environments of the linked-in functions, which `print` needs."""
    for environment in compiled._find_referenced_environments():
        compiled.library.codegen.set_env(environment.env_name, environment)
