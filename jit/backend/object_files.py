"""Loading object files with LLVM alone. Light actors import this, so it must not import Numba."""

from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm


def describe_processor() -> str:
    """Returns llvmlite's version, and this processor's target triple, name and features."""
    triple, name = llvm.get_process_triple(), llvm.get_host_cpu_name()
    return f"{llvmlite.__version__} {triple} {name} {llvm.get_host_cpu_features().flatten()}"


def load_function(object_file: bytes, symbol: str) -> int:
    """Loads an object file into this process, and returns the address of one of its functions."""
    return _engine_with(object_file).get_function_address(symbol)


@cache
def _engine_with(object_file: bytes) -> Any:
    """Returns an execution engine that holds the code. The cache keeps both alive."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    return engine
